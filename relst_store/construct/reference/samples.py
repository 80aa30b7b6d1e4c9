"""Samples the suffix array and its inverse from a finished BWT, by walking back from landmarks.

A landmark is a multiple of some interval whose row is followed from one merge to the next.
"""

import dataclasses

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.reference.piece import Piece
from relst_store.construct.reference.ranks import SuffixRanks, rank_of
from relst_store.index.plain.index import ISA_INTERVAL, Reference, reference_lf, sa_shift
from relst_store.index.plain.samples import RowSamples, is_sampled, sampled_rows
from relst_store.native import Counts, Struct, Words, kernel
from relst_store.parallel import progress
from relst_store.parallel.threads import ordered_map, slices
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.wavelet import prefetch_line

_LANDMARK_BITS = 12
_WALKS = 64
_STEP = 1 << 22


class Landmarks(Struct):
    shift: int
    rows: Words
    """The row of each multiple of 2^shift that is indexed so far."""

    @classmethod
    def of(cls, length: int) -> "Landmarks":
        """Start with nothing indexed but the end symbol, which is row 0."""
        shift = max(length.bit_length() - _LANDMARK_BITS, ISA_INTERVAL.bit_length())
        return cls(shift, np.zeros(-(-length >> shift), np.int64))

    def follow(self, piece: Piece, start: int) -> int:
        """Take in the piece that begins at `start`, and return the row of that position."""
        end = start + len(piece.order)
        _push_down(piece.order, piece.places, self.rows[-(-end >> self.shift) :])
        return max(
            _find_new(self, piece.order, piece.places, start, part.start, part.stop)
            for part in slices(len(piece.order), _STEP)
        )


@kernel
def _push_down(order: Counts, places: SuffixRanks, rows: Words) -> None:
    """Add to each old row the number of new suffixes that go before it."""
    for i in range(len(rows)):
        lo, hi = 0, len(order)
        while lo < hi:
            middle = (lo + hi) >> 1
            if rank_of(places, order[middle])[0] <= rows[i]:
                lo = middle + 1
            else:
                hi = middle
        rows[i] += lo


@kernel
def _find_new(
    marks: Landmarks, order: Counts, places: SuffixRanks, start: int, lo: int, hi: int
) -> int:
    first_row = 0
    for i in range(lo, hi):
        mark = (start + order[i]) >> marks.shift
        if mark << marks.shift == start + order[i]:
            marks.rows[mark] = rank_of(places, order[i])[0] + i
        if order[i] == 0:
            first_row = rank_of(places, 0)[0] + i
    return first_row


class _Samples(Struct):
    picks: RowSamples
    last_pick: int
    """The last group's sampled row, which is not where the hash says if that is past the end."""
    sa: Words
    isa: Words


def with_samples(reference: Reference, marks: Landmarks, budget: Budget) -> Reference:
    length = reference.bwt.length
    shift = sa_shift(length, len(reference.lcp.large) * reference.lcp.large.width)
    samples = _Samples(
        RowSamples(shift, PackedInts.empty()),
        sampled_rows(length, shift, slice(-1, None))[0],
        budget.allocate(-(-length >> shift), np.int64),
        budget.allocate(-(-length // ISA_INTERVAL) + 1, np.int64),
    )
    rows = np.append(marks.rows, 0)
    positions = np.append(np.arange(len(marks.rows)) << marks.shift, length - 1)

    def walk(job: tuple[slice, int]) -> int:
        walks, steps = job
        _walk(reference, samples, rows[walks], positions[walks], steps)
        return steps * len(rows[walks])

    with progress.bar("sampling", len(rows) << marks.shift, "bp") as advance:
        for steps in slices(1 << marks.shift, _STEP // _WALKS):
            jobs = ((walks, steps.stop - steps.start) for walks in slices(len(rows), _WALKS))
            for done in ordered_map(walk, jobs, budget.threads):
                advance(done)
    sa = RowSamples(shift, PackedInts.of(samples.sa, budget.allocate))
    return dataclasses.replace(reference, sa=sa, isa=PackedInts.of(samples.isa, budget.allocate))


@kernel
def _walk(reference: Reference, out: _Samples, rows: Words, positions: Words, steps: int) -> None:
    for _ in range(steps):
        for walk in range(len(rows)):
            row, position = rows[walk], positions[walk]
            if position < 0:
                continue
            if is_sampled(out.picks, row) or row == out.last_pick:
                out.sa[row >> out.picks.shift] = position
            if position % ISA_INTERVAL == 0:
                out.isa[position // ISA_INTERVAL] = row
            row = reference_lf(reference, row)
            prefetch_line(reference.bwt, row)
            rows[walk], positions[walk] = row, position - 1
