"""The steps and the positions of a run-length index."""

from relst_store.errors import StoreError
from relst_store.index import capabilities as can
from relst_store.index.capabilities import LANES, Branches, isa
from relst_store.index.column import first_symbol
from relst_store.index.runs.bwt import (
    LINE,
    Place,
    line_step,
    place,
    psi_step,
    step_at,
    symbol_at,
    symbols_between,
)
from relst_store.index.runs.index import RunIndex
from relst_store.index.runs.phi import locate_rows
from relst_store.native import (
    Words,
    implements,
    inline,
    prefetch,
    rank_in_runs,
    scratch,
    trailing_zeros,
)
from relst_store.succinct.packed import get


@implements(can.step)
def _step(index: RunIndex, symbol: int, row: int) -> int:
    return step_at(index.bwt, symbol, place(index.bwt, row))


@implements(can.lf)
def _lf(index: RunIndex, row: int) -> tuple[int, int]:
    at = place(index.bwt, row)
    symbol = symbol_at(index.bwt, at)
    return step_at(index.bwt, symbol, at), symbol


@implements(can.prefetch_row)
def _prefetch_row(index: RunIndex, row: int) -> None:
    prefetch(index.bwt.directory, row >> index.bwt.shift)


@implements(can.lf_lanes)
def _lf_lanes(index: RunIndex, rows: Words) -> None:
    lines = scratch(LANES)
    for lane in range(len(rows)):
        lines[lane], rows[lane] = place(index.bwt, rows[lane])
    for lane in range(len(rows)):
        at = Place(lines[lane], rows[lane])
        rows[lane] = step_at(index.bwt, symbol_at(index.bwt, at), at)


@inline
def _place_range(index: RunIndex, lo: int, hi: int) -> tuple[Place, Place]:
    """A narrow range mostly ends in the line where it starts."""
    first = place(index.bwt, lo)
    if hi < index.bwt.starts[first.line + 1]:
        return first, Place(first.line, first.offset + hi - lo)
    return first, place(index.bwt, hi)


@implements(can.extend_lanes)
def _extend_lanes(index: RunIndex, symbols: Words, los: Words, his: Words) -> None:
    bwt, lo_lines, hi_lines = index.bwt, scratch(LANES), scratch(LANES)
    for lane in range(len(symbols)):
        first, last = _place_range(index, los[lane], his[lane])
        lo_lines[lane], los[lane] = first
        hi_lines[lane], his[lane] = last
    for lane in range(len(symbols)):
        symbol, lo_line, hi_line = symbols[lane], lo_lines[lane], hi_lines[lane]
        row = line_step(bwt, symbol, lo_line)
        los[lane] = row + rank_in_runs(bwt.lines, lo_line * LINE, symbol, los[lane])
        if hi_line != lo_line:
            row = line_step(bwt, symbol, hi_line)
        his[lane] = row + rank_in_runs(bwt.lines, hi_line * LINE, symbol, his[lane])


@implements(can.branch_lanes)
def _branch_lanes(index: RunIndex, allowed: Words, los: Words, his: Words, out: Branches) -> int:
    count = 0
    for lane in range(len(allowed)):
        first, last = _place_range(index, los[lane], his[lane])
        symbols = allowed[lane] & symbols_between(index.bwt, first.line, last.line)
        while symbols:
            symbol, symbols = trailing_zeros(symbols), symbols & symbols - 1
            lo, hi = step_at(index.bwt, symbol, first), step_at(index.bwt, symbol, last)
            out.lane[count], out.symbol[count], out.lo[count], out.hi[count] = lane, symbol, lo, hi
            count += lo < hi
    return count


@implements(can.psi_lanes)
def _psi_lanes(index: RunIndex, rows: Words) -> None:
    for lane in range(len(rows)):
        rows[lane] = psi_step(index.bwt, rows[lane])[0]


@implements(can.sa_many)
def _sa_many(index: RunIndex, rows: Words) -> None:
    locate_rows(index.phi, index.sa, rows)


@implements(can.locate_ranges)
def _locate_ranges(index: RunIndex, los: Words, his: Words, out: Words) -> None:
    done = 0
    for i in range(len(los)):
        lo, rows = los[i], out[done : done + his[i] - los[i]]
        for offset in range(len(rows)):
            rows[offset] = lo + offset
        done += len(rows)
    locate_rows(index.phi, index.sa, out[:done])


@implements(can.isa_many)
def _isa_many(index: RunIndex, positions: Words) -> None:
    """Walk LF back from the next sampled position, or from the last one, whose row is 0."""
    samples = index.tree.isa
    if samples.interval == 0:
        raise StoreError("This needs the collection's tree. Run `relst index STORE --tree`.")
    rows, distances, slots = scratch(LANES), scratch(LANES), scratch(LANES)
    lanes = taken = 0
    while lanes or taken < len(positions):
        while lanes < LANES and taken < len(positions):
            sample = (positions[taken] + samples.interval - 1) // samples.interval
            rows[lanes] = get(samples.values, sample) if sample < samples.values.length else 0
            distances[lanes] = min(sample * samples.interval, index.length - 1) - positions[taken]
            slots[lanes], lanes, taken = taken, lanes + 1, taken + 1
        kept = 0
        for lane in range(lanes):
            positions[slots[lane]] = rows[lane]
            rows[kept], slots[kept], distances[kept] = rows[lane], slots[lane], distances[lane] - 1
            kept += distances[kept] >= 0
        lanes = kept
        can.lf_lanes(index, rows[:lanes])


@implements(can.text_symbol)
def _text_symbol(index: RunIndex, position: int) -> int:
    return first_symbol(index.c, isa(index, position))
