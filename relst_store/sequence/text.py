"""An indexed text as blocks copied from the reference's text, and the letters that they leave.

Blocks use each reference position at most once, in any order, so they are also the text alignment
of the paper's section 3.2. They are listed both by their place in the text and by their place in
the reference. A reference has no blocks. Each block takes about five packed integers.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.native import Bytes, Struct, Words, helper, inline
from relst_store.parallel.threads import slices
from relst_store.sequence.letters import Letters, symbol_at
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts, count_at_most

_STEP = 1 << 22
_NEARBY = 1 << 12
"""Blocks this close in the reference are unpacked in one call."""


class Blocks(NamedTuple):
    """Exact matches of at least one letter, sorted by `starts`, overlapping in neither text."""

    starts: Words
    reference_starts: Words
    lengths: Words

    @classmethod
    def none(cls) -> Self:
        return cls(*np.empty((3, 0), np.int64))


class Alignment(Struct):
    starts: SortedInts
    literals_before: PackedInts
    """Letters that no block covers before each block, and in all."""
    reference_starts: SortedInts
    to_reference_order: PackedInts
    to_text_order: PackedInts
    length: int

    @classmethod
    def of(cls, blocks: Blocks, length: int, reference_length: int) -> Self:
        order = np.argsort(blocks.reference_starts)
        inverse = np.empty_like(order)
        inverse[order] = np.arange(len(order))
        starts = np.append(blocks.starts, length)
        return cls(
            SortedInts.of(starts, length),
            PackedInts.of(starts - np.append(0, np.cumsum(blocks.lengths))),
            SortedInts.of(blocks.reference_starts[order], reference_length),
            PackedInts.of(inverse),
            PackedInts.of(order),
            length,
        )

    def blocks(self, first: int = 0, last: int | None = None) -> Blocks:
        """Unpack the blocks from `first` up to `last`."""
        last = len(self.to_text_order) if last is None else last
        starts = self.starts.values.unpack(first, last + 1)
        lengths = np.diff(starts - self.literals_before.unpack(first, last + 1))
        sources = self.reference_starts.values.take(self.to_reference_order.unpack(first, last))
        return Blocks(starts[:-1], sources, lengths)


class Text(Struct):
    alignment: Alignment
    literals: Letters
    reference: Letters

    @classmethod
    def whole(cls, letters: Letters) -> Self:
        """Return the text of a reference."""
        return cls(Alignment.of(Blocks.none(), letters.length, 0), letters, letters)

    @classmethod
    def of(cls, blocks: Blocks, literals: Letters, reference: Letters) -> Self:
        """Return the text of a target, given the letters that its blocks leave uncovered."""
        length = literals.length + int(blocks.lengths.sum())
        return cls(Alignment.of(blocks, length, reference.length), literals, reference)

    @classmethod
    def covering(cls, letters: Letters, blocks: Blocks, reference: Letters) -> Self:
        """Return the text of a target, given all its letters."""
        starts = np.append(0, blocks.starts + blocks.lengths)
        lengths = np.append(blocks.starts, letters.length) - starts
        before = np.append(0, np.cumsum(lengths))

        def uncovered(part: slice) -> Bytes:
            literals = np.arange(part.start, part.stop)
            gaps = before.searchsorted(literals, "right") - 1
            return letters.take(starts[gaps] + literals - before[gaps])

        literals = Letters.pack(map(uncovered, slices(before[-1], _STEP // 8)))
        return cls.of(blocks, literals, reference)

    @property
    def length(self) -> int:
        return self.alignment.length

    def letters(self) -> Letters:
        """Return the whole text, packed."""
        if self.literals.length == self.length:
            return self.literals
        return Letters.pack(self.read(part.start, part.stop) for part in slices(self.length, _STEP))

    def read(self, start: int, end: int) -> Bytes:
        """Return a fresh array of the ASCII letters in [start, end)."""
        if self.literals.length == self.length or start == end:
            return self.literals.read(start, end) if start < end else np.empty(0, np.uint8)
        alignment = self.alignment
        first = max(count_at_most(alignment.starts, start) - 1, 0)
        blocks = alignment.blocks(first, count_at_most(alignment.starts, end - 1))
        starts = np.maximum(blocks.starts, start)
        lengths = np.minimum(blocks.starts + blocks.lengths, end) - starts
        sources = blocks.reference_starts + starts - blocks.starts
        # What the first block holds before `start` tells which literal comes next.
        skipped = np.minimum(starts - blocks.starts, blocks.lengths).sum()
        literal = (
            start - skipped - (alignment.starts.values[first] - alignment.literals_before[first])
        )
        starts, sources, lengths = (
            each[lengths > 0] for each in (starts - start, sources, lengths)
        )

        letters = np.empty(end - start, np.uint8)
        gap_starts = np.append(0, starts + lengths)
        gaps = np.append(starts, len(letters)) - gap_starts
        literals = self.literals.read(literal, literal + gaps.sum())
        _copy(literals, np.cumsum(gaps) - gaps, letters, gap_starts, gaps)
        far = np.abs(sources[1:] - (sources + lengths)[:-1]) > _NEARBY
        cuts = [0, *(np.flatnonzero(far) + 1), len(starts)] if len(starts) else []
        for group in map(slice, cuts, cuts[1:]):
            lo, hi = sources[group].min(), (sources[group] + lengths[group]).max()
            source = self.reference.read(lo, hi)
            _copy(source, sources[group] - lo, letters, starts[group], lengths[group])
        return letters


def _copy(source: Bytes, sources: Words, target: Bytes, targets: Words, lengths: Words) -> None:
    single = lengths == 1
    target[targets[single]] = source[sources[single]]
    longer = lengths > 1
    into, out_of = target.data, source.data
    for to, at, length in zip(
        *(each[longer].tolist() for each in (targets, sources, lengths)), strict=True
    ):
        into[to : to + length] = out_of[at : at + length]


@inline
def _source(alignment: Alignment, position: int) -> tuple[bool, int]:
    """Say if a position is in a block, and where it is in the reference or among the literals."""
    following = count_at_most(alignment.starts, position)
    literal = get(alignment.literals_before, following) - (
        get(alignment.starts.values, following) - position
    )
    if following == 0 or literal >= get(alignment.literals_before, following - 1):
        return False, literal
    block = following - 1
    start = get(alignment.reference_starts.values, get(alignment.to_reference_order, block))
    return True, start + position - get(alignment.starts.values, block)


@helper
def symbol_of_text(text: Text, position: int) -> int:
    copied, place = _source(text.alignment, position)
    return symbol_at(text.reference if copied else text.literals, place)


@inline
def to_reference_position(alignment: Alignment, position: int) -> int:
    """Map a position that is in a block."""
    return _source(alignment, position)[1]


@inline
def place_in_text(alignment: Alignment, reference_position: int) -> tuple[int, int]:
    """Map a reference position that is in a block. Also say how far into its block it is."""
    place = count_at_most(alignment.reference_starts, reference_position) - 1
    offset = reference_position - get(alignment.reference_starts.values, place)
    return get(alignment.starts.values, get(alignment.to_text_order, place)) + offset, offset
