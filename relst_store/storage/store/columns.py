"""A table of integers, column by column, each in as few bits as its range needs.

A value is its column's `least` plus a number of `width` bits. Most of the numbers that describe
genomes of one species vary little, and a column that does not vary takes no room at all.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from relst_store.native import Bytes, Words

_WIDEST = 57  # so that one unaligned word holds any number
_PADDING = 8


def encode(columns: Iterable[Words]) -> tuple[list[tuple[int, int]], Bytes]:
    """Return each column's least value and width, and the bits of them all."""
    ranges, parts = [], []
    for column in columns:
        least = int(column.min())
        width = (int(column.max()) - least).bit_length()
        if width > _WIDEST:
            raise ValueError("the values of a stored integer lie too far apart")
        ranges.append((least, width))
        if width:
            as_bytes = (column - least).astype("<i8").view(np.uint8).reshape(-1, 8)
            bits = np.unpackbits(as_bytes, axis=1, count=width, bitorder="little")
            parts.append(np.packbits(bits, bitorder="little"))
    return ranges, np.concatenate([*parts, np.zeros(_PADDING, np.uint8)])


class Columns:
    """The table that `encode` wrote."""

    def __init__(self, ranges: Sequence[Sequence[int]], rows: int, data: Bytes) -> None:
        self._least, self._widths = np.array(ranges, np.int64).reshape(-1, 2).T
        sizes = (self._widths * rows + 7) // 8
        if sizes.sum() + _PADDING != len(data):
            raise ValueError("the table's size is not that of its columns")
        self._first_bits = 8 * (np.cumsum(sizes) - sizes)
        self._masks = (1 << self._widths) - 1
        self._words: Words = np.ndarray(len(data) - 7, "<i8", data, strides=(1,))

    def take(self, columns: Words | int, rows: Words | int) -> Words:
        """Return the values of one column in some rows, or of some columns in one row."""
        bits = self._first_bits[columns] + self._widths[columns] * rows
        return (self._words[bits >> 3] >> (bits & 7) & self._masks[columns]) + self._least[columns]
