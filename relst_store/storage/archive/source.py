"""Where an archive is, and its bytes by position."""

import os
import re
import weakref
from pathlib import Path
from typing import Protocol

from relst_store.errors import StoreError

Location = Path | str
"""An absolute path, or a URL."""

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_LOGIN = re.compile(r"://[^/@\s]*(:(?!\d+/)[^@\s]*)?@")
_QUERY = re.compile(r"(://[^?]*\?)[^\s'\"]+")


def without_secrets(text: str) -> str:
    """Return `text` less the logins and the queries of its URLs. A query may hold a signature."""
    return _QUERY.sub(r"\1...", _LOGIN.sub("://", text))


class Url(str):
    """It is formatted `without_secrets`, so that any message may show it. `str` gives it whole."""

    def __format__(self, specification: str) -> str:
        return format(without_secrets(self), specification)

    def __repr__(self) -> str:
        return repr(without_secrets(self))


def is_url(where: object) -> bool:
    return isinstance(where, str) and _URL.match(where) is not None


class ByteSource(Protocol):
    """Threads and forked processes may share one."""

    size: int

    def read(self, start: int, end: int) -> bytes:
        """Return [start, end), which lies within the file."""

    def has_changed(self) -> bool:
        """Say whether `read` now gives the bytes of another file than the one that was opened."""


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

    def has_changed(self) -> bool:
        return False  # a writer renames a new file over it, which leaves this one as it was


def not_an_archive(location: Location) -> StoreError:
    return StoreError(f"{location} is not an archive. `relst archive` writes one.")


def changed(location: Location) -> StoreError:
    return StoreError(f"{location} changed while it was being read. Open it again.")
