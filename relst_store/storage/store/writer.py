"""Makes a store, and takes it back if nothing could be added to it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from relst_store.errors import StoreError
from relst_store.storage import Directory, files
from relst_store.storage.documents import METADATA
from relst_store.storage.store import workspace
from relst_store.storage.store.groups import GENOMES
from relst_store.storage.store.manifest import MANIFEST


class Writer:
    """The right to change a store."""

    def __init__(self, path: Path) -> None:
        with files.reporting(f"create the store {path}"):
            self._is_new = not (path / MANIFEST).exists()
            self._folders = [each for each in (path, *path.parents) if not each.exists()]
        self.store = Directory.create(path)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_is_new": False}  # only the maker of a store may take it back

    def is_absent(self) -> bool:
        """Say whether the store has been taken back, by this writer or another."""
        path = self.store.path
        return not (path / MANIFEST).exists() and not workspace.holds_genomes(path)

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
            Directory.create(self.store.path)
        return stack.enter_context(self.store.scratch())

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
            for name in (MANIFEST, GENOMES, METADATA, workspace.LOCK):
                files.delete(path / name)
            for folder in self._folders:
                folder.rmdir()
