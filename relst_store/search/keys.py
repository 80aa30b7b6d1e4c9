"""The one shape that hits have until they are output: a 64-bit key, which sorts as its row should.

Every search writes keys with `put`. They are then sorted and read back as `Hits`, or only counted.
"""

import tempfile
from typing import IO, NamedTuple, Self

import numpy as np

from relst_store.native import Struct, Words, inline, kernel, low_bits, prefetch
from relst_store.sequence.coordinates import Coordinates
from relst_store.succinct.sparse import bisect_words

KEY_BITS = 63
MOST_IN_MEMORY = 1 << 25
_FEWEST_DEALT = 1 << 12
_KEYS_PER_LINE = 8
_MOVES_PER_KEY = 8
"""More than this, and sorting by insertion is slower than numpy's sort."""
_STAGGER = 24
"""Columns that were a power of two apart would compete for one set of the cache."""


class Hits(NamedTuple):
    query: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words
    mismatches: Words
    genome: Words


_COLUMNS = len(Hits._fields)


class KeyLayout(Struct):
    """A key's fields, from its highest bits: genome, query, offset, strand, length and errors.

    A hit's offset is where its contig starts in the genome's text, plus its own start in that
    contig as it was added. The last two fields take no bits in an exact search.
    """

    genome_shift: int
    query_shift: int
    strand_shift: int
    length_shift: int
    drift: int
    """How much longer or shorter than its query a hit may be."""
    lengths: Words
    """Of the queries."""

    @classmethod
    def of(cls, lengths: Words, longest_text: int, errors: int, drift: int) -> Self:
        length = errors.bit_length()
        strand = length + (2 * drift).bit_length()
        query = strand + 1 + longest_text.bit_length()
        return cls(query + (len(lengths) - 1).bit_length(), query, strand, length, drift, lengths)


class Numbering(Struct):
    """How a search of some genomes and queries, which it counts from 0, is to write its keys."""

    bits: KeyLayout
    genomes: Words
    """The number that each genome has in a key, or -1 if its hits are not wanted."""
    queries: Words
    both: int
    """Whether hits on the reverse strand are wanted."""


@inline
def put(
    numbering: Numbering,
    keys: Words,
    count: int,
    genome: int,
    query: int,
    offset: int,
    reverse: int,
    length: int,
    errors: int,
) -> int:
    """Write a hit after `count` others, and return the count with it, if it is wanted."""
    layout, genome, query = numbering.bits, numbering.genomes[genome], numbering.queries[query]
    key = genome << layout.genome_shift | query << layout.query_shift | errors
    key |= (length - layout.lengths[query] + layout.drift) << layout.length_shift
    keys[count] = key | (2 * offset + reverse) << layout.strand_shift
    return count + ((genome >= 0) & (reverse <= numbering.both))


def keys_of(numbering: Numbering, hits: Hits, offsets: Words) -> Words:
    """Return the keys of hits that have these offsets."""
    keys, lengths = np.empty(len(offsets), np.int64), hits.end - hits.start
    columns = hits.genome, hits.query, offsets, hits.reverse, lengths, hits.mismatches
    return keys[: _encode(numbering, np.stack(columns, axis=1).ravel(), keys)]


@kernel
def _encode(numbering: Numbering, rows: Words, keys: Words) -> int:
    count = 0
    for hit in range(len(keys)):
        row = rows[6 * hit :]
        count = put(numbering, keys, count, row[0], row[1], row[2], row[3], row[4], row[5])
    return count


def hits_from(layout: KeyLayout, keys: Words, contigs: Coordinates, firsts: Words) -> Hits:
    """Read keys back. Where a key has genome g, its contigs are those from `firsts[g]` on."""
    out = np.empty((_COLUMNS, len(keys) + _STAGGER), np.int64)
    _decode(layout, keys, contigs, firsts, out)
    return Hits(*out[:, : len(keys)])


@inline
def fields_of(layout: KeyLayout, key: int) -> tuple[int, int, int, int, int, int]:
    """Return the genome, query, offset, strand, length and errors that `put` was given."""
    query = (key & low_bits(layout.genome_shift)) >> layout.query_shift
    place = (key & low_bits(layout.query_shift)) >> layout.strand_shift
    length, errors = layout.lengths[query], 0
    if layout.strand_shift:
        length += ((key & low_bits(layout.strand_shift)) >> layout.length_shift) - layout.drift
        errors = key & low_bits(layout.length_shift)
    return key >> layout.genome_shift, query, place >> 1, place & 1, length, errors


@inline
def contig_and_start_in(
    contigs: Coordinates, firsts: Words, genome: int, offset: int, contig: int
) -> tuple[int, int]:
    """Return the contig and start of an offset in a genome, given the contig of the hit before."""
    starts, first = contigs.starts, firsts[genome]
    if firsts[genome + 1] == first + 1:
        return first, offset
    offset += starts[first]
    contig += offset >= starts[contig + 1]  # in a collection, the next hit is mostly there
    if not starts[contig] <= offset < starts[contig + 1]:
        contig = first + bisect_words(starts[first + 1 : firsts[genome + 1]], offset)
    return contig, offset - starts[contig]


@kernel
def _decode(
    layout: KeyLayout, keys: Words, contigs: Coordinates, firsts: Words, out: Words
) -> None:
    stride, contig = len(out) // _COLUMNS, 0
    for hit in range(len(keys)):
        genome, query, offset, reverse, length, errors = fields_of(layout, keys[hit])
        contig, start = contig_and_start_in(contigs, firsts, genome, offset, contig)
        row = out[hit:]
        row[0], row[stride], row[2 * stride], row[3 * stride] = query, contig, start, start + length
        row[4 * stride], row[5 * stride], row[6 * stride] = reverse, errors, contigs.genomes[contig]


class Tally(Struct):
    """Adds up hits by query and genome."""

    genomes: int
    cells: Words
    """The count of each query in each genome, query by query; or empty if that is not wanted."""
    totals: Words
    holders: Words
    """If not, each query's count in all the genomes, and how many of them hold it."""
    last_query: Words
    last_genome: Words
    """The other half of each genome's latest hit, and of each query's.

    Hits come together by one of the two, so a pair that was seen before is still in one of these.
    """

    @classmethod
    def of(cls, queries: int, genomes: int, by_genome: bool) -> Self:
        totals, holders = np.zeros((2, queries), np.int64)
        cells = np.zeros(queries * genomes * by_genome, np.int64)
        return cls(genomes, cells, totals, holders, np.full(genomes, -1), np.full(queries, -1))

    def add(self, layout: KeyLayout, keys: Words) -> None:
        _tally(self, layout, keys)

    def add_counts(self, queries: Words, genomes: Words, counts: Words) -> None:
        """Take the whole counts of some queries in some genomes, with a row for each query."""
        if len(self.cells):
            _set_cells(self, queries, genomes, np.ascontiguousarray(counts).ravel())
        else:
            self.totals[queries] += counts.sum(axis=1)
            self.holders[queries] += np.count_nonzero(counts, axis=1)


@kernel
def _set_cells(tally: Tally, queries: Words, genomes: Words, counts: Words) -> None:
    for i in range(len(queries)):
        row, own = tally.cells[queries[i] * tally.genomes :], counts[i * len(genomes) :]
        for j in range(len(genomes)):
            if own[j]:
                row[genomes[j]] = own[j]


@kernel
def _tally(tally: Tally, layout: KeyLayout, keys: Words) -> None:
    for hit in range(len(keys)):
        genome = keys[hit] >> layout.genome_shift
        query = (keys[hit] & low_bits(layout.genome_shift)) >> layout.query_shift
        if len(tally.cells):
            tally.cells[query * tally.genomes + genome] += 1
        else:
            is_new = (tally.last_query[genome] != query) & (tally.last_genome[query] != genome)
            tally.totals[query] += 1
            tally.holders[query] += is_new
            tally.last_query[genome], tally.last_genome[query] = query, genome


class TooManyHits(Exception):
    """The hits are better streamed genome by genome than held."""


class HitKeys:
    """Holds a batch's keys, to sort them. Beyond MOST_IN_MEMORY they go to a temporary file."""

    def __init__(self, layout: KeyLayout, genomes: int, most: int) -> None:
        self.layout, self._genomes, self._most = layout, genomes, most
        self._keys, self._count = np.empty(0, np.int64), 0
        self._file: IO[bytes] | None = None
        self._filed = 0

    def expect(self, count: int) -> None:
        """Make room for so many more, or raise TooManyHits."""
        if self._filed + self._count + count > self._most:
            raise TooManyHits
        if (needed := min(self._count + count, MOST_IN_MEMORY)) > len(self._keys):
            self._grow(max(needed + needed // 8, 2 * self._count))

    def add(self, keys: Words) -> None:
        count = len(keys)
        if self._count + count > MOST_IN_MEMORY:
            self._spill()
        self.expect(count)
        if self._count + count > len(self._keys):
            self._grow(count)
        self._keys[self._count : self._count + count] = keys
        self._count += count

    def _grow(self, room: int) -> None:
        old, self._keys = self._keys[: self._count], np.empty(room, np.int64)
        self._keys[: self._count] = old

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
            _deal(given, shift, np.zeros(self._genomes + 1, np.int64), keys)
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
        prefetch(out, slots[genome] + _KEYS_PER_LINE)  # there are too many streams to foresee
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
