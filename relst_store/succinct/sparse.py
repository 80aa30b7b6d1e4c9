"""Sparse positions: sorted packed integers, and a directory that narrows a search to a few.

Entry i of the directory counts the values below i << shift. There is about one entry to every
four values.
"""

from typing import Self

import numpy as np

from relst_store.native import Struct, Words, choose, inline
from relst_store.succinct.packed import PackedInts, get

_VALUES_PER_ENTRY = 4


class SortedInts(Struct):
    shift: int
    directory: PackedInts
    values: PackedInts

    @classmethod
    def of(cls, values: Words, limit: int) -> Self:
        """Store sorted `values`, to be searched for anything from 0 to `limit` inclusive."""
        shift = (limit * _VALUES_PER_ENTRY // (2 * len(values) + 1)).bit_length()
        directory = np.searchsorted(values, np.arange((limit >> shift) + 2) << shift)
        return cls(shift, PackedInts.of(directory), PackedInts.of(values))


@inline
def count_at_most(ints: SortedInts, value: int) -> int:
    """Count the integers <= value. The last of them is the value's predecessor."""
    lo = get(ints.directory, value >> ints.shift)
    count = get(ints.directory, (value >> ints.shift) + 1) - lo
    while count:
        half = count >> 1
        lo += choose(get(ints.values, lo + half) <= value, count - half, 0)
        count = half
    return lo


@inline
def bisect_words(values: Words, value: int) -> int:
    """Count the entries <= value of a plain sorted array."""
    lo, count = 0, len(values)
    while count:
        half = count >> 1
        lo += choose(values[lo + half] <= value, count - half, 0)
        count = half
    return lo
