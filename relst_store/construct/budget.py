"""What a build may use."""

import errno
import mmap
import os
import re
import resource
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from relst_store.errors import InputError, ResourceError
from relst_store.native import aligned_zeros
from relst_store.parallel.cgroups import memory_limits, read_if_there
from relst_store.parallel.memory import track

LARGE_SHARE = 32
"""An array is large if it takes more than one part in this many of the memory."""
_LEAST_SET_ASIDE = 1 << 20
_DEFAULT_SHARE = 0.6
_UNITS = "KMGT"
_SIZE = re.compile(rf"(\d+\.?\d*|\.\d+) *(?:([{_UNITS}])I?)?B?")


class Budget(NamedTuple):
    memory: int
    """Bytes of private memory."""
    scratch: Path
    """A folder for scratch files, which the caller removes."""
    threads: int

    @classmethod
    def for_a_query(cls, threads: int) -> "Budget":
        """Return the budget of an index that a search builds for itself."""
        return cls(default_memory(), Path(tempfile.gettempdir()), threads)

    def require(self, needed: int, job: str) -> None:
        """Refuse a job that needs more memory than this."""
        if needed > self.memory:
            raise ResourceError(
                f"{job} needs {format_size(needed)} of memory, and may use "
                f"{format_size(self.memory)}. Raise --memory."
            )

    def require_disk(self, needed: int, job: str) -> None:
        """Refuse a job that needs more space than the disk of the scratch folder has left."""
        scratch = self.scratch.absolute()
        folder = next(folder for folder in (scratch, *scratch.parents) if folder.exists())
        if needed > (free := shutil.disk_usage(folder).free):
            raise ResourceError(
                f"{job} needs {format_size(needed)} of disk space, and {folder} has "
                f"{format_size(free)} free. Make room, or put the store on another disk."
            )

    def allocate(self, length: int, dtype: DTypeLike) -> NDArray[Any]:
        """Return zeros: in memory, or if they are large, in a scratch file that goes with them."""
        size = length * np.dtype(dtype).itemsize
        if size <= max(self.memory // LARGE_SHARE, mmap.PAGESIZE):
            return aligned_zeros(length, dtype)
        return self._in_scratch(size, dtype)

    def set_aside(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the same values in a scratch file, unless they are few."""
        if values.nbytes < _LEAST_SET_ASIDE:
            return values
        copy = self._in_scratch(values.nbytes, values.dtype)
        copy[:] = values
        return copy

    def _in_scratch(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        self.require_disk(size, "a scratch file")
        self.scratch.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=self.scratch) as file:
            _reserve(file.fileno(), size)
            track(pages := mmap.mmap(file.fileno(), size))
            return np.frombuffer(pages, dtype)


def _reserve(descriptor: int, size: int) -> None:
    """Claim a file's blocks now, since a full disk kills a process that writes through a map."""
    os.ftruncate(descriptor, size)
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise


def parse_size(text: str) -> int:
    """Return the bytes in a size such as "500M" or "1.5G". Units are powers of 1024."""
    match = _SIZE.fullmatch(text.strip().upper())
    if match:
        power = _UNITS.index(match[2]) + 1 if match[2] else 0
        if size := int(float(match[1]) * 1024**power):
            return size
    raise InputError(f"{text!r} is not a size. Give one such as 500M or 16G.")


def format_size(size: int) -> str:
    """Write a size as `parse_size` reads it, rounded up so that asking for it is enough."""
    power = min(max(int(size).bit_length() - 1, 0) // 10, len(_UNITS))
    tenths = -(-10 * size // 1024**power)
    return f"{tenths / 10:g}{_UNITS[power - 1] if power else ' bytes'}"


def default_memory() -> int:
    """Return a safe share of the memory that the machine, cgroups and ulimit allow the process."""
    physical = os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE
    return int(_DEFAULT_SHARE * min([physical, *memory_limits(), *_room_under_ulimits()]))


def _room_under_ulimits() -> Iterator[int]:
    status = read_if_there(Path("/proc/self/status"))
    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            used = re.search(rf"{field}:\s*(\d+) kB", status)
            yield max(limit - (1024 * int(used[1]) if used else 0), 0)
