"""Searches the run-length index, in time that follows the hits that it has to locate."""

import functools
from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.catalog.indexes import StoredIndex
from relst_store.errors import InputError
from relst_store.index.runs.index import RunIndex
from relst_store.index.runs.repeats import never_repeated
from relst_store.native import Words
from relst_store.parallel.threads import ordered_map
from relst_store.query.methods.base import Batch, Found, IndexMethod, Job, Totals
from relst_store.query.methods.own_trees import OwnTrees
from relst_store.search.exact.collection import Members
from relst_store.search.exact.locate import find_ranges, locate_patterns
from relst_store.search.hits import joined, select, split
from relst_store.search.inexact import cost
from relst_store.search.keys import keys_of
from relst_store.search.strands import needs_filter

_PER_BATCH, _PER_CONTIG, _PER_LETTER, _PER_RANGE = 200_000, 100, 18, 1200
_PER_HIT, _PER_HIT_AND_GENOME = 18, 0.001
"""With more genomes, each hit is further from the last in memory."""

_SORTING = 5
"""A hit with errors costs so many times as much, since it is sorted twice."""


class RunLengthIndex(IndexMethod):
    name = "the run-length index"

    def __init__(self, batch: Batch, numbers: Words, parts: list[RunIndex]) -> None:
        """There are several parts only if they are split by contig."""
        super().__init__(batch, numbers)
        self._parts = parts
        self._is_single = np.zeros(len(batch.queries), np.bool_)
        """The queries whose hits need only be counted, as each is in another genome."""

    @classmethod
    def each_in(cls, batch: Batch, stored: StoredIndex, numbers: Words) -> Iterator[Self]:
        if len((parts := stored.parts())[0].origins):
            yield cls(batch, numbers, parts)
            return
        for part in parts:
            yield cls(batch, numbers[: part.genomes], [part])
            numbers = numbers[part.genomes :]

    def probe(self, budget: float) -> Words:
        """Backward search tells just how many hits there are, and is not done again."""
        batch, parts, count = self.batch, self._parts, len(self.batch.queries)
        patterns, both = (batch.queries.letters, batch.queries.offsets), batch.search.both
        per_hit = len(self.numbers) * (_PER_HIT + _PER_HIT_AND_GENOME * len(self.numbers))
        if not batch.tolerance.is_exact:
            steps = sum(cost.index_steps(*patterns, batch.tolerance, part) for part in parts)
            self._each = cost.NANOSECONDS * steps + _SORTING * per_hit * batch.hits
            return np.arange(0 if batch.max_hits else count)
        if len(parts) * (_PER_BATCH + _PER_LETTER * len(batch.queries.letters)) > budget:
            return np.arange(0)
        self._ranges = [find_ranges(part, *patterns, both, batch.threads) for part in parts]
        found = joined(self._ranges)
        self._sizes = np.bincount(found.query, found.hi - found.lo, count).astype(np.int64)
        batch.hits, batch.is_probed = self._sizes / len(self.numbers), True
        wants_totals = batch.is_counting and not batch.by_genome and self.numbers.min() >= 0
        if wants_totals and not needs_filter(parts[0], both):
            self._is_single = never_repeated(parts[0].repeated, *patterns)
        ranges = np.bincount(found.query, minlength=count)
        self._each = (_PER_RANGE * ranges + per_hit * batch.hits) * ~self._is_single
        return np.arange(count)

    def cost(self, queries: Words) -> float:
        locating = self._each[queries].sum()
        contigs = sum(len(part.owners) for part in self._parts) * (locating > 0)
        return _PER_BATCH * len(self._parts) + _PER_CONTIG * contigs + locating

    def run(self, job: Job) -> Found:
        batch = self.batch
        if (
            len(job.genomes) == len(self.numbers)
            and (is_single := self._is_single[job.queries]).any()
        ):
            sizes = self._sizes[job.queries[is_single]]
            yield Totals(job.queries[is_single], sizes, sizes)
            job = Job(job.genomes, job.queries[~is_single])
        if batch.tolerance.is_exact:
            batch.expect(
                int(self._sizes[job.queries].sum()) * len(job.genomes) // len(self.numbers)
            )
        try:
            streams = [self._keys(number, job) for number in range(len(self._parts))]
        except InputError:  # an inexact search may be too costly only in so long a text
            yield from OwnTrees(batch).run(job)
        else:
            yield from batch.merged(streams)

    def _keys(self, number: int, job: Job) -> Iterator[Words]:
        """Give the keys from one part, in the order of the queries."""
        batch, part = self.batch, self._parts[number]
        if batch.tolerance.is_exact:
            ranges = select(self._ranges[number], np.isin(self._ranges[number].query, job.queries))
            if not len(ranges.query):
                return iter(())
        genomes = self.numbers_for(job)
        if batch.tolerance.is_exact:
            numbering = batch.numbering(genomes, np.arange(len(batch.queries)))
            members = Members.of(part.coordinates, part.origins, numbering)
            return ordered_map(functools.partial(members.keys, part), split(ranges), batch.threads)
        some, numbering = batch.queries.take(job.queries), batch.numbering(genomes, job.queries)
        members = Members.of(part.coordinates, part.origins, numbering)
        options = batch.search.both, batch.threads, batch.tolerance
        found = locate_patterns(part, some.letters, some.offsets, *options)
        return (
            keys_of(numbering, hits, members.origins[hits.contig] + hits.start) for hits in found
        )
