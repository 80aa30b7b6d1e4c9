"""Checks the arguments of `Store.align`, `Store.amplicon` and their reports, and makes tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from relst_store.api.arguments import at_least, both_strands, flag, listed, share
from relst_store.catalog.choice import Groups
from relst_store.errors import InputError
from relst_store.formats.batch import reads_of
from relst_store.formats.primers import Assay, typed_assay
from relst_store.query.align import Align
from relst_store.query.amplicon import Amplicon
from relst_store.query.presence import COUNTED, RESULTS, SHARES, Presence, grouping
from relst_store.query.searcher import Searcher
from relst_store.query.searches import ON_QUERY
from relst_store.query.seeded import as_tables
from relst_store.query.selection import Selection
from relst_store.query.tables import LOCATION, Records, gathered

_COPY = *ON_QUERY, *LOCATION, "matches", "length", "edits", "cigar", "genome"
_PRODUCT = "pair", *LOCATION, "mismatches", "genome"


def align_search(
    strand: str, sequences: bool, circular: bool, identity: float, coverage: float, best: bool
) -> Align:
    limits = share("min_identity", identity), share("min_coverage", coverage), flag("best", best)
    return Align(*_options(strand, sequences, circular), *limits)


def amplicon_search(
    strand: str, sequences: bool, circular: bool, mismatches: int, max_length: int
) -> Amplicon:
    limits = at_least("mismatches", mismatches, 0), at_least("max_length", max_length, 1)
    return Amplicon(*_options(strand, sequences, circular), *limits)


def _options(strand: str, sequences: bool, circular: bool) -> tuple[bool, bool, bool]:
    return both_strands(strand), flag("sequences", sequences), flag("circular", circular)


def align(searcher: Searcher, search: Align, queries: Any) -> Records:
    tables = search.rendered(searcher, [reads_of(listed(queries))], as_tables)
    return gathered(tables, _COPY + ("sequence",) * search.with_letters, searcher.selection.names)


def amplicon(searcher: Searcher, search: Amplicon, forward: Any, reverse: Any) -> Records:
    tables = (
        table._replace(columns={**table.columns, "pair": table.columns["query"] // 2})
        for table in search.rendered(searcher, [assays(forward, reverse, None)], as_tables)
    )
    fields = _PRODUCT + ("sequence",) * search.with_letters
    return gathered(tables, fields, searcher.selection.names)


def assays(forward: Any, reverse: Any, probe: Any) -> list[Assay]:
    forward, reverse = listed(forward), listed(reverse)
    probes = [None] * len(forward) if probe is None else listed(probe)
    for others, what in (reverse, "reverse"), (probes, "probes"):
        if len(others) != len(forward):
            raise InputError(f"there are {len(forward)} forward primers, but {len(others)} {what}.")
    return list(map(typed_assay, forward, reverse, probes))


def report_table(
    reports: Iterable[Presence], fields: Sequence[str], genomes: Selection, total: Any, by: Any
) -> Records:
    if not isinstance(by, str | None):
        raise InputError(f"by is a column or an SQL expression, not {type(by).__name__}.")
    if flag("total", total) or by is not None:
        return _counted(reports, fields[0], grouping(genomes, by))
    return _by_genome(list(reports), fields, genomes.names)


def _counted(reports: Iterable[Presence], first: str, groups: Groups) -> Records:
    parts, done = [np.empty((1 + len(COUNTED), 0), np.int64)], 0
    for report in reports:
        query, *others = report.counted(groups)
        parts.append(np.array([query + done, *others]))
        done += len(report.names)
    query, group, *counts = np.hstack(parts)
    return _records([query, np.array(groups.labels, object)[group], *counts], (first, *COUNTED))


def _by_genome(held: list[Presence], fields: Sequence[str], genomes: list[str]) -> Records:
    """Where the command prints a dot, a share is NaN and a whole number is -1."""
    results = np.concatenate([np.empty(0, np.int8), *(each.results.ravel() for each in held)])
    details = np.concatenate([np.empty((0, 3)), *(each.details.reshape(-1, 3) for each in held)])
    query, genome = np.divmod(np.arange(len(results)), max(len(genomes), 1))
    columns = [query, np.array(genomes, object)[genome], np.array(RESULTS, object)[results]]
    for field, values in zip(fields[3:], details.T, strict=True):
        columns.append(
            values if field in SHARES else np.nan_to_num(values, nan=-1).astype(np.int64)
        )
    return _records(columns, fields)


def _records(columns: list[Any], fields: Sequence[str]) -> Records:
    return np.rec.fromarrays(columns, list(zip(fields, (c.dtype for c in columns), strict=True)))
