"""The limits that containers and batch systems put on a process, in either version of cgroups."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from pathlib import Path

_GROUPS = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limits() -> Iterator[int]:
    """Yield each limit in bytes. Past `memory.high` a process lives, but all but stops."""
    for folder in _folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from (int(word) for word in _words(folder / name) if word.isdigit())


@functools.cache
def cpu_quota() -> int:
    """Return how many cores it takes to use all the time that the process is allowed."""
    cores = sys.maxsize
    for folder in _folders("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        words = [word for name in names for word in _words(folder / name)]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            cores = min(cores, -(-int(words[0]) // int(words[1])))
    return cores


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's group and of those above it.

    Version 1 may be mounted under its controllers' names in either order, or under just one.
    """
    for line in read_if_there(_GROUPS).splitlines():
        _, controllers, path = line.split(":", 2)
        names, group = controllers.split(","), Path(path.lstrip("/"))
        if controller in names:
            mounts = {controllers, ",".join(names[::-1]), controller}
        else:
            mounts = set() if controllers else {""}
        yield from (_ROOT / mount / each for mount in mounts for each in (group, *group.parents))


def _words(path: Path) -> list[str]:
    return read_if_there(path).split()


def read_if_there(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_text()
    return ""
