"""The index's operations as kernels. Each replaces an array of arguments by its answers."""

import numpy as np

from relst_store.alphabet import END_SYMBOL, TO_BYTE
from relst_store.index.relative.fm import (
    LANES,
    find,
    lf_lanes,
    place,
    prefetch_row,
    step,
    symbol_at,
)
from relst_store.index.relative.index import Index
from relst_store.index.relative.inverse import isa_many
from relst_store.index.relative.lcp import (
    decode_lcp,
    lcp_at,
    lcp_minimum,
    next_below,
    prefetch_lcp,
    previous_below,
)
from relst_store.index.relative.psi import psi_lanes
from relst_store.index.relative.suffix_array import sa_many
from relst_store.native import Bytes, Words, helper, inline, kernel
from relst_store.succinct.small_large import NOWHERE

_AHEAD = 12
BYTE_OF_SYMBOL = np.frombuffer(TO_BYTE, np.uint8).astype(np.int64)


@helper
def find_in_text(index: Index, pattern: Bytes) -> tuple[int, int]:
    """Like `find`, which would go round from the text's end to its start."""
    for i in range(len(pattern) - 1):
        if pattern[i] == END_SYMBOL:
            return 0, 0
    return find(index, pattern)


@inline
def bwt_byte(index: Index, row: int) -> int:
    return BYTE_OF_SYMBOL[symbol_at(index, place(index, row))]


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
    return find_in_text(index, pattern)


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
