"""The edits that turn the reference's rows into a target's: rows inserted, and rows deleted.

They are the sparse form of the two lcs-bitvectors (the paper's section 3.1) and the phrase
boundaries of the relative LCP array (section 4.1) at once. Rows that are left are *common*: the
same suffix of a block, after the same letter, in both texts. A deleted reference row is listed at
the target row that it would come before.

At one row, deletions come before the insertion. `offsets` has where the edits fall, and
`complements` what they are.
"""

from typing import NamedTuple

from relst_store.index.relative.complements import (
    Complements,
    insertions_before,
    is_insertion,
    prefetch_complements,
)
from relst_store.index.relative.offsets import (
    BUCKET,
    Buckets,
    Offsets,
    RowEdits,
    bucket_edits,
    prefetch_bucket_edits,
    prefetch_offsets,
    row_edits,
)
from relst_store.native import Struct, helper, inline
from relst_store.succinct.packed import PackedInts, get

LCS_INTERVAL = 1024
_GUESSES = 4


class Edits(Struct):
    w_r: Buckets
    w_l: Offsets
    bwt_edits: Complements
    lcs: PackedInts
    """For every LCS_INTERVAL-th reference row, the target row at which it is, or would be."""


class RowInEdits(NamedTuple):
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
def edits_at(edits: Edits, row: int) -> RowEdits:
    lo, hi = bucket_edits(edits.w_r, row)
    return row_edits(edits.w_l, lo, hi, row)


@inline
def insertions_at(edits: Edits, at: RowEdits) -> tuple[int, int]:
    """Count the inserted rows before a row, and give 1 if it is one. Only its last edit can be."""
    has_edits = at.first != at.end
    last = at.end - has_edits
    return insertions_before(edits.bwt_edits, last), has_edits & is_insertion(edits.bwt_edits, last)


@inline
def find_in_edits(edits: Edits, row: int) -> RowInEdits:
    """Find a row, or the end of the rows."""
    at = edits_at(edits, row)
    inserted, own = insertions_at(edits, at)
    edit = at.end - own
    copied = (at.following - (row & (BUCKET - 1))) & (own - 1)
    return RowInEdits(row + edit - 2 * inserted, edit, inserted, own, copied)


@inline
def prefetch_bucket(edits: Edits, row: int) -> None:
    prefetch_bucket_edits(edits.w_r, row)


@inline
def prefetch_edits(edits: Edits, row: int) -> None:
    """Fetch what `find_in_edits` reads once the bucket has arrived."""
    lo, hi = bucket_edits(edits.w_r, row)
    prefetch_complements(edits.bwt_edits, prefetch_offsets(edits.w_l, lo, hi, row))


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
        at = find_in_edits(edits, row)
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
        row += half if find_in_edits(edits, row + half).reference_row <= reference_row else 0
        count -= half
    return row
