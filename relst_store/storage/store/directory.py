"""Reads a store's folder: its genomes listed, mapped and verified. A reader takes no lock."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from relst_store.errors import StoreError
from relst_store.storage import documents, files
from relst_store.storage.damage import REPAIR, RESTORE, Damage, Flaw, damage_to, refusal
from relst_store.storage.documents import Document
from relst_store.storage.entry import Entry
from relst_store.storage.mapper import Mapper
from relst_store.storage.maps import Advice
from relst_store.storage.store import manifest, workspace
from relst_store.storage.store.format1 import Format1Pack
from relst_store.storage.store.group import Group
from relst_store.storage.store.listing import NO_GENOMES, ListedIndex, ListedPack, Listing
from relst_store.storage.store.manifest import (
    FORMAT_1,
    INDEXES,
    METADATA_GROUPS,
    PACK,
    PACKS,
    Item,
    Stamp,
)
from relst_store.storage.store.pack import AnyPack, Pack, Stored

Result = TypeVar("Result")

_READERS: dict[str, Callable[[Path, Item], AnyPack]] = {PACK: Pack, FORMAT_1: Format1Pack}
_NO_REFERENCE = "the reference that it was built against is not there"


class Directory:
    """A store on disk. It holds no open file, pickles by path, and threads may share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._known: tuple[Stamp | None, Listing] = None, NO_GENOMES

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.path,)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Directory":
        """Open the store at `path`, reading only its manifest."""
        store = cls(Path(path).absolute())
        with files.reporting(f"read {path}"):
            if not store.path.exists():
                raise StoreError(f"There is no store at {path}. `relst add` creates one.")
            if not store.exists():
                raise StoreError(f"{path} is not a store: it has no manifest.")
            try:
                manifest.read(store.path)
            except Flaw as flaw:
                raise refusal(store.path, Damage(None, None, flaw.problem)) from None
        return store

    def exists(self) -> bool:
        """Say whether there is a store. Genomes with no manifest are one, though it is damaged."""
        return manifest.file_of(self.path) is not None or workspace.holds_genomes(self.path)

    def entries(self) -> Listing:
        """Return the genomes now in the store, oldest first. The result never changes."""
        with files.reporting(f"read {self.path}"):
            try:
                return self._listing()
            except Flaw as flaw:
                mend = REPAIR if flaw.problem.startswith(PACKS) else RESTORE
                raise refusal(self.path, Damage(None, flaw.array, flaw.problem), mend) from None

    def snapshot(self) -> "Snapshot":
        """Return the store as it is now. If a writer deletes a group first, start again."""
        while True:
            listing = self.entries()
            # A file that is missing from an unchanged store is damage, which its reader reports.
            if listing.is_held or listing.hold() or self.entries() is listing:
                return Snapshot(self, listing)

    def release(self) -> None:
        """Forget the listing, and so the files that were held for snapshots."""
        self._known = None, NO_GENOMES

    def map(
        self, entry: Entry, mapper: Mapper, tree: bool = True, advice: Advice = "normal"
    ) -> Stored:
        """Return a genome, or just its sequence, as read-only maps that outlive a removal."""
        return self._read(entry, lambda pack, row: pack.map(row, mapper, tree, advice))

    def reference_of(self, entry: Entry) -> Entry:
        """Return a target's reference."""

        def find(*_: object) -> Entry:
            if reference := self.entries().reference(int(entry.reference_id or "", 16)):
                return reference
            raise Flaw(_NO_REFERENCE)

        return self._read(entry, find)

    def provenance(self, entry: Entry) -> Document:
        """Return the provenance that a genome was committed with."""
        return self._read(entry, lambda pack, row: pack.provenance(row))

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        """Return the bytes of each component, and of the genome's share of the "metadata"."""
        return self._read(entry, lambda pack, row: pack.component_sizes(np.array([row])))

    def verify(self, advance: Callable[[int], object] = lambda _: None) -> list[Damage]:
        """Read every byte of the store and return what is wrong. `advance` counts the genomes."""
        with files.reporting(f"read {self.path}"):
            try:
                listing = Directory(self.path)._listing()
            except Flaw as flaw:
                return [Damage(None, flaw.array, flaw.problem)]
            found = [Damage(None, None, flaw.problem) for flaw in self._group_flaws(listing)]
            for listed in listing.packs:
                found += self._verify_pack(listing, listed, advance)
            for item in listing.manifest.indexes + listing.manifest.metadata:
                flaws = index_flaws(self.path, item)
                if flaws and item.location in self.entries().manifest.locations:
                    found += [damage_in(item, flaw) for flaw in flaws]
        return found

    def _group_flaws(self, listing: Listing) -> Iterator[Flaw]:
        groups = ["", *(item.location for item in listing.manifest.packs if item.kind == FORMAT_1)]
        groups += [
            name
            for name in (PACKS, INDEXES, METADATA_GROUPS)
            if workspace.folders(self.path / name)
        ]
        for location in groups:
            try:
                documents.check_plain_group(self.path, location)
            except Flaw as flaw:
                if (self.path / location).exists():
                    yield flaw

    def _verify_pack(
        self, listing: Listing, listed: ListedPack, advance: Callable[[int], object]
    ) -> Iterator[Damage]:
        rows, pack = listed.rows, listed.pack
        for part in rows[:, None] if listed.item.kind == FORMAT_1 else [rows]:
            orphans = [id for id in np.unique(pack.reference_ids[part]).tolist() if id]
            orphans = [id for id in orphans if not listing.reference(id)]
            lost = part[np.isin(pack.reference_ids[part], np.array(orphans, np.uint64))]
            flaws = list(pack.flaws(part)) + [(Flaw(_NO_REFERENCE), lost)] * bool(orphans)
            for flaw, harmed in flaws:
                # The files of what was removed or repacked meanwhile are rightly gone.
                now = {each.item.location: each for each in self.entries().packs}
                if current := now.get(listed.item.location):
                    names = listed.names(harmed[np.isin(harmed, current.rows)])
                    yield from (damage_to(listing[name], flaw, listing) for name in names)
                    if not len(harmed):
                        yield damage_in(listed.item, flaw)
            advance(len(part))

    def _listing(self) -> Listing:
        stamp, listing = self._known
        while stamp is None or not stamp.is_current(self.path):
            current, stamp = manifest.read(self.path)
            try:
                known = {each.item[:3]: each for each in listing.packs}
                packs = [self._listed(item, known.get(item[:3])) for item in current.packs]
            except Flaw:
                if stamp.is_current(self.path):  # or else a writer has replaced the pack
                    raise
            else:
                old = {each.item.location: each for each in listing.indexes}
                indexes = [
                    old.get(item.location) or ListedIndex(self.path, item)
                    for item in current.indexes
                ]
                listing = Listing(current, list(filter(None, packs)), indexes)
                self._known = stamp, listing
                break
        return listing

    def _listed(self, item: Item, known: ListedPack | None) -> ListedPack | None:
        if known and known.item == item:
            return known
        try:
            return ListedPack(item, known.pack if known else _READERS[item.kind](self.path, item))
        except Flaw as flaw:
            raise Flaw(damage_in(item, flaw).problem, flaw.array) from None

    def _read(self, entry: Entry, read: Callable[[AnyPack, int], Result]) -> Result:
        """Read from the pack that holds a genome, following it if it is repacked meanwhile."""
        while True:
            listing = self.entries()
            found = listing.find(entry)
            if found is None:
                raise StoreError(f"Genome {entry.name!r} was removed from {self.path}.")
            try:
                with files.reporting(f"read {entry.name!r} in {self.path}"):
                    return read(found[0].pack, found[1])
            except Flaw as flaw:
                if self.entries().manifest == listing.manifest:
                    raise refusal(self.path, damage_to(entry, flaw, listing), REPAIR) from None


class Snapshot(Directory):
    """One state of a store: a manifest and its groups, which are held open.

    Where a group could not be held, a genome is found by its id, wherever that now lies. So it is
    in a worker that a snapshot is sent to, which gets only the path.
    """

    def __init__(self, live: Directory, listing: Listing) -> None:
        self.path, self.live, self._fixed = live.path, live, listing

    def entries(self) -> Listing:
        return self._fixed

    def snapshot(self) -> "Snapshot":
        return self

    def verify(self, advance: Callable[[int], object] = lambda _: None) -> list[Damage]:
        return self.live.verify(advance)

    def _read(self, entry: Entry, read: Callable[[AnyPack, int], Result]) -> Result:
        with suppress(Flaw), files.reporting(f"read {entry.name!r} in {self.path}"):
            if found := self._fixed.find(entry):
                return read(found[0].pack, found[1])
        return self.live._read(entry, read)


class LenientDirectory(Directory):
    """Lists only the packs whose tables can be read, so that the others can be dropped."""

    def _listed(self, item: Item, known: ListedPack | None) -> ListedPack | None:
        try:
            return super()._listed(item, known)
        except Flaw:
            if item.kind != PACK:
                raise
            return None


def index_flaws(store: Path, item: Item) -> list[Flaw]:
    """Read every byte of an index or of the metadata, and return what is wrong."""
    try:
        group = Group(store, item.location, item.crc32c)
        return [flaw for flaw, _ in group.flaws(np.arange(group.size))]
    except Flaw as flaw:
        return [flaw]


def damage_in(item: Item, flaw: Flaw) -> Damage:
    """Describe a flaw in a pack or an index that is in no one genome."""
    what = item.location if item.kind in _READERS else f"the {item.kind} index"
    what = "the metadata" if item.kind == METADATA_GROUPS else what
    array = f", array {flaw.array!r}" if flaw.array else ""
    return Damage(None, flaw.array, f"{what}{array}: {flaw.problem}")


@functools.lru_cache(maxsize=4)
def _shared(path: Path) -> Directory:
    """Let the tasks of one worker share a listing."""
    return Directory(path)
