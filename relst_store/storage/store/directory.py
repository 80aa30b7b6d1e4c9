"""A store's folder: its genomes listed, mapped, committed, removed and verified."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from relst_store.errors import InputError, StoreError
from relst_store.storage import files, shards
from relst_store.storage.damage import Damage, Flaw, blaming, damage_to, refusal
from relst_store.storage.documents import METADATA, Document, group_metadata
from relst_store.storage.entry import Entry, check_name, find, some_names, targets_of
from relst_store.storage.maps import Advice
from relst_store.storage.store import groups, manifest, workspace
from relst_store.storage.store.groups import GENOMES
from relst_store.storage.store.manifest import MANIFEST, Manifest

_PLAIN_GROUPS = (METADATA, f"{GENOMES}/{METADATA}")


class Directory:
    """A store on disk. It holds no open file, pickles by path, and threads may share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._known = manifest.UNREAD

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.path,)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "Directory":
        """Open the store at `path`, reading only its manifest."""
        store = cls(Path(path).absolute())
        with files.reporting(f"read {path}"):
            if not store.path.exists():
                raise StoreError(f"There is no store at {path}. `relst add` creates one.")
            if not (store.path / MANIFEST).exists() and not workspace.holds_genomes(store.path):
                raise StoreError(f"{path} is not a store: it has no {MANIFEST}.")
        store.entries()
        return store

    @classmethod
    def create(cls, path: str | os.PathLike[str]) -> "Directory":
        """Open the store at `path`, first making one if there is nothing, or an empty folder."""
        root = Path(path).absolute()
        with files.reporting(f"create the store {path}"):
            if root.exists() and not root.is_dir():
                raise StoreError(f"{path} is a file, not a store. Choose another path.")
            root.mkdir(parents=True, exist_ok=True)
            if not (root / MANIFEST).exists():
                # A creator makes the lock first, so it marks a store that is not yet finished.
                if any(root.iterdir()) and not (root / workspace.LOCK).exists():
                    raise StoreError(f"{path} is not a store, and not empty. Choose another path.")
                cls(root)._initialise()
        return cls.open(path)

    def entries(self) -> Mapping[str, Entry]:
        """Return the genomes now in the store, oldest first. The result never changes."""
        return self._manifest().entries

    def map(
        self, entry: Entry, *, advice: Advice = "normal", verify: bool = False
    ) -> dict[str, NDArray[Any]]:
        """Return a genome's arrays as read-only maps.

        With `verify`, first read every byte against its checksum. Maps outlive a removal.
        """
        arrays = {}
        with self._group(entry) as (folder, attributes):
            _check_reference(entry, self.entries())
            for name, record in attributes["arrays"].items():
                with blaming(name):
                    arrays[name] = shards.load(folder, name, record, advice, verify)
        return arrays

    def provenance(self, entry: Entry) -> Document:
        """Return the provenance that a genome was committed with."""
        with self._group(entry) as (_, attributes):
            return attributes["provenance"]

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        """Return the bytes of each array and of the group's "metadata": `entry.bytes` in all."""
        with self._group(entry) as (_, attributes):
            sizes = groups.array_sizes(attributes)
        return sizes | {"metadata": entry.bytes - sum(sizes.values())}

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Give a private folder in the store. It goes afterwards, or after this process's death."""
        with (
            files.reporting(f"write to {self.path}", only=files.DISK_FULL),
            workspace.work_folder(self.path, self._entries_if_created) as folder,
        ):
            yield folder

    def commit(
        self,
        name: str,
        *,
        digest: str,
        contigs: int,
        length: int,
        reference: Entry | None = None,
        sketch: str | None = None,
        provenance: Mapping[str, Any],
        arrays: Mapping[str, NDArray[Any]],
    ) -> Entry:
        """Add a genome durably, or not at all, and return its entry.

        `reference` is the entry that it was built against.
        """
        check_name(name)
        entry = Entry(name, workspace.new_id(), None, digest, contigs, length, 0, sketch=sketch)
        if reference is not None:
            entry = entry._replace(reference=reference.name, reference_identity=reference.identity)
        self._admit(entry, self.entries())
        with files.reporting(f"add {name!r} to {self.path}"), self.scratch() as work:
            entry = groups.write(work / entry.id, entry, provenance, arrays)
            manifest.check_entry(entry)
            with self._changing() as current:
                self._admit(entry, current.entries)
                (work / entry.id).rename(self.path / GENOMES / entry.id)
                files.sync(self.path / GENOMES)
                self._publish(current.plus([entry]), work)
        return entry

    def remove(self, names: Iterable[str]) -> None:
        """Remove all these genomes, or none. A reference can go only with all its targets."""
        names = list(names)
        with (
            files.reporting(f"remove genomes from {self.path}"),
            self.scratch() as work,
            self._changing() as current,
        ):
            gone = {name: find(current.entries, name, self.path) for name in names}
            kept = {name: entry for name, entry in current.entries.items() if name not in gone}
            for entry in kept.values():
                if entry.reference in gone:
                    raise InputError(
                        f"{entry.reference!r} is the reference of "
                        f"{some_names(targets_of(kept, entry.reference))}. Remove those first."
                    )
            self._publish(manifest.EMPTY.plus(kept.values()), work)
            workspace.delete_unlisted(self.path, kept)

    def verify(self, progress: Callable[[Entry], object] | None = None) -> list[Damage]:
        """Read every byte of the store and return what is wrong. `progress` sees each genome."""
        with files.reporting(f"read {self.path}"):
            try:
                entries = manifest.read(self.path, self._known).entries
            except Flaw as flaw:
                return [Damage(None, None, flaw.problem)]
            found = [
                Damage(None, None, f"{name} is missing or was changed")
                for name in _PLAIN_GROUPS
                if not _is_plain_group(self.path / name)
            ]
            for entry in entries.values():
                flaws = list(self._flaws(entry, entries))
                if flaws and not self._was_removed(entry):
                    found += [damage_to(entry, flaw, entries) for flaw in flaws]
                if progress:
                    progress(entry)
        return found

    def _flaws(self, entry: Entry, entries: Mapping[str, Entry]) -> Iterator[Flaw]:
        try:
            with groups.opened(self.path, entry) as (folder, attributes):
                for name, record in attributes["arrays"].items():
                    try:
                        shards.load(folder, name, record, "normal", verify=True)
                    except Flaw as flaw:
                        yield Flaw(flaw.problem, name)
            _check_reference(entry, entries)
        except Flaw as flaw:
            yield flaw

    def _manifest(self) -> Manifest:
        known = self._known
        with files.reporting(f"read {self.path}"):
            try:
                if not manifest.is_current(self.path, known):
                    known = self._known = manifest.read(self.path, known)
            except Flaw as flaw:
                raise refusal(self.path, Damage(None, None, flaw.problem)) from None
        return known

    def _entries_if_created(self) -> Mapping[str, Entry]:
        return self.entries() if self._is_created() else {}

    def _is_created(self) -> bool:
        # Genomes without a manifest are damage, which a new manifest would turn into leftovers.
        return (self.path / MANIFEST).exists() or workspace.holds_genomes(self.path)

    def _was_removed(self, entry: Entry) -> bool:
        return self.entries().get(entry.name) != entry

    @contextmanager
    def _group(self, entry: Entry) -> Iterator[tuple[int, Document]]:
        try:
            with (
                files.reporting(f"read {entry.name!r} in {self.path}"),
                groups.opened(self.path, entry) as group,
            ):
                yield group
        except Flaw as flaw:
            if self._was_removed(entry):
                raise StoreError(f"Genome {entry.name!r} was removed from {self.path}.") from None
            raise refusal(self.path, damage_to(entry, flaw, self.entries())) from None

    def _initialise(self) -> None:
        with self.scratch() as work, workspace.exclusive(self.path):
            if not self._is_created():
                for name in _PLAIN_GROUPS:
                    files.replace(self.path / name, group_metadata(), work)
                self._publish(manifest.EMPTY, work)
                files.sync(self.path.parent)

    def _admit(self, new: Entry, entries: Mapping[str, Entry]) -> None:
        """Raise unless `new` may join `entries`."""
        if new.name in entries:
            raise InputError(
                f"{self.path} already has a genome {new.name!r}. Choose another name, or remove it."
            )
        if not _has_reference(new, entries):
            raise StoreError(
                f"Cannot add {new.name!r}: {new.reference!r} is not, or no longer, "
                f"the reference in {self.path} that it was built against. Add it again."
            )

    @contextmanager
    def _changing(self) -> Iterator[Manifest]:
        """Hold the store's lock. If the change breaks off, the manifest decides what stays."""
        with workspace.exclusive(self.path):
            current = self._manifest()
            try:
                yield current
            except (OSError, KeyboardInterrupt, SystemExit):
                workspace.delete_unlisted(self.path, self.entries())
                raise

    def _publish(self, new: Manifest, work: Path) -> None:
        files.replace(self.path / MANIFEST, new.encode(), work)
        self._known = new


@functools.lru_cache(maxsize=4)
def _shared(path: Path) -> Directory:
    """Let the tasks of one worker share a parsed manifest."""
    return Directory(path)


def _has_reference(entry: Entry, entries: Mapping[str, Entry]) -> bool:
    if entry.reference is None:
        return True
    found = entries.get(entry.reference)
    return found is not None and (found.reference, found.identity) == (
        None,
        entry.reference_identity,
    )


def _check_reference(entry: Entry, entries: Mapping[str, Entry]) -> None:
    if not _has_reference(entry, entries):
        raise Flaw(f"the reference {entry.reference!r} that it was built against is not there")


def _is_plain_group(path: Path) -> bool:
    try:
        return files.read(path) == group_metadata()
    except Flaw:
        return False
