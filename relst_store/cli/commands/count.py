"""`relst count`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.catalog.choice import GROUPED, Groups, groups_of
from relst_store.cli.options import UsageError
from relst_store.cli.patterns import read_patterns, tolerance_of
from relst_store.cli.rows import DIGITS, Labels, matrix_rows, print_table, rows
from relst_store.cli.search import genome_labels, open_searcher
from relst_store.formats.batch import Queries
from relst_store.formats.tables.cells import quoted
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices
from relst_store.query.searches import Count

_ROWS_AT_ONCE = 1 << 16


def run(arguments: Namespace) -> None:
    if arguments.matrix and (arguments.total or arguments.by is not None):
        raise UsageError(f"{'--total' if arguments.total else '--by'} cannot go with --matrix")
    search = Count(arguments.strand == "both", tolerance_of(arguments), arguments.circular)
    batches = read_patterns(arguments)
    with open_searcher(arguments) as searcher:
        if arguments.by is not None:
            groups = groups_of(searcher.selection.catalog, searcher.selection.places, arguments.by)
            print_table(GROUPED, _grouped(searcher.counts(search, batches), groups))
        elif arguments.total:
            print_table(("query", "genomes", "count"), _totals(searcher.totals(search, batches)))
        elif arguments.matrix:
            text = _matrix(searcher.counts(search, batches))
            print_table(("query", *map(quoted, searcher.selection.names)), text)
        else:
            text = _pairs(searcher.counts(search, batches), genome_labels(searcher.selection))
            print_table(("query", "genome", "count"), text)


def _totals(found: Iterable[tuple[Queries, Words, Words]]) -> Iterator[Bytes]:
    for queries, holders, totals in found:
        names = np.arange(len(queries)), Labels.of_queries(queries)
        yield from rows([names, (holders, DIGITS), (totals, DIGITS)])


def _grouped(found: Iterable[tuple[Queries, Words]], groups: Groups) -> Iterator[Bytes]:
    labels = Labels.of(groups.labels)
    for queries, counts in found:
        kinds = Labels.of_queries(queries), labels, DIGITS, DIGITS, DIGITS
        yield from rows(list(zip(groups.counted(counts), kinds, strict=True)))


def _matrix(found: Iterable[tuple[Queries, Words]]) -> Iterator[Bytes]:
    return (matrix_rows(Labels.of_queries(queries), counts) for queries, counts in found)


def _pairs(found: Iterable[tuple[Queries, Words]], genomes: Labels) -> Iterator[Bytes]:
    for queries, counts in found:
        for part in slices(counts.size, _ROWS_AT_ONCE):
            query, genome = np.divmod(np.arange(part.start, part.stop), counts.shape[1])
            cells = (query, Labels.of_queries(queries)), (genome, genomes)
            yield from rows([*cells, (counts.ravel()[part], DIGITS)])
