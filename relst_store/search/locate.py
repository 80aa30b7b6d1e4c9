"""Finds where patterns occur."""

import array
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relst_store.index.relative.index import Index
from relst_store.index.relative.suffix_array import sa_many
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import ordered_chain, ordered_map
from relst_store.search.approximate import approximate_ranges
from relst_store.search.hits import Hits, locate_batch, row_batches, select
from relst_store.search.prefixes import prefixes_of
from relst_store.search.ranges import Ranges, exact_ranges, find_group, find_letters, groups
from relst_store.search.strands import needs_filter, turns
from relst_store.sequence.contigs import place

_FEW = 128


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
    elif max_hits is None:
        return _all_hits(index, _finder(index, letters, offsets, ways), offsets, both, threads)
    else:
        found = ordered_map(_finder(index, letters, offsets, ways), groups(offsets), threads)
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


def locate_few(index: Index, pattern: bytes, both: bool) -> list[tuple[int, ...]] | None:
    """Return one pattern's sorted (contig, start, reverse) with no set-up, or None if many."""
    out = array.array("q", bytes(8 * 3 * _FEW))
    count = _locate_few(index, pattern, out)  # type: ignore[arg-type]
    if count > _FEW:
        return None
    hits = zip(out[:count], out[_FEW : _FEW + count], out[2 * _FEW : 2 * _FEW + count], strict=True)
    return sorted(hit for hit in hits if both or not hit[2])


@kernel
def _locate_few(index: Index, letters: Bytes, out: Words) -> int:
    contigs, starts, reverse = out[:_FEW], out[_FEW : 2 * _FEW], out[2 * _FEW :]
    count = 0
    for turned in range(2):
        lo, hi = find_letters(index, letters, turned)
        if count + hi - lo > _FEW:
            return _FEW + 1
        for row in range(lo, hi):
            starts[count], reverse[count], count = row, turned, count + 1
    sa_many(index, starts[:count])
    for hit in range(count):
        contigs[hit], starts[hit] = place(index.contigs, starts[hit], len(letters))
        reverse[hit] ^= index.contigs.flipped[contigs[hit]]
    return count


def _finder(
    index: Index, letters: Bytes, offsets: Words, ways: tuple[bool, ...]
) -> Callable[[slice], Ranges]:
    """Return a function that finds the rows of a group of the patterns."""
    prefixes = prefixes_of(index, (len(offsets) - 1) * len(ways))

    def find(group: slice) -> Ranges:
        starts = offsets[group.start : group.stop + 1]
        rows = find_group(index, prefixes, letters, starts, ways)
        return exact_ranges(rows, group.start, np.diff(starts), ways)

    return find


def _all_hits(
    index: Index, find: Callable[[slice], Ranges], offsets: Words, both: bool, threads: int
) -> Iterator[Hits]:
    """The thread that finds a group also locates its first batch, which is mostly its only one."""

    def start(group: slice) -> Iterator[Hits]:
        ranges = find(group)

        def locate(batch: tuple[Words, Words]) -> Hits:
            return locate_batch(index, ranges, *batch, both)

        batches = row_batches(ranges.query, ranges.lo, ranges.hi)
        yield from map(locate, itertools.islice(batches, 1))
        yield from ordered_map(locate, batches, threads)

    return ordered_chain(start, groups(offsets), threads)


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
