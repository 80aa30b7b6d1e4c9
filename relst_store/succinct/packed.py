"""Integers of one bit width, which are packed and read with numpy alone, as well as by kernels.

Source: the plain integer vector of succinct libraries such as SDSL (Gog, Beller, Moffat and Petri,
*From Theory to Practice: Plug and Play with Succinct Data Structures*, 2014).

Layout: the integers lie end to end from the lowest bit of the first byte. The width is that of the
largest, and at most 57, so that one unaligned word holds any of them.

Overhead: eight bytes of padding, so that a word can be read at the last integer.
"""

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.native import (
    Allocate,
    Bytes,
    Struct,
    Words,
    aligned_zeros,
    inline,
    load_word,
    low_bits,
    prefetch,
    shift_right,
)
from relst_store.parallel.threads import slices

WIDEST = 57
_STEP = 1 << 13
_FEW = 100
"""So many integers are packed sooner by Python than by several calls of numpy."""


class PackedInts(Struct):
    length: int
    width: int
    data: Bytes

    @classmethod
    def zeros(cls, length: int, largest: int, allocate: Allocate = aligned_zeros) -> Self:
        """Make room for `length` integers from 0 to `largest`."""
        width = max(int(largest).bit_length(), 1)
        return cls(length, width, allocate((length * width + 7) // 8 + 8, np.uint8))

    @classmethod
    def of(cls, values: NDArray[Any], allocate: Allocate = aligned_zeros) -> Self:
        if len(values) <= _FEW:
            return cls._of_few(*values.tolist())
        packed = cls.zeros(len(values), values.max(), allocate)
        for part in slices(len(values), _STEP):
            octets = values[part].astype("<i8").view(np.uint8).reshape(-1, 8)
            bits = np.unpackbits(octets, axis=1, count=packed.width, bitorder="little")
            step = np.packbits(bits, bitorder="little")
            packed.data[part.start * packed.width // 8 :][: len(step)] = step
        return packed

    @classmethod
    @functools.lru_cache(maxsize=64)  # the shortest come again and again in small genomes
    def _of_few(cls, *values: int) -> Self:
        width, bits = (max(values, default=0) | 1).bit_length(), 0
        for value in reversed(values):
            bits = bits << width | value
        data = bits.to_bytes((len(values) * width + 7) // 8 + 8, "little")
        return cls(len(values), width, np.frombuffer(data, np.uint8))

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> int:
        return get(self, int(index))

    def take(self, indices: Words) -> Words:
        words: Words = np.ndarray(len(self.data) - 7, "<i8", self.data, strides=(1,))
        bits = indices * self.width
        return (words[bits >> 3] >> (bits & 7)) & low_bits(self.width)

    def unpack(self, start: int = 0, end: int | None = None) -> Words:
        return self.take(np.arange(start, self.length if end is None else end))


@inline
def get(ints: PackedInts, index: int) -> int:
    bit = index * ints.width
    return shift_right(load_word(ints.data, bit >> 3), bit & 7) & low_bits(ints.width)


@inline
def prefetch_int(ints: PackedInts, index: int) -> None:
    prefetch(ints.data, (index * ints.width) >> 3)
