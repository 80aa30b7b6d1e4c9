"""One atomic change to a store: groups move in, the manifest is replaced, and groups go."""

import contextlib
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from relst_store.errors import ResourceError, StoreError
from relst_store.parallel.threads import run_each
from relst_store.storage import documents, files
from relst_store.storage.documents import METADATA
from relst_store.storage.store import manifest, workspace
from relst_store.storage.store.directory import Directory
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.manifest import (
    FORMAT_1,
    GENOMES,
    INDEXES,
    MANIFEST,
    METADATA_GROUPS,
    MOVED_MANIFEST,
    OLD_MANIFEST,
    PACKS,
    USUAL_VERSION,
    Item,
    Manifest,
)

_SIGNPOST = documents.encode({"format": manifest.FORMAT, "version": USUAL_VERSION}) + b"\n"
"""What takes the place of format 1's manifest, so that an older program asks for an upgrade."""
_LAST_COMMIT = b"%020d\n"
_COMMIT_BYTES = 20_000
"""What a commit takes besides its manifest: a few blocks for folders and locks."""
_PATIENCE = 65.0
"""How many seconds a writer waits to see the last commit. NFS caches a folder for up to 60."""


class Transaction:
    """The store as it is now, which stays so until `publish`. Get one from `changing`."""

    def __init__(self, store: Directory, work: Path, lock: int) -> None:
        self._store, self.work, self._lock = store, work, lock
        self.listing = _latest(store, lock)

    def publish(
        self,
        *,
        packs: Sequence[Item] | None = None,
        indexes: Sequence[Item] | None = None,
        metadata: Sequence[Item] | None = None,
        moving: Iterable[tuple[Path, Item]] = (),
    ) -> None:
        """Commit new lists of packs, indexes or metadata. `moving` has the new items' folders."""
        path, old = self._store.path, self.listing.manifest
        if old.version < USUAL_VERSION:
            old = self._upgrade(old)
        parents = set()
        for folder, item in moving:
            parent = (path / item.location).parent
            if not (parent / METADATA).exists():
                parent.mkdir(exist_ok=True)
                files.replace(parent / METADATA, documents.group_metadata(), self.work)
                files.sync(path)
            folder.rename(path / item.location)
            parents.add(parent)
        for parent in parents:
            files.sync(parent)
        packs = old.packs if packs is None else tuple(packs)
        indexes = old.indexes if indexes is None else tuple(indexes)
        metadata = old.metadata if metadata is None else tuple(metadata)
        self._replace(Manifest.of(old.commit + 1, packs, indexes, metadata))

    def _replace(self, new: Manifest) -> None:
        files.replace(self._store.path / MANIFEST, new.encode(), self.work)
        with contextlib.suppress(OSError):  # the commit stands without it
            os.pwrite(self._lock, _LAST_COMMIT % new.commit, 0)

    def _upgrade(self, old: Manifest) -> Manifest:
        """List the same genomes in a manifest of this format. The store is valid at every step."""
        path = self._store.path
        if manifest.file_of(path) == OLD_MANIFEST:
            (path / OLD_MANIFEST).rename(path / MOVED_MANIFEST)
            files.sync(path / GENOMES)
        files.replace(path / OLD_MANIFEST, _SIGNPOST, self.work)
        new = old._replace(version=USUAL_VERSION, commit=1)
        self._replace(new)
        return new


@contextmanager
def scratch(store: Directory) -> Iterator[Path]:
    """Give a private folder in the store. It goes afterwards, or after this process's death."""

    def clear_up(lock: int) -> None:
        if store.exists():
            _delete_unlisted(store.path, _latest(store, lock))

    with (
        files.reporting(f"write to {store.path}", only=files.DISK_FULL),
        workspace.work_folder(store.path, clear_up) as folder,
    ):
        yield folder


@contextmanager
def changing(store: Directory, action: str) -> Iterator[Transaction]:
    """Hold the store's lock. However the change ends, the manifest decides which folders stay."""
    with (
        _naming_the_room(store),
        files.reporting(f"{action} {store.path}"),
        scratch(store) as work,
        workspace.exclusive(store.path) as lock,
    ):
        transaction = Transaction(store, work, lock)
        try:
            yield transaction
            _delete_unlisted(store.path, _latest(store, lock))
        except (OSError, KeyboardInterrupt, SystemExit):
            _delete_unlisted(store.path, _latest(store, lock))
            raise


@contextmanager
def _naming_the_room(store: Directory) -> Iterator[None]:
    """Someone who removes genomes or an index to make room needs to know how little it takes."""
    try:
        yield
    except ResourceError as error:
        if getattr(error.__cause__, "errno", None) not in files.DISK_FULL:
            raise
        file = store.path / MANIFEST
        needed = _COMMIT_BYTES + (file.stat().st_size if file.exists() else 0)
        raise ResourceError(
            f"{error} Even a change that frees space must first write {-(-needed // 1000):,} kB, "
            "so delete or move any small file on that disk. Delete nothing inside the store."
        ) from error.__cause__


def _latest(store: Directory, lock: int) -> Listing:
    """Return the listing of the last commit. Hold the store's lock.

    NFS may show a machine an older manifest for a while, but it refreshes a file when that is
    locked. So each commit's number is also kept in the lock file.
    """
    last = os.pread(lock, len(_LAST_COMMIT % 0), 0).strip()
    deadline = time.monotonic() + _PATIENCE
    while (listing := store.entries()).manifest.commit < (int(last) if last.isdigit() else 0):
        if time.monotonic() > deadline:
            raise StoreError(
                f"The manifest of {store.path} is older than its last commit. Try again. If you "
                f"put an older one back on purpose, first delete {store.path / workspace.LOCK}."
            )
        # Changing a folder makes NFS look its names up afresh.
        nudge = store.path / manifest.FOLDER / workspace.new_id()
        nudge.touch()
        nudge.unlink()
        time.sleep(0.05)
    return listing


def _delete_unlisted(store: Path, listing: Listing) -> None:
    """Delete the folders that the manifest does not list. Hold the store's lock."""
    listed = listing.manifest.locations
    for old in (each for each in listing.packs if each.item.kind == FORMAT_1):
        listed |= {f"{GENOMES}/{id:016x}" for id in old.pack.ids[old.rows].tolist()}
    found = (
        (name, path)
        for name in (PACKS, INDEXES, METADATA_GROUPS, GENOMES)
        for path in workspace.folders(store / name)
    )
    unlisted = [path for name, path in found if f"{name}/{path.name}" not in listed]
    run_each(files.delete, unlisted, files.WAITING_THREADS)
    signpost = store / OLD_MANIFEST
    if GENOMES not in listed and signpost.is_file() and signpost.read_bytes() == _SIGNPOST:
        for name in (GENOMES, workspace.OLD_WORK, workspace.OLD_LOCK, OLD_MANIFEST):
            files.delete(store / name)
