"""The run-length BWT (Mäkinen and Navarro's RLFM; Sirén's thesis, chapter 4), a cache line a step.

A line holds up to 16 runs and MOST_ROWS rows, and a run that does not fit goes on in the next:

    bytes 0 to 31     where each run ends, counted from the line's first row, in two bytes
    bytes 32 to 47    each run's symbol
    bytes 48 to 62    how many A, C, G, T and N the earlier lines of its page have, in three bytes

A page is 16 lines. `steps` has the step by every symbol from every page's first row. Any rarer
symbol is counted through the lines of its page. In all, a run takes about 39 bits.
"""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import NO_SYMBOL, SYMBOLS
from relst_store.native import (
    RUNS,
    Bytes,
    Counts,
    Struct,
    Words,
    choose,
    helper,
    inline,
    load_word,
    low_bits,
    mask_equal,
    prefetch,
    rank_in_runs,
    rare,
    shift_right,
    trailing_zeros,
)
from relst_store.succinct.packed import get
from relst_store.succinct.sparse import SortedInts, bisect_words, count_at_most

LINE = 64
SYMBOLS_AT = 2 * RUNS
COUNTS_AT = 3 * RUNS
COUNT_BYTES = 3
COUNTED = SYMBOLS.index(b"N") + 1
"""The symbols below this have their counts in each line."""
MOST_ROWS = (1 << 16) - 1
PAGE = 16
NEARBY = 4
"""Lines after the directory's that are looked at with no branch."""

IN_ROW_ORDER = np.argsort(list(SYMBOLS))
"""The symbols as their rows are sorted, which is by byte."""
_PLACE_IN_ORDER = np.argsort(IN_ROW_ORDER)


class RunLengthBWT(Struct):
    pages: int
    lines: Bytes
    """Whole pages. A run that is not in use is empty, and has NO_SYMBOL."""
    starts: Words
    """The first row of each line in use, then NEARBY times one more than the number of rows."""
    shift: int
    directory: Counts
    """Entry i is the line of row i << shift."""
    steps: SortedInts
    """For each symbol of IN_ROW_ORDER, a value for each page. So they are sorted."""


class RowInLine(NamedTuple):
    line: int
    offset: int


@inline
def find_line(bwt: RunLengthBWT, row: int) -> RowInLine:
    """Find a row from 0 to the length inclusive, and start to fetch its line."""
    line = bwt.directory[row >> bwt.shift]
    later = bwt.starts[line + 1 :]
    if later[NEARBY - 1] <= row:
        line += bisect_words(later[: bwt.directory[(row >> bwt.shift) + 1] - line], row)
    else:
        for nearby in range(NEARBY - 1):
            line += later[nearby] <= row
    prefetch(bwt.lines, line * LINE)
    return RowInLine(line, row - bwt.starts[line])


@inline
def _run_end(bwt: RunLengthBWT, line: int, run: int) -> int:
    return load_word(bwt.lines, line * LINE + 2 * run) & MOST_ROWS


@inline
def symbol_at(bwt: RunLengthBWT, at: RowInLine) -> int:
    run = 0
    for half in (8, 4, 2, 1):
        run += choose(_run_end(bwt, at.line, run + half - 1) <= at.offset, half, 0)
    return bwt.lines[at.line * LINE + SYMBOLS_AT + run]


@inline
def symbols_between(bwt: RunLengthBWT, first: int, last: int) -> int:
    """Return a set of bits that holds every symbol of some lines, inclusive, and perhaps others."""
    if last > first + 1:
        return low_bits(NO_SYMBOL)
    symbols = 0
    for line in range(first, last + 1):
        for run in range(RUNS):
            symbols |= 1 << bwt.lines[line * LINE + SYMBOLS_AT + run]
    return symbols & low_bits(NO_SYMBOL)


@inline
def _count_in_page(bwt: RunLengthBWT, symbol: int, line: int) -> int:
    """Count one of the COUNTED symbols in the earlier lines of a page."""
    end = line * LINE + COUNTS_AT + COUNT_BYTES * (symbol + 1)
    return shift_right(load_word(bwt.lines, end - 8), 64 - 8 * COUNT_BYTES)


@inline
def _page_step(bwt: RunLengthBWT, symbol: int, line: int) -> int:
    return get(bwt.steps.values, _PLACE_IN_ORDER[symbol] * bwt.pages + (line >> 4))


@rare
def _rare_line_step(bwt: RunLengthBWT, symbol: int, line: int) -> int:
    if symbol == NO_SYMBOL:
        return _page_step(bwt, 0, 0)  # it would sort just before A
    row = _page_step(bwt, symbol, line)
    for earlier in range(line & -PAGE, line):
        row += rank_in_runs(bwt.lines, earlier * LINE, symbol, MOST_ROWS)
    return row


@inline
def line_step(bwt: RunLengthBWT, symbol: int, line: int) -> int:
    """Return the step by `symbol` from the first row of a line."""
    if symbol >= COUNTED:
        return _rare_line_step(bwt, symbol, line)
    return _page_step(bwt, symbol, line) + _count_in_page(bwt, symbol, line)


@inline
def step_at(bwt: RunLengthBWT, symbol: int, at: RowInLine) -> int:
    """Count the suffixes that are less than `symbol` followed by the suffix of a row."""
    within = rank_in_runs(bwt.lines, at.line * LINE, symbol, at.offset)
    return line_step(bwt, symbol, at.line) + within


@helper
def psi_step(bwt: RunLengthBWT, row: int) -> tuple[int, int]:
    """Return the row that LF takes to this one, and the symbol that this one starts with."""
    entry = count_at_most(bwt.steps, row) - 1
    symbol, line = IN_ROW_ORDER[entry // bwt.pages], entry % bwt.pages * PAGE
    for half in (8, 4, 2, 1):
        line += choose(line_step(bwt, symbol, line + half) <= row, half, 0)
    left = row - line_step(bwt, symbol, line)
    runs = mask_equal(bwt.lines, line * LINE + SYMBOLS_AT, symbol) & low_bits(RUNS)
    while True:
        run = trailing_zeros(runs)
        offset = left + (_run_end(bwt, line, run - 1) if run else 0)
        left = offset - _run_end(bwt, line, run)
        if left < 0:
            return bwt.starts[line] + offset, symbol
        runs &= runs - 1
