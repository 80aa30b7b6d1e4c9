"""Checks the arguments of `Store.align` and `Store.amplicon`, and makes their tables."""

import itertools
from typing import Any

from relst_store.api.arguments import at_least, both_strands, flag, listed, share
from relst_store.errors import InputError
from relst_store.formats.batch import Queries, reads_of
from relst_store.query.align import Align
from relst_store.query.amplicon import Amplicon
from relst_store.query.searcher import Searcher
from relst_store.query.searches import ON_QUERY
from relst_store.query.tables import PLACE, Records, gathered

_COPY = *ON_QUERY, *PLACE, "matches", "length", "edits", "cigar", "genome"
_PRODUCT = "pair", *PLACE, "mismatches", "genome"


def align(
    searcher: Searcher, queries: Any, strand: str, sequences: bool, identity: float, coverage: float
) -> Records:
    limits = share("min_identity", identity), share("min_coverage", coverage)
    search = Align(both_strands(strand), flag("sequences", sequences), *limits)
    tables = search.tables(searcher, reads_of(listed(queries)))
    return gathered(tables, _COPY + ("sequence",) * search.with_letters, searcher.selection.names)


def amplicon(
    searcher: Searcher,
    primers: tuple[Any, Any],
    strand: str,
    sequences: bool,
    mismatches: int,
    max_length: int,
) -> Records:
    forward, reverse = map(listed, primers)
    if len(forward) != len(reverse):
        raise InputError(f"there are {len(forward)} forward primers, but {len(reverse)} reverse.")
    limits = at_least("mismatches", mismatches, 0), at_least("max_length", max_length, 1)
    search = Amplicon(both_strands(strand), flag("sequences", sequences), *limits)
    queries = Queries.of(itertools.chain.from_iterable(zip(forward, reverse, strict=True)))
    tables = (
        table._replace(columns={**table.columns, "pair": table.columns["query"] // 2})
        for table in search.tables(searcher, queries)
    )
    return gathered(
        tables, _PRODUCT + ("sequence",) * search.with_letters, searcher.selection.names
    )
