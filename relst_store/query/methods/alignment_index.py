"""Searches an alignment index, in time that follows the loci and their sets of carriers."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.catalog.indexes import StoredIndex
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.native import Words
from relst_store.query.methods.base import Batch, Counts, Found, IndexMethod, Job, Totals
from relst_store.search.alignment_index.matches import CohortSearch
from relst_store.search.alignment_index.occurrences import (
    count_occurrences,
    occurrences,
    unserved_genomes,
    unserved_patterns,
)
from relst_store.search.exact.count import count_patterns
from relst_store.search.inexact import cost

_PER_BATCH, _PER_LETTER, _PER_NODE, _PER_FURTHER_PLACE = 900_000, 20, 700, 450
_PER_GENOME_AND_LETTER = 0.01
"""Sets of carriers are intersected at each variant that a match passes."""
_PER_CELL, _PER_HIT = 4, 12
_SAMPLE = 16


class AlignmentIndexMethod(IndexMethod):
    def __init__(
        self, batch: Batch, numbers: Words, parts: list[AlignmentIndex], reference: StoredGenome
    ) -> None:
        """There are several parts only if they are split by contig."""
        super().__init__(batch, np.where(unserved_genomes(parts[0], batch.tolerance), -1, numbers))
        self._parts, self._reference = parts, reference
        self.name = f"the alignment index of {reference.entry.name!r}"
        needs_positions = batch.tolerance.gaps or (not batch.search.both and parts[0].has_flips)
        self._only_counts = batch.is_counting and not needs_positions

    @classmethod
    def each_in(cls, batch: Batch, stored: StoredIndex, numbers: Words) -> Iterator[Self]:
        reference = StoredGenome(stored.catalog, *stored.catalog.listing.at(stored.places[:1]))
        yield cls(batch, numbers, stored.parts(), reference)

    def probe(self, budget: float) -> Words:
        batch, some, parts = self.batch, self.batch.queries, len(self._parts)
        is_exact, genomes = batch.tolerance.is_exact, len(self.numbers)
        if parts * (_PER_BATCH + _PER_LETTER * len(some.letters)) > budget or (
            batch.max_hits and not is_exact
        ):
            return np.arange(0)
        graph = self._parts[0].graph_over(self._reference.index().reference)
        per_hit = _PER_CELL * batch.by_genome if self._only_counts else _PER_HIT
        further = sum(len(part.places.further) / part.graph.length for part in self._parts)
        per_node = genomes * (per_hit + _PER_GENOME_AND_LETTER * batch.lengths)
        per_node += parts * _PER_NODE + further * _PER_FURTHER_PLACE
        if is_exact:
            searching = _PER_LETTER * batch.lengths
            if not batch.is_probed:
                # To count all the nodes is a waste if a sample shows that they would cost too much.
                fixed, few = parts * (_PER_BATCH + searching.sum()), np.arange(len(some))[::_SAMPLE]
                if len(few) > _SAMPLE and fixed + per_node.sum() > budget:
                    sample = some.take(few)
                    nodes = count_patterns(graph, sample.letters, sample.offsets, True, 1)
                    if fixed + (nodes > 0).mean() * per_node.sum() > budget:
                        return np.arange(0)
                nodes = count_patterns(graph, some.letters, some.offsets, True, batch.threads)
                batch.hits = nodes.astype(float)
        else:
            steps = cost.index_steps(some.letters, some.offsets, batch.tolerance, graph)
            searching = cost.NANOSECONDS * steps
        self._each = parts * searching + batch.hits * per_node
        return np.flatnonzero(~unserved_patterns(some.letters, some.offsets, batch.tolerance))

    def cost(self, queries: Words) -> float:
        return _PER_BATCH * len(self._parts) + self._each[queries].sum()

    def run(self, job: Job) -> Found:
        batch, numbers, base = self.batch, self.numbers_for(job), self._reference.index()
        ways = (False, True) if batch.search.both or self._parts[0].has_flips else (False,)
        parts = [
            CohortSearch(each, base, numbers >= 0, ways, batch.tolerance) for each in self._parts
        ]
        some = batch.queries.take(job.queries)
        patterns = some.letters, some.offsets, batch.threads
        if not self._only_counts:
            numbering = batch.numbering(numbers, job.queries)
            yield from batch.merged([occurrences(part, *patterns, numbering) for part in parts])
        elif batch.by_genome:
            cells = count_occurrences(parts, *patterns, True).cells.reshape(len(some), -1)
            yield Counts(Job(numbers, job.queries), cells)  # those that are not wanted have none
        else:
            tally = count_occurrences(parts, *patterns, False)
            yield Totals(job.queries, tally.holders, tally.totals)
