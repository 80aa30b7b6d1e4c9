"""Genomes that are compared in one call, their positions, and the rows that kernels write of them.

A position names its genome too: it is `genome << POSITION_BITS | offset`, where the offset is in
the genome's text. The complement of the letter at `p` is at `~p`, which is negative. So positions
rise along either strand, and no kernel needs to know which one it is on.
"""

from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from relst_store.alphabet import COMPLEMENT, FIRST_OTHER, SYMBOLS, TO_SYMBOL
from relst_store.native import (
    Bytes,
    Struct,
    StructArray,
    Words,
    helper,
    inline,
    kernel,
    load_word,
    low_bits,
)
from relst_store.search.gapped.pairwise import reverse
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import Letters, unpack_symbols
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Blocks, read_symbols

Texts: TypeAlias = StructArray[GenomeText]

OTHER, TARGET, CALLED, ITSELF = range(4)
"""What a genome is to the reference. A target that was CALLED against it came from a VCF."""
POSITION_BITS = 40
_N, _X = SYMBOLS.index(b"N"), SYMBOLS.index(b"X")
_COMPLEMENT_OF = np.array(list(SYMBOLS.translate(COMPLEMENT).translate(TO_SYMBOL)))


class Rows(Struct):
    """Stretches of genomes, each with a place in the reference and a kind."""

    count: Words
    """How many rows have been appended. It goes on rising when there is no more room."""
    starts: Words
    reference_starts: Words
    lengths: Words
    kinds: Words

    @classmethod
    def of(cls, *columns: Words) -> Self:
        return cls(np.array([len(columns[0])]), *columns)

    @classmethod
    def written(cls, write: Callable[[Self], object], room: int) -> Self:
        """Return what `write` appends. It is called again if it runs out of room."""
        while True:
            rows = cls(np.zeros(1, np.int64), *np.empty((4, room), np.int64))
            write(rows)
            if rows.count[0] <= room:
                return cls.of(*(column[: rows.count[0]] for column in rows.columns))
            room = int(rows.count[0])

    @property
    def columns(self) -> tuple[Words, Words, Words, Words]:
        return self.starts, self.reference_starts, self.lengths, self.kinds

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.starts, self.reference_starts, self.lengths)


@helper
def append(rows: Rows, start: int, reference_start: int, length: int, kind: int) -> None:
    row = rows.count[0]
    rows.count[0] = row + 1
    if row < len(rows.starts):
        rows.starts[row], rows.reference_starts[row] = start, reference_start
        rows.lengths[row], rows.kinds[row] = length, kind


class Batch(NamedTuple):
    texts: Texts
    relations: Words
    contigs: Intervals
    """Every contig of every genome, on both strands, in the order of their positions."""
    flipped: Words
    """1 for each of those that is the reverse complement of what the user gave."""

    @classmethod
    def of(cls, texts: Texts, relations: Words) -> Self:
        own = Rows.written(lambda rows: _list_contigs(texts, rows), 4 * len(relations))
        contigs = on_both_strands(own.blocks.in_text)
        return cls(texts, relations, contigs, np.append(1 - own.kinds[::-1], own.kinds))

    @property
    def size(self) -> int:
        return len(self.relations)

    @property
    def forward_contigs(self) -> Intervals:
        half = len(self.flipped) // 2
        return Intervals(self.contigs.starts[half:], self.contigs.ends[half:])

    def contigs_at(self, positions: Words) -> Words:
        return self.contigs.starts.searchsorted(positions, "right") - 1


def on_both_strands(stretches: Intervals) -> Intervals:
    starts, ends = stretches
    return Intervals(np.append(-ends[::-1], starts), np.append(-starts[::-1], ends))


def forward(blocks: Blocks) -> Blocks:
    """Give each block the start that it has on the forward strand."""
    starts = np.where(blocks.starts < 0, -blocks.starts - blocks.lengths, blocks.starts)
    return blocks._replace(starts=starts)


def genomes_at(positions: Words) -> Words:
    return np.maximum(positions, ~positions) >> POSITION_BITS


@kernel
def _list_contigs(texts: StructArray[GenomeText], out: Rows) -> None:
    for genome in range(len(texts)):
        contigs = texts[genome].contigs
        for contig in range(len(contigs.flipped)):
            start, following = contigs.starts[contig], contigs.starts[contig + 1]
            position = genome << POSITION_BITS | start
            append(out, position, 0, following - 1 - start, contigs.flipped[contig])


@inline
def genome_at(position: int) -> int:
    return max(position, ~position) >> POSITION_BITS


@helper
def read(texts: Texts, start: int, symbols: Bytes) -> None:
    """Fill `symbols` with those from a position on."""
    if len(symbols) == 0:
        return
    first = start if start >= 0 else -start - len(symbols)
    read_symbols(texts[first >> POSITION_BITS].text, first & low_bits(POSITION_BITS), symbols)
    if start < 0:
        reverse(symbols)
        for i in range(len(symbols)):
            symbols[i] = _COMPLEMENT_OF[symbols[i]]


@inline
def is_unknown(symbol: int) -> bool:
    """Say if a symbol stands for any base. The number of such letters is not to be trusted."""
    return (symbol == _N) | (symbol == _X)


@helper
def known_prefix(symbols: Bytes) -> int:
    """Count the symbols before the first N."""
    for i in range(len(symbols)):
        if is_unknown(symbols[i]):
            return i
    return len(symbols)


@helper
def count_unknown(texts: Texts, start: int, end: int, buffer: Bytes) -> int:
    """Count the Ns in a stretch."""
    count = 0
    for first in range(start, end, len(buffer)):
        symbols = buffer[: end - first]
        read(texts, first, symbols)
        for i in range(len(symbols)):
            count += is_unknown(symbols[i])
    return count


class Gap(NamedTuple):
    """A stretch of a genome, and one of the reference."""

    start: int
    end: int
    source: int
    source_end: int


class Window(NamedTuple):
    own: Bytes
    theirs: Bytes


@helper
def read_outwards(
    texts: Texts, letters: Letters, start: int, source: int, way: int, into: Window
) -> None:
    """Read both genomes from a point on, or with `way` -1, backwards from it."""
    read(texts, start - len(into.own) * (way < 0), into.own)
    unpack_symbols(letters, source - len(into.theirs) * (way < 0), into.theirs)
    if way < 0:
        reverse(into.own)
        reverse(into.theirs)


@helper
def common_bases(own: Bytes, theirs: Bytes) -> int:
    """Count the bases that two equally long strings start with."""
    same, others = 0, ~(0x0101010101010101 * (FIRST_OTHER - 1))
    while same + 8 <= len(own):
        word = load_word(own, same)
        if word != load_word(theirs, same) or word & others:
            break
        same += 8
    while same < len(own) and own[same] == theirs[same] and own[same] < FIRST_OTHER:
        same += 1
    return same


@helper
def read_gap(texts: Texts, letters: Letters, gap: Gap, way: int, into: Window) -> None:
    """Read both sides of a gap from its start, or with `way` -1, backwards from its end."""
    start, source = (gap.start, gap.source) if way > 0 else (gap.end, gap.source_end)
    read_outwards(texts, letters, start, source, way, into)
