"""The rows of every short k-mer, worked out for a batch that is large enough to repay it."""

import weakref

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.capabilities import LANES, Index, extend_lanes
from relst_store.native import (
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    low_bits,
    prefetch,
    scratch,
    shift_right,
)
from relst_store.succinct.small_large import NOWHERE

_MOST_WORDS = 1 << 22
_WIDE = 1 << 32
_SHORTEST = 5
_SORTED_BASES = 8
_ENTRIES_PER_SEARCH = 2


class Prefixes(Struct):
    length: int
    is_wide: int
    """Whether `lo` and `hi` take a word each. If not, they are the halves of one."""
    rows: Words
    """`lo` and `hi` of each k-mer, read as a number whose first base is the highest digit."""


_latest: "weakref.WeakKeyDictionary[Index, tuple[int, Prefixes]]" = weakref.WeakKeyDictionary()
"""The genome that was searched last, how many searches it has had in a row, and its table."""


def prefixes_of(index: Index, searches: int) -> Prefixes:
    """Return a table for so many more searches. It grows while batches keep to one genome."""
    earlier, prefixes = _latest.get(index, (0, None))
    is_wide = index.length >= _WIDE
    worthwhile = min((earlier + searches) * _ENTRIES_PER_SEARCH, index.length)
    length = (min(worthwhile, _MOST_WORDS >> is_wide).bit_length() - 1) // 2
    length *= length >= _SHORTEST
    if prefixes is None or prefixes.length < length:
        _latest.clear()
        prefixes = Prefixes(length, is_wide, np.empty(1 << 2 * length + is_wide, np.int64))
        prefixes.rows[: 1 + is_wide] = (0, index.length) if is_wide else index.length
        if length:
            _fill(index, prefixes)
    _latest[index] = earlier + searches, prefixes
    return prefixes


@kernel
def _fill(index: Index, prefixes: Prefixes) -> None:
    """Put each base in front of the k-mers that the table has, until it is full."""
    bases, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    for length in range(prefixes.length):
        kmers = 1 << 2 * length
        for base in range(FIRST_OTHER - 1, -1, -1):  # base 0 overwrites the shorter k-mers
            for first in range(0, kmers, LANES):
                lanes = min(LANES, kmers - first)
                for lane in range(lanes):
                    bases[lane] = base
                    los[lane], his[lane] = prefix_rows(prefixes, first + lane)
                extend_lanes(index, bases[:lanes], los, his)
                for lane in range(lanes):
                    _set_rows(prefixes, base * kmers + first + lane, los[lane], his[lane])


@inline
def _set_rows(prefixes: Prefixes, kmer: int, lo: int, hi: int) -> None:
    if prefixes.is_wide:
        prefixes.rows[2 * kmer], prefixes.rows[2 * kmer + 1] = lo, hi
    else:
        prefixes.rows[kmer] = lo << 32 | hi


def prefix_order(prefixes: Prefixes, symbols: Bytes, ends: Words) -> Words:
    """Sort patterns roughly by the rows that the table gives them."""
    keys = np.empty(len(ends), np.uint32)
    _leading_bases(prefixes.length, symbols, ends, keys)
    return keys.astype(np.uint16).argsort(kind="stable")  # a radix sort, as the keys are short


@kernel
def _leading_bases(length: int, symbols: Bytes, ends: Words, keys: Counts) -> None:
    for i in range(len(keys)):
        key = 0
        for at in range(_SORTED_BASES):
            key = key << 2 | symbols[max(ends[i] - max(length - at, 0), 0)] & 3
        keys[i] = key


@inline
def kmer_before(prefixes: Prefixes, symbols: Bytes, end: int) -> int:
    """Return the k-mer that ends at `end`, and fetch its rows. One of other letters is NOWHERE."""
    kmer = seen = 0
    for position in range(end - prefixes.length, end):
        kmer = kmer << 2 | symbols[position]
        seen |= symbols[position]
    prefetch(prefixes.rows, kmer << prefixes.is_wide)
    return kmer if seen < FIRST_OTHER else NOWHERE


@inline
def prefix_rows(prefixes: Prefixes, kmer: int) -> tuple[int, int]:
    if prefixes.is_wide:
        return prefixes.rows[2 * kmer], prefixes.rows[2 * kmer + 1]
    return shift_right(prefixes.rows[kmer], 32), prefixes.rows[kmer] & low_bits(32)
