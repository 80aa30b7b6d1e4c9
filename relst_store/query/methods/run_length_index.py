"""Searches the run-length index, in time that follows the hits in all its genomes."""

import functools
from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.catalog.indexes import StoredIndex
from relst_store.errors import InputError
from relst_store.index.runs.index import RunIndex
from relst_store.native import Words
from relst_store.parallel.threads import ordered_map
from relst_store.query.methods.base import Batch, Found, IndexMethod, Job
from relst_store.query.methods.own_trees import OwnTrees
from relst_store.search.exact.collection import Members
from relst_store.search.exact.locate import find_ranges, locate_patterns
from relst_store.search.hits import select, split
from relst_store.search.inexact import cost
from relst_store.search.keys import keys_of

_PER_BATCH, _PER_CONTIG, _PER_LETTER = 200_000, 100, 18
_PER_HIT, _PER_HIT_AND_GENOME = 18, 0.001
"""With more genomes, each hit is further from the last in memory."""

_SORTING = 5
"""A hit with errors costs so many times as much, since it is sorted twice."""


class RunLengthIndex(IndexMethod):
    name = "the run-length index"

    def __init__(self, batch: Batch, numbers: Words, index: RunIndex) -> None:
        super().__init__(batch, numbers)
        self._index = index

    @classmethod
    def each_in(cls, batch: Batch, stored: StoredIndex, numbers: Words) -> Iterator[Self]:
        for part in stored.parts():
            yield cls(batch, numbers[: part.genomes], part)
            numbers = numbers[part.genomes :]

    def probe(self, budget: float) -> Words:
        """Backward search tells just how many hits there are, and is not done again."""
        batch, some = self.batch, self.batch.queries
        everything = np.arange(len(some))
        if not batch.tolerance.is_exact:
            self._each = cost.index_steps(some.letters, some.offsets, batch.tolerance, self._index)
            self._each = cost.NANOSECONDS * self._each + _SORTING * self._per_genome * batch.hits
            return everything[: 0 if batch.max_hits else None]
        if _PER_BATCH + _PER_LETTER * len(some.letters) > budget:
            return everything[:0]
        both = batch.search.both
        self._ranges = find_ranges(self._index, some.letters, some.offsets, both, batch.threads)
        sizes = np.bincount(self._ranges.query, self._ranges.hi - self._ranges.lo, len(some))
        batch.hits, batch.is_probed = sizes / len(self.numbers), True
        self._each = self._per_genome * batch.hits
        return everything

    @property
    def _per_genome(self) -> float:
        """What a query costs for each hit that it has in one genome."""
        return len(self.numbers) * (_PER_HIT + _PER_HIT_AND_GENOME * len(self.numbers))

    def cost(self, queries: Words) -> float:
        contigs = len(self._index.coordinates.flipped)
        return _PER_BATCH + _PER_CONTIG * contigs + self._each[queries].sum()

    def run(self, job: Job) -> Found:
        batch, index, members = self.batch, self._index, Members.of(self._index.coordinates)
        if batch.tolerance.is_exact:
            ranges = select(self._ranges, np.isin(self._ranges.query, job.queries))
            batch.expect(int((ranges.hi - ranges.lo).sum()) * len(job.genomes) // len(self.numbers))
            numbering = batch.numbering(self.numbers_for(job), np.arange(len(batch.queries)))
            locate = functools.partial(members.keys, index, numbering)
            return ordered_map(locate, split(ranges), batch.threads)
        some = batch.queries.take(job.queries)
        options = batch.search.both, batch.threads, batch.tolerance
        try:
            found = locate_patterns(index, some.letters, some.offsets, *options)
        except InputError:  # it may be too costly only in so long a text
            return OwnTrees(batch).run(job)
        numbering = batch.numbering(self.numbers_for(job), job.queries)
        return (
            keys_of(numbering, hits, members.origins[hits.contig] + hits.start) for hits in found
        )
