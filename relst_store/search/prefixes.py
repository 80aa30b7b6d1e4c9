"""The rows of every short k-mer, worked out for a batch that is large enough to repay it."""

import weakref

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.capabilities import LANES, Index, extend_lanes
from relst_store.native import Bytes, Struct, Words, inline, kernel, prefetch, scratch
from relst_store.succinct.small_large import NOWHERE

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
    worthwhile = min((earlier + searches) * _ENTRIES_PER_SEARCH, index.variety)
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
    """Put each base in front of the k-mers that the table has, until it is full."""
    bases, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    kmers = 1
    while 2 * kmers < len(rows):
        for base in range(FIRST_OTHER - 1, -1, -1):  # base 0 overwrites the shorter k-mers
            for first in range(0, kmers, LANES):
                lanes = min(LANES, kmers - first)
                shorter, longer = rows[2 * first :], rows[2 * (base * kmers + first) :]
                for lane in range(lanes):
                    bases[lane], los[lane], his[lane] = (
                        base,
                        shorter[2 * lane],
                        shorter[2 * lane + 1],
                    )
                extend_lanes(index, bases[:lanes], los, his)
                for lane in range(lanes):
                    longer[2 * lane], longer[2 * lane + 1] = los[lane], his[lane]
        kmers *= FIRST_OTHER


@inline
def kmer_before(prefixes: Prefixes, symbols: Bytes, end: int) -> int:
    """Return the k-mer that ends at `end`, and fetch its rows. One of other letters is NOWHERE."""
    kmer = seen = 0
    for position in range(end - prefixes.length, end):
        kmer = kmer << 2 | symbols[position]
        seen |= symbols[position]
    prefetch(prefixes.rows, 2 * kmer)
    return kmer if seen < FIRST_OTHER else NOWHERE


@inline
def prefix_rows(prefixes: Prefixes, kmer: int) -> tuple[int, int]:
    return prefixes.rows[2 * kmer], prefixes.rows[2 * kmer + 1]
