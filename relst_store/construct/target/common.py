"""Finds the suffixes that a target has in common with its reference, and the rows it loses.

A suffix in a block is *stable* if enough of the block is left to tell its partner from all other
suffixes of the reference. Such suffixes start their block, and keep the reference's order. All but
the block's first also follow the same letter in both texts: these are its *common* stretch.
"""

from typing import NamedTuple

import numpy as np

from relst_store.index.capabilities import WALKS
from relst_store.index.plain.index import ISA_INTERVAL, Reference, reference_isa, reference_lf
from relst_store.native import (
    VECTOR,
    Allocate,
    Bytes,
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

LANES = 64
"""Walks in lockstep. Some are far longer than others, so a lane takes the next when it is free."""
WALKS_PER_CALL = 1 << 11
ROUNDS_PER_CALL = 1 << 15
_PIECE = 256
_UNKNOWN = -1


class Common(NamedTuple):
    """The common stretches, in text order. Each is followed by at least one moved suffix."""

    starts: Words
    reference_starts: Words
    lengths: Words
    first_rows: Words
    """The row of the partner of a stretch's first suffix."""
    last_rows: Words
    """The row of the partner of its block's last stable suffix."""
    reaches: Words
    """The letters from that suffix to the end of the block."""

    def cut_to(self, lengths: Words) -> "Common":
        kept = np.flatnonzero(lengths > 0)
        return Common(*(column[kept] for column in self._replace(lengths=lengths)))

    def gaps(self, length: int) -> tuple[Words, Words]:
        """Return the starts and ends of the runs of moved suffixes in a text of this length."""
        return np.append(0, self.starts + self.lengths), np.append(self.starts, length)


def common_stretches(reference: Reference, blocks: Blocks, threads: int) -> Common:
    starts, sources, lengths = blocks
    first_rows, last_rows, tails = sources + 1, sources + lengths, np.zeros_like(lengths)
    settled = np.zeros(len(lengths), np.uint8)

    def walk(part: slice) -> None:
        firsts, lasts = first_rows[part], last_rows[part]
        # The next block mostly starts just after this one ends, so a walk can start from its row.
        gaps = np.roll(firsts, -1) - lasts
        is_near = (gaps > 0) & (gaps < ISA_INTERVAL // 4)
        far = lasts[~is_near]
        rows_of_positions(reference, firsts)
        rows_of_positions(reference, far)
        lasts[:], tails[part] = np.roll(firsts, -1), -gaps * is_near
        lasts[~is_near] = far
        while _walk_tails(reference, lasts, lengths[part], tails[part], settled[part]):
            pass

    run_sliced(walk, len(lengths), WALKS_PER_CALL, threads)
    whole = Common(starts + 1, sources + 1, lengths, first_rows, last_rows, tails + 1)
    return whole.cut_to(lengths - tails - 1)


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
def _walk_tails(
    reference: Reference, rows: Words, lengths: Words, tails: Words, settled: Bytes
) -> bool:
    """Count the unstable suffixes that end each block. Return whether to call again.

    Each row moves back by LF from its block's end, and is settled at the first stable suffix. A
    walk may start a few positions past the end, and its count in `tails` then starts below zero.
    """
    walking = scratch(LANES)
    count = waiting = 0
    for _ in range(ROUNDS_PER_CALL):
        while count < LANES and waiting < len(rows):
            walking[count] = waiting
            count += 1 - settled[waiting]
            waiting += 1
        if count == 0:
            return False
        for lane in range(count):
            row = rows[walking[lane]] = reference_lf(reference, rows[walking[lane]])
            prefetch_line(reference.bwt, row)
            prefetch(reference.lcp.small, row)
        kept = 0
        for lane in range(count):
            block = walking[kept] = walking[lane]
            unstable = unique_length(reference, rows[block]) > tails[block] + 1
            tails[block] += unstable
            settled[block] = (not unstable) | (tails[block] == lengths[block])
            kept += 1 - settled[block]
        count = kept
    return True


def deleted_rows(
    reference: Reference, common: Common, threads: int, allocate: Allocate = aligned_zeros
) -> Words:
    """Return, sorted, the rows of the reference positions that no common stretch holds."""
    order = common.reference_starts.argsort()
    ends = np.append(common.reference_starts[order], reference.bwt.length)
    lengths = ends - np.append(0, ends[:-1] + common.lengths[order])
    # Long gaps are cut into pieces, from their ends, so that they too walk in lockstep.
    pieces = -(-lengths // _PIECE)
    behind = ramps(pieces) * _PIECE
    lengths = np.minimum(lengths.repeat(pieces) - behind, _PIECE)
    slots = lengths.cumsum() - lengths
    ends = (ends.repeat(pieces) - behind) % reference.bwt.length
    # A stretch already has the row at which the gap before it ends.
    end_rows = np.append(common.first_rows[order], _UNKNOWN).repeat(pieces)
    end_rows[behind > 0] = _UNKNOWN
    rows = allocate(int(lengths.sum()), np.int64)

    def walk(part: slice) -> None:
        unknown = part.start + np.flatnonzero(end_rows[part] == _UNKNOWN)
        found = ends[unknown]
        rows_of_positions(reference, found)
        end_rows[unknown] = found
        _walk_back(reference, end_rows[part], lengths[part], slots[part], rows)

    run_sliced(walk, len(ends), WALKS, threads)
    interruptibly(rows.sort, len(rows))
    return rows


@kernel
def _walk_back(reference: Reference, rows: Words, lengths: Words, slots: Words, out: Words) -> None:
    """Write, from each slot on, the rows of so many positions before each row's."""
    walking, count = scratch(WALKS), len(rows)
    for piece in range(count):
        walking[piece] = piece
    for step in range(_PIECE):
        kept = 0
        for lane in range(count):
            piece = walking[kept] = walking[lane]
            out[slots[piece] + step] = rows[piece] = reference_lf(reference, rows[piece])
            prefetch_line(reference.bwt, rows[piece])
            kept += step + 1 < lengths[piece]
        count = kept
