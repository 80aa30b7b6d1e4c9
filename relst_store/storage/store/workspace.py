"""What writers share: the store's lock, private work folders, and clearing up after the dead.

Every change is made from a work folder that its writer keeps locked. So the store can hold
leftovers only while it holds an unlocked work folder.
"""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from relst_store.errors import DamagedError
from relst_store.storage import files
from relst_store.storage.entry import Entry
from relst_store.storage.locks import is_abandoned, locked
from relst_store.storage.store.groups import GENOMES

LOCK = ".relst-lock"
WORK = ".work"


def new_id() -> str:
    """Return a folder name that no other writer will choose."""
    return os.urandom(8).hex()


def exclusive(store: Path) -> AbstractContextManager[int]:
    """Hold the store's lock, which is needed to change its manifest or its list of folders."""
    return locked(store / LOCK)


@contextmanager
def work_folder(store: Path, entries: Callable[[], Mapping[str, Entry]]) -> Iterator[Path]:
    """Clear dead writers' leftovers, then give a new folder that is deleted afterwards."""
    folder, owner = store / WORK / new_id(), os.getpid()
    with ExitStack() as stack:
        with files.reporting(f"write to {store}"), exclusive(store):
            _prepare(store)
            if dead := [path for path in _folders(store / WORK) if is_abandoned(path / LOCK)]:
                delete_unlisted(store, entries())
                for path in dead:
                    files.delete(path)
            folder.mkdir()
            stack.callback(lambda: files.delete(folder) if os.getpid() == owner else None)
            stack.enter_context(locked(folder / LOCK))
        yield folder


def delete_unlisted(store: Path, entries: Mapping[str, Entry]) -> None:
    """Delete the genomes' folders that the manifest does not list. Hold the store's lock."""
    listed = {entry.id for entry in entries.values()}
    for path in _folders(store / GENOMES):
        if path.name not in listed:
            files.delete(path)


def holds_genomes(store: Path) -> bool:
    """Return whether any genome's folder is there, listed or not."""
    return (store / GENOMES).is_dir() and bool(_folders(store / GENOMES))


def _prepare(store: Path) -> None:
    for path in (store / WORK, store / GENOMES):
        if path.is_symlink():
            raise DamagedError(f"{path} is a symbolic link. Put the folder itself in its place.")
        path.mkdir(exist_ok=True)


def _folders(parent: Path) -> list[Path]:
    """Return the folders in `parent` that a writer may have made."""
    return [
        path
        for path in parent.iterdir()
        if re.fullmatch("[0-9a-f]{16}", path.name) and not path.is_symlink()
    ]
