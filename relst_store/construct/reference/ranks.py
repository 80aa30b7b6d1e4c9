"""Ranks the suffixes of a piece among those of the text after it, by backward search.

This is the rank array of Sirén's thesis, section 5.1. One search from the piece's end would wait
for memory at every step, so many go in lockstep, each from the empty string. Such a search is right
from the point where what it has read occurs nowhere in the index. Its first steps are then taken
again, from where its right neighbour stopped, which at worst doubles the work.
"""

from typing import Self

import numpy as np

from relst_store.construct.target.common import prefetch_reference_row
from relst_store.construct.target.ranks import prepend
from relst_store.index.plain.index import Reference
from relst_store.native import Bytes, Counts, Struct, Words, inline, kernel, prefetch
from relst_store.parallel.threads import run_sliced, slices
from relst_store.succinct.small_large import value_at

RANK_SHIFT = 8
_SATURATED = (1 << 32) - 1
_SEARCHES = 24
_STEP = _SEARCHES * 20_011  # searches a power of two apart would contend for the same cache sets


class SuffixRanks(Struct):
    """Sixteen bytes for each suffix of a piece and for the one after it, under two views.

    They lie together because they are read in sorted order, which is at random.
    """

    words: Words
    """Word 2i is the rank, above RANK_SHIFT bits that are left for the merge."""
    shared: Counts
    """Counts 4i + 2 and 4i + 3 are the common prefixes with the rows at rank - 1, and at rank."""

    @classmethod
    def zeros(cls, count: int) -> Self:
        words = np.zeros(2 * count, np.int64)
        return cls(words, words.view(np.uint32))


@inline
def rank_of(places: SuffixRanks, suffix: int) -> tuple[int, int, int]:
    rank = places.words[2 * suffix] >> RANK_SHIFT
    return rank, places.shared[4 * suffix + 2], places.shared[4 * suffix + 3]


@inline
def _set_place(places: SuffixRanks, suffix: int, rank: int, before: int, after: int) -> None:
    places.words[2 * suffix] = rank << RANK_SHIFT
    places.shared[4 * suffix + 2] = min(before, _SATURATED)
    places.shared[4 * suffix + 3] = min(after, _SATURATED)


def place_suffixes(tail: Reference, first_row: int, symbols: Bytes, threads: int) -> SuffixRanks:
    """Rank the piece `symbols`, which comes just before the suffix at `first_row` of `tail`."""
    length = len(symbols)
    places = SuffixRanks.zeros(length + 1)
    run_sliced(
        lambda part: _search(tail, symbols, places, part.start, part.stop), length, _STEP, threads
    )
    _place_first(tail, first_row, places, length)
    for part in reversed(list(slices(length, _STEP))):
        _correct(tail, symbols, places, part.start, part.stop)
    return places


@kernel
def _place_first(tail: Reference, row: int, places: SuffixRanks, suffix: int) -> None:
    _set_place(places, suffix, row, value_at(tail.lcp, row), tail.bwt.length)


@inline
def _stride(lo: int, hi: int) -> int:
    return (hi - lo + _SEARCHES - 1) // _SEARCHES


@kernel
def _search(tail: Reference, symbols: Bytes, places: SuffixRanks, lo: int, hi: int) -> None:
    stride = _stride(lo, hi)
    for step in range(stride):
        for suffix in range(hi - 1 - step, lo - 1, -stride):
            rank, before, after = rank_of(places, suffix + 1) if step else (0, 0, 0)
            rank, before, after = prepend(tail, symbols[suffix], rank, before, after)
            prefetch_reference_row(tail, rank)
            prefetch(places.words, 2 * suffix - 8)
            _set_place(places, suffix, rank, before, after)


@kernel
def _correct(tail: Reference, symbols: Bytes, places: SuffixRanks, lo: int, hi: int) -> None:
    """Repeat each search from its true start, until it agrees with what was found before."""
    stride = _stride(lo, hi)
    for end in range(hi, lo, -stride):
        for suffix in range(end - 1, max(end - stride, lo) - 1, -1):
            rank, before, after = rank_of(places, suffix + 1)
            rank, before, after = prepend(tail, symbols[suffix], rank, before, after)
            if (rank, before, after) == rank_of(places, suffix):
                break
            _set_place(places, suffix, rank, before, after)
