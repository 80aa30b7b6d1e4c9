"""Builds indexes of a collection from a snapshot's genomes, and commits them."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.catalog.alignment import build_for, families
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.catalog.indexes import commit_index, stored_indexes
from relst_store.catalog.selection import named_reference, without_reads
from relst_store.construct.budget import Budget
from relst_store.errors import InputError, StoreError
from relst_store.native import Struct, Words
from relst_store.parallel.pool import Pool
from relst_store.storage import Entry


class Request(NamedTuple):
    """What `relst index` was asked for, and what it may use."""

    catalog: Catalog
    places: Words
    """The genomes that were chosen, in the store's order."""
    reference: str | None
    tree: bool
    budget: Budget
    pool: Pool
    warn: Callable[[str], object]


class Builder(NamedTuple):
    """How one kind of index is made."""

    divide: Callable[[Request], Iterable[tuple[Entry | None, Words]]]
    """Gives the reference and the genomes of each index that is wanted."""
    build: Callable[[Request, Entry | None, Words], Iterable[Struct]]
    """Gives the parts of one of those."""


class Indexed(NamedTuple):
    """An index that was asked for."""

    reference: str | None
    was_built: bool
    genomes: int
    bytes: int


def build_indexes(kind: str, request: Request) -> Iterator[Indexed]:
    """Make the indexes of a kind cover just the chosen genomes. One that has a tree keeps it."""
    catalog, builder = request.catalog, BUILDERS[kind]
    wanted = [(entry, places) for entry, places in builder.divide(request) if len(places)]
    if not wanted:
        whose = f" of {request.reference!r} among those chosen" * (request.reference is not None)
        raise InputError(f"{catalog.path} has no genomes{whose} to index. Add some first.")
    olds = {old.reference: old for old in stored_indexes(catalog, kind)}
    for reference, places in wanted:
        ids, name, tree = catalog.listing.ids[places], reference and reference.name, request.tree
        with contextlib.suppress(StoreError):  # a damaged index is mended by building it again
            if old := olds.get(reference and reference.id):
                had_tree = old.attributes.get("tree", False)
                tree |= had_tree
                if tree == had_tree and np.array_equal(old.ids, ids) and old.parts():
                    yield Indexed(name, False, len(ids), old.bytes)
                    continue
        parts = builder.build(request._replace(tree=tree), reference, places)
        attributes = {"tree": tree} if "tree" in INDEX_KINDS[kind].options else {}
        if item := commit_index(catalog, kind, parts, attributes, ids, reference):
            yield Indexed(name, True, len(ids), item.bytes)


def as_one(request: Request) -> Iterable[tuple[None, Words]]:
    return [(None, request.places)]


def _by_reference(request: Request) -> Iterable[tuple[Entry, Words]]:
    listing, name = request.catalog.listing, request.reference
    only = None if name is None else named_reference(listing, name, request.catalog.path)
    places = without_reads(listing, request.places, request.warn)
    return [each for each in families(listing, places) if only in (None, each[0])]


def _run_length_parts(request: Request, _: Entry | None, places: Words) -> Iterable[Struct]:
    from relst_store.construct.runs.builder import Source, build_parts

    stored = (StoredGenome(request.catalog, each) for each in request.catalog.listing.at(places))
    sources = [Source(genome.entry.length, genome.sequence) for genome in stored]
    return build_parts(sources, request.budget, request.tree, request.pool)


def _alignment_parts(request: Request, _: Entry | None, places: Words) -> Iterable[Struct]:
    return [build_for(request.catalog, places, request.budget, request.warn)]


BUILDERS = {
    "runs": Builder(as_one, _run_length_parts),
    "alignment": Builder(_by_reference, _alignment_parts),
}
