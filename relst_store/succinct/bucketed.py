"""Sorted integers, of which only the low bits are stored. A directory gives the high bits.

This is the split of Elias and Fano, with a plain count for each bucket in place of their unary
code. A search reads one directory entry and one bucket of about six values, and a value takes about
three bits more than in Elias-Fano. `SortedInts` is larger, but can also fetch a value by its rank.
"""

from typing import Self

import numpy as np

from relst_store.native import Struct, Words, choose, inline, low_bits, rare
from relst_store.succinct.packed import PackedInts, get, prefetch_int
from relst_store.succinct.sparse import directory_of

_VALUES_PER_BUCKET = 8
"""At most, on average. There are at least half as many."""
_FIRST_STEP = 8
"""A search of nearly any bucket takes the same four steps, so that its branches are foreseen."""


class BucketedInts(Struct):
    shift: int
    directory: PackedInts
    """Entry i counts the values below i << shift."""
    lows: PackedInts

    @classmethod
    def of(cls, values: Words, limit: int) -> Self:
        """Store sorted `values`, to be searched for anything from 0 to `limit` inclusive."""
        shift = (limit * _VALUES_PER_BUCKET // (2 * len(values) + 1)).bit_length()
        return cls(
            shift, directory_of(values, limit, shift), PackedInts.of(values & low_bits(shift))
        )

    def __len__(self) -> int:
        return self.lows.length

    def unpack(self) -> Words:
        return self._in_buckets(0, len(self.directory) - 1) if len(self) else np.empty(0, np.int64)

    def between(self, lo: int, hi: int) -> tuple[int, Words]:
        """Return how many values are below `lo`, and those from `lo` to `hi` inclusive."""
        bucket = lo >> self.shift
        values = self._in_buckets(bucket, (hi >> self.shift) + 1)
        first, last = values.searchsorted([lo, hi + 1]).tolist()
        return self.directory[bucket] + first, values[first:last]

    def _in_buckets(self, first: int, last: int) -> Words:
        ranks = self.directory.unpack(first, last + 1)
        highs = (np.arange(first, last) << self.shift).repeat(ranks[1:] - ranks[:-1])
        return highs | self.lows.unpack(ranks[0], ranks[-1])


@inline
def prefetch_bucket(ints: BucketedInts, value: int) -> None:
    """Fetch the values among which `predecessor` searches."""
    prefetch_int(ints.lows, get(ints.directory, value >> ints.shift) + _FIRST_STEP // 2)


@inline
def predecessor(ints: BucketedInts, value: int) -> int:
    """Return the largest integer <= value, or -1 if there is none."""
    bucket, low = value >> ints.shift, value & low_bits(ints.shift)
    rank = first = get(ints.directory, bucket)
    end, step = get(ints.directory, bucket + 1), _FIRST_STEP
    while 2 * step <= end - first:
        step *= 2
    while step:
        last = min(rank + step - 1, end)
        rank += choose((last < end) & (get(ints.lows, last) <= low), step, 0)
        step >>= 1
    if rank == 0:
        return -1
    bucket -= rank == first
    if get(ints.directory, bucket) == rank:
        bucket = _last_bucket_below(ints.directory, rank, bucket)
    return bucket << ints.shift | get(ints.lows, rank - 1)


@rare
def _last_bucket_below(directory: PackedInts, rank: int, end: int) -> int:
    """Find, before the bucket `end`, the last that fewer than `rank` values come before."""
    start = 0
    while end - start > 1:
        middle = (start + end) >> 1
        if get(directory, middle) < rank:
            start = middle
        else:
            end = middle
    return start
