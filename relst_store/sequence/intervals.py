"""Stretches of positions, in numpy. Private."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.native import Words


class Intervals(NamedTuple):
    """Sorted half-open stretches of positions."""

    starts: Words
    ends: Words

    @classmethod
    def of(cls, marks: NDArray[np.bool_], origin: int = 0) -> "Intervals":
        edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)) + origin
        return cls(edges[::2], edges[1::2])

    def merged(self) -> "Intervals":
        """Join the stretches that touch or overlap. Their ends must be in order too."""
        apart = np.ones(len(self.starts) + 1, bool)
        apart[1:-1] = self.starts[1:] > self.ends[:-1]
        return Intervals(self.starts[apart[:-1]], self.ends[apart[1:]])


def ramps(counts: Words) -> Words:
    """Join range(count) for each count."""
    return np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
