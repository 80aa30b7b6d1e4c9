"""Reads genomes' substitutions and jumps from their stored text, which is never spelled out."""

from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import END, FIRST_OTHER, SEPARATOR, encode
from relst_store.native import Bytes, Words
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.sequence.joining import genome_starts
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text

_NEVER_MATCHED = np.isin(np.arange(256), [END, SEPARATOR, *b"NX"])
"""The bytes that only an exact search for that very letter can match."""


class Substitutions(NamedTuple):
    positions: Words
    """In the text."""
    sites: Words
    """In the reference."""
    symbols: Bytes


class Jumps(NamedTuple):
    """In the order of the text. The reference's length stands for no position."""

    own: Intervals
    """Their letters, in the text."""
    leaves: Words
    rejoins: Words
    near: Words
    """A jump that neither leaves nor rejoins the reference lies between two runs of N, or the like.

    This is the nearest position of the reference that its contig does follow, if there is one.
    """


class Differences(NamedTuple):
    """Those of one genome, or of several that are `joined`."""

    text: Text
    genome_starts: Words
    flips: Words
    """The start, then the end, of each flipped contig."""
    substitutions: Substitutions
    jumps: Jumps
    symbols: Bytes
    """The jumps' letters, end to end."""
    has_codes: Bytes
    """1 for each genome that has an IUPAC code."""

    @classmethod
    def of(cls, sequence: Sequence, contigs: Words | None = None) -> Self:
        """Given some of its `contigs`, treat the others as if they had no bases."""
        text = sequence.text
        if text.is_whole:
            runs, letters = text.literals.runs, text.literals.run_letters
            segments = Blocks(*np.array([[0], [0], [text.length]]))
        else:
            runs, letters = _runs(text)
            segments = text.alignment.tree_segments()
        symbols = encode(letters)
        is_base = symbols < FIRST_OTHER
        pieces = Intervals(runs.starts[~is_base], runs.ends[~is_base]).gaps(text.length)
        is_kept = pieces.lengths > 0
        if contigs is not None:
            owners = sequence.contigs.starts.searchsorted(pieces.starts, "right") - 1
            is_kept &= np.isin(owners, contigs)
        pieces = Intervals(*(bounds[is_kept] for bounds in pieces))
        segments = segments.within(pieces)

        patched = Intervals(runs.starts[is_base], runs.ends[is_base])
        positions = _positions(patched)
        segment, is_held = segments.in_text.holding(positions)
        positions, segment = positions[is_held], segment[is_held]
        substitutions = Substitutions(
            positions,
            positions + (segments.reference_starts - segments.starts)[segment],
            symbols[is_base].repeat(patched.lengths)[is_held],
        )
        jumps = _jumps(pieces, segments, sequence.contigs.starts, text.reference.length)
        own = encode(text.take(_positions(jumps.own)))
        flipped, bounds = np.flatnonzero(sequence.contigs.flipped), sequence.contigs.starts
        flips = np.column_stack([bounds[flipped], bounds[flipped + 1] - 1]).ravel()
        starts, codes = genome_starts(sequence), runs.starts[~is_base & ~_NEVER_MATCHED[letters]]
        has_codes = (np.diff(codes.searchsorted(starts)) > 0).view(np.uint8)
        return cls(text, starts, flips, substitutions, jumps, own, has_codes)

    def genomes_at(self, positions: Words) -> Words:
        return self.genome_starts.searchsorted(positions, "right") - 1

    def sources(self, jumps: Words) -> Words:
        """Return the reference position that each letter of some jumps is a further copy of."""
        positions = _positions(Intervals(*(bounds[jumps] for bounds in self.jumps.own)))
        if not len(positions):
            return positions
        starts, sources, _ = self.text.alignment.segments(0, self.text.length)
        segment = starts.searchsorted(positions, "right") - 1
        return np.minimum(positions + (sources - starts)[segment], self.text.reference.length)


def _runs(text: Text) -> tuple[Intervals, Bytes]:
    """Return a target's patches, and the letters that it copies and are no bases, in its order."""
    patched, letters = text.alignment.patches.runs(0, text.length)
    starts, sources, lengths = text.alignment.segments(0, text.length)
    segment, run, copied = Intervals(sources, sources + lengths).overlaps(text.reference.runs)
    if not len(run):
        return patched, letters
    copied = Intervals(*(bounds + (starts - sources)[segment] for bounds in copied))
    part, _, shown = copied.overlaps(patched.gaps(text.length))
    order = np.append(patched.starts, shown.starts).argsort(kind="stable")
    runs = Intervals(*(np.append(*pair)[order] for pair in zip(patched, shown, strict=True)))
    return runs, np.append(letters, text.reference.run_letters[run[part]])[order]


def _positions(stretches: Intervals) -> Words:
    return ramps(stretches.lengths, stretches.starts)


def _jumps(pieces: Intervals, segments: Blocks, contig_starts: Words, nowhere: int) -> Jumps:
    """Return the gaps around the segments, within each piece of the text that is all bases."""
    starts, sources, lengths = segments
    gap_before = np.arange(len(starts)) + pieces.ends.searchsorted(starts, "right")
    own = Intervals(
        np.sort(np.append(pieces.starts, starts + lengths), kind="stable"),
        np.sort(np.append(starts, pieces.ends), kind="stable"),
    )
    leaves, rejoins, near = np.full((3, len(own.starts)), nowhere)
    leaves[gap_before + 1], rejoins[gap_before] = sources + lengths, sources

    loose = np.flatnonzero((leaves == nowhere) & (rejoins == nowhere))
    if len(loose) and len(starts):
        contig = contig_starts.searchsorted(own.starts[loose], "right")
        following = starts.searchsorted(own.starts[loose])
        for neighbours, sites in ((following, sources), (following - 1, sources + lengths)):
            neighbour = neighbours.clip(0, len(starts) - 1)
            is_near = neighbour == neighbours
            is_near &= contig_starts.searchsorted(starts[neighbour], "right") == contig
            near[loose[is_near]] = sites[neighbour[is_near]]
    return Jumps(own, leaves, rejoins, near)
