"""Indexes of a collection, of any kind, as a store keeps them.

An index is some structs, its *parts*, and the ids of the genomes that it covers. A store has at
most one index of each kind, or for a kind that belongs to a reference, one for each reference.
"""

import functools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from relst_store.catalog.catalog import OPEN, Catalog
from relst_store.errors import StoreError
from relst_store.native import Struct, Words
from relst_store.storage import Archive, Entry, files
from relst_store.storage.damage import Flaw, refusal
from relst_store.storage.fields import Kind, assemble, flatten
from relst_store.storage.store import changes
from relst_store.storage.store.directory import damage_in
from relst_store.storage.store.group import Group
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.manifest import Item
from relst_store.storage.store.pack import Ids


class IndexReplaced(StoreError):
    """An index was rebuilt or dropped after it was listed, and before it was mapped."""


class StoredIndex:
    """One index of a store. It holds no map, and pickles by path."""

    def __init__(self, catalog: Catalog, item: Item) -> None:
        self.catalog, self._item = catalog, item
        self.kind, self.bytes = item.kind, item.bytes
        self.reference = item.depends_on
        """The id of the reference that it belongs to, if its kind has one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredIndex, (self.catalog, self._item)

    @property
    def attributes(self) -> dict[str, Any]:
        """What `commit_index` was given."""
        return self._group.attributes["index"]

    @functools.cached_property
    def ids(self) -> Ids:
        """The genomes that it was built from, in its own order."""
        with self._reading():
            return self._group.array("ids")

    def places(self, listing: Listing) -> Words:
        """Return the place of each of its genomes, or -1 for one that has been removed."""
        return listing.places_of(self.ids)

    def lacking(self, listing: Listing) -> Words:
        """Return the places of the genomes that it does not cover."""
        return np.flatnonzero(~np.isin(listing.ids, self.ids))

    def parts(self, kind: type[Kind]) -> list[Kind]:
        """Return its parts, mapped and checked. `kind` is their class."""
        key = self.catalog.token + self._item.location
        if parts := OPEN.get(key):
            return parts
        group, mapper = self._group, self.catalog.mapper
        with self._reading():
            fields = [group.fields(row, mapper, None, "normal") for row in range(group.size)]
        try:
            return OPEN.keep(key, [assemble(each, "", kind) for each in fields])
        except KeyError:
            raise StoreError(
                f"The {self.kind} index of {self.catalog.path} was built by another version of "
                f"relst-store. {self._mend}"
            ) from None

    @functools.cached_property
    def _group(self) -> Group:
        with self._reading():
            return Group(self.catalog.directory.path, self._item.location, self._item.crc32c)

    @property
    def _mend(self) -> str:
        return f"Run `relst index --kind {self.kind}` again."

    @contextmanager
    def _reading(self) -> Iterator[None]:
        path = self.catalog.path
        try:
            with files.reporting(f"read the {self.kind} index of {path}"):
                yield
        except Flaw as flaw:
            if self._item not in self.catalog.directory.entries().manifest.indexes:
                raise IndexReplaced(
                    f"The {self.kind} index of {path} was replaced or dropped meanwhile. Try again."
                ) from None
            raise refusal(path, damage_in(self._item, flaw), self._mend) from None


def stored_indexes(catalog: Catalog, kind: str | None = None) -> list[StoredIndex]:
    """Return the store's indexes, or those of one kind, reading none of them."""
    if isinstance(catalog.container, Archive):
        return []
    items = catalog.directory.entries().manifest.indexes
    return [StoredIndex(catalog, item) for item in items if kind in (None, item.kind)]


def commit_index(
    catalog: Catalog,
    kind: str,
    parts: Iterable[Struct],
    attributes: dict[str, Any],
    ids: Ids,
    reference: Entry | None = None,
) -> None:
    """Store an index of the genomes `ids`, in place of any of the same kind and reference."""
    fields = (flatten({"": part}) for part in parts)
    depends_on = reference.id if reference else None
    changes.put_index(catalog.directory, kind, depends_on, fields, attributes, ids)


def drop_indexes(catalog: Catalog, kind: str | None = None, reference: Entry | None = None) -> int:
    """Remove all indexes, or those of a kind or of a reference. Return how many there were."""

    def is_chosen(item: Item) -> bool:
        return kind in (None, item.kind) and (not reference or reference.id == item.depends_on)

    return changes.drop_indexes(catalog.directory, is_chosen)
