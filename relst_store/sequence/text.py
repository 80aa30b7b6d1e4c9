"""An indexed text: a reference's own letters, or a target's alignment to those and its literals."""

from typing import Self

import numpy as np

from relst_store.native import Bytes, Struct, Words, helper, kernel, load_word, store_word
from relst_store.parallel.threads import slices
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import BITS_PER_BASE, Letters, code_at, symbol_at, unpack_symbols
from relst_store.sequence.packing import EACH_BYTE, bases_of
from relst_store.sequence.patches import BYTE_OF, UNPATCHED, lay_patches, patch_at
from relst_store.sequence.segments import Alignment, Blocks, align, source_of
from relst_store.succinct.packed import get
from relst_store.succinct.sparse import count_at_most

__all__ = ["Blocks", "Text", "read_symbols", "spell", "symbol_of_text"]

_STEP = 1 << 22
_NEARBY = 1 << 15
"""Segments this close in their source are unpacked in one call."""


class Text(Struct):
    alignment: Alignment
    literals: Letters
    """All of a reference's letters. A target's are the bases that no segment or patch gives."""
    reference: Letters

    @classmethod
    def whole(cls, letters: Letters) -> Self:
        """Return the text of a reference."""
        return cls(Alignment.none(letters.length), letters, letters)

    @classmethod
    def of(cls, blocks: Blocks, uncovered: Letters, reference: Letters) -> Self:
        """Return the text of a target, given the letters that its blocks leave uncovered."""
        covered = np.append(0, blocks.lengths.cumsum())
        offsets = np.append(0, blocks.starts + blocks.lengths) - covered
        length = uncovered.length + int(covered[-1])
        return cls(*align(blocks, length, uncovered, offsets, reference), reference)

    @property
    def length(self) -> int:
        return self.alignment.length

    @property
    def is_whole(self) -> bool:
        """Whether the text is just its literals."""
        return self.literals.length == self.length

    def bits(self) -> int:
        """Return about how much room the text takes, beyond its reference."""
        return self.alignment.bits() + self.literals.length * BITS_PER_BASE

    def blocks(self) -> Blocks:
        """Return the exact matches to the reference. They may overlap there."""
        if self.is_whole:
            return Blocks.none()
        segments = self.alignment.segments(0, self.length)
        return self._unpatched(segments.where(segments.reference_starts < self.reference.length))

    def tree_blocks(self) -> Blocks:
        """Return the exact matches that the tree may use. They hold no reference position twice."""
        return Blocks.none() if self.is_whole else self._unpatched(self.alignment.tree_segments())

    def _unpatched(self, segments: Blocks) -> Blocks:
        return segments.within(self.alignment.patches.runs(0, self.length)[0].gaps(self.length))

    def unpack(self) -> tuple[Blocks, Letters]:
        """Return the `blocks` and the letters that they leave, from which `of` makes the text."""
        blocks = self.blocks()
        if self.is_whole:
            return blocks, self.literals
        return blocks, Letters.gather(self.take, blocks.in_text.gaps(self.length))

    def letters(self) -> Letters:
        """Return the whole text, packed."""
        if self.is_whole:
            return self.literals
        return Letters.pack(self.read(part.start, part.stop) for part in slices(self.length, _STEP))

    def take(self, positions: Words) -> Bytes:
        """Return the ASCII letters at any positions."""
        if self.is_whole or not len(positions):
            return self.literals.take(positions)
        start, end = int(positions.min()), int(positions.max()) + 1
        runs, run_letters = self.alignment.patches.runs(start, end)
        run, is_patched = runs.holding(positions)
        letters = np.empty(len(positions), np.uint8)
        letters[is_patched] = run_letters[run[is_patched]]
        segments, rest = self.alignment.segments(start, end), np.flatnonzero(~is_patched)
        segment = segments.starts.searchsorted(positions[rest], "right") - 1
        sources = positions[rest] + (segments.reference_starts - segments.starts)[segment]
        is_copy = sources < self.reference.length
        letters[rest[is_copy]] = self.reference.take(sources[is_copy])
        letters[rest[~is_copy]] = self.literals.take(sources[~is_copy] - self.reference.length)
        return letters

    def read(self, start: int, end: int) -> Bytes:
        """Return a fresh array of the ASCII letters in [start, end)."""
        start, end = int(start), int(end)
        if start == end:
            return np.empty(0, np.uint8)
        if self.is_whole:
            return self.literals.read(start, end)
        letters = np.empty(end - start, np.uint8)
        starts, sources, lengths = self.alignment.segments(start, end)
        is_copy = sources < self.reference.length
        shown = Intervals(np.maximum(starts, start), np.minimum(starts + lengths, end))
        parts = Blocks(shown.starts - start, sources + shown.starts - starts, shown.lengths)
        _copy(self.reference, 0, parts.where(is_copy), letters)
        _copy(self.literals, self.reference.length, parts.where(~is_copy), letters)
        runs, run_letters = self.alignment.patches.runs(start, end)
        Intervals(runs.starts - start, runs.ends - start).fill(letters, run_letters)
        return letters


def _copy(source: Letters, origin: int, parts: Blocks, letters: Bytes) -> None:
    """Copy parts of a source that starts at `origin`, as far as it reaches."""
    if not len(parts.starts):
        return
    los = np.minimum(parts.reference_starts - origin, source.length)
    his = np.minimum(los + parts.lengths, source.length)
    cuts = (np.flatnonzero(np.abs(los[1:] - his[:-1]) > _NEARBY) + 1).tolist()
    into = letters.data
    for group in map(slice, [0, *cuts], [*cuts, None]):
        first = los[group].min()
        out_of = source.read(first, his[group].max()).data
        columns = parts.starts[group], los[group] - first, his[group] - first
        for to, lo, hi in zip(*(column.tolist() for column in columns), strict=True):
            into[to : to + hi - lo] = out_of[lo:hi]


@helper
def symbol_of_text(text: Text, position: int) -> int:
    if text.literals.length == text.alignment.length:
        return symbol_at(text.literals, position)
    symbol = patch_at(text.alignment.patches, position)
    if symbol != UNPATCHED:
        return symbol
    source = source_of(text.alignment, position)
    if source < text.reference.length:
        return symbol_at(text.reference, source)
    return code_at(text.literals, source - text.reference.length)


@helper
def read_symbols(text: Text, start: int, symbols: Bytes) -> None:
    """Fill `symbols` with those of the text from `start` on."""
    alignment, end = text.alignment, start + len(symbols)
    if text.literals.length == alignment.length:
        unpack_symbols(text.literals, start, symbols)
        return
    segment = max(count_at_most(alignment.starts, start) - 1, 0)
    origin = get(alignment.starts.values, segment)
    while origin < end:
        first, following = max(origin, start), get(alignment.starts.values, segment + 1)
        source = get(alignment.sources, segment)
        part = symbols[first - start : min(following, end) - start]
        if source < text.reference.length:
            unpack_symbols(text.reference, source + first - origin, part)
        else:
            unpack_symbols(text.literals, source - text.reference.length + first - origin, part)
        segment, origin = segment + 1, following
    lay_patches(alignment.patches, start, symbols)


@kernel
def spell(text: Text, start: int, letters: Bytes) -> None:
    """Like `Text.read`, for commands that have loaded numba anyway. Threads do not wait for it."""
    read_symbols(text, start, letters)
    for i in range(0, len(letters), 8):
        word = load_word(letters, i) if i + 8 <= len(letters) else -1
        if word & ~(3 * EACH_BYTE):
            for j in range(i, min(i + 8, len(letters))):
                letters[j] = BYTE_OF[letters[j]]
        else:
            store_word(letters, i, bases_of(word))
