"""The rows of every short k-mer, worked out for a batch that is large enough to repay it."""

import weakref

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.relative.fm import place, step_at
from relst_store.index.relative.index import Index
from relst_store.native import Struct, Words, inline, kernel

_LONGEST = 10
_SHORTEST = 5
_ENTRIES_PER_SEARCH = 2


class Prefixes(Struct):
    length: int
    rows: Words
    """`lo` and `hi` of each k-mer, read as a number whose first base is the highest digit."""


_latest: "weakref.WeakKeyDictionary[Index, tuple[int, Prefixes]]" = weakref.WeakKeyDictionary()
"""The genome that was searched last, how many searches it has had in a row, and its table."""


def prefixes_of(index: Index, searches: int) -> Prefixes:
    """Return a table for so many more searches. It grows while batches keep to one genome."""
    earlier, prefixes = _latest.get(index, (0, None))
    worthwhile = min((earlier + searches) * _ENTRIES_PER_SEARCH, index.length)
    length = min((worthwhile.bit_length() - 1) // 2, _LONGEST)
    length *= length >= _SHORTEST
    if prefixes is None or prefixes.length < length:
        _latest.clear()
        prefixes = Prefixes(length, np.empty(2 << 2 * length, np.int64))
        prefixes.rows[:2] = 0, index.length
        if length:
            _fill(index, prefixes.rows)
    _latest[index] = earlier + searches, prefixes
    return prefixes


@kernel
def _fill(index: Index, rows: Words) -> None:
    filled = 2
    while filled < len(rows):
        last_row = -1
        for i in range(filled):
            if rows[i] == last_row:  # most ranges start where the one before ends
                for base in range(FIRST_OTHER):
                    rows[base * filled + i] = rows[base * filled + i - 1]
            else:
                last_row, at = rows[i], place(index, rows[i])
                for base in range(FIRST_OTHER):
                    rows[base * filled + i] = step_at(index, base, at)
        filled *= 4


@inline
def prefix_rows(prefixes: Prefixes, kmer: int) -> tuple[int, int]:
    return prefixes.rows[2 * kmer], prefixes.rows[2 * kmer + 1]
