"""Finds where patterns occur."""

import array
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from relst_store.index.capabilities import Index, sa_many
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import ordered_chain, ordered_map
from relst_store.search.hits import Hits, hits_of, joined, split
from relst_store.search.inexact.hits import inexact_hits
from relst_store.search.inexact.tolerance import EXACT, Tolerance
from relst_store.search.prefixes import prefixes_of
from relst_store.search.quota import Quota
from relst_store.search.ranges import Ranges, exact_ranges, find_group, find_letters, groups
from relst_store.search.strands import needs_filter, turns
from relst_store.sequence.coordinates import Coordinates, contig_and_start

_FEW = 128


def locate_patterns(
    index: Index,
    letters: Bytes,
    offsets: Words,
    both: bool,
    threads: int,
    tolerance: Tolerance = EXACT,
    max_hits: int | None = None,
    on_cut: Callable[[int], object] | None = None,
) -> Iterator[Hits]:
    """Yield hits in query order, each batch sorted. `on_cut` hears of each query that had more."""
    if not tolerance.is_exact:
        return inexact_hits(index, letters, offsets, both, threads, tolerance, max_hits, on_cut)
    find, filtered = _finder(index, letters, offsets, both), needs_filter(index, both)

    def locate(ranges: Ranges) -> Hits:
        return hits_of(index, ranges, both)

    def find_and_locate(group: slice) -> Iterator[Hits]:
        """The thread that finds a group locates its first batch, which is mostly its only one."""
        batches = split(find(group))
        yield from map(locate, itertools.islice(batches, 1))
        yield from ordered_map(locate, batches, threads)

    if max_hits is None:
        return ordered_chain(find_and_locate, groups(offsets), threads)
    found, quota = ordered_map(find, groups(offsets), threads), Quota(max_hits, on_cut)
    found = found if filtered else map(quota.first_rows, found)
    located = ordered_map(locate, itertools.chain.from_iterable(map(split, found)), threads)
    return map(quota.first_hits, located) if filtered else located


def find_ranges(index: Index, letters: Bytes, offsets: Words, both: bool, threads: int) -> Ranges:
    """Return the rows of one or more exact patterns."""
    return joined(
        list(ordered_map(_finder(index, letters, offsets, both), groups(offsets), threads))
    )


def _finder(index: Index, letters: Bytes, offsets: Words, both: bool) -> Callable[[slice], Ranges]:
    ways = turns(index, both)
    prefixes = prefixes_of(index, (len(offsets) - 1) * len(ways))

    def find(group: slice) -> Ranges:
        starts = offsets[group.start : group.stop + 1]
        found = find_group(index, prefixes, letters, starts, ways)
        return exact_ranges(found, group.start, np.diff(starts), ways)

    return find


def locate_few(index: Index, pattern: bytes, both: bool) -> list[tuple[int, ...]] | None:
    """Return one pattern's sorted (contig, start, reverse) with no set-up, or None if many."""
    out = array.array("q", bytes(8 * 3 * _FEW))
    count = _locate_few(index, index.coordinates, pattern, out)  # type: ignore[arg-type]
    if count > _FEW:
        return None
    hits = zip(out[:count], out[_FEW : _FEW + count], out[2 * _FEW : 2 * _FEW + count], strict=True)
    return sorted(hit for hit in hits if both or not hit[2])


@kernel
def _locate_few(index: Index, coordinates: Coordinates, letters: Bytes, out: Words) -> int:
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
        contigs[hit], starts[hit] = contig_and_start(coordinates, starts[hit], len(letters))
        reverse[hit] ^= coordinates.flipped[contigs[hit]]
    return count
