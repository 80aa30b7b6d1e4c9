"""Lists every MEM that starts at an offset of a query, and not only the longest.

They are the rows that share `shortest` symbols with the query there, less those whose BWT symbol is
the query's previous one, since these extend to the left. The LCP array gives their lengths.
"""

from relst_store.index.capabilities import (
    Index,
    lcp_minimum,
    lf,
    prefetch_lcp,
    prefetch_row,
    step,
    widen,
)
from relst_store.native import Words, helper, kernel
from relst_store.search.matches.backward import Window, match_at

_AHEAD = 12


@kernel
def mem_starts(index: Index, window: Window, shortest: int, out: Words) -> int:
    """Write each offset at which MEMs start, and how many do. Return how many offsets."""
    count = 0
    for chunk in range(len(window.starts)):
        end = window.ends[chunk]
        for offset in range(window.starts[chunk] + 1, end + 1):
            length, lo, hi = match_at(window, offset)
            if length < shortest:
                continue
            prefetch_row(index, match_at(window, min(offset + 2 * _AHEAD, end))[1])
            prefetch_lcp(index, match_at(window, min(offset + _AHEAD, end))[1])
            first, last = widen(index, lo, hi, shortest)
            previous_length, previous_lo, previous_hi = match_at(window, offset - 1)
            if previous_length > length and previous_hi - previous_lo == last - first:
                continue  # every row extends to the left
            symbol = window.symbols[offset - 1]
            maximal = last - first - (step(index, symbol, last) - step(index, symbol, first))
            out[2 * count], out[2 * count + 1] = offset, maximal
            count += maximal > 0
    return count


@helper
def _skip_run(index: Index, symbol: int, row: int, end: int) -> int:
    """Return the first row from `row` on whose BWT symbol is another, or `end`."""
    if row == end or lf(index, row)[1] != symbol:
        return row
    offset, stride = step(index, symbol, row) - row, 1
    while stride:  # gallop while the run lasts, then close in
        if row + stride <= end and step(index, symbol, row + stride) - offset == row + stride:
            row, stride = row + stride, 2 * stride
        else:
            stride >>= 1
    return row


@kernel
def list_mems(
    index: Index,
    longest: Words,
    los: Words,
    his: Words,
    previous: Words,
    shortest: int,
    rows: Words,
    lengths: Words,
) -> None:
    """Write the row and length of each MEM, given the longest match from each start."""
    count = 0
    for start in range(len(los)):
        lo, hi = los[start], his[start]
        first, last = widen(index, lo, hi, shortest)
        row = _skip_run(index, previous[start], first, last)
        while row < last:
            length = longest[start]
            if row < lo:
                length = lcp_minimum(index, row + 1, lo + 1)
            elif row >= hi:
                length = lcp_minimum(index, hi, row + 1)
            rows[count], lengths[count] = row, length
            count += 1
            row = _skip_run(index, previous[start], row + 1, last)
