"""The bytes of an archive, by position: in a file, or behind a URL."""

import os
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from relst_store.errors import InputError, StoreError

Location = Path | str
"""An absolute path, or a URL."""

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_TAIL_BYTES = (1 << 16) + 22
"""As much as a zip reader searches for the directory. That and the listing often lie within it."""
_DOWNLOAD = "Download the archive, and give its path."


def is_url(where: object) -> bool:
    return isinstance(where, str) and _URL.match(where) is not None


class Source(Protocol):
    """Threads and forked processes may share one."""

    size: int

    def read(self, start: int, end: int) -> bytes:
        """Return [start, end), which lies within the file."""


def open_source(location: Location) -> Source:
    return _Remote(location) if isinstance(location, str) else LocalFile.open(location)


class LocalFile:
    def __init__(self, fd: int) -> None:
        self._fd = fd
        self.size = os.fstat(fd).st_size

    @classmethod
    def open(cls, path: Path) -> "LocalFile":
        if not path.exists():
            raise StoreError(f"There is no archive at {path}.")
        if not path.is_file():
            raise not_an_archive(path)
        file = cls(os.open(path, os.O_RDONLY))
        weakref.finalize(file, os.close, file._fd)
        return file

    def read(self, start: int, end: int) -> bytes:
        return os.pread(self._fd, end - start, start)


def not_an_archive(location: Location) -> StoreError:
    return StoreError(f"{location} is not an archive. `relst archive` writes one.")


class _Remote:
    def __init__(self, url: str) -> None:
        self._url = url
        file_system, path = self._file_system()
        with self._reporting():
            facts = file_system.info(path)
        if facts["type"] != "file":
            raise not_an_archive(url)
        if facts["size"] is None or not facts.get("partial", True):
            raise self._without_ranges()
        self.size: int = facts["size"]
        self._tail_start = max(self.size - _TAIL_BYTES, 0)
        self._tail = self._fetch(self._tail_start, self.size)

    def read(self, start: int, end: int) -> bytes:
        split = self._tail_start
        kept = self._tail[max(start - split, 0) : max(end - split, 0)]
        return self._fetch(start, min(end, split)) + kept

    def _file_system(self) -> tuple[Any, str]:
        """Ask each time: fsspec keeps the connection, and knows to make a new one after a fork."""
        try:
            import fsspec

            return fsspec.url_to_fs(self._url)
        except ImportError as error:
            raise InputError(
                f"Reading {self._url} needs more packages ({error}). "
                "Start with `pip install 'relst-store[remote]'`."
            ) from None
        except ValueError as error:
            raise InputError(f"Cannot read {self._url}: {error}. {_DOWNLOAD}") from None

    def _fetch(self, start: int, end: int) -> bytes:
        if start >= end:
            return b""
        file_system, path = self._file_system()
        # Unlike `cat_file`, an open file does not download all that a server without ranges sends.
        with (
            self._reporting(),
            file_system.open(path, size=self.size, cache_type="none") as file,
        ):
            file.seek(start)
            data = file.read(end - start)
        if len(data) != end - start:
            raise StoreError(
                f"Cannot read {self._url}: {len(data):,} bytes came of the {end - start:,} that "
                "were asked for. Try again."
            )
        return data

    def _without_ranges(self) -> StoreError:
        return StoreError(
            f"Cannot read {self._url}: its server does not send parts of a file "
            f"(HTTP range requests). {_DOWNLOAD}"
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each of fsspec's protocols has errors of its own
            if isinstance(error, ValueError) and "range requests" in str(error):
                raise self._without_ranges() from None
            # Over HTTP, any failure to get the size comes as the cause of a FileNotFoundError.
            cause = error.__cause__ or error if isinstance(error, FileNotFoundError) else error
            status = getattr(cause, "status", None)
            if status == 404 or isinstance(cause, FileNotFoundError):
                raise StoreError(f"There is no archive at {self._url}.") from error
            if status:
                problem = f"the server answered with status {status}"
            else:
                problem = f"the connection failed ({str(cause) or type(cause).__name__})"
            raise StoreError(
                f"Cannot read {self._url}: {problem}. Check the address, and try again."
            ) from error
