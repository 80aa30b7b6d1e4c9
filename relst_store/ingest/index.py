"""Builds indexes of a collection from a snapshot's genomes, and commits them."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from relst_store.catalog.alignment import build_for, families
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.catalog.indexes import Choice, StoredIndex, by_reference, commit_index
from relst_store.catalog.selection import named_reference, without_reads
from relst_store.construct.budget import LARGE_SHARE, Budget
from relst_store.errors import InputError, StoreError
from relst_store.native import Struct, Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.pool import Pool
from relst_store.storage import Entry
from relst_store.storage.fields import assemble, bytes_of, flatten
from relst_store.storage.store.changes import Update
from relst_store.storage.store.manifest import Item
from relst_store.storage.store.pack import Ids

_MANY_GENOMES = 256
"""In a store of fewer, locating every hit is as quick as the search itself."""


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
    is_addition: bool = False
    """Whether it is to stand beside a larger index, so that its size matters more than speed."""


class Builder(NamedTuple):
    """How one kind of index is made."""

    divide: Callable[[Request], Iterable[tuple[Entry | None, Words]]]
    """Gives the reference and the genomes of each index that is wanted."""
    build: Callable[[Request, Entry | None, Words], Iterable[Struct]]
    """Gives the parts of one of those."""
    most_unwanted: float = 0.25
    """The share of an index's genomes that may be gone before an update builds it again."""


class Indexed(NamedTuple):
    """An index that was asked for."""

    kind: str
    reference: str | None
    was_built: bool
    genomes: int
    bytes: int


def build_indexes(kind: str, request: Request, choice: Choice) -> Iterator[Indexed]:
    """Make the indexes of a kind cover just the chosen genomes. One that has a tree keeps it."""
    catalog, options = request.catalog, INDEX_KINDS[kind].options
    wanted = [(entry, places) for entry, places in BUILDERS[kind].divide(request) if len(places)]
    if not wanted:
        whose = f" of {request.reference!r} among those chosen" * (request.reference is not None)
        raise InputError(f"{catalog.path} has no genomes{whose} to index. Add some first.")
    stored = by_reference(catalog, kind)
    for reference, places in wanted:
        ids, name = catalog.listing.ids[places], reference and reference.name
        attributes: dict[str, Any] = {"tree": request.tree} if "tree" in options else {}
        attributes |= {"choice": choice._asdict()}
        olds = stored.get(reference and reference.id, [])
        if size := _size_if_current(olds, ids, attributes, reference):
            yield Indexed(kind, name, False, len(ids), size)
        elif item := build_one(kind, request, reference, places, attributes):
            yield Indexed(kind, name, True, len(ids), item.bytes)


def _size_if_current(
    olds: list[StoredIndex], ids: Ids, attributes: dict[str, Any], reference: Entry | None
) -> int:
    """Return 0 if an index must be built. If it has a tree, the new `attributes` get one too."""
    with contextlib.suppress(StoreError):  # a damaged index is mended by building it again
        for old in olds[:1]:
            had_tree = old.attributes.get("tree", False)
            attributes |= {"tree": True} if had_tree else {}
            lacks_tree = attributes.get("tree", False) and not had_tree
            if len(olds) == 1 and not lacks_tree and np.array_equal(old.ids, ids):
                parts = old.parts()
                if (old.choice or Choice.of(None))._asdict() != attributes["choice"]:
                    commit_index(old.catalog, old.kind, parts, attributes, ids, reference)
                return old.bytes
    return 0


def build_one(
    kind: str,
    request: Request,
    reference: Entry | None,
    places: Words,
    attributes: dict[str, Any],
    update: Update | None = None,
) -> Item | None:
    """Build an index of some genomes, and commit it as `changes.put_index` does."""
    is_addition, ids = bool(update and update.kept), request.catalog.listing.ids
    request = request._replace(tree=attributes.get("tree", False), is_addition=is_addition)
    parts = _set_aside(BUILDERS[kind].build(request, reference, places), request.budget)
    return commit_index(request.catalog, kind, parts, attributes, ids[places], reference, update)


def _set_aside(parts: Iterable[Struct], budget: Budget) -> Iterator[Struct]:
    """Move finished parts to scratch files once they mount up, to leave the next its memory."""
    held = 0
    for part in parts:
        fields = flatten({"": part})
        if (held := held + bytes_of(fields)) * LARGE_SHARE > budget.memory:
            fields = {
                k: v if isinstance(v, int) else budget.set_aside(v) for k, v in fields.items()
            }
        yield assemble(fields, "", type(part))


def as_one(request: Request) -> Iterable[tuple[None, Words]]:
    return [(None, request.places)]


def _by_reference(request: Request) -> Iterable[tuple[Entry, Words]]:
    listing, name = request.catalog.listing, request.reference
    only = None if name is None else named_reference(listing, name, request.catalog.path)
    places = without_reads(listing, request.places, request.warn)
    return [each for each in families(listing, places) if only in (None, each[0])]


def _run_length_parts(request: Request, _: Entry | None, places: Words) -> Iterable[Struct]:
    from relst_store.catalog.for_indexing import to_index
    from relst_store.construct.runs.parts import build_parts

    genomes = to_index(request.catalog, places, request.budget)
    is_large = len(request.catalog.listing) >= _MANY_GENOMES
    return build_parts(genomes, request.budget, request.tree, request.pool, is_large)


def _alignment_parts(request: Request, _: Entry | None, places: Words) -> Iterable[Struct]:
    options = request.budget, request.warn, True, request.is_addition, request.pool
    return build_for(request.catalog, places, *options)


def _in_one_genome(request: Request) -> Iterable[tuple[Entry, Words]]:
    from relst_store.compare.stored import base_of

    places = without_reads(request.catalog.listing, request.places, request.warn)
    if not len(places):
        return []
    return [(base_of(request.catalog, places, request.reference).entry, places)]


def _variant_parts(request: Request, reference: Entry | None, places: Words) -> Iterable[Struct]:
    from relst_store.catalog.catalog import StoredGenome
    from relst_store.compare.stored import VariantIndex

    assert reference is not None
    base, budget = StoredGenome(request.catalog, reference), request.budget
    if request.pool.is_remote:
        return [VariantIndex.of(base, places, budget, request.pool)]
    with open_pool(budget.threads, None) as threads:
        return [VariantIndex.of(base, places, budget, threads)]


BUILDERS = {
    # A match that only a removed genome has is no match, and no mask can hide it from an SMEM.
    "runs": Builder(as_one, _run_length_parts, most_unwanted=0),
    "alignment": Builder(_by_reference, _alignment_parts),
    "variants": Builder(_in_one_genome, _variant_parts),
}
