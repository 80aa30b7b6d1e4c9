"""Stretches of positions, in numpy. Private."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.native import Bytes, Counts, Words


class Intervals(NamedTuple):
    """Sorted half-open stretches of positions."""

    starts: Words
    ends: Words

    @classmethod
    def of(cls, marks: NDArray[np.bool_], origin: int = 0) -> "Intervals":
        edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)) + origin
        return cls(edges[::2], edges[1::2])

    @classmethod
    def union(cls, starts: Words, ends: Words) -> "Intervals":
        """Return what some stretches cover, which may come in any order."""
        order = np.argsort(starts, kind="stable")
        order = order[starts[order] < ends[order]]
        return cls(starts[order], np.maximum.accumulate(ends[order])).merged()

    def where(self, chosen: NDArray[Any]) -> "Intervals":
        return Intervals(self.starts[chosen], self.ends[chosen])

    def rank(self, positions: Words | Counts) -> Words:
        """Count the positions in the stretches that come before each of `positions`."""
        begun = self.starts.searchsorted(positions)
        overhang = np.maximum(np.append(0, self.ends)[begun] - positions, 0)
        return np.append(0, self.lengths.cumsum())[begun] - overhang

    def meet(self, others: "Intervals") -> NDArray[np.bool_]:
        """Say of each of `others`, in any order, whether it overlaps one of these."""
        return self.starts.searchsorted(others.ends) > self.ends.searchsorted(
            others.starts, "right"
        )

    def merged(self) -> "Intervals":
        """Join the stretches that touch or overlap. Their ends must be in order too."""
        apart = np.ones(len(self.starts) + 1, bool)
        apart[1:-1] = self.starts[1:] > self.ends[:-1]
        return Intervals(self.starts[apart[:-1]], self.ends[apart[1:]])

    @property
    def lengths(self) -> Words:
        return self.ends - self.starts

    def gaps(self, length: int) -> "Intervals":
        """Return what comes before each stretch, and after the last. A gap may be empty."""
        return Intervals(np.concatenate([[0], self.ends]), np.concatenate([self.starts, [length]]))

    def overlaps(self, other: "Intervals") -> tuple[Words, Words, "Intervals"]:
        """Return the parts that lie in `other` too, after their numbers here and there."""
        first = other.ends.searchsorted(self.starts, "right")
        counts = np.maximum(other.starts.searchsorted(self.ends) - first, 0)
        ours, theirs = spread(first, counts)
        starts = np.maximum(self.starts[ours], other.starts[theirs])
        ends = np.minimum(self.ends[ours], other.ends[theirs])
        kept = starts < ends
        return ours[kept], theirs[kept], Intervals(starts[kept], ends[kept])

    def holding(self, positions: Words) -> tuple[Words, NDArray[np.bool_]]:
        """Return the first stretch that ends after each position, and whether it holds it."""
        numbers = self.ends.searchsorted(positions, "right")
        return numbers, self.starts.searchsorted(positions, "right") > numbers

    def fill(self, array: Bytes, values: Bytes) -> None:
        """Write one of `values` over each stretch of `array`. None may be empty."""
        array[self.starts] = values
        longer = self.lengths > 1
        columns = (column[longer].tolist() for column in (*self, values))
        for start, end, value in zip(*columns, strict=True):
            array[start:end] = value


def spread(starts: Words, counts: Words) -> tuple[Words, Words]:
    """Like `ramps`, but return the number of each value's range first."""
    return np.arange(len(counts)).repeat(counts), ramps(counts, starts)


def ramps(counts: Words, starts: Words | int = 0) -> Words:
    """Join range(start, start + count) for each count."""
    return np.arange(counts.sum()) - (counts.cumsum() - counts - starts).repeat(counts)


def sorted_distinct(values: Words) -> Words:
    """Like `np.unique`, whose hash table is many times slower and keeps other threads waiting."""
    values = np.sort(values)
    return np.append(values[:1], values[1:][values[1:] != values[:-1]])
