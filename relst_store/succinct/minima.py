"""A minima tree: range minima, and the nearest smaller value, over the leaves of an array.

Source: the paper's section 4.2, with leaves of a fixed length in place of phrases.

Layout: the first level has the least value of each leaf, and each node above is the least of 64
below it. The levels lie end to end in one small/large array, up to a level of at most 64 nodes.

Overhead: a little over a byte a leaf. With 256 values to a leaf, that is 0.03 bits a value.
"""

from typing import Self

import numpy as np

from relst_store.native import Struct, Words, helper
from relst_store.succinct.small_large import (
    INFINITY,
    NOWHERE,
    SmallLarge,
    first_below,
    last_below,
    minimum,
)

LEAF = 256
_FAN_OUT = 64


class Minima(Struct):
    level_starts: Words
    nodes: SmallLarge

    @classmethod
    def of(cls, leaves: Words) -> Self:
        levels = [leaves]
        while len(levels[-1]) > _FAN_OUT:
            levels.append(np.minimum.reduceat(levels[-1], np.arange(0, len(levels[-1]), _FAN_OUT)))
        return cls(np.cumsum([0, *map(len, levels)]), SmallLarge.of(np.concatenate(levels)))


@helper
def _search(tree: Minima, level: int, lo: int, hi: int, bound: int, forward: bool) -> int:
    start = tree.level_starts[level]
    lo, hi = start + lo, min(start + hi, tree.level_starts[level + 1])
    if forward:
        found = first_below(tree.nodes, lo, hi, bound)
    else:
        found = last_below(tree.nodes, lo, hi, bound)
    return NOWHERE if found == NOWHERE else found - start


@helper
def nearest_leaf_below(tree: Minima, leaf: int, bound: int, forward: bool) -> int:
    """Return the nearest leaf after (or before) `leaf` with a value below `bound`, or NOWHERE."""
    node = leaf
    for level in range(len(tree.level_starts) - 1):
        first = node & -_FAN_OUT
        lo, hi = (node + 1, first + _FAN_OUT) if forward else (first, node)
        found = _search(tree, level, lo, hi, bound, forward)
        if found != NOWHERE:
            for lower in range(level - 1, -1, -1):
                lo = found * _FAN_OUT
                found = _search(tree, lower, lo, lo + _FAN_OUT, bound, forward)
            return found
        node //= _FAN_OUT
    return NOWHERE


@helper
def leaves_minimum(tree: Minima, lo: int, hi: int) -> int:
    """Return the least value in leaves [lo, hi), or INFINITY if there is none."""
    least, level = INFINITY, 0
    while hi - lo > 2 * _FAN_OUT:
        start = tree.level_starts[level]
        inner_lo, inner_hi = (lo + _FAN_OUT - 1) & -_FAN_OUT, hi & -_FAN_OUT
        least = min(least, minimum(tree.nodes, start + lo, start + inner_lo))
        least = min(least, minimum(tree.nodes, start + inner_hi, start + hi))
        lo, hi, level = inner_lo // _FAN_OUT, inner_hi // _FAN_OUT, level + 1
    start = tree.level_starts[level]
    return min(least, minimum(tree.nodes, start + lo, start + hi))
