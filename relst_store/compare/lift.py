"""Lifts positions and regions of the reference to the genomes of a batch."""

import bisect
import collections
import functools
import itertools
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.compare.alignment import Reference, align, extended
from relst_store.compare.anchors import seeded_anchors
from relst_store.compare.batch import (
    ITSELF,
    POSITION_BITS,
    Batch,
    Rows,
    forward,
    genomes_at,
    on_both_strands,
)
from relst_store.compare.calls import UNALIGNED, calls_of
from relst_store.compare.chains import has_one_place
from relst_store.compare.gaps import BREAK, JOINED, MISSING
from relst_store.native import StructArray, Words, low_bits
from relst_store.parallel.forks import cached_property
from relst_store.search.hits import stable_order
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Blocks
from relst_store.succinct.small_large import NOWHERE

Status: TypeAlias = Literal["whole", "partial", "missing", "ambiguous", "absent", "unrelated"]

_FEWEST = 20
"""Fewer letters of a locus than this, or than half of it, may correspond just by chance."""
_TILE, _TILES = 32, 16
_MOST_COPIES = 4
_FLANK = 32
"""So many letters that nothing else accounts for can tell which copy of a repeat a genome has."""


class Locus(NamedTuple):
    """What a genome has of a region. A whole or a partial one has a place, as the user counts."""

    status: Status
    contig: int = NOWHERE
    start: int = NOWHERE
    end: int = NOWHERE
    is_reverse: bool = False
    coverage: float = 0.0
    """The share of the region's positions at which it has a base."""
    identity: float = float("nan")
    """The share of its alignment's columns that match, apart from those with an N or a code."""


def liftovers(reference: Reference, batch: Batch, within: Intervals | None) -> Iterator["Liftover"]:
    """Align a batch, and yield what lifts to each of its genomes. Loci must lie `within`."""
    shared = _Shared(reference, batch, within)
    return (Liftover(shared, genome) for genome in range(batch.size))


def _by_genome(rows: Rows, genomes: int) -> list[Rows]:
    cuts = genomes_at(rows.starts).searchsorted(np.arange(genomes + 1)).tolist()
    parts = itertools.starmap(slice, itertools.pairwise(cuts))
    return [Rows.of(*(column[part] for column in rows.columns)) for part in parts]


def _split(values: Words, genomes: Words, size: int) -> list[list[int]]:
    cuts, every = genomes.searchsorted(np.arange(size + 1)).tolist(), values.tolist()
    return [every[first:end] for first, end in itertools.pairwise(cuts)]


class _Differences(NamedTuple):
    """Where a genome's pieces differ from the reference."""

    substituted: list[int]
    code_starts: list[int]
    code_ends: list[int]
    """The runs of N, and of other letters that are no base."""

    def within(self, start: int, end: int) -> tuple[int, int]:
        """Count the substitutions in a stretch, and the letters that are no base."""
        runs = range(
            bisect.bisect_right(self.code_ends, start), bisect.bisect_left(self.code_starts, end)
        )
        codes = sum(min(self.code_ends[i], end) - max(self.code_starts[i], start) for i in runs)
        before = bisect.bisect_left(self.substituted, start)
        return bisect.bisect_left(self.substituted, end) - before, codes


class _Shared:
    """What the genomes of a batch have in common, and what is made for them all at once."""

    def __init__(self, reference: Reference, batch: Batch, within: Intervals | None) -> None:
        self.reference, self.batch = reference, batch
        self._within = within or Intervals(np.array([0]), np.array([reference.letters.length]))
        self._pieces, self._anchors = align(reference, batch, as_called=True)
        self.pieces = _by_genome(self._pieces, batch.size)
        self.contig_starts = batch.contigs.starts.tolist()
        self.copies = functools.cache(functools.partial(_copies, reference))

    @cached_property
    def differences(self) -> list[_Differences]:
        return self.differences_in(self._pieces)

    def differences_in(self, pieces: Rows) -> list[_Differences]:
        """Return each genome's, as far as they lie in loci."""
        piece, _, parts = pieces.blocks.in_reference.overlaps(self._within)
        starts = parts.starts + (pieces.starts - pieces.reference_starts)[piece]
        shown = Rows.of(starts, parts.starts, parts.lengths, np.full(len(piece), BREAK))
        calls = calls_of(self.reference.letters, self.batch, shown)
        genomes, sources = genomes_at(calls.starts), calls.reference_starts
        is_base = calls.kinds < FIRST_OTHER
        is_code = ~is_base & (calls.kinds < UNALIGNED)
        columns = (sources, is_base), (sources, is_code), (sources + calls.lengths, is_code)
        lists = (_split(each[kept], genomes[kept], self.batch.size) for each, kept in columns)
        return list(map(_Differences, *lists))

    @cached_property
    def anchors(self) -> list[Rows]:
        """Every one that was found, believed or not, in the reference's order."""
        found = self._anchors
        order = stable_order(found.reference_starts)
        order = order[stable_order(genomes_at(found.starts[order]))]
        return _by_genome(Rows.of(*(each[order] for each in found), order), self.batch.size)


class _Pieces:
    """One genome's alignment, as lists, since a region takes only a few look-ups."""

    def __init__(self, shared: _Shared, pieces: Rows, differences: _Differences) -> None:
        self._shared, self._differences = shared, differences
        self.starts, self.sources, lengths, self.kinds = (each.tolist() for each in pieces.columns)
        self.source_ends = (pieces.reference_starts + pieces.lengths).tolist()
        self._paired = [0, *itertools.accumulate(lengths)]
        self._breaks = (pieces.kinds == BREAK).nonzero()[0].tolist()

    def after(self, position: int) -> int:
        """Return the kind of the gap that holds a position, or that follows its piece."""
        piece = bisect.bisect_right(self.sources, position) - 1
        return self.kinds[piece] if piece >= 0 else BREAK

    def locus(self, start: int, end: int) -> Locus | None:
        """Return the stretch between the letters that correspond to a region's first and last.

        A deletion may shorten it at either end. An insertion goes with the letter before it, as
        it does in a VCF. Of a region that is broken up, this is the longest part.
        """
        first = bisect.bisect_right(self.source_ends, start)
        last = bisect.bisect_left(self.sources, end) - 1
        if first > last:
            return None
        is_whole = self.sources[first] <= start or self.after(start) == JOINED
        is_whole &= end <= self.source_ends[last] or self.kinds[last] == JOINED
        breaks = self._breaks[bisect.bisect_left(self._breaks, first) :]
        breaks = breaks[: bisect.bisect_left(breaks, last)]
        if breaks and not self._are_in_line(first, last):
            runs = zip([first, *(each + 1 for each in breaks)], [*breaks, last], strict=True)
            first, last = max(runs, key=lambda run: self._count_paired(run[0], run[1], start, end))
            is_whole = False
        paired = self._count_paired(first, last, start, end)
        if paired < min(_FEWEST, (end - start) / 2):
            return None
        lo, hi = max(start, self.sources[first]), min(end, self.source_ends[last])
        own_lo = self.starts[first] + lo - self.sources[first]
        own_hi = self.starts[last] + hi - self.sources[last]
        if self.kinds[last] == JOINED and self.sources[last + 1] == end:
            own_hi = self.starts[last + 1]
        differing, codes = self._differences.within(lo, hi)
        columns = hi - lo + max(own_hi - own_lo - paired, 0) - codes
        identity = (paired - codes - differing) / columns if paired > codes else float("nan")
        place = _placed(self._shared, own_lo, own_hi)
        return Locus(
            "whole" if is_whole else "partial", *place, (paired - codes) / (end - start), identity
        )

    def _count_paired(self, first: int, last: int, start: int, end: int) -> int:
        cut = max(start - self.sources[first], 0) + max(self.source_ends[last] - end, 0)
        return self._paired[last + 1] - self._paired[first] - cut

    def _are_in_line(self, first: int, last: int) -> bool:
        """Say if two chains lie as if they were one, as on either side of an inversion."""
        contigs = self._shared.contig_starts
        start, end = self.starts[first], self.starts[last]
        span = self.source_ends[last] - self.source_ends[first]
        distance = end - start + span - (self.sources[last] - self.sources[first])
        on_one_contig = bisect.bisect_right(contigs, start) == bisect.bisect_right(contigs, end)
        return on_one_contig and start < end and span / 2 <= distance <= 2 * span


def _placed(shared: _Shared, start: int, end: int) -> tuple[int, int, int, bool]:
    """Return a stretch's contig, its bounds in the user's coordinates, and if it is reversed."""
    contigs, starts = shared.batch.contigs, shared.contig_starts
    row = bisect.bisect_right(starts, start) - 1
    origin = max(start, ~start) >> POSITION_BITS << POSITION_BITS
    contig = (row if start >= 0 else len(starts) - 1 - row) - bisect.bisect_left(starts, origin)
    if shared.batch.flipped[row]:
        return contig, int(contigs.ends[row]) - end, int(contigs.ends[row]) - start, True
    return contig, start - starts[row], end - starts[row], False


class Liftover:
    """Positions of the reference are those of its text."""

    def __init__(self, shared: _Shared, genome: int) -> None:
        self._shared, self._genome, self._pieces = shared, genome, shared.pieces[genome]

    def positions(self, positions: Words) -> tuple[Words, Words]:
        """Return each one's position in the genome's text, or NOWHERE, and 1 if it is inverted."""
        blocks = self._pieces.blocks
        piece, is_held = blocks.in_reference.holding(positions)
        own = positions + np.append(blocks.starts - blocks.reference_starts, 0)[piece]
        places = np.maximum(own, ~own) & low_bits(POSITION_BITS)
        return np.where(is_held, places, NOWHERE), (is_held & (own < 0)).astype(np.int64)

    def locus(self, start: int, end: int) -> Locus:
        """Return what corresponds to a region, which is not empty, or why nothing does."""
        if found := self._lists.locus(start, end):
            return found
        kinds = {self._lists.after(start), self._lists.after(end - 1)}
        if kinds == {JOINED}:
            return Locus("absent")
        if MISSING in kinds:
            return Locus("missing")
        found = self._as_repeat(start, end)
        return found or Locus("absent" if len(self._pieces.starts) else "unrelated")

    @cached_property
    def _lists(self) -> _Pieces:
        return _Pieces(self._shared, self._pieces, self._shared.differences[self._genome])

    def _as_repeat(self, start: int, end: int) -> Locus | None:
        """Look for a region that no chain holds, where the genome matches it or a copy of it."""
        shared, found = self._shared, None
        for anchor in self._anchors_through(shared.copies(start, end)):
            pieces = extended(shared.reference, shared.batch, anchor)
            differences = shared.differences_in(pieces)[self._genome]
            locus = _Pieces(shared, pieces, differences).locus(start, end)
            if locus and locus.coverage >= 0.5:
                if self._has_own_flank(pieces.blocks):
                    return locus
                found = Locus("ambiguous")
        return found

    def _anchors_through(self, copies: Blocks) -> Iterator[Blocks]:
        """Yield a letter of the region with one of the genome, for each likely place."""
        if not len(copies.starts):
            return
        anchors, (ends, farthest) = self._shared.anchors[self._genome], self._reaches
        own, theirs = (
            copies.starts + copies.lengths // 2,
            copies.reference_starts + copies.lengths // 2,
        )
        before = anchors.reference_starts.searchsorted(theirs, "right")
        is_held = ends[before] > theirs
        own, theirs, anchor = own[is_held], theirs[is_held], farthest[before[is_held]]
        starts = anchors.starts[anchor] + theirs - anchors.reference_starts[anchor]
        starts, sources = np.where(own < 0, ~starts, starts), np.maximum(own, ~own)
        places = collections.defaultdict(list)
        for start, source in zip(starts.tolist(), sources.tolist(), strict=True):
            places[(start - source) // (4 * _TILE)].append((start, source, 1))
        for pairs in sorted(places.values(), key=len, reverse=True)[:_MOST_COPIES]:
            yield Blocks(*np.array(pairs[len(pairs) // 2])[:, None])

    @cached_property
    def _reaches(self) -> tuple[Words, Words]:
        """How far the first so many anchors reach in the reference, and which of them does."""
        ends = np.append(0, self._shared.anchors[self._genome].blocks.in_reference.ends)
        reach = np.maximum.accumulate(ends)
        return reach, np.maximum.accumulate(np.arange(len(ends)) * (ends == reach)) - 1

    def _has_own_flank(self, pieces: Blocks) -> bool:
        """Say if some pieces hold letters that no chain uses, and that have only this place."""
        used = Intervals.union(*forward(self._pieces.blocks).in_text)
        unused = on_both_strands(used.gaps(self._shared.batch.size << POSITION_BITS))
        flanks = pieces.within(unused)
        search = self._shared.reference.search()
        rows = Rows.of(*flanks, flanks.lengths)
        return flanks.lengths.sum() >= _FLANK and has_one_place(search, rows)


def _copies(reference: Reference, start: int, end: int) -> Blocks:
    """Match some short stretches of a region to the whole reference, their own places included."""
    itself = StructArray.of([GenomeText(*reference.index.sequence)])
    starts = np.unique(np.linspace(start, max(end - _TILE, start), _TILES).astype(np.int64))
    tiles = on_both_strands(Intervals(starts, np.minimum(starts + _TILE, end)))
    return seeded_anchors(reference.search(), Batch.of(itself, np.array([ITSELF])), tiles)
