"""What writers share: the store's lock, private work folders, and clearing up after the dead.

Every change is made from a work folder that its writer keeps locked. So the store can hold
leftovers only while it holds an unlocked work folder. All of this is in the manifest's folder,
where Zarr does not look.
"""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from relst_store.errors import DamagedError
from relst_store.storage import files
from relst_store.storage.locks import is_abandoned, locked
from relst_store.storage.store.manifest import (
    FOLDER,
    GENOMES,
    INDEXES,
    METADATA_GROUPS,
    OLD_MANIFEST,
    PACKS,
)

LOCK = f"{FOLDER}/lock"
REPACK_LOCK = f"{FOLDER}/repack-lock"
WORK = f"{FOLDER}/work"
OLD_LOCK = ".relst-lock"
OLD_WORK = ".work"


def new_id() -> str:
    """Return an id, or a folder's name, that no other writer will choose."""
    return os.urandom(8).hex()


@contextmanager
def exclusive(store: Path) -> Iterator[int]:
    """Hold the store's lock, which is needed to change its manifest or its list of folders.

    Give the open lock file. In a store of format 1, also shut out writers of that format.
    """
    for name in (FOLDER, WORK, PACKS, INDEXES, METADATA_GROUPS, GENOMES):
        if (store / name).is_symlink():
            raise DamagedError(
                f"{store / name} is a symbolic link. Put the folder itself in its place."
            )
    (store / FOLDER).mkdir(exist_ok=True)
    with locked(store / LOCK) as fd, ExitStack() as stack:
        if (store / OLD_MANIFEST).exists():
            stack.enter_context(locked(store / OLD_LOCK))
        yield fd


@contextmanager
def work_folder(store: Path, clear_up: Callable[[int], object]) -> Iterator[Path]:
    """Give a new folder that is deleted afterwards.

    If a writer has died, first call `clear_up` with the lock file, and then delete its folder.
    """
    folder, owner = store / WORK / new_id(), os.getpid()
    with ExitStack() as stack:
        with files.reporting(f"write to {store}"), exclusive(store) as lock:
            (store / WORK).mkdir(exist_ok=True)
            if dead := [path for path in folders(store / WORK) if is_abandoned(path / "lock")]:
                clear_up(lock)
                for path in dead:
                    files.delete(path)
            folder.mkdir()
            stack.callback(lambda: files.delete(folder) if os.getpid() == owner else None)
            stack.enter_context(locked(folder / "lock"))
        yield folder


def holds_genomes(store: Path) -> bool:
    """Return whether the folder of any pack or genome is there, listed or not."""
    return bool(folders(store / PACKS) or folders(store / GENOMES))


def folders(parent: Path) -> list[Path]:
    """Return the folders in `parent` that a writer may have made."""
    paths = parent.iterdir() if parent.is_dir() else ()
    return [p for p in paths if re.fullmatch("[0-9a-f]{16}", p.name) and not p.is_symlink()]
