"""Searches the stored trees of many genomes for a few exact patterns, in one compiled loop."""

import numpy as np

from relst_store.catalog.tables import Structs, index_tables
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import StructArray, Words
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.methods.base import Counts, Floats, Found, GenomeMethod, Job
from relst_store.query.methods.own_trees import PER_GENOME, OwnTrees
from relst_store.search.exact.trees import find_in_each, locate_in_each

_PER_PACK, _PER_GENOME, _PER_LETTER, _PER_HIT = 1_000_000, 500, 65, 400
_LONGEST = 1 << 24
"""A longer genome is opened by itself, so that a few lookups read only a few pages."""
_RANGES_AT_ONCE = 1 << 17


class TreeLoop(GenomeMethod):
    name = "a loop over the stored trees"

    def costs(self, queries: Words) -> Floats:
        batch, selection = self.batch, self.batch.selection
        fits = selection.trees & selection.is_in_place & (selection.lengths < _LONGEST)
        each = _PER_GENOME + _PER_LETTER * float(batch.lengths[queries].sum())
        each += _PER_PACK * selection.packs / max(int(fits.sum()), 1)
        if not (batch.is_counting and batch.search.both):
            each += _PER_HIT * batch.hits[queries].sum()
        return np.where(fits, each, np.inf)

    def run(self, job: Job) -> Found:
        batch, numbers = self.batch, job.genomes
        some, selection = batch.queries.take(job.queries), batch.selection
        for table in index_tables(selection.catalog, selection.listing, selection.places[numbers]):

            def find(part: slice, table: Structs = table) -> tuple[StructArray[GenomeIndex], Words]:
                indexes = StructArray(GenomeIndex, table.words[part], table.owners)
                count = part.stop - part.start
                return indexes, find_in_each(indexes, count, some.letters, some.offsets)

            parts = list(slices(len(table.words), max(_RANGES_AT_ONCE // len(some), 1)))
            found = ordered_map(find, parts, batch.threads)
            for part, (indexes, rows) in zip(parts, found, strict=True):
                own, sizes = Job(numbers[part], job.queries), (rows[1] - rows[0]).sum(axis=2)
                wants_few = batch.is_counting or batch.max_hits
                if batch.is_counting and batch.search.both:
                    yield Counts(own, sizes.T)
                elif wants_few and sizes.sum() * _PER_HIT > PER_GENOME * len(sizes):
                    yield from OwnTrees(batch).run(own)
                else:
                    yield from locate_in_each(indexes, rows, batch.numbering(*own))
            numbers = numbers[len(table.words) :]
