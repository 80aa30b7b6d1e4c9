"""The index's operations as kernels. Each replaces an array of arguments by its answers."""

from relst_store.index.fm import LANES, find, lf_lanes, prefetch_row
from relst_store.index.index import Index
from relst_store.index.lcp import (
    decode_lcp,
    lcp_at,
    lcp_minimum,
    next_below,
    prefetch_lcp,
    previous_below,
)
from relst_store.index.psi import psi_lanes
from relst_store.index.suffix_array import isa, sa_many
from relst_store.native import Bytes, Words, inline, kernel
from relst_store.succinct.small_large import NOWHERE

_AHEAD = 12


@kernel
def find_one(index: Index, pattern: Bytes) -> tuple[int, int]:
    return find(index, pattern)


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
    for i in range(len(positions)):
        positions[i] = isa(index, positions[i])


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
    """nsv, psv, nsev and psev. Where there is no such row, the answer is NOWHERE."""
    for i in range(len(rows)):
        _look_ahead(index, rows, i)
        row, found = rows[i], NOWHERE
        bound = lcp_at(index, row) + or_equal
        if bound > 0 and forward:
            found = next_below(index, row + 1, bound)
        elif bound > 0 and row > 0:
            found = previous_below(index, row - 1, bound)
        rows[i] = found if found < index.length else NOWHERE


@kernel
def rmq_rows(index: Index, los: Words, his: Words) -> None:
    """Replace each `lo` by the first row of the non-empty [lo, hi) that has the least value."""
    for i in range(len(los)):
        _look_ahead(index, los, i)
        los[i] = next_below(index, los[i], lcp_minimum(index, los[i], his[i]) + 1)
