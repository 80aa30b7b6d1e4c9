"""A small/large array: one byte a value, and the few large values apart.

Source: the *slarray* of the paper's section 4.1, a variant of the byte array of Abouelhoda, Kurtz
and Ohlebusch (*Replacing Suffix Trees with Enhanced Suffix Arrays*, 2004).

Layout: byte LARGE stands for the next of the packed large values. A directory counts those before
every 128 bytes. Searches compare a vector of bytes at a time, and read large values only when the
bound is large too.

Overhead: a packed integer for each large value and for every 128 values, and a vector of padding.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.native import (
    VECTOR,
    Allocate,
    Bytes,
    Struct,
    Words,
    aligned_zeros,
    helper,
    inline,
    leading_zeros,
    least_byte,
    low_bits,
    mask_below,
    mask_equal,
    popcount,
    rare,
    trailing_zeros,
)
from relst_store.parallel.threads import slices
from relst_store.succinct.packed import PackedInts, get

LARGE = 255
NOWHERE = -1
INFINITY = 1 << 62
_BLOCK = 128
_STEP = _BLOCK << 11


class SmallLarge(Struct):
    length: int
    small: Bytes
    directory: PackedInts
    large: PackedInts

    @classmethod
    def of(cls, values: NDArray[Any], allocate: Allocate = aligned_zeros) -> Self:
        small = allocate(len(values) + VECTOR, np.uint8)
        large = [values[:0]]
        for part in slices(len(values), _STEP):
            step = values[part]
            small[part] = np.minimum(step, LARGE)
            large.append(step[step >= LARGE])
        return cls.of_parts(small, np.concatenate(large), allocate)

    @classmethod
    def of_parts(cls, small: Bytes, large: NDArray[Any], allocate: Allocate) -> Self:
        """Take the bytes, with VECTOR zeros after them, and the large values in order."""
        length = len(small) - VECTOR
        before = allocate(length // _BLOCK + 1, np.int64)
        for part in slices(length - length % _BLOCK, _STEP):
            marks = np.packbits(small[part] == LARGE).view(np.uint64).reshape(-1, _BLOCK // 64)
            counts = np.bitwise_count(marks).sum(axis=1, dtype=np.int64).cumsum()
            first = part.start // _BLOCK
            before[first + 1 :][: len(counts)] = before[first] + counts
        return cls(length, small, PackedInts.of(before, allocate), PackedInts.of(large, allocate))


@rare
def _large_before(array: SmallLarge, index: int) -> int:
    count, start = get(array.directory, index // _BLOCK), index & -_BLOCK
    while index - start >= VECTOR:
        count += popcount(mask_equal(array.small, start, LARGE))
        start += VECTOR
    return count + popcount(mask_equal(array.small, start, LARGE) & low_bits(index - start))


@inline
def value_at(array: SmallLarge, index: int) -> int:
    value = array.small[index]
    return value if value < LARGE else get(array.large, _large_before(array, index))


@helper
def unpack(array: SmallLarge, lo: int, out: Words) -> None:
    """Fill `out` with the values from `lo` on."""
    small = array.small[lo:]
    largest = 0
    for i in range(len(out)):
        out[i] = small[i]
        largest |= small[i] + 1
    if largest > LARGE:
        large = _large_before(array, lo)
        for i in range(len(out)):
            if out[i] == LARGE:
                out[i] = get(array.large, large)
                large += 1


@helper
def first_below(array: SmallLarge, lo: int, hi: int, bound: int) -> int:
    """Return the first index of [lo, hi) whose value is below `bound`, or NOWHERE."""
    found = lo
    while found < hi:
        below = mask_below(array.small, found, min(bound, LARGE))
        if below:
            found += trailing_zeros(below)
            break
        found += VECTOR
    if bound > LARGE and lo < min(found, hi):  # all before `found` are large
        large = _large_before(array, lo) - lo
        for index in range(lo, min(found, hi)):
            if get(array.large, large + index) < bound:
                return index
    return found if found < hi else NOWHERE


@helper
def last_below(array: SmallLarge, lo: int, hi: int, bound: int) -> int:
    """Return the last index of [lo, hi) whose value is below `bound`, or NOWHERE."""
    end = hi
    while end > lo:
        start = max(end - VECTOR, lo)
        below = mask_below(array.small, start, min(bound, LARGE)) & low_bits(end - start)
        if below:
            end = start + 64 - leading_zeros(below)
            break
        end = start
    if bound > LARGE and end < hi:  # all from `end` on are large
        large = _large_before(array, end) - end
        for index in range(hi - 1, end - 1, -1):
            if get(array.large, large + index) < bound:
                return index
    return end - 1 if end > lo else NOWHERE


@helper
def minimum(array: SmallLarge, lo: int, hi: int) -> int:
    """Return the least value of [lo, hi), or INFINITY if there is none."""
    least = LARGE
    for start in range(lo, hi, VECTOR):
        least = min(least, least_byte(array.small, start, min(hi - start, VECTOR)))
    if least < LARGE:
        return least
    least = INFINITY
    if lo < hi:
        first = _large_before(array, lo)
        for large in range(first, first + hi - lo):
            least = min(least, get(array.large, large))
    return least
