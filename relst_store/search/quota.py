"""Keeps only so many hits of each query: of each batch, those with the fewest errors."""

from collections.abc import Callable

import numpy as np

from relst_store.native import Words
from relst_store.search.hits import Hits, select
from relst_store.search.ranges import Ranges

FEW = 1 << 12
"""Of at most so many inexact hits, the leftmost are kept among those with equally many errors."""


class Quota:
    """Counts each query's hits, which may run on from one batch to the next."""

    def __init__(self, most: int, on_cut: Callable[[int], object] | None) -> None:
        self._most, self._on_cut = most, on_cut
        self._query, self._seen = -1, 0

    @property
    def is_exceeded(self) -> bool:
        """Whether the latest query has had more hits than were kept."""
        return self._seen > self._most

    def candidates(self, ranges: Ranges) -> Ranges:
        """Cut the ranges of whole queries to enough rows for `first_hits`."""
        return Quota(max(self._most + 1, FEW), None).first_rows(ranges)

    def first_rows(self, ranges: Ranges) -> Ranges:
        best = select(ranges, np.lexsort((ranges.mismatches, ranges.query)))
        return best._replace(hi=best.lo + self.take(best.query, best.hi - best.lo))

    def first_hits(self, hits: Hits) -> Hits:
        best = np.lexsort((hits.mismatches, hits.query))
        return select(hits, np.sort(best[self.take(hits.query, np.ones_like(best)) > 0]))

    def take(self, queries: Words, sizes: Words) -> Words:
        """Return how much of each size is within its query's quota."""
        if not len(queries):
            return sizes
        before = np.cumsum(sizes) - sizes
        before = (
            before - before[queries.searchsorted(queries)] + self._seen * (queries == self._query)
        )
        self._query, self._seen = queries[-1], before[-1] + sizes[-1]
        if self._on_cut is not None:
            for query in queries[(before <= self._most) & (before + sizes > self._most)].tolist():
                self._on_cut(query)
        return (self._most - before).clip(0, sizes)
