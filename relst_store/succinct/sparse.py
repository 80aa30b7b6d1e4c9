"""Sorted integers with predecessor search: the places of the ones in a sparse bitvector.

Source: the sparse bitvector of Okanohara and Sadakane (*Practical Entropy-Compressed Rank/Select
Dictionary*, 2007) also groups values by their high bits. Here the values stay whole and the groups'
sizes are summed, which costs space and saves a select.

Layout: the packed values, and a directory whose entry i counts the values below i << shift.

Overhead: one packed count for every two to four values.
"""

from typing import Self

import numpy as np

from relst_store.native import Counts, Struct, Words, choose, inline, low_bits
from relst_store.succinct.packed import PackedInts, get

_VALUES_PER_ENTRY = 4


class SortedInts(Struct):
    shift: int
    directory: PackedInts
    values: PackedInts

    @classmethod
    def of(cls, values: Words, limit: int, per_entry: int = _VALUES_PER_ENTRY) -> Self:
        """Store sorted `values`, to be searched for anything from 0 to `limit` inclusive."""
        shift = (limit * per_entry // (2 * len(values) + 1)).bit_length()
        return cls(shift, directory_of(values, limit, shift), PackedInts.of(values))


def directory_of(values: Words, limit: int, shift: int) -> PackedInts:
    """Count the values below each multiple of 2^shift, up to the first that is above `limit`."""
    return PackedInts.of(values.searchsorted(np.arange(0, limit + (1 << shift) + 1, 1 << shift)))


class SparseBits(Struct):
    """The same in about half the space, for rank alone: the values keep only their low bits."""

    shift: int
    directory: PackedInts
    values: PackedInts

    @classmethod
    def of(cls, ones: Words, length: int) -> Self:
        whole = SortedInts.of(ones, length, 4 * _VALUES_PER_ENTRY)
        return cls(whole.shift, whole.directory, PackedInts.of(ones & (1 << whole.shift) - 1))


@inline
def _count_in_entry(ints: SortedInts | SparseBits, entry: int, value: int) -> int:
    lo = get(ints.directory, entry)
    count = get(ints.directory, entry + 1) - lo
    while count:
        half = count >> 1
        lo += choose(get(ints.values, lo + half) <= value, count - half, 0)
        count = half
    return lo


@inline
def count_at_most(ints: SortedInts, value: int) -> int:
    """Count the integers <= value. The last of them is the value's predecessor."""
    return _count_in_entry(ints, value >> ints.shift, value)


@inline
def sparse_rank(bits: SparseBits, position: int) -> int:
    """Count the ones in [0, position)."""
    return _count_in_entry(bits, position >> bits.shift, (position & low_bits(bits.shift)) - 1)


@inline
def bisect_words(values: Words | Counts, value: int) -> int:
    """Count the entries <= value of a plain sorted array."""
    lo, count = 0, len(values)
    while count:
        half = count >> 1
        lo += choose(values[lo + half] <= value, count - half, 0)
        count = half
    return lo
