"""Merges a sorted piece into the BWT and LCP array of the text after it, in place.

The old rows lie at the end of each array. Merged rows are written from the front, and so never
overtake those that are yet to be read.
"""

import numpy as np

from relst_store.build.piece import AHEAD, Piece, bwt_symbol
from relst_store.build.placing import Places, place_of
from relst_store.native import Allocate, Bytes, Counts, Struct, Words, kernel, prefetch
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.small_large import LARGE
from relst_store.threads import slices

_STEP = 1 << 22
_NONE = -1


class _Merge(Struct):
    order: Counts
    places: Places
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
    order, places, bwt, small, large = job.order, job.places, job.bwt, job.small, job.large
    placed, read, written, after = job.done[0], job.done[1], job.done[2], job.done[3]
    while row < end:
        left = len(order) - placed
        next_new = place_of(places, order[placed])[0] + placed if left else end
        if row == next_new:
            prefetch(places.words, 2 * order[placed + min(AHEAD, left - 1)])
            _, value, after = place_of(places, order[placed])
            bwt[row] = bwt_symbol(places, order[placed])
            placed += 1
        elif after != _NONE:
            bwt[row] = bwt[row + left]
            read += small[row + left] == LARGE
            value, after = after, _NONE
        else:
            stop = min(next_new, end)
            for old in range(row + left, stop + left):
                value = small[old]
                bwt[old - left], small[old - left] = bwt[old], value
                if value == LARGE:
                    large[written] = get(job.old_large, read)
                    read, written = read + 1, written + 1
            row = stop
            continue
        small[row] = min(value, LARGE)
        if value >= LARGE:
            large[written] = value
            written += 1
        row += 1
    job.done[0], job.done[1], job.done[2], job.done[3] = placed, read, written, after
