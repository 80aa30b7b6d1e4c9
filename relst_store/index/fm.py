"""Rank, LF and backward search on the relative FM-index (the paper's section 3.1).

    rank(target, row) = rank(reference, reference_row) - rank(deleted) + rank(inserted)

A step reads a bucket, then its edits, then three wavelet lines, and each waits for the one before.
So batches go through in lanes: every lane asks for its next line before any lane reads its own.
"""

from relst_store.index.edits import Place, place_of, prefetch_bucket, prefetch_edits
from relst_store.index.index import Index
from relst_store.native import Bytes, Words, helper, inline, scratch
from relst_store.succinct.wavelet import ESCAPE, access, code_rank, prefetch_line, rank

LANES = 64
_PLACE_WORDS = 4
PLACES = 2 * LANES * _PLACE_WORDS
"""Scratch words for both ends of a range in every lane."""


@inline
def place(index: Index, row: int) -> Place:
    return place_of(index.relative.edits, row) if index.is_target else Place(row, 0, 0, 0)


@inline
def symbol_at(index: Index, at: Place) -> int:
    """Return a row's BWT symbol."""
    wavelet = index.relative.bwt_inserted if at.is_inserted else index.reference.bwt
    return access(wavelet, at.inserted if at.is_inserted else at.reference_row)


@helper
def _rare_step(index: Index, symbol: int, at: Place) -> int:
    row = index.c.starts[symbol] + rank(index.reference.bwt, symbol, at.reference_row)
    if index.is_target:
        row += rank(index.relative.bwt_inserted, symbol, at.inserted)
        row -= rank(index.relative.bwt_deleted, symbol, at.deleted)
    return row


@inline
def step_at(index: Index, symbol: int, at: Place) -> int:
    """The same as `step`, from a row that has been placed."""
    if symbol >= ESCAPE:
        return _rare_step(index, symbol, at)
    row = index.c.starts[symbol] + code_rank(index.reference.bwt, symbol, at.reference_row)
    if index.is_target:
        row += code_rank(index.relative.bwt_inserted, symbol, at.inserted)
        row -= code_rank(index.relative.bwt_deleted, symbol, at.deleted)
    return row


@helper
def step(index: Index, symbol: int, row: int) -> int:
    """Count the suffixes that are less than `symbol` followed by the suffix at `row`."""
    return step_at(index, symbol, place(index, row))


@helper
def lf(index: Index, row: int) -> tuple[int, int]:
    """Return the row of the suffix one position earlier, and the symbol there."""
    at = place(index, row)
    symbol = symbol_at(index, at)
    return step_at(index, symbol, at), symbol


@helper
def find(index: Index, pattern: Bytes) -> tuple[int, int]:
    """Return the half-open rows that start with the symbols of `pattern`."""
    lo, hi = 0, index.length
    for i in range(len(pattern) - 1, -1, -1):
        lo, hi = step(index, pattern[i], lo), step(index, pattern[i], hi)
        if lo == hi:
            break
    return lo, hi


@inline
def prefetch_row(index: Index, row: int) -> None:
    """Fetch the first line that a step from `row` reads."""
    if index.is_target:
        prefetch_bucket(index.relative.edits, row)
    else:
        prefetch_line(index.reference.bwt, row)


@helper
def place_lanes(index: Index, rows: Words, places: Words) -> None:
    """Place each row, for `placed` to read back, and fetch the lines that its step reads."""
    if index.is_target:
        for lane in range(len(rows)):
            prefetch_edits(index.relative.edits, rows[lane])
    for lane in range(len(rows)):
        at = place(index, rows[lane])
        prefetch_line(index.reference.bwt, at.reference_row)
        prefetch_line(index.relative.bwt_inserted, at.inserted)
        prefetch_line(index.relative.bwt_deleted, at.deleted)
        first = lane * _PLACE_WORDS
        places[first], places[first + 1] = at.reference_row, at.inserted
        places[first + 2], places[first + 3] = at.deleted, at.is_inserted


@inline
def placed(places: Words, lane: int) -> Place:
    first = lane * _PLACE_WORDS
    return Place(places[first], places[first + 1], places[first + 2], places[first + 3])


@helper
def lf_lanes(index: Index, rows: Words) -> None:
    """Apply LF to at most LANES rows."""
    places = scratch(PLACES)
    place_lanes(index, rows, places)
    for lane in range(len(rows)):
        at = placed(places, lane)
        rows[lane] = step_at(index, symbol_at(index, at), at)


@helper
def extend_lanes(index: Index, symbols: Words, los: Words, his: Words) -> None:
    """Take a step of backward search from each of len(symbols) <= LANES non-empty ranges."""
    lanes = len(symbols)
    places, wide, ends = scratch(PLACES), scratch(LANES), scratch(LANES)
    # A range of one row needs no second rank: it lives on if its BWT symbol is the one wanted.
    wide_count = 0
    for lane in range(lanes):
        wide[wide_count], ends[wide_count] = lane, his[lane]
        wide_count += his[lane] - los[lane] > 1
    end_places = places[LANES * _PLACE_WORDS :]
    place_lanes(index, los[:lanes], places)
    place_lanes(index, ends[:wide_count], end_places)
    for lane in range(lanes):
        at = placed(places, lane)
        los[lane] = step_at(index, symbols[lane], at)
        his[lane] = los[lane] + (symbol_at(index, at) == symbols[lane])
        prefetch_row(index, los[lane])
    for end in range(wide_count):
        lane = wide[end]
        his[lane] = step_at(index, symbols[lane], placed(end_places, end))
        prefetch_row(index, his[lane])
