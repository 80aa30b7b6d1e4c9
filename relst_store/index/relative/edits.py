"""The edits that turn the reference's rows into a target's: rows inserted, and rows deleted.

They are the sparse form of the two lcs-bitvectors (the paper's section 3.1) and the phrase
boundaries of the relative LCP array (section 4.1) at once. Rows that are left are *common*: the
same suffix of a block, after the same letter, in both texts. A deleted reference row is listed at
the target row that it would come before.

Target rows fall in buckets of 256. `w_r` counts the edits before each bucket. `w_l` holds each
edit's row within its bucket as a byte, so that one vector comparison counts a bucket's edits. At
one row, deletions come before the insertion. An edit takes 8 bits here, and a bucket about 20.
"""

from typing import NamedTuple

from relst_store.index.relative.complements import (
    Complements,
    insertions_before,
    is_insertion,
    prefetch_complements,
)
from relst_store.native import (
    VECTOR,
    Bytes,
    Struct,
    choose,
    helper,
    inline,
    low_bits,
    mask_at_most,
    popcount,
    prefetch,
    rare,
)
from relst_store.succinct.packed import PackedInts, get, prefetch_int

BUCKET_SHIFT = 8
BUCKET = 1 << BUCKET_SHIFT
LCS_INTERVAL = 1024
_GUESSES = 4


class Offsets(Struct):
    offsets: Bytes


class Edits(Struct):
    w_r: PackedInts
    w_l: Offsets
    bwt_edits: Complements
    lcs: PackedInts
    """For every LCS_INTERVAL-th reference row, the target row at which it is, or would be."""


class Place(NamedTuple):
    """Where a target row stands among the edits."""

    reference_row: int
    """Reference rows before it: for a common row, its partner."""
    edit: int
    """Edits before it: for an inserted row, its own."""
    inserted: int
    """Inserted rows before it."""
    is_inserted: int
    copied: int
    """At least so many rows from here on are common, with consecutive partners."""


@inline
def bucket_edits(edits: Edits, row: int) -> tuple[int, int]:
    """Return the half-open range of the edits in a row's bucket."""
    return get(edits.w_r, row >> BUCKET_SHIFT), get(edits.w_r, (row >> BUCKET_SHIFT) + 1)


@rare
def _through_crowded(offsets: Bytes, lo: int, hi: int, offset: int) -> int:
    while hi - lo > BUCKET:  # a lost run of N is very many deletions at one row
        middle = (lo + hi) >> 1
        if offsets[middle] <= offset:
            lo = middle + 1
        else:
            hi = middle
    count = lo
    for start in range(lo, hi, VECTOR):
        count += popcount(mask_at_most(offsets, start, offset) & low_bits(min(hi - start, VECTOR)))
    return count


@inline
def through(edits: Edits, lo: int, hi: int, offset: int) -> int:
    """Return the first of a bucket's edits [lo, hi) that falls after `offset`, or `hi`."""
    if hi - lo > VECTOR:
        return _through_crowded(edits.w_l.offsets, lo, hi, offset)
    return lo + popcount(mask_at_most(edits.w_l.offsets, lo, offset) & low_bits(hi - lo))


@inline
def offset_of(edits: Edits, edit: int, hi: int) -> int:
    """Return an edit's offset, or BUCKET for `hi`, the end of the bucket's edits."""
    return choose(edit == hi, BUCKET, edits.w_l.offsets[edit])


@inline
def place_of(edits: Edits, row: int) -> Place:
    """Place a row, or the end of the rows."""
    lo, hi = bucket_edits(edits, row)
    offset = row & (BUCKET - 1)
    following = through(edits, lo, hi, offset)
    last = following - (following > lo)
    at_row = edits.w_l.offsets[last] == offset
    own = choose(at_row, following - last, 0) & is_insertion(edits.bwt_edits, last)
    edit = following - own
    inserted = insertions_before(edits.bwt_edits, edit)
    copied = offset_of(edits, edit, hi) - offset
    return Place(row + edit - 2 * inserted, edit, inserted, own, copied)


@inline
def prefetch_bucket(edits: Edits, row: int) -> None:
    prefetch_int(edits.w_r, (row >> BUCKET_SHIFT) + 1)


@inline
def prefetch_edits(edits: Edits, row: int) -> None:
    """Fetch what `place_of` reads once the bucket has arrived."""
    lo = get(edits.w_r, row >> BUCKET_SHIFT)
    prefetch(edits.w_l.offsets, lo)
    prefetch(edits.w_l.offsets, lo + VECTOR - 1)
    prefetch_complements(edits.bwt_edits, lo)
    prefetch_complements(edits.bwt_edits, lo + 12)


@inline
def guess_target_row(edits: Edits, length: int, reference_row: int) -> int:
    """Guess where a reference row is among `length` target rows, from a sample nearby."""
    return min(get(edits.lcs, reference_row // LCS_INTERVAL) + reference_row % LCS_INTERVAL, length)


@inline
def correct_target_row(edits: Edits, length: int, reference_row: int, row: int) -> tuple[int, bool]:
    """Improve a guess, and say if it is now the row that is common with the reference's.

    A guess is off by the edits between it and the answer, so it nearly always settles at once.
    """
    for _ in range(_GUESSES):
        at = place_of(edits, row)
        if 0 <= reference_row - at.reference_row < at.copied:
            return row + reference_row - at.reference_row, True
        row = max(0, min(row + reference_row - at.reference_row + at.is_inserted, length))
    return row, False


@helper
def target_row(edits: Edits, length: int, reference_row: int) -> int:
    """Return the partner of a reference row that is known to be common."""
    guess = guess_target_row(edits, length, reference_row)
    row, found = correct_target_row(edits, length, reference_row, guess)
    if found:
        return row
    row = get(edits.lcs, reference_row // LCS_INTERVAL)
    count = get(edits.lcs, reference_row // LCS_INTERVAL + 1) + 1 - row
    while count > 1:
        half = count >> 1
        row += half if place_of(edits, row + half).reference_row <= reference_row else 0
        count -= half
    return row
