"""Read-only maps of files that hold no file descriptor, as Python's `mmap` does before 3.13."""

import ctypes
import mmap
import os
import resource
import sys
import weakref
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from relst_store.parallel.memory import track

Advice = Literal["normal", "random"]
"""How uncached bytes are read: in huge pages where the system can, or with "random" a page alone.

Huge pages load a whole array faster and spare the TLB. "random" suits a few lookups.
"""

_ADVICE = {"normal": getattr(mmap, "MADV_HUGEPAGE", mmap.MADV_NORMAL), "random": mmap.MADV_RANDOM}
_MOST_HELD = 30_000
"""Linux allows a process 65,530 maps, and the genomes in use need theirs."""
_held: "weakref.WeakKeyDictionary[Pages, int]" = weakref.WeakKeyDictionary()
_NFS_MAGIC = 0x6969
_MAP_FAILED = ctypes.c_void_p(-1).value

_libc = ctypes.CDLL(None, use_errno=True)
_RANGE = (ctypes.c_void_p, ctypes.c_size_t)
_libc.mmap.argtypes = (*_RANGE, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_int64)
_libc.mmap.restype = ctypes.c_void_p
_libc.munmap.argtypes = _RANGE
_libc.madvise.argtypes = (*_RANGE, ctypes.c_int)


class Pages:
    """The base of every view of one map, which is unmapped when the last view dies."""

    def __init__(self, fd: int, dtype: np.dtype[Any], length: int, advice: Advice) -> None:
        size = length * dtype.itemsize
        address = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, fd, 0)
        if address == _MAP_FAILED:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        _libc.madvise(address, size, _ADVICE[advice])  # a system may decline
        self.__array_interface__ = {
            "version": 3,
            "data": (address, True),
            "typestr": dtype.str,
            "shape": (length,),
        }
        # At exit, a daemon thread may still be reading.
        weakref.finalize(self, _libc.munmap, address, size).atexit = False
        self._range = address, size
        track(self)

    def madvise(self, option: int) -> None:
        """Advise the system on the whole map, as `mmap.madvise` does."""
        _libc.madvise(*self._range, option)


def hold(fd: int, size: int) -> NDArray[np.uint8] | None:
    """Map a file so that it outlives its name, unless that would take room which reading needs."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if len(_held) >= _MOST_HELD or (limit >= 0 and sum(_held.values(), size) > limit // 4):
        return None
    pages = Pages(fd, np.dtype(np.uint8), size, "normal")
    _held[pages] = size
    return np.asarray(pages)


def is_on_nfs(path: os.PathLike[str]) -> bool:
    """Say whether deleting a file here would break the maps that other machines have of it."""
    facts = ctypes.create_string_buffer(512)  # Linux's struct statfs, which opens with the type
    if sys.platform != "linux" or _libc.statfs(os.fsencode(path), facts):
        return False
    return ctypes.c_long.from_buffer(facts).value == _NFS_MAGIC


def map_file(fd: int, dtype: np.dtype[Any], length: int, advice: Advice) -> NDArray[Any]:
    """Return the first `length` > 0 elements of an open file, read-only and page-aligned."""
    return np.asarray(Pages(fd, dtype, length, advice))
