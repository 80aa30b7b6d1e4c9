"""Searches targets for exact patterns by reading only their differences from the reference."""

import numpy as np

from relst_store.catalog.tables import sequence_tables
from relst_store.native import StructArray, Words
from relst_store.query.methods.base import Floats, Found, GenomeMethod, Job
from relst_store.query.methods.own_trees import PER_GENOME, OwnTrees
from relst_store.search.exact.scan import ReferenceHits, automaton_of, scan
from relst_store.search.ranges import groups
from relst_store.sequence.stretches import GenomeText

_MOST_LETTERS = 1 << 20
_PER_PACK, _PER_GENOME, _PER_PATTERN_LETTER, _PER_HIT = 500_000, 300, 100, 14
_PER_LETTER_READ, _PER_CACHE_MISS = 4, 40
_CACHED_LETTERS = 1 << 16
"""The automaton of more letters than this leaves the cache."""


class Scan(GenomeMethod):
    name = "a scan of each target's differences"

    def costs(self, queries: Words) -> Floats:
        selection, lengths = self.batch.selection, self.batch.lengths[queries]
        letters, fits = float(lengths.sum()), selection.is_in_place & (selection.references != 0)
        read = np.minimum(selection.differences * (2.0 * lengths.max()), selection.lengths)
        per_letter = _PER_LETTER_READ + _PER_CACHE_MISS * letters / (letters + _CACHED_LETTERS)
        shared = _PER_PATTERN_LETTER * letters + _PER_PACK * selection.packs
        each = shared / max(int(fits.sum()), 1) + _PER_HIT * self.batch.hits[queries].sum()
        each += PER_GENOME / selection.family_sizes
        passes = 1 + letters // _MOST_LETTERS
        return np.where(fits, each + passes * (_PER_GENOME + per_letter * read), np.inf)

    def run(self, job: Job) -> Found:
        for group in groups(self.batch.queries.take(job.queries).offsets, _MOST_LETTERS):
            yield from self._scan(Job(job.genomes, job.queries[group]))

    def _scan(self, job: Job) -> Found:
        batch, selection = self.batch, self.batch.selection
        some, references = batch.queries.take(job.queries), selection.references[job.genomes]
        automaton = automaton_of(some.letters, some.offsets)
        for reference in np.unique(references).tolist():
            numbers = job.genomes[references == reference]
            base = next(selection.genomes(numbers[:1]))[1].reference()
            known = ReferenceHits.of(base.index(), some.letters, some.offsets) if base else None
            if known is None:
                yield from OwnTrees(batch).run(Job(numbers, job.queries))
                continue
            places = selection.places[numbers]
            for table in sequence_tables(selection.catalog, selection.listing, places):
                texts, count = StructArray(GenomeText, table.words, table.owners), len(table.words)
                yield from scan(
                    texts, automaton, known, batch.numbering(numbers[:count], job.queries)
                )
                numbers = numbers[count:]
