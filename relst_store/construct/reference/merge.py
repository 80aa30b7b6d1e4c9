"""Merges a sorted piece into the BWT and LCP array of the text after it, in place.

The old rows lie at the end of each array. Merged rows are written from the front, and so never
overtake those that are yet to be read.
"""

import numpy as np

from relst_store.construct.reference.piece import AHEAD, Piece, bwt_symbol
from relst_store.construct.reference.ranks import SuffixRanks, rank_of
from relst_store.native import (
    VECTOR,
    Allocate,
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    load_word,
    low_bits,
    mask_equal,
    popcount,
    prefetch,
    store_word,
)
from relst_store.parallel.threads import slices
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.small_large import LARGE

_STEP = 1 << 22
_NONE = -1


class _Merge(Struct):
    order: Counts
    places: SuffixRanks
    bwt: Bytes
    small: Bytes
    old_large: PackedInts
    large: Counts
    done: Words
    """New rows placed, large values read and written, and the LCP that the next old row takes."""


def merge(
    piece: Piece, bwt: Bytes, small: Bytes, old_large: PackedInts, allocate: Allocate
) -> Counts:
    """Fill `bwt` and the LCP's bytes, which open with room for the piece. Return large values."""
    # A new row can make its own value large, and that of the row after it.
    large = allocate(min(len(old_large) + 2 * len(piece.order), len(bwt)), np.uint32)
    done = np.array([0, 0, 0, _NONE], np.int64)
    job = _Merge(piece.order, piece.places, bwt, small, old_large, large, done)
    for part in slices(len(bwt), _STEP):
        _merge_rows(job, part.start, part.stop)
    return large[: done[2]]


@kernel
def _merge_rows(job: _Merge, row: int, end: int) -> None:
    order, places, bwt, small = job.order, job.places, job.bwt, job.small
    placed, read, written, after = job.done[0], job.done[1], job.done[2], job.done[3]
    owed = 0  # large values of rows that have moved, which are copied only when they must be
    while row < end:
        left = len(order) - placed
        stop = min(rank_of(places, order[placed])[0] + placed, end) if left else end
        if row < stop:
            if after >= LARGE:  # if it is not, the smaller value that it replaces is not either
                read, written = _copy_large(job, read, written, owed)
                job.large[written] = after
                was_large = int(small[row + left] == LARGE)
                read, written, owed = read + was_large, written + 1, -was_large
            owed += _move_rows(bwt, small, row, stop, left)
            if after != _NONE:
                small[row] = min(after, LARGE)
            row, after = stop, _NONE
        if row < end:
            prefetch(places.words, 2 * order[placed + min(AHEAD, left - 1)])
            _, before, after = rank_of(places, order[placed])
            bwt[row], small[row] = bwt_symbol(places, order[placed]), min(before, LARGE)
            if before >= LARGE:
                read, written = _copy_large(job, read, written, owed)
                job.large[written] = before
                written, owed = written + 1, 0
            row, placed = row + 1, placed + 1
    read, written = _copy_large(job, read, written, owed)
    job.done[0], job.done[1], job.done[2], job.done[3] = placed, read, written, after


@inline
def _copy_large(job: _Merge, read: int, written: int, count: int) -> tuple[int, int]:
    for i in range(count):
        job.large[written + i] = get(job.old_large, read + i)
    return read + count, written + count


@inline
def _move_rows(bwt: Bytes, small: Bytes, lo: int, hi: int, distance: int) -> int:
    """Fill rows [lo, hi) from `distance` rows further on. Return how many have large values."""
    large = 0
    # Whole vectors spare a branch for each row, where what they overwrite has been read.
    while lo < hi and distance >= VECTOR and lo + distance + VECTOR <= len(bwt):
        large += popcount(mask_equal(small, lo + distance, LARGE) & low_bits(min(hi - lo, VECTOR)))
        for row in range(lo, lo + VECTOR, 8):
            store_word(bwt, row, load_word(bwt, row + distance))
            store_word(small, row, load_word(small, row + distance))
        lo += VECTOR
    for row in range(lo, hi):
        bwt[row], small[row] = bwt[row + distance], small[row + distance]
        large += small[row] == LARGE
    return large
