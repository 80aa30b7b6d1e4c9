"""Builds an index of a collection from a store's genomes, and commits it."""

import contextlib

import numpy as np

from relst_store.build.budget import Budget
from relst_store.build.runs.builder import Source, build_parts
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.indexes import commit_index, stored_indexes
from relst_store.catalog.selection import select_places
from relst_store.errors import InputError, StoreError
from relst_store.index.runs.index import RunIndex
from relst_store.parallel.pool import Pool


def index_runs(
    catalog: Catalog, genomes: list[str] | None, tree: bool, budget: Budget, pool: Pool
) -> bool:
    """Make the run-length index cover just these genomes. Return whether it had to be built.

    An index that has a tree keeps one.
    """
    listing = catalog.directory.entries()
    places = np.sort(select_places(listing, genomes, catalog.path))
    if not len(places):
        raise InputError(f"{catalog.path} has no genomes to index. Add some first.")
    ids = listing.ids[places]
    for old in stored_indexes(catalog, "runs"):
        with contextlib.suppress(StoreError):  # a damaged index is mended by building it again
            had_tree = old.attributes["tree"]
            tree |= had_tree
            if tree == had_tree and np.array_equal(old.ids, ids) and old.parts(RunIndex):
                return False
    stored = (StoredGenome(catalog, entry) for entry in listing.at(places))
    sources = [Source(genome.entry.length, genome.sequence) for genome in stored]
    commit_index(catalog, "runs", build_parts(sources, budget, tree, pool), {"tree": tree}, ids)
    return True
