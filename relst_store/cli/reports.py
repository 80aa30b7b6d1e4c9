"""Prints the reports of `align` and `amplicon`: row by row, counted, or as a matrix."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from relst_store.catalog.choice import Groups
from relst_store.cli.options import UsageError
from relst_store.cli.rows import DIGITS, Column, Labels, print_table, rows
from relst_store.cli.search import genome_labels
from relst_store.formats.tables.cells import quoted
from relst_store.native import Bytes
from relst_store.query.presence import COUNTED, RESULTS, SHARES, Presence, grouping
from relst_store.query.searcher import Searcher

_DECIMALS = 10**4


def check_usage(arguments: Namespace) -> None:
    given = [
        f"--{name}"
        for name in ("total", "by", "matrix")
        if vars(arguments)[name] not in (None, False)
    ]
    if given and not arguments.report:
        raise UsageError(f"{given[0]} needs --report")
    if arguments.matrix and len(given) > 1:
        raise UsageError(f"{given[0]} cannot go with --matrix")
    for name in ("fasta", "best"):
        if arguments.report and vars(arguments).get(name):
            raise UsageError(f"--report cannot go with --{name}")


def print_reports(
    arguments: Namespace, searcher: Searcher, reports: Iterable[Presence], fields: Sequence[str]
) -> None:
    selection = searcher.selection
    if arguments.total or arguments.by is not None:
        groups = grouping(selection, arguments.by)
        text = (part for report in reports for part in _counted(report, groups))
        print_table((fields[0], *COUNTED), text)
    elif arguments.matrix:
        print_table((fields[0], *map(quoted, selection.names)), map(_matrix, reports))
    else:
        genomes = genome_labels(selection)
        print_table(fields, (part for each in reports for part in _rows(each, genomes, fields)))


def _rows(report: Presence, genomes: Labels, fields: Sequence[str]) -> Iterator[Bytes]:
    query, genome = np.indices(report.states.shape).reshape(2, -1)
    results = report.results.ravel().astype(np.int64), Labels.of(RESULTS)
    details = zip(report.details.reshape(-1, 3).T, fields[3:], strict=True)
    columns = (_numbers(values, field in SHARES) for values, field in details)
    return rows([(query, Labels.of(report.names)), (genome, genomes), results, *columns])


def _numbers(values: np.ndarray, are_shares: bool) -> Column:
    """A share is rounded down, so that only a whole one is printed as 1."""
    whole = np.floor(values * _DECIMALS + 1e-9) if are_shares else values
    distinct, numbers = np.unique(
        np.nan_to_num(whole, nan=-1).astype(np.int64), return_inverse=True
    )
    texts = (f"{n / _DECIMALS:.4f}" if are_shares else str(n) for n in distinct.tolist())
    return numbers, Labels.of(["." if text[0] == "-" else text for text in texts])


def _counted(report: Presence, groups: Groups) -> Iterator[Bytes]:
    query, group, *counts = report.counted(groups)
    labels = (query, Labels.of(report.names)), (group, Labels.of(groups.labels))
    return rows([*labels, *((column, DIGITS) for column in counts)])


def _matrix(report: Presence) -> Bytes:
    cells = np.array(RESULTS, object)[report.results].tolist()
    lines = ("\t".join([quoted(n), *row]) for n, row in zip(report.names, cells, strict=True))
    return np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)
