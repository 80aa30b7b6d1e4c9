"""Builds an index of a collection from a store's genomes, and commits it."""

import contextlib
from collections.abc import Callable

import numpy as np

from relst_store.catalog.alignment import build_for, families
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.indexes import commit_index, stored_indexes
from relst_store.catalog.selection import named_reference, select_places
from relst_store.construct.budget import Budget
from relst_store.construct.runs.builder import Source, build_parts
from relst_store.errors import InputError, StoreError
from relst_store.index.alignment.index import AlignmentIndex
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


def index_alignments(
    catalog: Catalog,
    genomes: list[str] | None,
    reference: str | None,
    budget: Budget,
    warn: Callable[[str], object],
) -> bool:
    """Give each reference of these genomes, or just one, an alignment index of those that it has.

    Return whether any had to be built.
    """
    listing = catalog.directory.entries()
    wanted = list(families(listing, select_places(listing, genomes, catalog.path)))
    if reference is not None:
        only = named_reference(listing, reference, catalog.path)
        wanted = [family for family in wanted if family[0].id == only.id]
    if not wanted:
        whose = "" if reference is None else f" of {reference!r} among those chosen"
        raise InputError(f"{catalog.path} has no genomes{whose} to index. Add some first.")
    olds, was_built = {old.reference: old for old in stored_indexes(catalog, "alignment")}, False
    for entry, places in wanted:
        ids = listing.ids[places]
        with contextlib.suppress(StoreError):
            old = olds.get(entry.id)
            if old and np.array_equal(old.ids, ids) and old.parts(AlignmentIndex):
                continue
        index = build_for(catalog, listing, places, budget, warn)
        commit_index(catalog, "alignment", [index], {}, ids, entry)
        was_built = True
    return was_built
