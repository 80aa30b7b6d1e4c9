"""The memory of files that have passed their checks, so that a large store is read whole only once.

It is one file in the user's cache folder: a hash table of fixed size whose keys cover a file's
identity, size, times and expected checksums. Any change to a file changes its key. The table needs
no lock, since a lost or torn key only means that a file is checked again.
"""

import contextlib
import hashlib
import os
import time
from pathlib import Path

_KEY_BYTES = 16
_BUCKET_BYTES = 16 * _KEY_BYTES
_BUCKETS = 1 << 15
_SECOND = 10**9
_CLOCK_TICK = _SECOND // 25


def key_of(status: os.stat_result, seal: int) -> bytes | None:
    """Return the key of a file whose checksums are identified by `seal`.

    A file that has only just changed has none, as it could change again and keep its times.
    """
    tick = _CLOCK_TICK if status.st_ctime_ns % _SECOND else 2 * _SECOND
    if abs(time.time_ns() - status.st_ctime_ns) < tick:
        return None
    facts = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, seal
    return hashlib.blake2b(repr(facts).encode(), digest_size=_KEY_BYTES).digest()


def has_passed(key: bytes | None) -> bool:
    """Say whether the file with this key is known to have passed."""
    with contextlib.suppress(OSError):
        if key:
            with _path().open("rb", buffering=0) as file:
                return key in os.pread(file.fileno(), _BUCKET_BYTES, _bucket(key))
    return False


def remember(key: bytes | None) -> None:
    """Record that a file has passed, if there is somewhere to write that."""
    with contextlib.suppress(OSError):
        if key:
            _path().parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(_path(), os.O_RDWR | os.O_CREAT, 0o600), "r+b", 0) as file:
                older = os.pread(file.fileno(), _BUCKET_BYTES - _KEY_BYTES, _bucket(key))
                os.pwrite(file.fileno(), key + older, _bucket(key))


def _bucket(key: bytes) -> int:
    return int.from_bytes(key[:4], "little") % _BUCKETS * _BUCKET_BYTES


def _path() -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("RELST_CACHE_DIR") or Path(caches, "relst-store"), "passed-checks")
