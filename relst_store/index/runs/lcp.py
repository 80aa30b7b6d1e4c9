"""The LCP array of a run-length index (Sirén's thesis, chapter 6), which rides on φ⁻¹.

From one break up to the next, every suffix first differs from the next row's at the same text
position. So a walk down the rows from a sample meets each row's value. A minima tree over the
stretches between samples tells which of them need walking.
"""

from typing import NamedTuple

from relst_store.index import capabilities as can
from relst_store.index.runs.index import RunIndex
from relst_store.index.runs.phi import across, break_before
from relst_store.native import Words, helper, implements, inline
from relst_store.succinct.minima import leaves_minimum, nearest_leaf_below
from relst_store.succinct.packed import get
from relst_store.succinct.small_large import INFINITY, NOWHERE, value_at


class _Scan(NamedTuple):
    least: int
    below: int
    """A row whose value is below the bound, or NOWHERE."""


@inline
def _leaf_of(index: RunIndex, row: int) -> int:
    """Row 0 is in no leaf."""
    return (row - 1) // index.sa.interval


@helper
def _scan(index: RunIndex, leaf: int, lo: int, hi: int, bound: int, stop_at_first: bool) -> _Scan:
    """Walk the rows of a leaf that are in [lo, hi), unless it has nothing below the bound."""
    least, below = INFINITY, NOWHERE
    if value_at(index.tree.m_lcp.nodes, leaf) >= bound:
        return _Scan(least, below)
    position, sampled = get(index.sa.values, leaf), leaf * index.sa.interval
    for row in range(sampled + 1, min(hi, sampled + index.sa.interval + 1)):
        number = break_before(index.phi, position)
        value = get(index.tree.plcp, number) - position
        if row >= lo and value < bound:
            least, below = min(least, value), row
            if stop_at_first:
                break
        position = across(index.phi, number, position)
    return _Scan(least, below)


@implements(can.lcp_at)
def _lcp_at(index: RunIndex, row: int) -> int:
    return _scan(index, _leaf_of(index, row), row, row + 1, INFINITY, True).least if row else 0


@implements(can.prefetch_lcp)
def _prefetch_lcp(index: RunIndex, row: int) -> None:
    """A value is at the end of a walk, so there is nothing to fetch ahead."""


@implements(can.decode_lcp)
def _decode_lcp(index: RunIndex, lo: int, out: Words) -> None:
    if lo == 0 and len(out):
        out[0], out, lo = 0, out[1:], 1
    for i in range(len(out)):
        out[i] = lo + i - 1
    can.sa_many(index, out)
    for i in range(len(out)):
        out[i] = get(index.tree.plcp, break_before(index.phi, out[i])) - out[i]


@implements(can.lcp_minimum)
def _lcp_minimum(index: RunIndex, lo: int, hi: int) -> int:
    if lo >= hi or lo == 0:
        return INFINITY if lo >= hi else 0
    first, last = _leaf_of(index, lo), _leaf_of(index, hi - 1)
    least = leaves_minimum(index.tree.m_lcp, first + 1, last) if first < last else INFINITY
    least = min(least, _scan(index, first, lo, hi, least, False).least)
    return min(least, _scan(index, last, lo, hi, least, False).least) if first < last else least


@implements(can.next_below)
def _next_below(index: RunIndex, row: int, bound: int) -> int:
    if row == 0:
        return 0
    leaf = _leaf_of(index, row)
    while True:
        found = _scan(index, leaf, row, INFINITY, bound, True).below
        if found != NOWHERE:
            return found
        leaf = nearest_leaf_below(index.tree.m_lcp, leaf, bound, True)


@implements(can.previous_below)
def _previous_below(index: RunIndex, row: int, bound: int) -> int:
    leaf = _leaf_of(index, row) if row else NOWHERE
    while leaf != NOWHERE:
        found = _scan(index, leaf, 0, row + 1, bound, False).below
        if found != NOWHERE:
            return found
        leaf = nearest_leaf_below(index.tree.m_lcp, leaf, bound, False)
    return 0


@implements(can.widen)
def _widen(index: RunIndex, lo: int, hi: int, depth: int) -> tuple[int, int]:
    if depth == 0:
        return 0, index.length
    return can.previous_below(index, lo, depth), can.next_below(index, hi, depth)


@implements(can.enclosing)
def _enclosing(index: RunIndex, lo: int, hi: int) -> tuple[int, int, int]:
    depth = max(can.lcp_at(index, lo), can.lcp_at(index, hi))
    lo, hi = can.widen(index, lo, hi, depth)
    return lo, hi, depth
