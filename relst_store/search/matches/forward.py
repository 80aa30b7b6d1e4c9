"""Matching statistics by the paper's forward algorithm: down by child, across by suffix link.

A match grows down the tree until the query's next letter does not follow it in the text. It then
drops letters from its start, by suffix links, until that letter does follow. If the letter follows
some suffix of the match, it follows every shorter one too. So where many letters have to be
dropped, bisection finds how many.
"""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.capabilities import Index, isa, psi, read_text, widen
from relst_store.index.tree.nodes import branch, interval
from relst_store.native import Bytes, Words, helper, inline, kernel, leading_zeros
from relst_store.parallel.threads import run_each, slices

_MOVES = 1 << 14
"""Moves of the match in one kernel call. Python sees Ctrl-C between calls."""
_RUN = 1 << 8
"""The most letters that one move compares."""
_SHORT = 16
"""A match this short may well be chance, and single links shorten it as fast as bisection would."""
_LEAST_PART = 1 << 14


class _Walk(NamedTuple):
    """The current match: the query's [start, end) occurs in the text at `position`.

    [lo, hi) is the highest node whose label starts with the match.
    """

    start: int
    end: int
    position: int
    lo: int
    hi: int


@helper
def _follow(index: Index, row: int, length: int, symbol: int) -> tuple[int, int, int]:
    """Add `symbol` to the first `length` letters of a row's suffix. The result is as `branch`'s.

    In the row's own suffix, another symbol comes next. So only a node there can have the child.
    """
    lo, hi = widen(index, row, row + 1, length)
    v = interval(index, lo, hi)
    return branch(index, v, symbol) if v.depth == length else (0, 0, 0)


@helper
def _bisect(index: Index, after: int, length: int, row: int, symbol: int) -> tuple[int, int]:
    """Shorten a match that `symbol` never follows, until within _SHORT letters of one that it does.

    The match starts at `row` and ends before text position `after`. Return its new length and row.
    """
    followed = 0
    while length - followed > _SHORT:
        tried = min(max(2 * followed, _SHORT), (followed + length) // 2)
        tried_row = isa(index, after - tried)
        lo, hi, _ = _follow(index, tried_row, tried, symbol)
        if lo < hi:
            followed = tried
        else:
            length, row = tried, tried_row
    return length, row


@helper
def _shorten(index: Index, walk: _Walk, symbol: int) -> _Walk:
    """Keep the longest suffix of the match that `symbol` follows, and add `symbol`."""
    length, row = walk.end - walk.start, walk.lo
    after = walk.position + length
    # Bisecting only after as many links as a bisection has steps keeps the total time linear.
    patience = 64 - leading_zeros(length // _SHORT)
    while True:
        length, row, patience = length - 1, psi(index, row), patience - 1
        lo, hi, position = _follow(index, row, length, symbol)
        if lo < hi:
            return _Walk(walk.end - length, walk.end + 1, position, lo, hi)
        if patience == 0:
            length, row = _bisect(index, after, length, row, symbol)


@inline
def _matchable(index: Index, symbols: Bytes, at: int) -> bool:
    return at < len(symbols) and symbols[at] < FIRST_OTHER and index.c.counts[symbols[at]] > 0


@helper
def _move(index: Index, symbols: Bytes, text: Bytes, walk: _Walk) -> _Walk:
    """Move the match's end on by at least one letter, and its start as little as that takes."""
    start, end, position, lo, hi = walk
    if not _matchable(index, symbols, end):
        return _Walk(end + 1, end + 1, 0, 0, index.length)
    v = interval(index, lo, hi)
    if end - start == v.depth:
        lo, hi, position = branch(index, v, symbols[end])
        if lo < hi:
            return _Walk(start, end + 1, position, lo, hi)
    else:
        # A short match soon ends, so no more is read ahead than has been matched.
        # A leaf's interval has no depth, so the end of the text must stop it.
        at = position + end - start
        ahead = min(start + v.depth - end, len(symbols) - end, index.length - at)
        text = text[: min(ahead, end - start)]
        read_text(index, at, text)
        for i in range(len(text)):
            if symbols[end] >= FIRST_OTHER or symbols[end] != text[i]:
                break
            end += 1
        if end > walk.end:
            return _Walk(start, end, position, lo, hi)
    return _shorten(index, walk, symbols[end])


@kernel
def _advance(
    index: Index, symbols: Bytes, lengths: Words, stop: int, state: Words, text: Bytes
) -> None:
    """Take the `_Walk` in `state` some moves on, filling in the lengths before `stop`.

    `text` is room for the letters that one move compares.
    """
    walk = _Walk(state[0], state[1], state[2], state[3], state[4])
    for _ in range(_MOVES):
        if walk.start >= stop:
            break
        following = _move(index, symbols, text, walk)
        for start in range(walk.start, min(following.start, stop)):
            lengths[start] = walk.end - start
        walk = following
    state[0], state[1], state[2], state[3], state[4] = walk


def forward_lengths(index: Index, symbols: Bytes, lengths: Words, threads: int) -> None:
    """Set lengths[i] to the longest match of bases from symbols[i] on, on the text's own strand."""
    # Each part follows its last match to its end, however far. To bound that, a thread gets one.
    parts = slices(len(symbols), max(-(-len(symbols) // threads), _LEAST_PART))
    walks = [(part.stop, np.array([part.start, part.start, 0, 0, index.length])) for part in parts]

    def advance(walk: tuple[int, Words]) -> None:
        _advance(index, symbols, lengths, *walk, np.empty(_RUN, np.uint8))

    while walks:
        run_each(advance, walks, threads)
        walks = [(stop, state) for stop, state in walks if state[0] < stop]
