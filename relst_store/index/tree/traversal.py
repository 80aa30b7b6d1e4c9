"""Preorder traversal from long stretches of the LCP array (the paper's section 5.4).

A subtree of at most STRETCH leaves is decoded whole, and one scan from its last row to its first
meets its nodes in reverse preorder. The nodes above those are visited one by one. The next node is
all the state that this needs, so memory does not follow the tree's depth.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.index.batches import first_minimum
from relst_store.index.capabilities import Index, decode_lcp, enclosing, lcp_at, widen
from relst_store.index.tree.nodes import child_end, interval
from relst_store.index.tree.positions import Window, next_window
from relst_store.native import Words, helper, inline, kernel
from relst_store.parallel.threads import ordered_chain
from relst_store.succinct.small_large import NOWHERE

STRETCH = 1 << 12
BATCH = 1 << 16
"""The most nodes in a batch."""
_PART = 1 << 17
"""Rows that one thread walks at a time."""
_BATCHES_PER_PART = 6


@inline
def _choose(mask: int, if_set: int, if_clear: int) -> int:
    return if_clear ^ ((if_set ^ if_clear) & mask)


@helper
def _scan(first: int, lcp: Words, stack: Words, leaves: bool, out: Words, end: int) -> int:
    """Write the subtree whose rows start at `first` to just before `end`. Return where it starts.

    The stack holds the depth and the end of each node that has yet to meet its first row. Each turn
    writes one node, with no branch, as the shape of the tree cannot be predicted.
    """
    lcp[0] = stack[0] = NOWHERE
    row, top = len(lcp) - 1, 0
    hi, depth = first + len(lcp), NOWHERE
    while row >= 0:
        out[end - 1], out[BATCH + end - 1], out[2 * BATCH + end - 1] = first + row, hi, depth
        end -= leaves | (depth >= 0)
        value, open_depth, open_hi = lcp[row], stack[top], stack[top + 1]
        stack[top + 2], stack[top + 3] = value, hi
        closes, opens = (value - open_depth) >> 63, (open_depth - value) >> 63
        hi, depth = _choose(closes, open_hi, first + row), open_depth | ~closes
        row += ~closes
        top += 2 * (closes - opens)
    return end


@helper
def _move(out: Words, start: int, end: int, to: int) -> None:
    for column in range(0, 3 * BATCH, BATCH):
        source, target = out[column + start : column + end], out[column + to :]
        for i in range(len(source)):
            target[i] = source[i]


@helper
def _spine(index: Index, lo: int, hi: int, path: Words) -> int:
    """Stack the large nodes of [lo, hi) that hold all but its outer rows. Return the words used.

    In a deep tree, a step up is short where a step down searches the whole node. Whatever hangs off
    this path is small, so its nodes are the next large ones in preorder.
    """
    margin, rows, used = STRETCH // 2 - 1, hi - lo, 0
    lo, hi, depth = interval(index, lo + margin, hi - margin)
    lo, hi = widen(index, lo, hi, depth)
    while True:
        if hi - lo > STRETCH:
            path[used], path[used + 1], path[used + 2] = lo, hi, depth
            used += 3
        if hi - lo == rows:
            return used
        lo, hi, depth = enclosing(index, lo, hi)


@kernel
def _fill(
    index: Index, lo: int, hi: int, end: int, leaves: bool, work: Words, out: Words
) -> tuple[int, int, int]:
    """Write nodes from [lo, hi) on, up to row `end`. Return their number, and the next node."""
    stack, path = work[STRETCH:], work[4 * STRETCH :]
    count = pending = 0
    while lo < end and count + 2 * STRETCH <= BATCH:
        if hi - lo > STRETCH:
            pending = (pending or _spine(index, lo, hi, path)) - 3
            depth = path[pending + 2]
            out[count], out[BATCH + count], out[2 * BATCH + count] = lo, hi, depth
            count += 1
        else:
            lcp, limit = work[: hi - lo], count + 2 * (hi - lo)
            decode_lcp(index, lo, lcp)
            start = _scan(lo, lcp, stack, leaves, out, limit)
            _move(out, start, limit, count)
            count += limit - start
            lo, depth = hi, lcp_at(index, hi)
        if pending and path[pending - 3] == lo:
            hi = path[pending - 2]
        elif lo < end:
            hi = child_end(index, lo, depth)
    return count, lo, hi


@kernel
def _set_leaf_depths(length: int, positions: Words, first: int, los: Words, depths: Words) -> None:
    """`positions` has the suffix array from row `first` to the last of `los`."""
    for i in range(len(depths)):
        depths[i] = _choose(depths[i] >> 63, length - positions[los[i] - first], depths[i])


@kernel
def _cut(index: Index, row: int) -> tuple[int, int]:
    """Return a node that starts soon after `row`, and is the child of a large one."""
    lo = first_minimum(index, row, row + STRETCH)
    return lo, child_end(index, lo, lcp_at(index, lo))


Batch = tuple[Words, Words, Words]


class _Part(NamedTuple):
    """The nodes from one on, up to a row, and the window that may have their positions."""

    node: tuple[int, int]
    end: int
    window: Window


def preorder(
    index: Index, lo: int, hi: int, leaves: bool, leaf_depths: bool, threads: int
) -> Iterator[Batch]:
    """Yield the subtree of node [lo, hi) in fresh arrays. An unwanted depth is NOWHERE."""

    def parts() -> Iterator[_Part]:
        cuts = (_cut(index, row) for row in range(lo + _PART, hi - STRETCH, _PART))
        window = Window()
        for node, (end, _) in itertools.pairwise(itertools.chain([(lo, hi)], cuts, [(hi, hi)])):
            if leaves and leaf_depths and not window.holds(node[0], end):
                window = next_window(index, lo, node[0], hi, threads)
            yield _Part(node, end, window)

    def walk(part: _Part) -> Iterator[Batch]:
        (first, last), end, window = part
        work = np.empty(7 * STRETCH, np.int64)
        while first < end:
            out = np.empty((3, BATCH), np.int64)
            count, first, last = _fill(index, first, last, end, leaves, work, out)
            if count and leaves and leaf_depths:
                positions = window.positions(index, out[0, 0], out[0, count - 1] + 1)
                _set_leaf_depths(index.length, positions, out[0, 0], out[0], out[2, :count])
            if count:
                yield out[0, :count], out[1, :count], out[2, :count]

    return ordered_chain(walk, parts(), threads, ahead=_BATCHES_PER_PART)
