"""Finds many seeds of one length by reading a genome past a hash table of them, as BLAST does.

Its time follows the genome and not the seeds, so it beats an index when they are many enough.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    choose,
    inline,
    kernel,
    low_bits,
    prefetch,
    scratch,
    shift_right,
)
from relst_store.search.hits import select
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.small_large import NOWHERE

_MIXER = 0x2545F4914F6CDD1D
_FINER = 4
"""A bucket has 2 to this power bits in the filter."""
_STEP = 1 << 11
_LETTERS_PER_CALL = 1 << 24


class SeedTable(Struct):
    """Entry 2i is seed i, and 2i + 1 is its reverse complement."""

    size: int
    shift: int
    codes: Words
    """Each entry's bases, at two bits each."""
    firsts: Words
    following: Words
    """Each bucket's entries, as a list in rising order."""
    filter: Bytes
    """A bit for each hash, which is small enough to stay in the cache."""

    @classmethod
    def of(cls, seeds: Bytes) -> Self:
        """Take a row of at most 31 bases for each seed, as symbols."""
        bits = (2 * len(seeds)).bit_length()
        codes, following = np.empty((2, 2 * len(seeds)), np.int64)
        firsts, marks = np.full(1 << bits, NOWHERE), np.zeros(1 << bits + _FINER - 3, np.uint8)
        table = cls(seeds.shape[1], 64 - bits - _FINER, codes, firsts, following, marks)
        _fill(table, seeds.ravel())
        return table


class Occurrences(NamedTuple):
    query: Words
    """The number of the seed."""
    contig: Words
    start: Words
    end: Words
    reverse: Words


def scan(table: SeedTable, sequence: Sequence, both: bool) -> Occurrences:
    """Return every occurrence, in the user's coordinates. Those at one place are in seed order."""
    window, parts = np.empty(_STEP + table.size, np.uint8), []
    start, room = 0, 2 * len(table.codes)
    while start < sequence.text.length:
        out = np.empty((2, room), np.int64)
        start, count, needed = _scan(table, sequence.text, start, window, *out)
        parts.append(out[:, :count])
        room = max(room, 2 * needed)
    (entries, positions), contigs = np.concatenate(parts, axis=1), sequence.contigs
    contig = np.arange(len(contigs)).repeat(np.diff(positions.searchsorted(contigs.starts)))
    starts, flipped = positions - contigs.starts[contig], contigs.flipped[contig]
    starts = np.where(flipped, contigs.lengths[contig] - table.size - starts, starts)
    found = Occurrences(entries >> 1, contig, starts, starts + table.size, entries & 1 ^ flipped)
    return found if both else select(found, found.reverse == 0)


@inline
def _hash(table: SeedTable, code: int) -> int:
    return shift_right(code * _MIXER, table.shift)


@kernel
def _fill(table: SeedTable, symbols: Bytes) -> None:
    for entry in range(len(table.codes) - 1, -1, -1):
        seed, code = symbols[(entry >> 1) * table.size :], 0
        for i in range(table.size):
            code = code << 2 | (3 - seed[table.size - 1 - i] if entry & 1 else seed[i])
        key = _hash(table, code)
        table.codes[entry], table.following[entry] = code, table.firsts[key >> _FINER]
        table.firsts[key >> _FINER] = entry
        table.filter[key >> 3] |= 1 << (key & 7)


@inline
def _candidates(table: SeedTable, symbols: Bytes, ends: Words, codes: Words) -> int:
    """List where the stretches of bases end that pass the filter, with their codes."""
    size, marks, mask = table.size, table.filter, low_bits(2 * table.size)
    count = code = bases = 0
    for i in range(len(symbols)):
        code = code << 2 | symbols[i] & 3
        bases = choose(symbols[i] < FIRST_OTHER, bases + 1, 0)
        key = _hash(table, code & mask)
        ends[count], codes[count] = i + 1, code & mask
        count += marks[key >> 3] >> (key & 7) & (bases >= size)
    return count


@kernel
def _scan(
    table: SeedTable, text: Text, first: int, window: Bytes, entries: Words, positions: Words
) -> tuple[int, int, int]:
    """Scan until room or time is up. Return where to go on, the hits, and the room needed."""
    ends, codes, heads = scratch(_STEP), scratch(_STEP), scratch(_STEP)
    length, written = text.alignment.length, 0
    last = min(first + _LETTERS_PER_CALL, length)
    for start in range(first, last, _STEP):
        symbols = window[: min(_STEP + table.size - 1, length - start)]
        read_symbols(text, start, symbols)
        count, hits = _candidates(table, symbols, ends, codes), written
        for i in range(count):
            heads[i] = table.firsts[_hash(table, codes[i]) >> _FINER]
            prefetch(table.codes, heads[i])
            prefetch(table.following, heads[i])
        for i in range(count):
            entry = heads[i]
            while entry != NOWHERE:
                if hits < len(entries):
                    entries[hits], positions[hits] = entry, start + ends[i] - table.size
                hits, entry = hits + (table.codes[entry] == codes[i]), table.following[entry]
        if hits > len(entries):
            return start, written, hits - written
        written = hits
    return last, written, 0
