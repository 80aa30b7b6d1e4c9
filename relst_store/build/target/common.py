"""Finds the suffixes that a target has in common with its reference, and the rows it loses.

A suffix in a block is *stable* if the shortest unique prefix of its partner in the reference ends
inside the block. Stable suffixes are a prefix of their block, and keep the reference's order. All
but the block's first also keep their BWT symbol: these are its *common* stretch.
"""

from typing import NamedTuple

import numpy as np

from relst_store.index.capabilities import WALKS
from relst_store.index.plain.index import Reference, reference_isa, reference_lf
from relst_store.native import (
    VECTOR,
    Allocate,
    Words,
    aligned_zeros,
    inline,
    kernel,
    prefetch,
    scratch,
)
from relst_store.parallel.threads import interruptibly, run_sliced
from relst_store.sequence.intervals import ramps
from relst_store.sequence.text import Blocks
from relst_store.succinct.small_large import value_at
from relst_store.succinct.wavelet import prefetch_line

_PIECE = 256
_STEPS_PER_CALL = 1 << 22


class Common(NamedTuple):
    """The common stretches, in text order. Each is followed by at least one moved suffix."""

    starts: Words
    reference_starts: Words
    lengths: Words
    block_lengths: Words
    """From a stretch's start to the end of its block."""

    def cut_to(self, lengths: Words) -> "Common":
        return Common(*(column[lengths > 0] for column in self._replace(lengths=lengths)))

    def gaps(self, length: int) -> tuple[Words, Words]:
        """Return the starts and ends of the runs of moved suffixes in a text of this length."""
        return np.append(0, self.starts + self.lengths), np.append(self.starts, length)


def common_stretches(reference: Reference, blocks: Blocks, threads: int) -> Common:
    starts, sources, lengths = blocks
    rows, tails = sources + lengths, np.zeros_like(lengths)

    def walk(part: slice) -> None:
        rows_of_positions(reference, rows[part])
        while _walk_tails(reference, rows[part], lengths[part], tails[part]):
            pass

    run_sliced(walk, len(rows), WALKS, threads)
    return Common(starts + 1, sources + 1, lengths, lengths - 1).cut_to(lengths - tails - 1)


@kernel
def rows_of_positions(reference: Reference, positions: Words) -> None:
    for first in range(0, len(positions), WALKS):
        reference_isa(reference, positions[first : first + WALKS])


@inline
def unique_length(reference: Reference, row: int) -> int:
    """Return the length of the shortest prefix that only this row has."""
    return max(value_at(reference.lcp, row), value_at(reference.lcp, row + 1)) + 1


@inline
def prefetch_reference_row(reference: Reference, row: int) -> None:
    prefetch_line(reference.bwt, row)
    # A scan starts a little before the row, and reads a whole vector.
    prefetch(reference.lcp.small, row - VECTOR // 2)
    prefetch(reference.lcp.small, row + VECTOR + 1)


@kernel
def _walk_tails(reference: Reference, rows: Words, lengths: Words, tails: Words) -> bool:
    """Count the unstable suffixes that end each block. Return whether to call again.

    A row is that of the suffix after the last one tested, or -1 once a stable one has been met.
    """
    walking = scratch(WALKS)
    count = steps = 0
    for block in range(len(rows)):
        walking[count] = block
        count += rows[block] >= 0
    while count and steps < _STEPS_PER_CALL:
        steps += count
        for lane in range(count):
            rows[walking[lane]] = reference_lf(reference, rows[walking[lane]])
            prefetch_reference_row(reference, rows[walking[lane]])
        kept = 0
        for lane in range(count):
            block = walking[lane]
            unstable = unique_length(reference, rows[block]) > tails[block] + 1
            tails[block] += unstable
            if unstable and tails[block] < lengths[block]:
                walking[kept] = block
                kept += 1
            else:
                rows[block] = -1
        count = kept
    return count > 0


def deleted_rows(
    reference: Reference, common: Common, threads: int, allocate: Allocate = aligned_zeros
) -> Words:
    """Return, sorted, the rows of the reference positions that no common stretch holds."""
    order = np.argsort(common.reference_starts)
    starts = np.append(0, (common.reference_starts + common.lengths)[order])
    lengths = np.append(common.reference_starts[order], reference.bwt.length) - starts
    # Long gaps are cut into pieces, so that they too walk in lockstep.
    pieces = -(-lengths // _PIECE)
    within = ramps(pieces) * _PIECE
    lengths = np.minimum(lengths.repeat(pieces) - within, _PIECE)
    lasts = starts.repeat(pieces) + within + lengths - 1
    slots = np.cumsum(lengths) - lengths
    rows = allocate(int(lengths.sum()), np.int64)

    def walk(part: slice) -> None:
        rows_of_positions(reference, lasts[part])
        _walk_back(reference, lasts[part], lengths[part], slots[part], rows)

    run_sliced(walk, len(lasts), WALKS, threads)
    interruptibly(rows.sort, len(rows))
    return rows


@kernel
def _walk_back(reference: Reference, rows: Words, lengths: Words, slots: Words, out: Words) -> None:
    walking, count = scratch(WALKS), len(rows)
    for piece in range(count):
        walking[piece] = piece
    for step in range(_PIECE):
        kept = 0
        for lane in range(count):
            piece = walking[lane]
            out[slots[piece] + step] = rows[piece]
            rows[piece] = reference_lf(reference, rows[piece])
            prefetch_line(reference.bwt, rows[piece])
            walking[kept] = piece
            kept += step + 1 < lengths[piece]
        count = kept
