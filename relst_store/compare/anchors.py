"""Anchors are exact matches between a genome and the reference, of bases only.

A target of the reference has most of them stored. The others are found from seeds in the
reference's index.
"""

import numpy as np

from relst_store.alphabet import FIRST_OTHER, chance_length
from relst_store.compare.batch import (
    CALLED,
    ITSELF,
    POSITION_BITS,
    TARGET,
    Batch,
    Rows,
    Texts,
    Window,
    append,
    common_bases,
    forward,
    genomes_at,
    read,
    read_outwards,
)
from relst_store.index.capabilities import sa_many, step
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import (
    Bytes,
    Struct,
    StructArray,
    Words,
    helper,
    inline,
    kernel,
    low_bits,
    scratch,
)
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import Letters
from relst_store.sequence.stretches import GenomeText, list_stretches, most_stretches
from relst_store.sequence.text import Blocks, Text

_MOST_COPIES = 16
"""A seed with more places is passed over. The repeat is then aligned from its flanks."""
_UNIQUE_SEEDS = 3
"""After so many seeds in a row with one place each, a diagonal is followed without seeds."""
_LONGEST_FOLLOWED_GAP = 48
_LONGEST_STRIDE = 32
_FIRST_READ, _LONGEST_READ = 64, 4096


class Search(Struct):
    """The reference, and room to read letters of it and of a genome."""

    index: GenomeIndex
    letters: Letters
    seed_length: int
    own: Bytes
    theirs: Bytes

    @classmethod
    def of(cls, index: GenomeIndex, letters: Letters) -> "Search":
        seed_length = max(chance_length(letters.length) + 5, 10)
        return cls(index, letters, seed_length, *np.empty((2, _LONGEST_READ), np.uint8))


def own_anchors(batch: Batch) -> Blocks:
    """Return the contigs of the reference itself, if it is in the batch."""
    starts, lengths = batch.contigs.starts, batch.contigs.lengths
    sources = forward(Blocks(starts, starts, lengths)).starts & low_bits(POSITION_BITS)
    is_own = (batch.relations[genomes_at(starts)] == ITSELF) & (batch.flipped == 0)
    return Blocks(starts, sources, lengths).where(is_own & (lengths > 0))


def stored_anchors(search: Search, batch: Batch) -> Blocks:
    """Return the blocks that the reference's targets are stored as."""
    genomes = np.flatnonzero((batch.relations == TARGET) | (batch.relations == CALLED))
    most, total = _count_stretches(batch.texts, genomes)
    starts, sources = np.empty((2, most + 1), np.int64)
    copies = Rows.written(
        lambda rows: _list_copies(batch.texts, batch.relations, genomes, starts, sources, rows),
        total,
    ).blocks
    copy, _, bases = copies.in_reference.overlaps(search.letters.runs.gaps(search.letters.length))
    shifts = (copies.starts - copies.reference_starts)[copy]
    return Blocks(bases.starts + shifts, bases.starts, bases.lengths)


@kernel
def _count_stretches(texts: StructArray[GenomeText], genomes: Words) -> tuple[int, int]:
    most = total = 0
    for i in range(len(genomes)):
        count = most_stretches(texts[genomes[i]].text)
        most, total = max(most, count), total + count
    return most, total


@kernel
def _list_copies(
    texts: StructArray[GenomeText],
    relations: Words,
    genomes: Words,
    starts: Words,
    sources: Words,
    out: Rows,
) -> None:
    """The copies of a genome that was called need no chain, so they go on over substitutions."""
    for i in range(len(genomes)):
        text, origin = texts[genomes[i]].text, genomes[i] << POSITION_BITS
        count, first, is_called = (
            list_stretches(text, starts, sources),
            0,
            relations[genomes[i]] == CALLED,
        )
        for j in range(count):
            if not 0 <= sources[j] < text.reference.length:
                continue
            if not (j >= 2 and is_called and _is_substitution(text, starts, sources, j - 1)):
                first = j
            if not (j + 2 < count and is_called and _is_substitution(text, starts, sources, j + 1)):
                append(
                    out, origin + starts[first], sources[first], starts[j + 1] - starts[first], 0
                )


@inline
def _is_substitution(text: Text, starts: Words, sources: Words, j: int) -> bool:
    """Say if a stretch is one base, between two copies on one diagonal."""
    is_base = starts[j + 1] - starts[j] == 1 and 0 <= ~sources[j] < FIRST_OTHER
    are_copies = sources[j - 1] >= 0 and 0 <= sources[j + 1] < text.reference.length
    return (
        is_base and are_copies and sources[j + 1] - sources[j - 1] == starts[j + 1] - starts[j - 1]
    )


def seeded_anchors(search: Search, batch: Batch, stretches: Intervals) -> Blocks:
    """Find anchors in stretches of contigs."""
    room = int(stretches.lengths.sum()) // 16 + _MOST_COPIES
    return Rows.written(lambda rows: _seed(search, batch.texts, *stretches, rows), room).blocks


@kernel
def _seed(
    search: Search, texts: StructArray[GenomeText], starts: Words, ends: Words, out: Rows
) -> None:
    places = scratch(_MOST_COPIES)
    for stretch in range(len(starts)):
        first, end = starts[stretch], ends[stretch]
        position = last_anchored = first
        shift = unique_seeds = 0
        while position + search.seed_length <= end:
            if unique_seeds >= _UNIQUE_SEEDS and position <= last_anchored + 1:
                followed = _follow(search, texts, position, shift, end, out)
                if followed > position:
                    position, last_anchored = followed + 1, followed
                    if position + search.seed_length > end:
                        break
            seed = search.own[: search.seed_length]
            read(texts, position, seed)
            skipped = _up_to_last_other(seed)
            if skipped:
                position = _next_base(search, texts, position + skipped, end)
                last_anchored = position
                continue
            lo, hi = find_rows(search.index, seed)
            if not 0 < hi - lo <= _MOST_COPIES:
                position += min(2 + (position - last_anchored) // 32, _LONGEST_STRIDE)
                continue
            for i in range(hi - lo):
                places[i] = lo + i
            sa_many(search.index, places[: hi - lo])
            longest = 0
            for i in range(hi - lo):
                before = _matching(search, texts, position, places[i], position - first, -1)
                after = _matching(search, texts, position, places[i], end - position, 1)
                append(out, position - before, places[i] - before, before + after, 0)
                if after > longest:
                    longest, shift = after, places[i] - position
            unique_seeds = unique_seeds + 1 if hi - lo == 1 else 0
            if longest > search.seed_length + 4:  # or else it may match by chance
                last_anchored = position + longest
            position += longest + 1


@helper
def _follow(search: Search, texts: Texts, start: int, shift: int, end: int, out: Rows) -> int:
    """Append a diagonal's anchors, while they come close together. Return where the last ends."""
    end = min(end, search.letters.length - shift)
    anchored = first = position = start
    size = 4 * _FIRST_READ
    while position < end:
        size = min(2 * size, _LONGEST_READ, end - position)
        own, theirs = search.own[:size], search.theirs[:size]
        read_outwards(texts, search.letters, position, position + shift, 1, Window(own, theirs))
        at = common_bases(own, theirs)
        while at < size:
            if position + at - first >= search.seed_length:
                anchored = position + at
                append(out, first, first + shift, anchored - first, 0)
            first = position + at + 1
            if first - anchored > _LONGEST_FOLLOWED_GAP:
                return anchored
            at += 1 + common_bases(own[at + 1 :], theirs[at + 1 :])
        position += size
    if position - first >= search.seed_length:
        append(out, first, first + shift, position - first, 0)
        return position
    return anchored


@helper
def find_rows(index: GenomeIndex, bases: Bytes) -> tuple[int, int]:
    lo, hi = 0, index.length
    for i in range(len(bases) - 1, -1, -1):
        lo, hi = step(index, bases[i], lo), step(index, bases[i], hi)
        if lo == hi:
            break
    return lo, hi


@helper
def _up_to_last_other(symbols: Bytes) -> int:
    """Count the symbols up to and with the last that is no base."""
    count = len(symbols)
    while count and symbols[count - 1] < FIRST_OTHER:
        count -= 1
    return count


@helper
def _next_base(search: Search, texts: Texts, position: int, end: int) -> int:
    for first in range(position, end, 4 * _FIRST_READ):
        symbols = search.own[: min(4 * _FIRST_READ, end - first)]
        read(texts, first, symbols)
        for i in range(len(symbols)):
            if symbols[i] < FIRST_OTHER:
                return first + i
    return end


@helper
def _matching(search: Search, texts: Texts, start: int, source: int, most: int, way: int) -> int:
    """Count the bases that match from a point on, or with `way` -1, up to it."""
    most = min(most, search.letters.length - source if way > 0 else source)
    matched, size = 0, _FIRST_READ
    while matched < most:
        size = min(size, most - matched)
        window = Window(search.own[:size], search.theirs[:size])
        moved = way * matched
        read_outwards(texts, search.letters, start + moved, source + moved, way, window)
        same = common_bases(window.own, window.theirs)
        if same < size:
            return matched + same
        matched, size = matched + size, min(2 * size, _LONGEST_READ)
    return matched
