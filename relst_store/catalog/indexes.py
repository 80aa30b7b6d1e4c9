"""Indexes of a collection, of any kind, as a store keeps them.

An index is some structs, its *parts*, and the ids of the genomes that it covers. A store has at
most one index of each kind, or for a kind that belongs to a reference, one for each reference.
"""

import pkgutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from relst_store.catalog.catalog import OPEN, Catalog
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.errors import StoreError
from relst_store.native import Struct, Words
from relst_store.storage import Archive, Entry, files
from relst_store.storage.damage import Flaw, refusal
from relst_store.storage.fields import assemble, flatten
from relst_store.storage.store import changes
from relst_store.storage.store.directory import damage_in
from relst_store.storage.store.listing import ListedIndex
from relst_store.storage.store.manifest import Item
from relst_store.storage.store.pack import Ids


class StoredIndex:
    """One index of a snapshot. It pickles by path."""

    def __init__(self, catalog: Catalog, listed: ListedIndex) -> None:
        self.catalog, self._listed, self.item = catalog, listed, listed.item
        self.kind, self.bytes = self.item.kind, self.item.bytes
        self.reference = self.item.depends_on
        """The id of the reference that it belongs to, if its kind has one."""

    @property
    def attributes(self) -> dict[str, Any]:
        """What `commit_index` was given."""
        with self._reading():
            return self._listed.group.attributes["index"]

    @property
    def ids(self) -> Ids:
        """The genomes that it was built from, in its own order."""
        with self._reading():
            return self._listed.ids

    @property
    def places(self) -> Words:
        """The place of each of its genomes, or -1 for one that has been removed."""
        with self._reading():
            return self.catalog.listing.places_in(self._listed)

    def parts(self) -> list[Any]:
        """Return its parts, mapped and checked."""
        key = self.catalog.token + self.item.location
        if parts := OPEN.get(key):
            return parts
        struct, mapper = pkgutil.resolve_name(INDEX_KINDS[self.kind].struct), self.catalog.mapper
        with self._reading():
            group = self._listed.group
            fields = [group.fields(row, mapper, None, "normal") for row in range(group.size)]
        try:
            return OPEN.keep(key, [assemble(each, "", struct) for each in fields])
        except KeyError:
            raise StoreError(
                f"The {self.kind} index of {self.catalog.path} was built by another version of "
                f"relst-store. {self._mend}"
            ) from None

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
            if self.item not in self.catalog.live.entries().manifest.indexes:
                raise StoreError(
                    f"The {self.kind} index of {path} was replaced or dropped meanwhile. Try again."
                ) from None
            raise refusal(path, damage_in(self.item, flaw), self._mend) from None


def stored_indexes(catalog: Catalog, kind: str | None = None) -> list[StoredIndex]:
    """Return the store's indexes, or those of one kind, reading none of them."""
    listed = [] if isinstance(catalog.container, Archive) else catalog.listing.indexes
    return [StoredIndex(catalog, each) for each in listed if kind in (None, each.item.kind)]


def commit_index(
    catalog: Catalog,
    kind: str,
    parts: Iterable[Struct],
    attributes: dict[str, Any],
    ids: Ids,
    reference: Entry | None = None,
) -> Item | None:
    """Store an index of the genomes `ids`, in place of any of the same kind and reference."""
    item = Item(kind, "", 0, 0, reference and reference.id, version=INDEX_KINDS[kind].version)
    fields = (flatten({"": part}) for part in parts)
    return changes.put_index(catalog.live, item, fields, attributes, ids)


def drop_indexes(catalog: Catalog, kind: str | None = None, reference: Entry | None = None) -> int:
    """Remove all indexes, or those of a kind or of a reference. Return how many there were."""

    def is_chosen(item: Item) -> bool:
        return kind in (None, item.kind) and (not reference or reference.id == item.depends_on)

    return changes.drop_indexes(catalog.live, is_chosen)
