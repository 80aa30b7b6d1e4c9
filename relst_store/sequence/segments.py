"""How a target's text lies on its reference: segments, and the patches over them.

A segment is copied from the reference, or from the target's literals, which are all bases. Blocks
on one diagonal make one segment, with patches where they break. So a substitution takes about 18
bits, a run of N about 40, and an indel about 100.

Several segments may copy one stretch of the reference. The tree can use each reference position
only once, so the parts that it uses are listed again, in the reference's order. They are the text
alignment of the paper's section 3.2.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.native import Bytes, Struct, Words, inline
from relst_store.sequence.intervals import Intervals, spread
from relst_store.sequence.letters import Letters
from relst_store.sequence.patches import Patches
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts, count_at_most

MOST_BASES_BRIDGED = 256
MOST_SUBSTITUTIONS_BRIDGED = 8
"""With more in one gap, it takes less room to end the segment and start another."""
_PATCH_BITS = 18
_SEGMENT_BITS = 40


class Blocks(NamedTuple):
    """Exact matches of at least one letter, sorted by `starts`, and not overlapping in the text."""

    starts: Words
    reference_starts: Words
    lengths: Words

    @classmethod
    def none(cls) -> Self:
        return cls(*np.empty((3, 0), np.int64))

    @property
    def in_text(self) -> Intervals:
        return Intervals(self.starts, self.starts + self.lengths)

    @property
    def in_reference(self) -> Intervals:
        return Intervals(self.reference_starts, self.reference_starts + self.lengths)

    def where(self, chosen: NDArray[np.bool_] | Words) -> "Blocks":
        return Blocks(*(column[chosen] for column in self))

    def within(self, stretches: Intervals) -> "Blocks":
        """Return the parts that lie in these stretches of the text."""
        block, _, parts = self.in_text.overlaps(stretches)
        sources = self.reference_starts[block] + parts.starts - self.starts[block]
        return Blocks(parts.starts, sources, parts.lengths)


class Alignment(Struct):
    length: int
    starts: SortedInts
    """Where each segment starts, then the text's length. Patches cover all before the first."""
    sources: PackedInts
    """Where each segment is copied from, in the reference followed by the literals."""
    patches: Patches
    reference_starts: SortedInts
    text_starts: PackedInts
    """Where the parts that the tree uses start. Each goes on to the end of its segment."""

    @classmethod
    def of(
        cls, starts: Words, sources: Words, patches: Patches, copies: Blocks, reference_length: int
    ) -> Self:
        """`copies` are the segments that come from the reference, without overhanging patches."""
        length, (reference_starts, text_starts) = int(starts[-1]), _first_uses(copies)
        return cls(
            length,
            SortedInts.of(starts, length),
            PackedInts.of(sources),
            patches,
            SortedInts.of(reference_starts, reference_length),
            PackedInts.of(text_starts),
        )

    @classmethod
    def none(cls, length: int) -> "Alignment":
        """Return the alignment of a text that is its own literals. No kernel may search it."""
        return cls(length, *_NO_PARTS)

    def bits(self) -> int:
        """Return about how much room this takes, apart from what any alignment does."""
        segments = len(self.sources) + len(self.text_starts)
        return len(self.patches.keys) * _PATCH_BITS + segments * _SEGMENT_BITS

    def segments(self, start: int, end: int) -> Blocks:
        """Unpack, whole, the segments that hold [start, end). Their last patches may overhang."""
        first = max(count_at_most(self.starts, start) - 1, 0)
        last = count_at_most(self.starts, end - 1)
        starts = self.starts.values.unpack(first, last + 1)
        return Blocks(starts[:-1], self.sources.unpack(first, last), starts[1:] - starts[:-1])

    def tree_segments(self) -> Blocks:
        """Unpack the parts of segments that the tree uses, in the text's order."""
        starts, bounds = self.text_starts.unpack(), self.starts.values.unpack()
        order = starts.argsort()
        starts, sources = starts[order], self.reference_starts.values.take(order)
        return Blocks(starts, sources, bounds[bounds.searchsorted(starts, "right")] - starts)


_NO_PARTS = [part.empty() for part in list(Alignment.layout.values())[1:]]


def align(
    blocks: Blocks, length: int, letters: Letters, offsets: Words, reference: Letters
) -> tuple[Alignment, Letters]:
    """Return the alignment and the literals of a text of `length` letters.

    The gap before each block, and that after the last, is in `letters` from its one of `offsets`.
    """
    gaps = blocks.in_text.gaps(length)
    held, to_text = Intervals(offsets, offsets + gaps.lengths), gaps.starts - offsets
    gap_of_run, run, runs = held.overlaps(letters.runs)
    gap_of, _, bases = held.overlaps(letters.runs.gaps(letters.length))

    bridged, places, substitutes = _bridge(blocks, gap_of, bases, to_text, letters, reference)
    patched = Intervals(
        np.concatenate([places, runs.starts + to_text[gap_of_run]]),
        np.concatenate([places + 1, runs.ends + to_text[gap_of_run]]),
    )
    patches = Patches.of(patched, np.concatenate([substitutes, letters.run_letters[run]]), length)

    firsts, lasts = ~bridged[:-1], ~bridged[1:]
    copy_starts = blocks.starts[firsts]
    copies = Blocks(
        copy_starts, blocks.reference_starts[firsts], gaps.starts[1:][lasts] - copy_starts
    )
    is_literal = ~bridged[gap_of]
    literals = Intervals(bases.starts[is_literal], bases.ends[is_literal])
    starts = np.concatenate([copy_starts, literals.starts + to_text[gap_of[is_literal]], [length]])
    literal_sources = reference.length + literals.lengths.cumsum() - literals.lengths
    sources = np.concatenate([copies.reference_starts, literal_sources])
    order = starts.argsort()
    alignment = Alignment.of(starts[order], sources[order[:-1]], patches, copies, reference.length)
    return alignment, Letters.gather(letters.take, literals)


def _bridge(
    blocks: Blocks,
    gap_of: Words,
    bases: Intervals,
    to_text: Words,
    letters: Letters,
    reference: Letters,
) -> tuple[NDArray[np.bool_], Words, Bytes]:
    """Say which gaps become patches, and return the positions and letters of their substitutions.

    `bases` are the stretches of `letters` that are in the gaps and in no run.
    """
    diagonals, taken = blocks.reference_starts - blocks.starts, np.sort(blocks.reference_starts)
    bridged = np.zeros(len(diagonals) + 1, bool)
    # A segment must not take from the tree a block that lies under one of its patches.
    after = taken.searchsorted(blocks.reference_starts + blocks.lengths)
    is_vacant = after[:-1] == taken.searchsorted(blocks.reference_starts[1:])
    bridged[1:-1] = is_vacant & (diagonals[:-1] == diagonals[1:])
    lengths = bases.lengths
    bridged &= np.bincount(gap_of, lengths, len(bridged)) <= MOST_BASES_BRIDGED

    stretch, held = spread(bases.starts, lengths * bridged[gap_of])
    gap = gap_of[stretch]
    own, places = letters.take(held), held + to_text[gap]
    differs = own != reference.take(places + diagonals[gap])
    bridged &= np.bincount(gap[differs], minlength=len(bridged)) <= MOST_SUBSTITUTIONS_BRIDGED
    differs &= bridged[gap]
    return bridged, places[differs], own[differs]


def _first_uses(copies: Blocks) -> tuple[Words, Words]:
    """Give each reference position to the copy that starts first there, or else is longest.

    Return where the part that each copy keeps starts: in the reference, sorted, and in the text.
    """
    if len(copies.starts) < 2:
        return copies.reference_starts, copies.starts
    order = np.lexsort((-copies.lengths, copies.reference_starts))
    sources = copies.reference_starts[order]
    ends = sources + copies.lengths[order]
    kept = sources.copy()
    np.maximum(sources[1:], np.maximum.accumulate(ends[:-1]), out=kept[1:])
    return kept[kept < ends], (copies.starts[order] + kept - sources)[kept < ends]


@inline
def source_of(alignment: Alignment, position: int) -> int:
    """Map a position that has no patch to the reference, or past its end to the literals."""
    segment = count_at_most(alignment.starts, position) - 1
    return get(alignment.sources, segment) + position - get(alignment.starts.values, segment)


@inline
def place_in_segment(alignment: Alignment, reference_position: int) -> tuple[int, int]:
    """Like `place_in_text`. Also say how far into its segment's part for the tree it lies."""
    part = count_at_most(alignment.reference_starts, reference_position) - 1
    offset = reference_position - get(alignment.reference_starts.values, part)
    return get(alignment.text_starts, part) + offset, offset


@inline
def place_in_text(alignment: Alignment, reference_position: int) -> int:
    """Map a reference position that is in a block of the tree's."""
    return place_in_segment(alignment, reference_position)[0]
