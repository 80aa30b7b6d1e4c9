"""Exclusive file locks, which the system releases when their process dies."""

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# A forked child shares its parent's locks, and would keep them after the parent's death.
# So it closes its copies at once; the guard keeps this set true at the moment of a fork.
_descriptors: set[int] = set()
_guard = threading.Lock()


def _close_inherited() -> None:
    while _descriptors:
        os.close(_descriptors.pop())
    _guard.release()


os.register_at_fork(
    before=_guard.acquire, after_in_parent=_guard.release, after_in_child=_close_inherited
)


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[int]:
    """Hold the lock on the file `path`, creating it, against other processes and threads.

    Give the open file. Without `wait`, raise BlockingIOError if another holds it.
    """
    owner = os.getpid()
    with _guard:
        fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        _descriptors.add(fd)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield fd
    finally:
        if os.getpid() == owner:
            with _guard:
                _descriptors.remove(fd)
                os.close(fd)


def is_abandoned(path: Path) -> bool:
    """Return whether it is certain that no living process holds the lock on `path`."""
    try:
        with locked(path, wait=False):
            return True
    except OSError:
        return False
