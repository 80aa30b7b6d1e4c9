"""Searches read sets for exact patterns, by reading each as it is stored."""

import numpy as np

from relst_store.native import Words
from relst_store.query.methods.base import Floats, Found, GenomeMethod, Job
from relst_store.query.methods.own_trees import PER_GENOME, OwnTrees
from relst_store.search.ranges import groups

_MOST_LETTERS = 1 << 20
_PER_LETTER, _PER_PATTERN_LETTER, _PER_HIT = 1, 150, 20
_PER_LETTER_AT_WORST = 40
_CACHED_LETTERS = 1 << 18
"""With more letters than this, the automaton reads most of the text, and leaves the cache."""


class ReadScan(GenomeMethod):
    name = "a scan of each read set"

    def costs(self, queries: Words) -> Floats:
        selection, letters = self.batch.selection, float(self.batch.lengths[queries].sum())
        fits = selection.listing.of_kinds(lambda kind: kind.is_reads and not kind.is_in_place)
        per_letter = _PER_LETTER + _PER_LETTER_AT_WORST * letters / (letters + _CACHED_LETTERS)
        each = (
            PER_GENOME + _PER_PATTERN_LETTER * letters + _PER_HIT * self.batch.hits[queries].sum()
        )
        reading = (1 + letters // _MOST_LETTERS) * per_letter * selection.lengths
        return np.where(fits[selection.places], each + reading, np.inf)

    def run(self, job: Job) -> Found:
        from relst_store.search.exact.reads import ReadPatterns, scan_reads

        batch = self.batch
        for group in groups(batch.queries.take(job.queries).offsets, _MOST_LETTERS):
            queries = job.queries[group]
            some = batch.queries.take(queries)
            patterns = ReadPatterns.of(some.letters, some.offsets)
            for number, genome in batch.selection.genomes(job.genomes):
                reads, base, own = genome.reads(), genome.reference(), np.array([number])
                if reads is None or base is None:  # it has been stored whole meanwhile
                    yield from OwnTrees(batch).run(Job(own, queries))
                    continue
                numbering, letters = batch.numbering(own, queries), base.sequence().text.literals
                yield from scan_reads(reads, letters, patterns, numbering, batch.threads)
