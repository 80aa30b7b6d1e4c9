"""Where a target's edits fall: the paper's two lcs-bitvectors (section 3.1), as one sorted list.

Target rows fall in buckets of 256, and `w_r` counts the edits before each bucket. `w_l` gives their
offsets within it, in whichever of two forms is the smaller for the genome.

- As bytes, each edit is its offset, so that one vector comparison counts a bucket's edits.
- In unary, each row is a 1 for each of its edits, and then a 0. A row's bits start at its number
  plus the edits before it. This is the smaller beyond one edit in seven rows.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.native import (
    VECTOR,
    Bytes,
    Struct,
    Words,
    choose,
    inline,
    leading_zeros,
    load_word,
    low_bits,
    mask_at_most,
    mask_below,
    mask_equal,
    popcount,
    prefetch,
    rare,
    shift_right,
    trailing_zeros,
)
from relst_store.parallel.threads import slices
from relst_store.succinct.wavelet import select_bit

BUCKET_SHIFT = 8
BUCKET = 1 << BUCKET_SHIFT
NO_EDIT = -1
_WINDOW = 56
"""The bits that one load gives, from any bit on. So many zeros come before the unary form."""
_LONGEST_SCAN = 1 << 15
"""The most edits in a bucket of the unary form, which unlike bytes cannot be bisected."""
_GUESS_ERROR = 8
_BUCKETS_PER_STEP = 1 << 8


class Buckets(Struct):
    """The edits before each bucket, in whole bytes, so that one word holds a bucket's two ends."""

    stride: int
    width: int
    mask: int
    """A count's bytes, its bits, and their mask. Deriving two from one would slow every step."""
    data: Bytes

    @classmethod
    def of(cls, before: Words) -> Self:
        stride = (int(before[-1] | 1).bit_length() + 7) // 8
        octets = before.astype("<u4").view(np.uint8).reshape(-1, 4)
        data = np.zeros(stride * len(before) + 8, np.uint8)
        data[:-8].reshape(-1, stride)[:] = octets[:, :stride]
        return cls(stride, 8 * stride, low_bits(8 * stride), data)


class Offsets(Struct):
    is_unary: int
    data: Bytes

    @classmethod
    def of(cls, offsets: Bytes, before: Words) -> Self:
        """Take each edit's offset, then VECTOR zeros, and the edits before each bucket."""
        counts = before[1:] - before[:-1]
        size = (_WINDOW + len(counts) * BUCKET + len(offsets) - VECTOR) // 8 + VECTOR
        if size >= len(offsets) or counts.max() > _LONGEST_SCAN:
            return cls(False, offsets)
        unary = np.zeros(size, np.uint8)
        for part in slices(len(counts), _BUCKETS_PER_STEP):
            lo, hi = before[part.start], before[part.stop]
            byte, bit = divmod(_WINDOW + part.start * BUCKET + lo, 8)
            starts = np.arange(part.stop - part.start) * BUCKET
            bits = np.zeros(bit + len(starts) * BUCKET + hi - lo, bool)
            bits[starts.repeat(counts[part]) + offsets[lo:hi] + np.arange(bit, bit + hi - lo)] = 1
            step = np.packbits(bits, bitorder="little")
            unary[byte : byte + len(step)] |= step
        return cls(True, unary)


class RowEdits(NamedTuple):
    """The edits at a row, and how far the rows on both sides have none."""

    first: int
    end: int
    previous: int
    """No edit falls between this offset and the row's. It is NO_EDIT if the bucket has none yet."""
    following: int
    """No edit falls between the row's offset and this one, which is at most BUCKET."""


@inline
def bucket_edits(w_r: Buckets, row: int) -> tuple[int, int]:
    """Return the half-open range of the edits in a row's bucket."""
    ends = load_word(w_r.data, (row >> BUCKET_SHIFT) * w_r.stride)
    return ends & w_r.mask, ends >> w_r.width & w_r.mask


@inline
def prefetch_bucket_edits(w_r: Buckets, row: int) -> None:
    prefetch(w_r.data, (row >> BUCKET_SHIFT) * w_r.stride + 4)


@inline
def row_edits(w_l: Offsets, lo: int, hi: int, row: int) -> RowEdits:
    """Find a row's edits among those of its bucket, which are [lo, hi)."""
    if w_l.is_unary or hi - lo > VECTOR:
        return _among_many(w_l, lo, hi, row)
    offset, inside = row & (BUCKET - 1), low_bits(hi - lo)
    end = lo + popcount(mask_at_most(w_l.data, lo, offset) & inside)
    first = end - popcount(mask_equal(w_l.data, lo, offset) & inside)
    return _with_neighbours(w_l.data, lo, first, end, hi)


@inline
def _with_neighbours(offsets: Bytes, lo: int, first: int, end: int, hi: int) -> RowEdits:
    previous = choose(first > lo, offsets[first - (first > lo)], NO_EDIT)
    return RowEdits(first, end, previous, choose(end < hi, offsets[end], BUCKET))


@rare
def _among_many(w_l: Offsets, lo: int, hi: int, row: int) -> RowEdits:
    if w_l.is_unary:
        return _in_unary(w_l.data, lo, row)
    offset = row & (BUCKET - 1)
    first = _first_from(w_l.data, lo, hi, offset)
    return _with_neighbours(w_l.data, lo, first, _first_from(w_l.data, first, hi, offset + 1), hi)


@inline
def _first_from(offsets: Bytes, lo: int, hi: int, offset: int) -> int:
    """Return the first of a bucket's edits [lo, hi) that falls at `offset` or later, or `hi`."""
    if offset == BUCKET:
        return hi
    while hi - lo > BUCKET:  # a lost run of N is very many deletions at one row
        middle = (lo + hi) >> 1
        if offsets[middle] < offset:
            lo = middle + 1
        else:
            hi = middle
    while lo < hi:
        below = trailing_zeros(~mask_below(offsets, lo, offset))
        lo += below
        if below < VECTOR:
            break
    return min(lo, hi)


@inline
def _window(unary: Bytes, bit: int) -> int:
    """Return _WINDOW bits from `bit` on, which may be as far before the first."""
    return shift_right(load_word(unary, (bit + _WINDOW) >> 3), bit & 7) & low_bits(_WINDOW)


@inline
def _in_unary(unary: Bytes, lo: int, row: int) -> RowEdits:
    # The search starts one bit early, at the 0 that closes the row before the bucket.
    offset = skipped = row & (BUCKET - 1)
    start = row - offset + lo - 1
    zeros = _window(unary, start) ^ low_bits(_WINDOW)
    while popcount(zeros) <= skipped:
        skipped -= popcount(zeros)
        start += _WINDOW
        zeros = _window(unary, start) ^ low_bits(_WINDOW)
    end = start = start + select_bit(zeros, skipped) + 1
    while _window(unary, end) == low_bits(_WINDOW):
        end += _WINDOW
    end += trailing_zeros(~_window(unary, end))
    # The zeros on each side count the rows to the nearest edit, as far as a window shows.
    back = leading_zeros(_window(unary, start - _WINDOW) | 1) - (64 - _WINDOW)
    ahead = trailing_zeros(_window(unary, end) | 1 << _WINDOW)
    previous, following = max(offset - back, NO_EDIT), min(offset + ahead, BUCKET)
    return RowEdits(start - row, end - row, previous, following)


@inline
def prefetch_offsets(w_l: Offsets, lo: int, hi: int, row: int) -> int:
    """Fetch what `row_edits` reads, and return an edit at most a little before the row's."""
    if w_l.is_unary:
        guess = lo + ((hi - lo) * (row & (BUCKET - 1)) >> BUCKET_SHIFT)
        prefetch(w_l.data, ((row & -BUCKET) + lo + _WINDOW) >> 3)
        prefetch(w_l.data, (row + guess + 2 * _WINDOW) >> 3)
        return max(guess - _GUESS_ERROR, lo)
    prefetch(w_l.data, lo)
    prefetch(w_l.data, lo + VECTOR - 1)
    return lo
