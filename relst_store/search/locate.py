"""Finds where patterns occur."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relst_store.index.index import Index
from relst_store.native import Bytes, Words
from relst_store.search.approximate import approximate_ranges
from relst_store.search.hits import Hits, locate_batch, row_batches, select
from relst_store.search.prefixes import Prefixes
from relst_store.search.ranges import Ranges, exact_ranges, find_group, groups
from relst_store.search.strands import needs_filter, turns
from relst_store.threads import ordered_map

__all__ = ["Hits", "locate_patterns"]


def locate_patterns(
    index: Index,
    letters: Bytes,
    offsets: Words,
    both: bool,
    threads: int,
    mismatches: int = 0,
    iupac: bool = False,
    max_hits: int | None = None,
    on_cut: Callable[[int], object] | None = None,
) -> Iterator[Hits]:
    """Yield hits in query order, each batch sorted. `on_cut` hears of each query that had more."""
    ways = turns(index, both)
    if mismatches or iupac:
        found = approximate_ranges(index, letters, offsets, ways, mismatches, iupac, threads)
    else:
        found = _exact_ranges(index, letters, offsets, ways, threads)
    if max_hits is not None and not needs_filter(index, both):
        found = _first_rows(found, max_hits, on_cut)
    batches = (
        (ranges, *batch)
        for ranges in found
        for batch in row_batches(ranges.query, ranges.lo, ranges.hi)
    )
    located = ordered_map(lambda batch: locate_batch(index, *batch, both), batches, threads)
    if max_hits is not None and needs_filter(index, both):
        quota = _Quota(max_hits, on_cut)
        return (
            select(hits, quota.take(hits.query, np.ones_like(hits.query)) > 0) for hits in located
        )
    return located


def _exact_ranges(
    index: Index, letters: Bytes, offsets: Words, ways: tuple[bool, ...], threads: int
) -> Iterator[Ranges]:
    prefixes = Prefixes.for_batch(index, (len(offsets) - 1) * len(ways))

    def find(group: slice) -> Ranges:
        starts = offsets[group.start : group.stop + 1]
        rows = find_group(index, prefixes, letters, starts, ways)
        return exact_ranges(rows, group.start, np.diff(starts), ways)

    return ordered_map(find, groups(offsets), threads)


def _first_rows(
    found: Iterable[Ranges], most: int, on_cut: Callable[[int], object] | None
) -> Iterator[Ranges]:
    quota = _Quota(most, on_cut)
    for ranges in found:
        best = select(ranges, np.lexsort((ranges.mismatches, ranges.query)))
        yield best._replace(hi=best.lo + quota.take(best.query, best.hi - best.lo))


class _Quota:
    """Counts each query's hits, which may run on from one batch to the next."""

    def __init__(self, most: int, on_cut: Callable[[int], object] | None) -> None:
        self._most, self._on_cut = most, on_cut
        self._query, self._seen = -1, 0

    def take(self, queries: Words, sizes: Words) -> Words:
        """Return how much of each size is within its query's quota."""
        if not len(queries):
            return sizes
        before = np.cumsum(sizes) - sizes
        before = (
            before - before[queries.searchsorted(queries)] + self._seen * (queries == self._query)
        )
        self._query, self._seen = queries[-1], before[-1] + sizes[-1]
        if self._on_cut is not None:
            for query in queries[(before <= self._most) & (before + sizes > self._most)].tolist():
                self._on_cut(query)
        return (self._most - before).clip(0, sizes)
