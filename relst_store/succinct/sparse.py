"""Sorted integers with predecessor search: the places of the ones in a sparse bitvector.

Source: the sparse bitvector of Okanohara and Sadakane (*Practical Entropy-Compressed Rank/Select
Dictionary*, 2007) also groups values by their high bits. Here the values stay whole and the groups'
sizes are summed, which costs space and saves a select.

Layout: the packed values, and a directory whose entry i counts the values below i << shift.

Overhead: one packed count for every two to four values.
"""

from typing import Self

import numpy as np

from relst_store.native import Counts, Struct, Words, choose, inline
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
def bisect_words(values: Words | Counts, value: int) -> int:
    """Count the entries <= value of a plain sorted array."""
    lo, count = 0, len(values)
    while count:
        half = count >> 1
        lo += choose(values[lo + half] <= value, count - half, 0)
        count = half
    return lo
