"""Finds many seeds by reading a genome past a hash table of them, as BLAST does.

Its time follows the genome and not the seeds, so it beats an index when they are many enough, and
it needs no tree.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    inline,
    kernel,
    prefetch,
    scratch,
    shift_right,
)
from relst_store.parallel.threads import ordered_chain, slices
from relst_store.search.inexact.patterns import Patterns
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.small_large import NOWHERE

LONGEST_KEY = 24
"""It leaves a key's lowest bits free for a place in the window."""
_MIXER = 0x2545F4914F6CDD1D
_FINER = 4
"""A bucket has 2 to this power bits in the filter."""
_FEWEST_BITS = 10
_PLACE = (1 << 64 - 2 * LONGEST_KEY) - 1
_STEP = 1 << 11
_LETTERS_PER_TASK = 1 << 22
_HITS_PER_CALL = 1 << 17


class SeedTable(Struct):
    """Entry 2i is seed i, and 2i + 1 is its reverse complement.

    An entry's *key* is two bits of each of its first `size` symbols, mixed one to one. So a hit is
    sure only if no seed is longer than that, and all hold only bases.
    """

    size: int
    highest: int
    """No key has a higher symbol."""
    shift: int
    keys: Words
    firsts: Words
    following: Words
    """Each bucket's entries, as a list in rising order."""
    filter: Bytes
    """A bit for each hash, which is small enough to stay in the cache."""

    @classmethod
    def of(cls, patterns: Patterns, query: Words, offsets: Words, lengths: Words) -> Self:
        """Take one or more seeds, as pieces of the patterns."""
        size, bits = min(int(lengths.min()), LONGEST_KEY), (2 * len(query)).bit_length()
        bits = max(bits, _FEWEST_BITS)
        turned = len(patterns.symbols) // 2 + patterns.breaks[query + 1] - offsets - lengths
        keys = np.stack([patterns.breaks[query] + 1 + offsets, turned], axis=1).ravel()
        highest = _to_keys(patterns.symbols, size, keys)
        firsts, marks = np.full(1 << bits, NOWHERE), np.zeros(1 << bits + _FINER - 3, np.uint8)
        table = cls(size, highest, 64 - bits - _FINER, keys, firsts, np.empty_like(keys), marks)
        _fill(table)
        return table


def scan(table: SeedTable, text: Text, threads: int) -> Iterator[Words]:
    """Yield some hits at a time, as a row of entries and a row of rising positions."""

    def hits(part: slice) -> Iterator[Words]:
        window, start = np.empty(_STEP + table.size, np.uint8), part.start
        while start < part.stop:
            out = np.empty((2, _HITS_PER_CALL + len(table.keys)), np.int64)
            start, count = _scan(table, text, start, part.stop, window, *out)
            yield out[:, :count]

    return ordered_chain(hits, slices(text.length, _LETTERS_PER_TASK), threads)


def places_in(table: SeedTable, sequence: Sequence) -> tuple[Words, Words, Words, Words]:
    """Return the seed, contig, start and strand of each hit, for seeds of the table's size."""
    entries, positions = np.concatenate(list(scan(table, sequence.text, 1)), axis=1)
    contigs = sequence.contigs
    contig = np.arange(len(contigs)).repeat(np.diff(positions.searchsorted(contigs.starts)))
    starts, flipped = positions - contigs.starts[contig], contigs.flipped[contig]
    starts = np.where(flipped, contigs.lengths[contig] - table.size - starts, starts)
    return entries >> 1, contig, starts, entries & 1 ^ flipped


@inline
def _key(code: int, size: int) -> int:
    """Mix the last `size` symbols of a code into the top of a word, which then serves as a hash."""
    return code * (_MIXER << 64 - 2 * size)


@kernel
def _to_keys(symbols: Bytes, size: int, starts: Words) -> int:
    """Replace each start by the key there, and return the highest symbol."""
    highest = FIRST_OTHER - 1
    for entry in range(len(starts)):
        seed, code = symbols[starts[entry] :], 0
        for i in range(size):
            code, highest = code << 2 | seed[i] & 3, max(highest, seed[i])
        starts[entry] = _key(code, size)
    return highest


@kernel
def _fill(table: SeedTable) -> None:
    for entry in range(len(table.keys) - 1, -1, -1):
        hashed = shift_right(table.keys[entry], table.shift)
        table.following[entry] = table.firsts[hashed >> _FINER]
        table.firsts[hashed >> _FINER] = entry
        table.filter[hashed >> 3] |= 1 << (hashed & 7)


@inline
def _highest(symbols: Bytes) -> int:
    highest = 0
    for i in range(len(symbols)):
        highest = max(highest, symbols[i])
    return highest


@inline
def _candidates(table: SeedTable, symbols: Bytes, found: Words) -> int:
    """List the keys that pass the filter, each with where it starts."""
    size, shift, marks = table.size, table.shift, table.filter
    count = code = 0
    for i in range(min(size - 1, len(symbols))):
        code = code << 2 | symbols[i] & 3
    for start in range(len(symbols) - size + 1):
        code = 4 * code + (symbols[start + size - 1] & 3)
        hashed, found[count] = shift_right(_key(code, size), shift), _key(code, size) | start
        count += marks[hashed >> 3] >> (hashed & 7) & 1
    if _highest(symbols) <= table.highest:
        return count
    kept = 0
    for i in range(count):
        found[kept] = found[i]
        kept += _highest(symbols[found[i] & _PLACE :][:size]) <= table.highest
    return kept


@kernel
def _scan(
    table: SeedTable, text: Text, first: int, last: int, window: Bytes, entries: Words, at: Words
) -> tuple[int, int]:
    """Find the keys that start in [first, last). Return where to go on, and how many they are."""
    found, heads, hits = scratch(_STEP), scratch(_STEP), 0
    for start in range(first, last, _STEP):
        end = min(min(start + _STEP, last) + table.size - 1, text.alignment.length)
        read_symbols(text, start, window[: end - start])
        count = _candidates(table, window[: end - start], found)
        for i in range(count):
            heads[i] = table.firsts[shift_right(found[i], table.shift + _FINER)]
            prefetch(table.keys, heads[i])
            prefetch(table.following, heads[i])
        for i in range(count):
            entry, key, position = heads[i], found[i] & ~_PLACE, start + (found[i] & _PLACE)
            if hits >= _HITS_PER_CALL:
                return position, hits
            while entry != NOWHERE:
                entries[hits], at[hits] = entry, position
                hits, entry = hits + (table.keys[entry] == key), table.following[entry]
    return last, hits
