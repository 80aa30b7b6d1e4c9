"""Holds a batch's hits, at eight bytes each, to give them back by genome, query and place."""

import tempfile
from typing import IO, Self

import numpy as np

from relst_store.native import Struct, Words, kernel, low_bits
from relst_store.search.genomes.found import Found
from relst_store.search.hits import Hits
from relst_store.succinct.sparse import bisect_words

MOST_IN_MEMORY = 1 << 25
_FEWEST_DEALT = 1 << 12
_MOVES_PER_KEY = 8
"""More than this, and sorting by insertion is slower than numpy's sort."""
_COLUMNS = len(Hits._fields)
_STAGGER = 24
"""Columns that were a power of two apart would compete for one set of the cache."""
_MISMATCH_BITS = 7
_SLACK = 1 << _MISMATCH_BITS
"""A hit has fewer errors than this, so its length differs from its query's by less."""
_INEXACT_BITS = 2 * _MISMATCH_BITS + 1


class KeyLayout(Struct):
    """A key's fields, from its highest bits: genome, query, place, strand, length and mismatches.

    An exact search needs neither of the last two.
    """

    genome_shift: int
    query_shift: int
    strand_shift: int
    lengths: Words
    """Of the queries."""

    @classmethod
    def of(cls, lengths: Words, longest_text: int, is_exact: bool) -> Self:
        strand = 0 if is_exact else _INEXACT_BITS
        query = strand + 1 + longest_text.bit_length()
        return cls(query + (len(lengths) - 1).bit_length(), query, strand, lengths)


def most_queries(genomes: int, longest_text: int, is_exact: bool) -> int:
    """Return how many queries of one batch the keys have room for."""
    shift = KeyLayout.of(np.zeros(1, np.int64), longest_text, is_exact).query_shift
    return 1 << max(63 - shift - genomes.bit_length(), 0)


class TooManyHits(Exception):
    """The hits are better streamed genome by genome than held."""


class HitKeys:
    """Beyond MOST_IN_MEMORY the keys go to a temporary file, and `over` and `drop` miss them."""

    def __init__(self, layout: KeyLayout, most: int) -> None:
        self.layout, self._most = layout, most
        self._keys, self._count = np.empty(0, np.int64), 0
        self._file: IO[bytes] | None = None
        self._filed = 0

    def expect(self, count: int) -> None:
        """Make room for so many more, or raise TooManyHits."""
        if self._filed + self._count + count > self._most:
            raise TooManyHits
        if (needed := min(self._count + count, MOST_IN_MEMORY)) > len(self._keys):
            self._grow(max(needed + needed // 8, 2 * self._count))

    def add(self, found: Found) -> None:
        count = len(found.query)
        if self._count + count > MOST_IN_MEMORY:
            self._spill()
        self.expect(count)
        if self._count + count > len(self._keys):
            self._grow(count)
        _encode(self.layout, found, self._keys[self._count :])
        self._count += count

    def _grow(self, room: int) -> None:
        old, self._keys = self._keys[: self._count], np.empty(room, np.int64)
        self._keys[: self._count] = old

    def over(self, most: int) -> tuple[Words, Words]:
        """Return the genome and the query of each hit beyond the first `most` of such a pair."""
        keys = self._keys[: self._count]
        keys.sort()
        pairs = keys >> self.layout.query_shift
        return self._pairs(keys[most:][pairs[most:] == pairs[: max(len(pairs) - most, 0)]])

    def drop(self, genomes: Words, queries: Words) -> None:
        """Forget the hits of these queries in these genomes."""
        keys = self._keys[: self._count]
        own_genomes, own_queries = self._pairs(keys)
        self._keys = keys[~(np.isin(own_genomes, genomes) & np.isin(own_queries, queries))]
        self._count = len(self._keys)

    def _pairs(self, keys: Words) -> tuple[Words, Words]:
        shift = self.layout.genome_shift
        return keys >> shift, (keys & low_bits(shift)) >> self.layout.query_shift

    def _spill(self) -> IO[bytes]:
        try:
            file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            file.write(self._keys[: self._count].data)
            file.flush()
        except OSError:
            raise TooManyHits from None
        self._filed, self._count = self._filed + self._count, 0
        return file

    def sorted(self) -> Words:
        """Return all the keys, and hold none."""
        keys = self._keys[: self._count]
        if self._file is not None:
            with self._spill() as file:
                keys = np.asarray(np.memmap(file, np.int64))
        self._keys, self._count, self._file, self._filed = np.empty(0, np.int64), 0, None, 0
        if _FEWEST_DEALT <= len(keys) <= MOST_IN_MEMORY // 2:
            shift = self.layout.genome_shift
            keys, given = np.empty_like(keys), keys
            _deal(given, shift, np.zeros((given.max() >> shift) + 2, np.int64), keys)
            if _settle(keys, _MOVES_PER_KEY * len(keys)):
                return keys
        keys.sort()
        return keys


@kernel
def _deal(keys: Words, shift: int, slots: Words, out: Words) -> None:
    """Sort by genome alone. An index gives hits query by query, so that leaves little to do."""
    for hit in range(len(keys)):
        slots[(keys[hit] >> shift) + 1] += 1
    for genome in range(1, len(slots)):
        slots[genome] += slots[genome - 1]
    for hit in range(len(keys)):
        genome = keys[hit] >> shift
        out[slots[genome]] = keys[hit]
        slots[genome] += 1


@kernel
def _settle(keys: Words, moves: int) -> bool:
    """Sort by insertion. Give up, with no key lost, once that has taken so many moves."""
    for hit in range(1, len(keys)):
        key, slot = keys[hit], hit
        if keys[slot - 1] > key:
            while slot and keys[slot - 1] > key:
                keys[slot], slot = keys[slot - 1], slot - 1
            keys[slot], moves = key, moves - (hit - slot)
            if moves < 0:
                return False
    return True


@kernel
def _encode(layout: KeyLayout, found: Found, keys: Words) -> None:
    for hit in range(len(found.query)):
        key = found.genome[hit] << layout.genome_shift | found.query[hit] << layout.query_shift
        keys[hit] = key | (2 * found.place[hit] + found.reverse[hit]) << layout.strand_shift
    for hit in range(len(found.length) if layout.strand_shift else 0):
        longer = found.length[hit] - layout.lengths[found.query[hit]] + _SLACK
        keys[hit] |= longer << _MISMATCH_BITS | found.mismatches[hit]


def hits_from(layout: KeyLayout, keys: Words, starts: Words, first_contigs: Words) -> Hits:
    """Read keys back. The contigs of genome g are those of `starts` from `first_contigs[g]` on."""
    out = np.empty((_COLUMNS, len(keys) + _STAGGER), np.int64)
    _decode(layout, keys, starts, first_contigs, out)
    return Hits(*out[:, : len(keys)])


@kernel
def _decode(
    layout: KeyLayout, keys: Words, starts: Words, first_contigs: Words, out: Words
) -> None:
    stride = len(out) // _COLUMNS
    for hit in range(len(keys)):
        key = keys[hit]
        genome = key >> layout.genome_shift
        query = (key & low_bits(layout.genome_shift)) >> layout.query_shift
        place = (key & low_bits(layout.query_shift)) >> layout.strand_shift + 1
        first = first_contigs[genome]
        place += starts[first]
        contig = first + bisect_words(starts[first + 1 : first_contigs[genome + 1]], place)
        start, length, wrong = place - starts[contig], layout.lengths[query], 0
        if layout.strand_shift:
            length += ((key & low_bits(_INEXACT_BITS)) >> _MISMATCH_BITS) - _SLACK
            wrong = key & low_bits(_MISMATCH_BITS)
        reverse = key >> layout.strand_shift & 1
        row = out[hit:]
        row[0], row[stride], row[2 * stride], row[3 * stride] = query, contig, start, start + length
        row[4 * stride], row[5 * stride], row[6 * stride] = reverse, wrong, genome
