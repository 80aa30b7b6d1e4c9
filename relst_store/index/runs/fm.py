"""The steps of a run-length index."""

from relst_store.index import capabilities as can
from relst_store.index.capabilities import LANES, Branches
from relst_store.index.runs.bwt import (
    LINE,
    RowInLine,
    find_line,
    line_step,
    psi_step,
    step_at,
    symbol_at,
    symbols_between,
)
from relst_store.index.runs.index import RunIndex
from relst_store.native import (
    Words,
    implements,
    inline,
    prefetch,
    rank_in_runs,
    scratch,
    trailing_zeros,
)


@implements(can.step)
def _step(index: RunIndex, symbol: int, row: int) -> int:
    return step_at(index.bwt, symbol, find_line(index.bwt, row))


@implements(can.lf)
def _lf(index: RunIndex, row: int) -> tuple[int, int]:
    at = find_line(index.bwt, row)
    symbol = symbol_at(index.bwt, at)
    return step_at(index.bwt, symbol, at), symbol


@implements(can.prefetch_row)
def _prefetch_row(index: RunIndex, row: int) -> None:
    prefetch(index.bwt.directory, row >> index.bwt.shift)


@implements(can.lf_lanes)
def _lf_lanes(index: RunIndex, rows: Words) -> None:
    lines = scratch(LANES)
    for lane in range(len(rows)):
        lines[lane], rows[lane] = find_line(index.bwt, rows[lane])
    for lane in range(len(rows)):
        at = RowInLine(lines[lane], rows[lane])
        rows[lane] = step_at(index.bwt, symbol_at(index.bwt, at), at)


@inline
def _find_range(index: RunIndex, lo: int, hi: int) -> tuple[RowInLine, RowInLine]:
    """A narrow range mostly ends in the line where it starts."""
    first = find_line(index.bwt, lo)
    if hi < index.bwt.starts[first.line + 1]:
        return first, RowInLine(first.line, first.offset + hi - lo)
    return first, find_line(index.bwt, hi)


@implements(can.extend_lanes)
def _extend_lanes(index: RunIndex, symbols: Words, los: Words, his: Words) -> None:
    bwt, lo_lines, hi_lines = index.bwt, scratch(LANES), scratch(LANES)
    for lane in range(len(symbols)):
        first, last = _find_range(index, los[lane], his[lane])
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
        first, last = _find_range(index, los[lane], his[lane])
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
