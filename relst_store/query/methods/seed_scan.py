"""Searches genome by genome with errors, by reading each past a hash table of seeds."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.methods.base import Floats
from relst_store.query.methods.own_trees import PER_GENOME, OwnTrees
from relst_store.query.searches import Count, Locate, Search, columns_of
from relst_store.query.tables import Columns
from relst_store.search.exact.count import count_hits
from relst_store.search.inexact import cost
from relst_store.search.inexact.scan import Scan

_scans: "weakref.WeakKeyDictionary[Queries, Scan]" = weakref.WeakKeyDictionary()


class SeedScan(OwnTrees):
    name = "a scan of each genome for seeds"

    @property
    def search(self) -> Search:
        """It gives every hit, since they are cut to `max_hits` once all are in."""
        wanted = self.batch.search
        if isinstance(wanted, Locate):
            wanted = replace(wanted, max_hits=None)
        return _BySeeds(wanted.both, wanted)

    def costs(self, queries: Words) -> Floats:
        some, lengths = self.batch.queries.take(queries), self.batch.selection.lengths
        return PER_GENOME + cost.NANOSECONDS * _steps(self.batch.search, some, lengths)


def cheaper_alone(search: Count | Locate, genome: StoredGenome, queries: Queries) -> Search:
    """Choose between this method and the tree for one genome, with none of a plan's set-up."""
    if isinstance(search, Locate) and search.max_hits:
        return search
    length = genome.entry.length
    in_tree = cost.tree_steps(queries.letters, queries.offsets, search.tolerance, length)
    in_tree += cost.building_steps(length) * (not genome.has_tree_at_hand)
    return _BySeeds(search.both, search) if _steps(search, queries, length) < in_tree else search


def _steps(search: Count | Locate, queries: Queries, lengths: Words | int) -> Floats:
    if not len(queries):
        return np.full_like(lengths, np.inf, float)
    return cost.scan_steps(queries.letters, queries.offsets, search.tolerance, lengths)


@dataclass(frozen=True)
class _BySeeds(Search):
    wanted: Count | Locate

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        tolerance = self.wanted.tolerance
        if (scan := _scans.get(queries)) is None or scan.tolerance != tolerance:
            scan = _scans[queries] = Scan(queries.letters, queries.offsets, tolerance)
        if (hits := scan.hits(genome.sequence(), self.both, threads)) is None:
            return self.wanted.run(genome, queries, threads)
        if isinstance(self.wanted, Count):
            return iter([{"count": count_hits(hits, len(queries))}])
        return map(columns_of, hits)
