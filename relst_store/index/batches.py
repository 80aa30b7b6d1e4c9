"""The index's operations as kernels. Each replaces an array of arguments by its answers."""

import numpy as np

from relst_store.alphabet import END_SYMBOL, TO_BYTE
from relst_store.index.capabilities import (
    LANES,
    Index,
    decode_lcp,
    isa_many,
    lcp_at,
    lcp_minimum,
    lf,
    lf_lanes,
    next_below,
    prefetch_lcp,
    prefetch_row,
    previous_below,
    psi_lanes,
    sa_many,
    step,
)
from relst_store.native import Bytes, Words, inline, kernel
from relst_store.succinct.small_large import NOWHERE

_AHEAD = 12
BYTE_OF_SYMBOL = np.frombuffer(TO_BYTE, np.uint8).astype(np.int64)


@inline
def bwt_byte(index: Index, row: int) -> int:
    return BYTE_OF_SYMBOL[lf(index, row)[1]]


@inline
def bwt_rank(index: Index, symbol: int, row: int) -> int:
    return step(index, symbol, row) - index.c.starts[symbol]


@inline
def nearest_smaller(index: Index, row: int, forward: bool, or_equal: bool) -> int:
    """nsv, psv, nsev and psev. Where there is no such row, the answer is NOWHERE."""
    bound, found = lcp_at(index, row) + or_equal, NOWHERE
    if bound > 0 and forward:
        found = next_below(index, row + 1, bound)
    elif bound > 0 and row > 0:
        found = previous_below(index, row - 1, bound)
    return found if found < index.length else NOWHERE


@inline
def first_minimum(index: Index, lo: int, hi: int) -> int:
    """Return the first row of the non-empty [lo, hi) that has the least value."""
    return next_below(index, lo, lcp_minimum(index, lo, hi) + 1)


@kernel
def find_one(index: Index, pattern: Bytes) -> tuple[int, int]:
    """Return the half-open rows that start with the symbols of `pattern`."""
    lo, hi = 0, index.length
    for i in range(len(pattern) - 1, -1, -1):
        if pattern[i] == END_SYMBOL and i < len(pattern) - 1:
            return 0, 0  # backward search would go round from the text's start to its end
        lo, hi = step(index, pattern[i], lo), step(index, pattern[i], hi)
        if lo == hi:
            break
    return lo, hi


@kernel
def lf_rows(index: Index, rows: Words) -> None:
    for first in range(0, len(rows), LANES):
        for ahead in range(first + LANES, min(first + 2 * LANES, len(rows))):
            prefetch_row(index, rows[ahead])
        lf_lanes(index, rows[first : first + LANES])


@kernel
def psi_rows(index: Index, rows: Words) -> None:
    for first in range(0, len(rows), LANES):
        psi_lanes(index, rows[first : first + LANES])


@kernel
def sa_rows(index: Index, rows: Words) -> None:
    sa_many(index, rows)


@kernel
def isa_positions(index: Index, positions: Words) -> None:
    isa_many(index, positions)


@kernel
def bwt_rows(index: Index, rows: Words) -> None:
    for i in range(len(rows)):
        rows[i] = bwt_byte(index, rows[i])


@kernel
def rank_rows(index: Index, rows: Words, symbol: int) -> None:
    for i in range(len(rows)):
        rows[i] = bwt_rank(index, symbol, rows[i])


@inline
def _look_ahead(index: Index, rows: Words, i: int) -> None:
    if i + 2 * _AHEAD < len(rows):
        prefetch_row(index, rows[i + 2 * _AHEAD])
        prefetch_lcp(index, rows[i + _AHEAD])


@kernel
def lcp_rows(index: Index, rows: Words) -> None:
    for i in range(len(rows)):
        _look_ahead(index, rows, i)
        rows[i] = lcp_at(index, rows[i])


@kernel
def lcp_range(index: Index, lo: int, out: Words) -> None:
    decode_lcp(index, lo, out)


@kernel
def smaller_rows(index: Index, rows: Words, forward: bool, or_equal: bool) -> None:
    for i in range(len(rows)):
        _look_ahead(index, rows, i)
        rows[i] = nearest_smaller(index, rows[i], forward, or_equal)


@kernel
def rmq_rows(index: Index, los: Words, his: Words) -> None:
    for i in range(len(los)):
        _look_ahead(index, los, i)
        los[i] = first_minimum(index, los[i], his[i])
