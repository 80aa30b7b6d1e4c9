"""The suffix array, for a traversal that reads it in order.

Locating a row takes about eight steps of LF. One walk along the whole text takes a step a row, and
passes every row. So a long traversal walks the text, and keeps a window of the rows to come.
"""

from typing import NamedTuple

import numpy as np

from relst_store.index.batches import sa_rows
from relst_store.index.capabilities import LANES, Index, isa_many, lf_lanes, prefetch_row
from relst_store.native import Counts, Words, kernel, prefetch, scratch
from relst_store.parallel.threads import run_sliced

_WINDOW = 1 << 24
"""The most rows that are kept, at four bytes each."""
_WORTH_WALKING = 4
"""A walk pays if it keeps one row in so many."""
_PATIENCE = 8
"""One row in so many is located first, so that a traversal which is given up soon never walks."""
_PIECE = 1 << 12
"""Positions that one lane walks."""


class Window(NamedTuple):
    """The positions of the rows from `first` on. There may be none."""

    first: int = 0
    kept: Counts = np.empty(0, np.uint32)

    def holds(self, lo: int, hi: int) -> bool:
        return self.first <= lo and hi <= self.first + len(self.kept)

    def positions(self, index: Index, lo: int, hi: int) -> Words:
        """Return the positions of any rows [lo, hi)."""
        if self.holds(lo, hi):
            return self.kept[lo - self.first : hi - self.first].astype(np.int64)
        rows = np.arange(lo, hi)
        sa_rows(index, rows)
        return rows


def next_window(index: Index, start: int, row: int, end: int, threads: int) -> Window:
    """Return a window for a traversal of rows [start, end) that has reached `row`."""
    size = min(end - row, _WINDOW)
    if (row - start) * _PATIENCE < index.length or size * _WORTH_WALKING < index.length:
        return Window()
    kept = np.empty(size, np.uint32)
    run_sliced(
        lambda part: _walk(index, part.start, part.stop, row, kept),
        index.length,
        LANES * _PIECE,
        threads,
    )
    return Window(row, kept)


@kernel
def _walk(index: Index, start: int, end: int, first: int, kept: Counts) -> None:
    """Walk back over at most LANES pieces of the text, and keep the positions of the rows met."""
    rows, slots = scratch(LANES)[: (end - start + _PIECE - 1) // _PIECE], scratch(LANES)
    for lane in range(len(rows)):
        rows[lane] = end - 1 - lane * _PIECE
    isa_many(index, rows)
    for step in range(_PIECE):
        for lane in range(len(rows)):
            slots[lane] = rows[lane] - first
            prefetch_row(index, rows[lane])
            prefetch(kept, slots[lane])
        lf_lanes(index, rows)
        for lane in range(len(rows)):
            position = end - 1 - lane * _PIECE - step
            if position >= start and 0 <= slots[lane] < len(kept):
                kept[slots[lane]] = position
