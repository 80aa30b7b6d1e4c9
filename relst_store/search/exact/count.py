"""Counts the occurrences of patterns."""

from collections.abc import Iterable

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import run_each
from relst_store.search.hits import Hits, flipped_rows, hits_of, split
from relst_store.search.inexact.hits import inexact_hits
from relst_store.search.inexact.tolerance import EXACT, Tolerance
from relst_store.search.prefixes import prefixes_of
from relst_store.search.ranges import (
    BEYOND_CACHE,
    LETTERS_PER_CALL,
    exact_ranges,
    find_group,
    find_letters,
    groups,
)
from relst_store.search.strands import needs_filter, turns
from relst_store.succinct.wavelet import Wavelet, code_rank

_SORTED_LETTERS = 1 << 22


def count_one(index: Index, pattern: bytes, both: bool) -> int:
    ways = turns(index, both)
    if both or len(ways) == 1:
        return _count_one(index, pattern, ways[0], ways[-1])  # type: ignore[arg-type]
    letters = np.frombuffer(pattern, np.uint8)
    return int(count_patterns(index, letters, np.array([0, len(letters)]), both, 1)[0])


@kernel
def _count_one(index: Index, letters: Bytes, first_turn: int, last_turn: int) -> int:
    count = 0
    for turned in range(first_turn, last_turn + 1):
        lo, hi = find_letters(index, letters, turned)
        count += hi - lo
    return count


def count_hits(batches: Iterable[Hits], queries: int) -> Words:
    counts = np.zeros(queries, np.int64)
    for hits in batches:
        np.add.at(counts, hits.query, 1)
    return counts


def count_patterns(
    index: Index,
    letters: Bytes,
    offsets: Words,
    both: bool,
    threads: int,
    tolerance: Tolerance = EXACT,
) -> Words:
    if not tolerance.is_exact:
        hits = inexact_hits(index, letters, offsets, both, threads, tolerance)
        return count_hits(hits, len(offsets) - 1)
    counts = np.zeros(len(offsets) - 1, np.int64)
    ways, filtered = turns(index, both), needs_filter(index, both)
    prefixes = prefixes_of(index, len(counts) * len(ways))

    def count(group: slice) -> None:
        starts = offsets[group.start : group.stop + 1]
        found = find_group(index, prefixes, letters, starts, ways, may_locate=not filtered)
        counts[group] = (found[1] - found[0]).sum(axis=0)
        if not filtered:
            return
        ranges = exact_ranges(found, 0, np.diff(starts), ways)
        # To tell the strands apart, locate the hits, or every row once if that is less work.
        if counts[group].sum() * len(counts) <= index.length * len(starts):
            hits = (hits_of(index, some, both).query for some in split(ranges))
            counts[group] = sum(np.bincount(each, minlength=len(starts) - 1) for each in hits)
        else:
            sizes = forward_counts(index, ranges.turned, ranges.lo, ranges.hi, 1)
            counts[group] = np.bincount(ranges.query, sizes, len(starts) - 1)

    # The more patterns are sorted together, the nearer their rows lie.
    size = min(offsets[-1] // threads + 1, _SORTED_LETTERS) * (index.variety >= BEYOND_CACHE)
    run_each(count, groups(offsets, max(size, LETTERS_PER_CALL)), 1 if filtered else threads)
    return counts


def forward_counts(index: Index, turned: Words, los: Words, his: Words, threads: int) -> Words:
    """Count the rows of each range that are hits on the user's forward strand."""
    counts = his.copy()
    _count_marked(flipped_rows(index, threads), turned, los.copy(), counts)
    return counts


@kernel
def _count_marked(marks: Wavelet, wanted: Words, los: Words, his: Words) -> None:
    for i in range(len(los)):
        his[i] = code_rank(marks, wanted[i], his[i]) - code_rank(marks, wanted[i], los[i])
