"""Searches genome by genome, each in its own tree, which is built first if it is not stored."""

from collections.abc import Iterable

import numpy as np

from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.methods.base import Counts, Floats, Found, GenomeMethod, Job
from relst_store.query.searches import Search
from relst_store.query.tables import Columns, Table
from relst_store.search.inexact import cost
from relst_store.search.keys import Hits, keys_of

PER_GENOME = 300_000
_PER_LETTER, _PER_CACHE_MISS, _PER_HIT = 16, 35, 250
_CACHED_LENGTH = 500_000
"""The tree of a longer genome leaves the cache."""


class OwnTrees(GenomeMethod):
    name = "each genome's own tree"
    is_local = False

    @property
    def search(self) -> Search:
        """What is run on each genome. Its hits come in order, so they need not be held."""
        return self.batch.search

    def costs(self, queries: Words) -> Floats:
        batch, selection = self.batch, self.batch.selection
        if batch.tolerance.is_exact:
            misses = selection.mean_length / (selection.mean_length + _CACHED_LENGTH)
            each = (_PER_LETTER + _PER_CACHE_MISS * misses) * float(batch.lengths[queries].sum())
        else:
            some = batch.queries.take(queries)
            options = batch.tolerance, int(selection.mean_length)
            each = cost.NANOSECONDS * cost.tree_steps(some.letters, some.offsets, *options)
        if not batch.is_counting:
            each += _PER_HIT * np.minimum(batch.hits[queries], batch.max_hits or np.inf).sum()
        building = cost.NANOSECONDS * cost.building_steps(selection.lengths)
        return PER_GENOME + each + building * ~selection.trees_at_hand

    def run(self, job: Job) -> Found:
        batch, some = self.batch, self.batch.queries.take(job.queries)
        numbering = batch.numbering(np.arange(len(batch.selection)), job.queries)
        for found in batch.workers.each([(self.search, job.genomes)], [some], _with_offsets):
            if batch.is_counting:
                yield Counts(Job(found["genome"][:1], job.queries), found["count"][:, None])
            else:
                yield keys_of(
                    numbering, Hits(*map(found.__getitem__, Hits._fields)), found["offset"]
                )


def _with_offsets(queries: Queries, table: Table) -> Iterable[Columns]:
    """A worker sends back no contigs."""
    if "count" in (columns := table.columns):
        return [columns]
    offsets = table.contigs.starts[columns["contig"]] + columns["start"]
    return [{**columns, "offset": offsets, "reverse": columns["strand"]}]
