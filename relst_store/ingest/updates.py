"""Brings indexes up to date, in time that follows the genomes that have been added.

An update puts an index of the new genomes beside the old ones. Each is searched in turn, so they
must stay few: the latest are built again as one when they have grown near to the one before.
"""

import fnmatch
from collections.abc import Iterator

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.catalog.indexes import StoredIndex, by_reference
from relst_store.catalog.selection import named
from relst_store.errors import StoreError
from relst_store.ingest.index import BUILDERS, Indexed, Request, build_one
from relst_store.native import Words
from relst_store.storage import Entry
from relst_store.storage.store import changes

_RATIO = 8
"""Each index has at least this many times the genomes of all the later ones."""


def update_indexes(request: Request, kind: str | None) -> Iterator[Indexed]:
    """Update every index, or those of one kind and of `request.reference`."""
    catalog, only = request.catalog, request.reference
    found, wanted = False, only and named(catalog.listing, only, catalog.path).id
    for each in [kind] if kind else INDEX_KINDS:
        stored = by_reference(catalog, each)
        references = list(stored)
        if not INDEX_KINDS[each].is_for_any_genome:
            references += _new_references(request, each, stored)
        for id in references:
            if wanted in (None, id):
                first = (stored.get(id) or _of_every_reference(stored))[0]
                found = True
                yield from _update(request, first, id, is_new=id not in stored)
    if not found:
        which = f"{kind} " * bool(kind) + "index" + f" of {only!r}" * (only is not None)
        raise StoreError(
            f"{catalog.path} has no {which} to update. Leave out --update to build it."
        )


def _of_every_reference(stored: dict[str | None, list[StoredIndex]]) -> list[StoredIndex]:
    """Return the indexes that were built without naming their reference."""
    return [own[0] for own in stored.values() if own[0].is_of_each_reference]


def _new_references(
    request: Request, kind: str, stored: dict[str | None, list[StoredIndex]]
) -> list[str | None]:
    if not (general := _of_every_reference(stored)):
        return []
    held = [index for own in stored.values() for index in own]
    places = _wanted(request.catalog, general[0], held)
    asked = request._replace(places=places, reference=None, warn=lambda message: None)
    families = BUILDERS[kind].divide(asked) if len(places) else ()
    return [reference.id for reference, _ in families if reference and reference.id not in stored]


def _wanted(catalog: Catalog, first: StoredIndex, indexes: list[StoredIndex]) -> Words:
    """Choose an index's genomes again, as `Choice` has recorded it."""
    listing = catalog.listing
    held = np.concatenate([[-1], *(index.places for index in indexes)])
    if not (choice := first.choice):
        return np.union1d(held[held >= 0], np.arange(held.max() + 1, len(listing)))
    places = np.arange(len(listing))
    if choice.patterns or choice.is_listed:
        known = dict(zip(listing.names(), places.tolist(), strict=True))
        matches = (
            [each] if each in known else fnmatch.filter(known, each) for each in choice.patterns
        )
        places = np.array([known[name] for names in matches for name in names], np.int64)
        places = np.union1d(places, held[(held >= 0) & choice.is_listed])
    for condition in choice.where if len(places) else ():
        from relst_store.catalog.metadata.evaluation import picked

        places = picked(catalog, places, condition)
    return places


def _update(request: Request, first: StoredIndex, id: str | None, is_new: bool) -> list[Indexed]:
    """Update one index. If another process changes it meanwhile, start again from there."""
    kind, catalog = first.kind, request.catalog
    while True:
        listing, olds = catalog.listing, by_reference(catalog, kind).get(id, [])
        place = listing.place_by_id(id) if id else None
        if (id and place is None) or not (olds or is_new):
            return []
        reference = None if place is None else listing.at(np.array([place]))[0]
        first = olds[0] if olds else first
        name, tree = reference and reference.name, first.attributes.get("tree", False)
        request = request._replace(catalog=catalog, reference=name, tree=tree)
        wanted = _family(request, kind, reference, _wanted(catalog, first, olds))
        kept = _kept(olds, wanted, 0 if tree else BUILDERS[kind].most_unwanted, tree)
        rest = np.setdiff1d(wanted, np.concatenate([wanted[:0], *(old.places for old in kept)]))
        size = sum(old.bytes for old in kept)
        if not len(wanted) or (kept == olds and not len(rest)):
            return [Indexed(kind, name, False, len(wanted), sum(old.bytes for old in olds))]
        update = changes.Update(*([old.item for old in each] for each in (olds, kept)))
        if not len(rest):
            is_done = changes.keep_indexes(catalog.live, update)
        else:
            quiet = request._replace(warn=lambda message: None)
            places = _family(quiet, kind, reference, rest)
            item = build_one(kind, request, reference, places, first.attributes, update)
            is_done, size = item is not None, size + (item.bytes if item else 0)
        if is_done:
            return [Indexed(kind, name, True, len(wanted), size)]
        catalog, is_new = Catalog(catalog.live, True).snapshot(), False


def _family(request: Request, kind: str, reference: Entry | None, places: Words) -> Words:
    """Return those of the genomes that belong in a reference's index, in its builder's order."""
    families = BUILDERS[kind].divide(request._replace(places=places)) if len(places) else ()
    return next((own for entry, own in families if entry == reference), places[:0])


def _kept(
    olds: list[StoredIndex], wanted: Words, most_unwanted: float, as_one: bool
) -> list[StoredIndex]:
    """Return the indexes that need not be built again."""

    kept = [old for old in olds if np.isin(old.places, wanted, invert=True).mean() <= most_unwanted]
    while kept:
        held = np.isin(wanted, np.concatenate([old.places for old in kept]))
        if not (rest := np.count_nonzero(~held)):
            break
        # Each has its own copy of what all genomes share, so three could more than double the size.
        is_bulky = len(kept) > 1 and kept[-1].bytes + sum(o.bytes for o in kept[1:]) > kept[0].bytes
        if not as_one and not is_bulky and len(kept[-1].ids) >= _RATIO * rest:
            break
        kept.pop()
    return kept
