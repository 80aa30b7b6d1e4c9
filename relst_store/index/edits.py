"""The edits that turn the reference's rows into a target's: rows inserted, and rows deleted.

They are the sparse form of the two lcs-bitvectors (the paper's section 3.1) and the phrase
boundaries of the relative LCP array (section 4.1) at once. Rows that are left are *common*: the
same suffix of a block, after the same letter, in both texts. A deleted reference row is listed at
the target row that it would come before.

Target rows fall in buckets of 256. `w_r` holds, for each bucket, how many rows were inserted and
deleted before it. `w_l` holds each edit's row within its bucket as a byte, and a bucket's edits
are counted by one vector comparison. An edit takes 8 bits, and a bucket about 40.
"""

from typing import NamedTuple

from relst_store.native import (
    VECTOR,
    Bytes,
    Struct,
    helper,
    inline,
    low_bits,
    mask_below,
    mask_equal,
    popcount,
    prefetch,
)
from relst_store.succinct.packed import PackedInts, get, prefetch_int

BUCKET_SHIFT = 8
BUCKET = 1 << BUCKET_SHIFT
LCS_INTERVAL = 1024


class EditRows(Struct):
    inserted: Bytes
    deleted: Bytes


class Edits(Struct):
    w_r: PackedInts
    w_l: EditRows
    lcs: PackedInts
    """The bucket that holds every LCS_INTERVAL-th reference row."""


class Place(NamedTuple):
    """Where a target row stands among the edits."""

    reference_row: int
    """Reference rows before it: for a common row, its partner."""
    inserted: int
    """Inserted rows before it."""
    deleted: int
    """Deleted rows before it."""
    is_inserted: int


@inline
def inserted_before(edits: Edits, bucket: int) -> int:
    return get(edits.w_r, 2 * bucket)


@inline
def deleted_before(edits: Edits, bucket: int) -> int:
    return get(edits.w_r, 2 * bucket + 1)


@helper
def _bisect(rows: Bytes, lo: int, hi: int, bound: int) -> int:
    while lo < hi:
        middle = (lo + hi) >> 1
        if rows[middle] < bound:
            lo = middle + 1
        else:
            hi = middle
    return lo


@helper
def _split_crowded(rows: Bytes, lo: int, hi: int, offset: int) -> tuple[int, int]:
    if hi - lo > BUCKET:
        return _bisect(rows, lo, hi, offset), _bisect(rows, lo, hi, offset + 1)
    below, equal = lo, 0
    for start in range(lo, hi, VECTOR):
        inside = low_bits(min(hi - start, VECTOR))
        below += popcount(mask_below(rows, start, offset) & inside)
        equal += popcount(mask_equal(rows, start, offset) & inside)
    return below, below + equal


@inline
def split(rows: Bytes, lo: int, hi: int, offset: int) -> tuple[int, int]:
    """Return the range of a bucket's edits, rows[lo:hi], that fall at `offset`."""
    if hi - lo > VECTOR:
        return _split_crowded(rows, lo, hi, offset)
    inside = low_bits(hi - lo)
    below = lo + popcount(mask_below(rows, lo, offset) & inside)
    return below, below + popcount(mask_equal(rows, lo, offset) & inside)


@inline
def place_of(edits: Edits, row: int) -> Place:
    """Place a row, or the end of the rows."""
    bucket, offset = row >> BUCKET_SHIFT, row & (BUCKET - 1)
    lo, hi = inserted_before(edits, bucket), inserted_before(edits, bucket + 1)
    inserted, through = split(edits.w_l.inserted, lo, hi, offset)
    lo, hi = deleted_before(edits, bucket), deleted_before(edits, bucket + 1)
    deleted = split(edits.w_l.deleted, lo, hi, offset)[1]
    return Place(row - inserted + deleted, inserted, deleted, through - inserted)


@inline
def prefetch_bucket(edits: Edits, row: int) -> None:
    prefetch_int(edits.w_r, 2 * (row >> BUCKET_SHIFT) + 1)


@inline
def prefetch_edits(edits: Edits, row: int) -> None:
    """Fetch what `place_of` reads once the bucket has arrived."""
    prefetch(edits.w_l.inserted, inserted_before(edits, row >> BUCKET_SHIFT))
    prefetch(edits.w_l.deleted, deleted_before(edits, row >> BUCKET_SHIFT))


@inline
def _first_reference_row(edits: Edits, bucket: int) -> int:
    return bucket * BUCKET - inserted_before(edits, bucket) + deleted_before(edits, bucket)


@inline
def bucket_of_reference_row(edits: Edits, reference_row: int) -> int:
    lo = get(edits.lcs, reference_row // LCS_INTERVAL)
    count = get(edits.lcs, reference_row // LCS_INTERVAL + 1) - lo + 1
    while count > 1:
        half = count >> 1
        lo += half if _first_reference_row(edits, lo + half) <= reference_row else 0
        count -= half
    return lo


@helper
def target_row(edits: Edits, bucket: int, reference_row: int) -> tuple[int, bool]:
    """Return the target row of a reference row in `bucket`, and whether the two are common."""
    rows = edits.w_l
    inserted, last_inserted = inserted_before(edits, bucket), inserted_before(edits, bucket + 1)
    deleted, last_deleted = deleted_before(edits, bucket), deleted_before(edits, bucket + 1)
    # The row's offset if no further edit came before it. Each edit that does moves it by one.
    offset = reference_row - _first_reference_row(edits, bucket)
    while True:
        insertion = rows.inserted[inserted] if inserted < last_inserted else BUCKET
        deletion = rows.deleted[deleted] if deleted < last_deleted else BUCKET
        if offset < min(insertion, deletion):
            return bucket * BUCKET + offset, True
        if insertion < deletion:
            inserted, offset = inserted + 1, offset + 1
            continue
        through = deleted + 1
        if last_deleted - deleted > VECTOR:  # a lost run of N is very many rows at one offset
            through = _bisect(rows.deleted, deleted, last_deleted, deletion + 1)
        deleted, offset = through, offset - (through - deleted)
        if offset < deletion:
            return bucket * BUCKET + deletion, False
