"""Suffix tree operations (the paper's Table 1 and section 4.3), and Weiner links.

A node is the half-open range of its leaves' rows. Operations take it as an `Interval`, which adds
its least inner LCP value, and return a `Node`, which is empty where there is no such node.
"""

from typing import NamedTuple

from relst_store.alphabet import END_SYMBOL
from relst_store.errors import InputError
from relst_store.index.capabilities import (
    Index,
    enclosing,
    isa,
    lcp_at,
    lcp_minimum,
    next_below,
    psi,
    sa,
    sa_many,
    step,
    text_symbol,
    widen,
)
from relst_store.index.column import first_symbol
from relst_store.native import helper, inline, scratch
from relst_store.succinct.small_large import NOWHERE

_MOST_CHILDREN = 32
_NEAR_ROOT = 32
"""Levels that are cheaper to descend than to find by climbing from a node of unknown depth."""


class Node(NamedTuple):
    """A suffix tree node: its leaves are the rows from `lo` inclusive to `hi` exclusive."""

    lo: int
    hi: int


class Interval(NamedTuple):
    lo: int
    hi: int
    depth: int
    """The string depth, but INFINITY for a leaf, whose depth takes a look at the suffix array."""


@inline
def interval(index: Index, lo: int, hi: int) -> Interval:
    return Interval(lo, hi, lcp_minimum(index, lo + 1, hi))


@helper
def checked_interval(index: Index, lo: int, hi: int) -> Interval:
    """Refuse a range, non-empty and within bounds, that is not a node."""
    v = interval(index, lo, hi)
    if 1 < hi - lo < index.length and v.depth <= max(lcp_at(index, lo), lcp_at(index, hi)):
        raise InputError("the rows are not a node of this tree; use a node that the tree gave")
    return v


@inline
def _is_root(index: Index, lo: int, hi: int) -> bool:
    return hi - lo == index.length


@helper
def _locus(index: Index, lo: int, hi: int, depth: int) -> Node:
    lo, hi = widen(index, lo, hi, depth)
    return Node(lo, hi)


@helper
def string_depth(index: Index, v: Interval) -> int:
    return v.depth if v.hi - v.lo > 1 else index.length - sa(index, v.lo)


@helper
def locate(index: Index, v: Interval) -> int:
    return sa(index, v.lo)


@helper
def parent(index: Index, v: Interval) -> Node:
    if _is_root(index, v.lo, v.hi):
        return Node(0, 0)
    lo, hi, _ = enclosing(index, v.lo, v.hi)
    return Node(lo, hi)


@inline
def child_end(index: Index, lo: int, parent_depth: int) -> int:
    """Return where the child that starts at row `lo` ends."""
    return next_below(index, lo + 1, parent_depth + 1)


@helper
def first_child(index: Index, v: Interval) -> Node:
    return Node(v.lo, child_end(index, v.lo, v.depth) if v.hi - v.lo > 1 else v.lo)


@helper
def next_sibling(index: Index, v: Interval) -> Node:
    after = lcp_at(index, v.hi)
    if v.hi == index.length or after < lcp_at(index, v.lo):
        return Node(0, 0)
    return Node(v.hi, child_end(index, v.hi, after))


@helper
def lca(index: Index, v: Interval, w: Interval) -> Node:
    both = interval(index, min(v.lo, w.lo), max(v.hi, w.hi))
    return _locus(index, both.lo, both.hi, both.depth)


@helper
def tree_depth(index: Index, v: Interval) -> int:
    lo, hi, levels = v.lo, v.hi, 0
    while not _is_root(index, lo, hi):
        lo, hi, _ = enclosing(index, lo, hi)
        levels += 1
    return levels


@helper
def ancestor_at_string_depth(index: Index, v: Interval, depth: int) -> Node:
    return Node(0, 0) if depth > string_depth(index, v) else _locus(index, v.lo, v.hi, depth)


@helper
def ancestor_at_tree_depth(index: Index, v: Interval, depth: int) -> Node:
    if depth <= _NEAR_ROOT:
        lo, hi = 0, index.length
        for _ in range(depth):
            if hi - lo == v.hi - v.lo:
                return Node(0, 0)
            lo, hi = _locus(index, v.lo, v.hi, interval(index, lo, hi).depth + 1)
        return Node(lo, hi)
    lo, hi, levels = v.lo, v.hi, tree_depth(index, v) - depth
    for _ in range(levels):
        lo, hi, _ = enclosing(index, lo, hi)
    return Node(lo, hi) if levels >= 0 else Node(0, 0)


@helper
def suffix_link(index: Index, v: Interval, k: int) -> Node:
    if k == 0:
        return Node(v.lo, v.hi)
    # Every leaf but row 0's outlasts one link, so its true depth is not needed.
    depth = v.depth if k == 1 and v.lo > 0 else string_depth(index, v)
    if k >= depth:
        return Node(0, index.length if k == depth else 0)
    row = psi(index, v.lo) if k == 1 else isa(index, sa(index, v.lo) + k)
    return _locus(index, row, row + 1, depth - k)


@helper
def weiner_link(index: Index, v: Interval, symbol: int) -> Node:
    # Backward search would go round from the text's start to its end.
    if symbol == END_SYMBOL and not _is_root(index, v.lo, v.hi):
        return Node(0, 0)
    return Node(step(index, symbol, v.lo), step(index, symbol, v.hi))


@helper
def branch(index: Index, v: Interval, symbol: int) -> tuple[int, int, int]:
    """Return the rows of an inner node's child, and its first row's text position; or no rows."""
    starts, positions = scratch(_MOST_CHILDREN), scratch(_MOST_CHILDREN)
    count, starts[0] = 0, v.lo
    while starts[count] < v.hi:
        positions[count] = starts[count]
        starts[count + 1] = child_end(index, starts[count], v.depth)
        count += 1
    sa_many(index, positions[:count])
    for i in range(count):
        if text_symbol(index, positions[i] + v.depth) == symbol:
            return starts[i], starts[i + 1], positions[i]
    return 0, 0, 0


@helper
def child(index: Index, v: Interval, symbol: int) -> Node:
    if v.hi - v.lo == 1:
        return Node(0, 0)
    lo, hi, _ = branch(index, v, symbol)
    return Node(lo, hi)


@helper
def label_symbol(index: Index, v: Interval, offset: int) -> int:
    """Return a symbol of the node's label, or NOWHERE past its end."""
    if offset >= v.depth:
        return NOWHERE
    if offset == 0:
        return first_symbol(index.c, v.lo)
    position = sa(index, v.lo) + offset
    return text_symbol(index, position) if position < index.length else NOWHERE
