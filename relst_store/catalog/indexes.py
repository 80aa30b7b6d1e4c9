"""Indexes of a collection, of any kind, as a store keeps them.

An index is some structs, its *parts*, and the ids of the genomes that it covers. A build leaves one
index of each kind, or for a kind that belongs to a reference, one for each reference. An update
adds another beside it, for the new genomes.
"""

import pkgutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from relst_store.catalog.catalog import OPEN, Catalog
from relst_store.catalog.choosers import ListedIn, Where
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.errors import StoreError
from relst_store.native import Struct, Words
from relst_store.storage import Archive, Entry, files
from relst_store.storage.damage import Flaw, refusal
from relst_store.storage.fields import assemble, flatten
from relst_store.storage.store import changes
from relst_store.storage.store.directory import damage_in
from relst_store.storage.store.listing import ListedIndex
from relst_store.storage.store.manifest import NEWEST_VERSION, Item
from relst_store.storage.store.pack import Ids

_MOST_PATTERNS = 1000


class Choice(NamedTuple):
    """How an index's genomes were chosen, as its attributes keep that for updates."""

    patterns: list[str]
    where: list[str]
    is_listed: bool
    """Whether some were listed one by one. The index itself then stands for the list."""
    names_reference: bool

    @classmethod
    def of(cls, given: list[str] | None, reference: str | None = None) -> Self:
        patterns = [str(each) for each in given or () if not isinstance(each, Where | ListedIn)]
        where = [str(each) for each in given or () if isinstance(each, Where)]
        is_long = len(patterns) > _MOST_PATTERNS
        is_listed = is_long or any(isinstance(each, ListedIn) for each in given or ())
        return cls([] if is_long else patterns, where, is_listed, bool(reference))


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
    def choice(self) -> Choice | None:
        """An index of format 2 may not say."""
        return Choice(**given) if (given := self.attributes.get("choice")) else None

    @property
    def is_of_each_reference(self) -> bool:
        """Whether it was built along with one for every other reference."""
        return bool(self.reference) and not (self.choice and self.choice.names_reference)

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
        later: dict[str, Any] = {}
        for name, value in getattr(struct, "later_fields", dict)().items():
            later |= flatten({name: value}) if isinstance(value, Struct) else {name: value}
        try:
            return OPEN.keep(key, [assemble({**later, **each}, "", struct) for each in fields])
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
    update: changes.Update | None = None,
) -> Item | None:
    """Store an index of the genomes `ids`, as `changes.put_index` does."""
    parts = list(parts)
    versions = [getattr(part, "version", None) for part in (INDEX_KINDS[kind], *parts)]
    if (update and update.kept) or (reference and len(parts) > 1):
        versions.append(NEWEST_VERSION)
    version = max(filter(None, versions), default=None)
    item = Item(kind, "", 0, 0, reference and reference.id, version=version)
    fields = (flatten({"": part}) for part in parts)
    return changes.put_index(catalog.live, item, fields, attributes, ids, update)


def by_reference(catalog: Catalog, kind: str) -> dict[str | None, list[StoredIndex]]:
    """Return the indexes of a kind, oldest first, under the ids of their references."""
    found: dict[str | None, list[StoredIndex]] = {}
    for index in stored_indexes(catalog, kind):
        found.setdefault(index.reference, []).append(index)
    return found


def drop_indexes(catalog: Catalog, kind: str | None = None, reference: Entry | None = None) -> int:
    """Remove all indexes, or those of a kind or of a reference. Return how many there were."""

    def is_chosen(item: Item) -> bool:
        return kind in (None, item.kind) and (not reference or reference.id == item.depends_on)

    return changes.drop_indexes(catalog.live, is_chosen)
