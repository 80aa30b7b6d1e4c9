"""Reading without following links, writing durably, and clear errors for both."""

import errno
import fcntl
import io
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

import google_crc32c

from relst_store.errors import ResourceError, StoreError
from relst_store.storage.damage import LINK, Flaw

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_EXHAUSTED = (errno.ENOMEM, errno.EMFILE, errno.ENFILE)
_MAPS, _MAP_LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_STEP = 1 << 20
WAITING_THREADS = 4
"""Syncing and deleting mostly wait for the disk, so a few threads share them."""


@contextmanager
def reporting(action: str, only: tuple[int, ...] | None = None) -> Iterator[None]:
    """Turn the system's errors, or `only` those numbers, into ours: "Cannot `action`: ..."."""
    try:
        yield
    except OSError as error:
        if only is not None and error.errno not in only:
            raise
        message = f"Cannot {action}: {error.strerror or error}."
        if error.errno in DISK_FULL:
            raise ResourceError(f"{message} Free some disk space and try again.") from error
        if error.errno == errno.ENOMEM and (limit := _spent_map_limit()):
            raise ResourceError(
                f"Cannot {action}: the process has all the {limit:,} maps that it may. Run "
                "`relst compact` so that the store needs fewer, or raise vm.max_map_count (sysctl)."
            ) from error
        if error.errno in _EXHAUSTED:
            raise ResourceError(f"{message} Raise the process's limits (ulimit).") from error
        raise StoreError(message) from error


def _spent_map_limit() -> int | None:
    """Return Linux's limit on a process's maps, if this one is at it, give or take a few."""
    with suppress(OSError, ValueError), _MAPS.open("rb") as maps:
        limit = int(_MAP_LIMIT.read_text())
        if sum(1 for _ in maps) >= 0.99 * limit:
            return limit
    return None


class Opened:
    """A file or folder that is open for reading, inside the open folder `parent` if one is given.

    Anything else of that name is a flaw: a link could lead out of the store, and a pipe hang.
    """

    def __init__(
        self, name: str | Path, parent: int | None = None, *, folder: bool = False
    ) -> None:
        try:
            self.fd = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent)
        except FileNotFoundError:
            raise Flaw(f"{Path(name).name} is missing") from None
        except OSError as error:
            if error.errno == errno.ELOOP:
                raise Flaw(f"{_wrong_kind(name, folder)} {LINK}") from None
            raise
        try:
            status = os.fstat(self.fd)
            if not (stat.S_ISDIR if folder else stat.S_ISREG)(status.st_mode):
                raise Flaw(_wrong_kind(name, folder))
        except BaseException:
            os.close(self.fd)
            raise
        self.size = status.st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.fd)


@contextmanager
def opened_folder(store: Path, location: str) -> Iterator[int]:
    """Give an open folder of a store. Only the store's own path may be a link."""
    first, *others = location.split("/")
    folder = Opened(f"{store}/{first or '.'}", folder=True)
    try:
        for name in others:
            folder, parent = Opened(name, folder.fd, folder=True), folder
            os.close(parent.fd)
        yield folder.fd
    finally:
        os.close(folder.fd)


def _wrong_kind(name: str | Path, folder: bool) -> str:
    return f"{Path(name).name} is not a plain {'folder' if folder else 'file'}"


def read(name: str | Path, parent: int | None = None) -> bytes:
    """Return all of a plain file."""
    with Opened(name, parent) as file, io.FileIO(file.fd, closefd=False) as stream:
        return stream.readall()


def checksum(fd: int, size: int, first: int = 0) -> int:
    """Return the CRC-32C of `size` bytes of a file, from byte `first`."""
    value = 0
    try:
        for start in range(0, size, _STEP):  # through a map, a bad sector would kill the process
            value = google_crc32c.extend(
                value, os.pread(fd, min(_STEP, size - start), first + start)
            )
    except OSError as error:
        raise Flaw(f"it cannot be read ({error.strerror})") from None
    return value


def flush(fd: int) -> None:
    """Wait until an open file is on the disk. On macOS, `fsync` stops at the disk's own cache."""
    if command := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(fd, command)
            return
    os.fsync(fd)


def sync(path: Path) -> None:
    """Wait until a file's bytes, or a folder's list of names, are on the disk."""
    fd = os.open(path, os.O_RDONLY)
    try:
        flush(fd)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(fd)


def replace(path: Path, data: bytes, work: Path) -> None:
    """Make `path` hold `data`, atomically and durably, by way of the private folder `work`."""
    draft = work / path.name
    draft.write_bytes(data)
    sync(draft)
    draft.replace(path)
    sync(path.parent)


@contextmanager
def creating(path: Path) -> Iterator[BinaryIO]:
    """Give a new file, which is on the disk if the block ends well, and is deleted if not."""
    file = path.open("xb")
    try:
        with file:
            yield file
            file.flush()
            flush(file.fileno())
    except BaseException:
        path.unlink()
        raise


def size_of(folder: Path) -> int:
    """Return the bytes of all the files under a folder, less any that go meanwhile."""
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                size += Path(parent, name).lstat().st_size
    return size


def delete(path: Path) -> None:
    """Delete as much as possible of a file or a tree. A link goes, and what it points to stays."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
