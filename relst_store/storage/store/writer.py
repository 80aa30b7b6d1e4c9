"""Makes a store, and takes it back if nothing could be added to it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from relst_store.errors import StoreError
from relst_store.storage import files
from relst_store.storage.documents import METADATA, group_metadata
from relst_store.storage.store import manifest, transaction, workspace
from relst_store.storage.store.directory import Directory
from relst_store.storage.store.manifest import FOLDER, INDEXES, MANIFEST, PACKS


def create(path: str | os.PathLike[str]) -> Directory:
    """Open the store at `path`, first making one if there is nothing, or an empty folder."""
    store = Directory(Path(path).absolute())
    root = store.path
    with files.reporting(f"create the store {path}"):
        if root.exists() and not root.is_dir():
            raise StoreError(f"{path} is a file, not a store. Choose another path.")
        root.mkdir(parents=True, exist_ok=True)
        if not store.exists():
            if not _is_empty_or_begun(root):
                raise StoreError(f"{path} is not a store, and not empty. Choose another path.")
            with transaction.scratch(store) as work, workspace.exclusive(root) as lock:
                if not store.exists():
                    os.ftruncate(lock, 0)
                    files.replace(root / METADATA, group_metadata(), work)
                    files.replace(root / MANIFEST, manifest.EMPTY.encode(), work)
                    files.sync(root.parent)
    return Directory.open(path)


def _is_empty_or_begun(root: Path) -> bool:
    """A creator first makes the manifest's folder, and then the lock in it."""
    found = [
        path.relative_to(root).as_posix() for path in (*root.iterdir(), *root.glob("manifest/*"))
    ]
    return workspace.LOCK in found or not found or (found == [FOLDER] and (root / FOLDER).is_dir())


class Writer:
    """The right to change a store."""

    def __init__(self, path: Path) -> None:
        with files.reporting(f"create the store {path}"):
            self._is_new = manifest.file_of(path) is None
            self._folders = [each for each in (path, *path.parents) if not each.exists()]
        self.store = create(path)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_is_new": False}  # only the maker of a store may take it back

    def is_absent(self) -> bool:
        """Say whether the store has been taken back, by this writer or another."""
        return not self.store.exists()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """Give a work folder. While it lasts, nobody takes the store back."""
        with contextlib.ExitStack() as stack:
            try:
                folder = self._enter(stack)
            except StoreError:  # its maker may have been taking it back just then
                folder = self._enter(stack)
            yield folder

    def _enter(self, stack: contextlib.ExitStack) -> Path:
        if self.is_absent():
            create(self.store.path)
        folder = stack.enter_context(transaction.scratch(self.store))
        if self.is_absent():
            create(self.store.path)
        return folder

    def take_back(self) -> None:
        """Delete the store if this writer made it, it is empty, and nobody is at work in it."""
        path = self.store.path
        if not self._is_new or self.is_absent():
            return
        with contextlib.suppress(OSError, StoreError), workspace.exclusive(path):
            if self.store.entries():
                self._is_new = False
                return
            (path / workspace.WORK).rmdir()  # fails if another writer has a folder there
            for name in (MANIFEST, PACKS, INDEXES, METADATA, workspace.REPACK_LOCK, workspace.LOCK):
                files.delete(path / name)
            for folder in (path / FOLDER, *self._folders):
                folder.rmdir()
