"""The manifest: the one file of a store that changes. It lists packs, indexes and removals.

It is the attributes of an empty Zarr array, because Zarr warns of any other file in a group.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c

from relst_store.errors import StoreError
from relst_store.storage import documents, files
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.store import plain

FORMAT = "relst-store"
USUAL_VERSION, NEWEST_VERSION = 2, 3
"""A store has the newest format only while it holds what the usual one cannot."""
FOLDER = "manifest"
MANIFEST = f"{FOLDER}/{METADATA}"
PACKS, INDEXES, GENOMES = "packs", "indexes", "genomes"
METADATA_GROUPS = "metadata"
"""The folder, the kind and the list of the group that holds the user's table of the genomes."""
OLD_MANIFEST = "manifest.json"
MOVED_MANIFEST = f"{GENOMES}/{OLD_MANIFEST}"
PACK, FORMAT_1 = "pack", "format-1"
"""The kinds of item that hold genomes. Any other kind is an index of the collection."""

_TAIL = b'],"crc32c":"%08x"}}\n'
_OLD_HEAD = b'{"format":"relst-store","version":1,"genomes":[\n'
_OLD_TAIL = b'],"crc32c":"%08x"}\n'


class Item(NamedTuple):
    """One line of the manifest: a group that never changes, and what has become of its genomes."""

    kind: str
    location: str
    """The group's folder, from the store's."""
    crc32c: int
    """The checksum of the group's metadata."""
    bytes: int
    depends_on: str | None = None
    """The id of the reference that an index belongs to, and goes with."""
    removed: tuple[int, ...] = ()
    """The rows of the genomes that are no longer in the store, in order."""
    renamed: Mapping[int, str] = {}
    """The present names of rows that were renamed. For metadata, the ids that have taken rows."""
    version: int | None = None
    """The format that a program must know to read the group, if that is not the usual one."""


class Manifest(NamedTuple):
    """One state of a store. It never changes, so threads may share it."""

    version: int
    commit: int
    """How many commits there have been."""
    packs: tuple[Item, ...]
    indexes: tuple[Item, ...]
    metadata: tuple[Item, ...] = ()
    """At most one."""

    @classmethod
    def of(cls, commit: int, *lists: tuple[Item, ...]) -> "Manifest":
        """Return a manifest of the oldest format that can hold these items."""
        versions = (item.version or USUAL_VERSION for items in lists for item in items)
        return cls(max(versions, default=USUAL_VERSION), commit, *lists)

    @property
    def locations(self) -> set[str]:
        return {item.location for item in self.packs + self.indexes + self.metadata}

    def encode(self) -> bytes:
        def lines(items: tuple[Item, ...]) -> bytes:
            return b"\n" + b",".join(documents.encode(_record(item)) + b"\n" for item in items)

        head = documents.encode({"format": FORMAT, "version": self.version, "commit": self.commit})
        data = b'%s,\n"attributes":%s,%s"packs":[%s],"indexes":[%s' % (
            plain.metadata({"dtype": "uint8", "shape": [0]})[:-1],
            head[:-1],
            b'"metadata":[%s],' % lines(self.metadata) if self.metadata else b"",
            lines(self.packs),
            lines(self.indexes),
        )
        return data + _TAIL % google_crc32c.value(data)


class Stamp(NamedTuple):
    """What tells one manifest's file from another's: its size and its last line."""

    file: str
    size: int
    tail: bytes

    @classmethod
    def of(cls, file: str, data: bytes) -> "Stamp":
        return cls(file, len(data), data[-len(_TAIL % 0) :])

    def is_current(self, store: Path) -> bool:
        if self.file != MANIFEST and file_of(store) != self.file:
            return False
        try:
            with files.Opened(f"{store}/{self.file}") as file:
                start = self.size - len(self.tail)
                return os.pread(file.fd, len(self.tail) + 1, start) == self.tail
        except Flaw:
            return False


EMPTY = Manifest.of(0, (), ())


def file_of(store: Path) -> str | None:
    """Return the file that lists a store's genomes, or None if there is none."""
    if os.path.lexists(store / MANIFEST):
        return MANIFEST
    if (store / MOVED_MANIFEST).exists():
        # A writer is between the steps of an upgrade, or else the new manifest was lost.
        return None if (store / PACKS).exists() else MOVED_MANIFEST
    return OLD_MANIFEST if os.path.lexists(store / OLD_MANIFEST) else None


def read(store: Path) -> tuple[Manifest, Stamp]:
    """Read and check a store's manifest, of any version."""
    while True:
        file = file_of(store)
        try:
            if file is None:
                old = (store / GENOMES).exists() and not (store / PACKS).exists()
                raise Flaw(f"{OLD_MANIFEST if old else MANIFEST} is missing")
            data = files.read(store / file)
            reader = _read_attributes if file == MANIFEST else _read_version_1
            return reader(store, data), Stamp.of(file, data)
        except (Flaw, StoreError):
            if file_of(store) == file:  # or else the store was upgraded meanwhile
                raise


def _read_attributes(store: Path, data: bytes) -> Manifest:
    document: Any = documents.decode(data, MANIFEST).get("attributes")
    if isinstance(document, dict) and document.get("format") == FORMAT:
        documents.refuse_newer(document, store, NEWEST_VERSION)
    if not _is_sealed(data, _TAIL):
        raise Flaw(f"{MANIFEST} does not match its checksum")
    documents.check(document, "manifest", MANIFEST)
    lists = [tuple(map(_item, document.get(key, ()))) for key in (PACKS, INDEXES, METADATA_GROUPS)]
    found = Manifest(document["version"], document["commit"], *lists)
    if len(found.locations) < sum(map(len, lists)):
        raise Flaw(f"{MANIFEST} lists a group twice")
    return found


def _read_version_1(store: Path, data: bytes) -> Manifest:
    if data.startswith(_OLD_HEAD) and _is_sealed(data, _OLD_TAIL):
        return Manifest(1, 0, (Item(FORMAT_1, GENOMES, google_crc32c.value(data), len(data)),), ())
    document = documents.decode(data, OLD_MANIFEST)
    if document.get("format") == FORMAT:
        documents.refuse_newer(document, store)
    elif not document.keys() >= {"genomes", "crc32c"}:
        raise StoreError(f"{store} is not a store: its {OLD_MANIFEST} is another program's.")
    raise Flaw(f"{OLD_MANIFEST} does not match its checksum")


def _is_sealed(data: bytes, tail: bytes) -> bool:
    size = len(tail % 0)
    return data[-size:] == tail % google_crc32c.value(data[:-size])


def _record(item: Item) -> Document:
    return {key: value for key, value in item._asdict().items() if value or value == 0}


def _item(record: Document) -> Item:
    renamed = {int(row): name for row, name in record.get("renamed", {}).items()}
    return Item(**record)._replace(removed=tuple(record.get("removed", ())), renamed=renamed)
