"""Rank, LF and backward search on the relative FM-index (the paper's section 3.1).

    rank(target, row) = rank(reference, reference_row) - rank(deleted) + rank(inserted)

A step reads a bucket, then its edits, then the reference's BWT, and each waits for the one before.
So all the lanes of a batch go through each of these stages before any goes on to the next.
"""

from relst_store.alphabet import FIRST_OTHER
from relst_store.index import capabilities
from relst_store.index.capabilities import LANES, Branches
from relst_store.index.relative.complements import base_gain, edit_symbol, other_gain
from relst_store.index.relative.edits import (
    RowInEdits,
    find_in_edits,
    prefetch_bucket,
    prefetch_edits,
)
from relst_store.index.relative.index import GenomeIndex
from relst_store.index.relative.offsets import BUCKET
from relst_store.native import (
    Words,
    choose,
    helper,
    implements,
    inline,
    rare,
    scratch,
    trailing_zeros,
)
from relst_store.succinct.wavelet import (
    access,
    code_at,
    code_rank,
    count_following,
    prefetch_line,
    rank,
)

_WORDS_PER_ROW = 4
FOUND_WORDS = LANES * _WORDS_PER_ROW
"""Scratch words for a place in every lane."""
_UNKNOWN = -1
AHEAD = 16
"""Lanes between asking for a line and reading it, where one loop does both."""


@inline
def find_row(index: GenomeIndex, row: int) -> RowInEdits:
    return (
        find_in_edits(index.relative.edits, row)
        if index.is_target
        else RowInEdits(row, 0, 0, 0, BUCKET)
    )


@inline
def symbol_at(index: GenomeIndex, at: RowInEdits) -> int:
    """Return a row's BWT symbol."""
    if not at.is_inserted:
        return access(index.reference.bwt, at.reference_row)
    return edit_symbol(index.relative.edits.bwt_edits, at.edit)


@rare
def _other_step(index: GenomeIndex, symbol: int, at: RowInEdits) -> int:
    row = index.c.starts[symbol]
    if index.c.counts[symbol]:
        row += rank(index.reference.bwt, symbol, at.reference_row)
        if index.is_target:
            row += other_gain(index.relative.edits.bwt_edits, symbol, at.edit)
    return row


@inline
def _own_share(index: GenomeIndex, base: int, at: RowInEdits) -> int:
    """Return what a step by a base adds to the reference's rank."""
    row = index.c.starts[base]
    if index.is_target:
        row += base_gain(index.relative.edits.bwt_edits, base, at.edit)
    return row


@inline
def step_at(index: GenomeIndex, symbol: int, at: RowInEdits) -> int:
    """The same as `step`, from a row that has been placed."""
    if symbol >= FIRST_OTHER:
        return _other_step(index, symbol, at)
    return code_rank(index.reference.bwt, symbol, at.reference_row) + _own_share(index, symbol, at)


@implements(capabilities.step)
def step(index: GenomeIndex, symbol: int, row: int) -> int:
    return step_at(index, symbol, find_row(index, row))


@implements(capabilities.lf)
def lf(index: GenomeIndex, row: int) -> tuple[int, int]:
    at = find_row(index, row)
    symbol = symbol_at(index, at)
    return step_at(index, symbol, at), symbol


@implements(capabilities.prefetch_row, "inline")
def prefetch_row(index: GenomeIndex, row: int) -> None:
    if index.is_target:
        prefetch_bucket(index.relative.edits, row)
    else:
        prefetch_line(index.reference.bwt, row)


@rare
def _rare_step(index: GenomeIndex, symbol: int, row: int) -> int:
    return step(index, symbol, row)


@rare
def _rare_lf(index: GenomeIndex, row: int) -> int:
    return lf(index, row)[0]


@inline
def start_fetching(index: GenomeIndex, rows: Words) -> None:
    """Fetch the edits of the first rows, before a loop of `find_lane`."""
    if index.is_target:
        for lane in range(min(AHEAD, len(rows))):
            prefetch_edits(index.relative.edits, rows[lane])


@inline
def find_lane(index: GenomeIndex, rows: Words, lane: int) -> RowInEdits:
    """Find a row, and fetch a later one's edits. A processor may drop a burst of prefetches."""
    if index.is_target and lane + AHEAD < len(rows):
        prefetch_edits(index.relative.edits, rows[lane + AHEAD])
    return find_row(index, rows[lane])


@inline
def find_lanes(index: GenomeIndex, rows: Words, places: Words) -> None:
    """Find each row, for `found_row` to read back, and fetch the lines that its step reads."""
    start_fetching(index, rows)
    for lane in range(len(rows)):
        at = find_lane(index, rows, lane)
        prefetch_line(index.reference.bwt, at.reference_row)
        first = lane * _WORDS_PER_ROW
        places[first], places[first + 1] = at.reference_row, at.edit
        places[first + 2], places[first + 3] = at.inserted, at.is_inserted


@inline
def found_row(places: Words, lane: int) -> RowInEdits:
    first = lane * _WORDS_PER_ROW
    return RowInEdits(places[first], places[first + 1], places[first + 2], places[first + 3], 0)


@implements(capabilities.lf_lanes)
def lf_lanes(index: GenomeIndex, rows: Words) -> None:
    places = scratch(FOUND_WORDS)
    find_lanes(index, rows, places)
    for lane in range(len(rows)):
        at = found_row(places, lane)
        code = code_at(index.reference.bwt, at.reference_row)
        if not at.is_inserted and code < FIRST_OTHER:
            rows[lane] = step_at(index, code, at)
        else:
            rows[lane] = _rare_lf(index, rows[lane])


@helper
def _step_lanes(index: GenomeIndex, symbols: Words, rows: Words, ends: Words) -> None:
    """Step each row. Step its end too if that is within the same word of the BWT, and no edit.

    Otherwise the end becomes _UNKNOWN. Once a range is narrow, that is rare.
    """
    partners, shares, copied = scratch(LANES), scratch(LANES), scratch(LANES)
    bwt = index.reference.bwt
    if index.is_target:
        start_fetching(index, rows[: len(symbols)])
        for lane in range(len(symbols)):
            at = find_lane(index, rows[: len(symbols)], lane)
            prefetch_line(bwt, at.reference_row)
            partners[lane], copied[lane] = at.reference_row, at.copied
            shares[lane] = _own_share(index, symbols[lane] & 3, at)
    else:  # the same in effect, but a test within the loop would slow both kinds of genome
        for lane in range(len(symbols)):
            prefetch_line(bwt, rows[lane])
            partners[lane], copied[lane] = rows[lane], BUCKET
            shares[lane] = index.c.starts[symbols[lane] & 3]
    for lane in range(len(symbols)):
        symbol, partner, size = symbols[lane], partners[lane], ends[lane] - rows[lane]
        if symbol >= FIRST_OTHER:
            rows[lane], ends[lane] = _rare_step(index, symbol, rows[lane]), _UNKNOWN
            continue
        row = code_rank(bwt, symbol & 3, partner) + shares[lane]
        count, within = count_following(bwt, symbol & 3, partner, size)
        rows[lane], ends[lane] = row, choose(within & (size <= copied[lane]), row + count, _UNKNOWN)
        prefetch_row(index, row)


@implements(capabilities.extend_lanes)
def extend_lanes(index: GenomeIndex, symbols: Words, los: Words, his: Words) -> None:
    ends, wide, wide_symbols = scratch(LANES), scratch(LANES), scratch(LANES)
    for lane in range(len(symbols)):
        ends[lane] = his[lane]
    _step_lanes(index, symbols, los, his)
    count = 0
    for lane in range(len(symbols)):
        wide[count], wide_symbols[count], ends[count] = lane, symbols[lane], ends[lane]
        count += his[lane] == _UNKNOWN
    unwanted = scratch(LANES)
    for i in range(count):
        unwanted[i] = ends[i]
    _step_lanes(index, wide_symbols[:count], ends, unwanted)
    for i in range(count):
        his[wide[i]] = ends[i]


@implements(capabilities.branch_lanes)
def branch_lanes(index: GenomeIndex, allowed: Words, los: Words, his: Words, out: Branches) -> int:
    lo_places, hi_places, count = scratch(FOUND_WORDS), scratch(FOUND_WORDS), 0
    find_lanes(index, los[: len(allowed)], lo_places)
    find_lanes(index, his[: len(allowed)], hi_places)
    for lane in range(len(allowed)):
        first, last = found_row(lo_places, lane), found_row(hi_places, lane)
        symbols, unseen = allowed[lane], his[lane] - los[lane]
        if unseen == 1:
            symbols &= 1 << symbol_at(index, first)
        while unseen and symbols:
            symbol, symbols = trailing_zeros(symbols), symbols & (symbols - 1)
            if index.c.counts[symbol]:
                lo, hi = step_at(index, symbol, first), step_at(index, symbol, last)
                prefetch_row(index, lo)
                out.lane[count], out.symbol[count] = lane, symbol
                out.lo[count], out.hi[count] = lo, hi
                count, unseen = count + (lo < hi), unseen - (hi - lo)
    return count
