"""Searches targets with mismatches or IUPAC codes, by reading only their differences."""

from collections.abc import Iterator

import numpy as np

from relst_store.catalog.tables import sequence_tables
from relst_store.native import StructArray, Words
from relst_store.parallel.threads import ordered_chain, slices
from relst_store.query.methods.base import Floats, Found, GenomeMethod, Job
from relst_store.query.methods.own_trees import PER_GENOME, OwnTrees
from relst_store.search.inexact.differences import MOST_PATTERNS, Comparer, genomes_per_call
from relst_store.search.inexact.patterns import Patterns
from relst_store.sequence.stretches import GenomeText

_PER_PACK, _PER_DIFFERENCE, _PER_HIT = 500_000, 100, 30
_PER_TRY, _PER_TRY_AND_ERROR = 0.7, 0.9
"""For one start of one pattern, on both strands."""


class InexactScan(GenomeMethod):
    name = "a comparison at each target's differences"

    def costs(self, queries: Words) -> Floats:
        batch, selection = self.batch, self.batch.selection
        fits = selection.is_in_place & (selection.references != 0) & (not batch.tolerance.gaps)
        per_start = len(queries) * (_PER_TRY + _PER_TRY_AND_ERROR * batch.tolerance.errors)
        starts = selection.differences * max(float(batch.lengths[queries].max()), 32.0)
        each = (PER_GENOME + per_start * selection.mean_length) / selection.family_sizes
        each += _PER_PACK * selection.packs / max(int(fits.sum()), 1)
        each += _PER_HIT * batch.hits[queries].sum()
        each += _PER_DIFFERENCE * selection.differences
        return np.where(fits, each + per_start * np.minimum(starts, selection.lengths), np.inf)

    def run(self, job: Job) -> Found:
        references = self.batch.selection.references[job.genomes]
        for part in slices(len(job.queries), MOST_PATTERNS):
            for reference in np.unique(references).tolist():
                yield from self._family(
                    Job(job.genomes[references == reference], job.queries[part])
                )

    def _family(self, job: Job) -> Found:
        batch, selection = self.batch, self.batch.selection
        some = batch.queries.take(job.queries)
        patterns = Patterns.of(some.letters, some.offsets, batch.tolerance)
        reference = next(selection.genomes(job.genomes[:1]))[1].sequence().text.reference
        if (known := Comparer.of(patterns).in_reference(reference)) is None:
            return OwnTrees(batch).run(job)
        step = 2 * genomes_per_call(patterns, reference.length)

        def tasks() -> Iterator[tuple[StructArray[GenomeText], Words]]:
            numbers, places = job.genomes, selection.places[job.genomes]
            for table in sequence_tables(selection.catalog, selection.listing, places):
                for part in slices(len(table.words), step):
                    yield StructArray(GenomeText, table.words[part], table.owners), numbers[part]
                numbers = numbers[len(table.words) :]

        def keys(task: tuple[StructArray[GenomeText], Words]) -> Iterator[Words]:
            numbering = batch.numbering(task[1], job.queries)
            return Comparer.of(patterns).in_targets(task[0], known, numbering)

        return ordered_chain(keys, tasks(), batch.threads, ahead=4)
