"""One run of a target that follows its reference, and the alignment of the gaps in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER, encode, reverse_complement
from relst_store.native import Bytes, Words
from relst_store.search.gapped.pairwise import (
    DELETION,
    END_BONUS,
    INSERTION,
    MISMATCH,
    WIDEST_SHIFT,
    extension,
)
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import Letters
from relst_store.sequence.text import Blocks, Text

LONGEST_EXTENSION = 1 << 16
_PLAIN_GAP = 8
"""A gap that is no longer than this, and as long in both genomes, is taken as substitutions."""
_SHORT_GAP = 32
"""What is left of a gap is an ordinary variant, unless it is longer than this in both genomes."""


class Pair(NamedTuple):
    """A reference's letters, and a target's text as it is or as its reverse complement."""

    reference: Letters
    text: Text
    is_turned: bool

    def symbols(self, start: int, end: int) -> Bytes:
        if not self.is_turned:
            return encode(self.text.read(start, end))
        length = self.text.length
        return encode(reverse_complement(self.text.read(length - end, length - start)))


class Gap(NamedTuple):
    """A stretch of the reference and one of the target, with a match before or after or both."""

    reference_start: int
    reference_end: int
    start: int
    end: int


class Layout(NamedTuple):
    """A chain as pairs of equally long stretches, whose letters correspond even if unlike."""

    pairs: Blocks
    unaligned: Intervals
    """Where in the reference the chain cannot tell what corresponds. Elsewhere it is deleted."""

    @property
    def in_reference(self) -> Intervals:
        starts = self.pairs.reference_starts
        return Intervals(starts, starts + self.pairs.lengths)

    def places(self, positions: Words) -> tuple[Words, NDArray[np.bool_]]:
        """Return the target's positions, and which of them are real."""
        pair, is_held = self.in_reference.holding(positions)
        shifts = np.append(self.pairs.starts - self.pairs.reference_starts, 0)
        return positions + shifts[pair], is_held


@dataclass(frozen=True, eq=False)
class Chain:
    pair: Pair
    blocks: Blocks
    """In the order of both genomes, and overlapping in neither."""
    contigs: Gap
    """Where its contig starts and ends, in each of them."""

    @property
    def span(self) -> tuple[int, int]:
        """Where in the reference its matches start and end."""
        starts = self.blocks.reference_starts
        return int(starts[0]), int(starts[-1] + self.blocks.lengths[-1])

    def layout(self, positions: Words) -> Layout:
        """Align just the gaps that hold these positions. What lies past either end is a gap too."""
        starts, sources, lengths = self.blocks
        bounds = self.contigs
        gaps = np.stack(
            [
                np.append(bounds.reference_start, sources + lengths),
                np.append(sources, bounds.reference_end),
                np.append(bounds.start, starts + lengths),
                np.append(starts, bounds.end),
            ]
        )
        numbers, is_in_gap = Intervals(gaps[0], gaps[1]).holding(positions)
        numbers = np.unique(numbers[is_in_gap])
        source, source_end, start, end = gaps[:, numbers]
        is_plain = (source_end - source == end - start) & (end - start <= _PLAIN_GAP)
        parts = [self.blocks, Blocks(start, source, end - start).where(is_plain)]
        unaligned = []
        for number in numbers[~is_plain].tolist():
            gap = Gap(*gaps[:, number].tolist())
            found, rest = _aligned(self.pair, gap, number > 0, number < len(starts))
            parts += found
            unaligned.append(rest)
        pairs = Blocks(*map(np.concatenate, zip(*parts, strict=True)))
        pairs = pairs.where(pairs.lengths > 0)
        order = pairs.starts.argsort()
        left = Intervals(*np.array(unaligned, np.int64).reshape(-1, 2).T)
        return Layout(Blocks(*(column[order] for column in pairs)), left)


def _aligned(
    pair: Pair, gap: Gap, is_after_match: bool, is_before_match: bool
) -> tuple[list[Blocks], tuple[int, int]]:
    """Align a gap inwards from each match beside it. Also return what is left unaligned."""
    is_inner, found = is_after_match and is_before_match, []
    if not (is_inner and _is_substituted(pair, gap)):
        for way in (1,) * is_after_match + (-1,) * is_before_match:
            pairs, gap = _extended(pair, gap, way, END_BONUS * (not is_inner))
            found.append(pairs)
    sizes = gap.reference_end - gap.reference_start, gap.end - gap.start
    if is_inner and (max(sizes) <= _SHORT_GAP or _is_substituted(pair, gap)):
        found.append(Blocks(*np.array([[gap.start], [gap.reference_start], [min(sizes)]])))
    elif not is_inner or min(sizes) > _SHORT_GAP:
        return found, gap[:2]
    return found, (gap.reference_start, gap.reference_start)


def _is_substituted(pair: Pair, gap: Gap) -> bool:
    """Say if both sides are as long, and have nearly all their known bases in common."""
    if gap.reference_end - gap.reference_start != gap.end - gap.start:
        return False
    theirs, own = encode(pair.reference.read(*gap[:2])), pair.symbols(gap.start, gap.end)
    is_known = np.maximum(theirs, own) < FIRST_OTHER
    return bool(np.sum(is_known & (theirs != own)) <= 3 + is_known.sum() // 16)


def _extended(pair: Pair, gap: Gap, way: int, bonus: int) -> tuple[Blocks, Gap]:
    """Align from the gap's start, or with `way` -1 from its end. Return the gap that is left."""
    sizes = gap.reference_end - gap.reference_start, gap.end - gap.start
    most = min(min(sizes) + WIDEST_SHIFT, LONGEST_EXTENSION)
    source, start = (gap.reference_start, gap.start) if way > 0 else (gap.reference_end, gap.end)
    theirs = encode(pair.reference.read(*sorted([source, source + way * min(sizes[0], most)])))
    own = pair.symbols(*sorted([start, start + way * min(sizes[1], most)]))
    columns = extension(theirs[::way].copy(), own[::way].copy(), bonus * (sizes[0] <= most))
    sources = source + way * np.append(0, np.cumsum(columns != DELETION))
    starts = start + way * np.append(0, np.cumsum(columns != INSERTION))
    runs = Intervals.of(columns <= MISMATCH)
    firsts = runs.starts if way > 0 else runs.ends
    source, start = int(sources[-1]), int(starts[-1])
    if way > 0:
        gap = gap._replace(reference_start=source, start=start)
    else:
        gap = gap._replace(reference_end=source, end=start)
    return Blocks(starts[firsts], sources[firsts], runs.lengths), gap
