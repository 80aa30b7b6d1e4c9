"""A sequence's tables as columns of small numbers, split into byte planes for the compressor."""

from typing import NamedTuple, Self

import numpy as np

from relst_store.native import Bytes, Words
from relst_store.sequence.sequence import Sequence
from relst_store.storage.damage import Flaw

_LARGEST_SUM = 2.0**56  # so that no sum of columns overflows


class Columns(NamedTuple):
    """No number is negative. A gap is the distance from the end of the item before, or from 0."""

    contig_lengths: Words
    flipped: Words
    case_gaps: Words
    block_gaps: Words
    block_lengths: Words
    block_shifts: Words
    """The change of diagonal (reference start less start), as 0, -1, 1, -2... to 0, 1, 2, 3..."""
    run_gaps: Words
    run_lengths: Words
    run_letters: Words

    @classmethod
    def of(cls, sequence: Sequence) -> Self:
        contigs, (blocks, literals) = sequence.contigs, sequence.text.unpack()
        shifts = np.diff(blocks.reference_starts - blocks.starts, prepend=0)
        return cls(
            contigs.lengths,
            contigs.flipped.astype(np.int64),
            np.diff(contigs.case_changes.unpack(), prepend=0),
            _gaps(blocks.starts, blocks.starts + blocks.lengths),
            blocks.lengths,
            (shifts << 1) ^ (shifts >> 63),
            _gaps(literals.run_starts, literals.run_ends),
            literals.run_ends - literals.run_starts,
            literals.run_letters.astype(np.int64),
        )

    def planes(self) -> tuple[list[list[int]], list[Bytes]]:
        """Return each column's [length, width], and all their planes, lowest byte first."""
        shapes, planes = [], []
        for column in self:
            width = max(-(-int(column.max(initial=0)).bit_length() // 8), 1)
            shapes.append([len(column), width])
            planes += [(column >> 8 * byte).astype(np.uint8) for byte in range(width)]
        return shapes, planes

    @classmethod
    def from_planes(cls, shapes: list[list[int]], data: Bytes) -> Self:
        if sum(length * width for length, width in shapes) != len(data):
            raise Flaw("its length is not that of its columns")
        columns = []
        for length, width in shapes:
            column = np.zeros(length, np.int64)
            for byte in range(width):
                column |= data[:length].astype(np.int64) << 8 * byte
                data = data[length:]
            if column.sum(dtype=np.float64) > _LARGEST_SUM:
                raise Flaw("it holds impossibly large numbers")
            columns.append(column)
        return cls(*columns)

    def diagonals(self) -> Words:
        """Return each block's start in the reference, less its start in the text."""
        return np.cumsum((self.block_shifts >> 1) ^ -(self.block_shifts & 1))


def _gaps(starts: Words, ends: Words) -> Words:
    return starts - np.append(0, ends)[:-1]
