"""Maps a store's arrays, and checks the chunks that are asked for before anyone reads them."""

import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.native import Words
from relst_store.storage import checks, files, shards
from relst_store.storage.damage import WRONG_CHECKSUM, Flaw
from relst_store.storage.maps import Advice, Pages

_FEW_BYTES = 1 << 18
"""So much of a file is checked where it is used. Beyond that, all of it is, and is remembered."""


class StoredArray(NamedTuple):
    """Where a mappable array is, and what it should hold."""

    store: Path
    location: str
    layout: shards.Layout
    stride: int
    """How many bytes each checksum covers."""
    checksums: Callable[[], NDArray[np.uint32]]
    seal: int
    """The checksum of the metadata that vouches for those checksums."""

    def chunks_of(self, starts: Words, ends: Words) -> NDArray[np.bool_]:
        """Mark the chunks that hold any of these ranges of bytes."""
        count, filled = len(self.checksums()), starts < ends
        opening = np.bincount(starts[filled] // self.stride, minlength=count + 1)
        closing = np.bincount((ends[filled] - 1) // self.stride + 1, minlength=count + 1)
        return np.cumsum(opening - closing)[:count] > 0

    def failing(self, fd: int, chunks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Read the marked chunks, and mark those that do not match their checksums."""
        expected, failed = self.checksums(), np.zeros_like(chunks)
        for chunk in np.flatnonzero(chunks).tolist():
            failed[chunk] = files.checksum(fd, self.stride, chunk * self.stride) != expected[chunk]
        return failed

    def verify(self) -> NDArray[np.bool_]:
        """Read the whole array, and mark the chunks that fail. Raise Flaw for any other damage."""
        with shards.opened(self.store, self.location, self.layout, whole_index=True) as fd:
            every = np.ones(len(self.checksums()), np.bool_)
            return ~every if fd is None else self.failing(fd, every)


class _Map(Pages):
    """A map, with what is known of its chunks. Threads may race only to check a chunk twice."""

    unchecked: NDArray[np.bool_] | None = None
    is_sound = False
    bytes_checked = 0


class Mapper:
    """One opening's maps. Genomes of a pack share a map, which lasts as long as any view of it.

    With `verify` None, a file is trusted if it has passed before and has not changed since. With
    True it is checked all the same, and with False nothing is.
    """

    def __init__(self, verify: bool | None = None) -> None:
        self.verify = verify
        self._maps: weakref.WeakValueDictionary[Any, _Map] = weakref.WeakValueDictionary()

    def map(
        self, array: StoredArray, starts: Words | int, ends: Words | int, advice: Advice = "normal"
    ) -> NDArray[Any]:
        """Return all of `array`, read-only, having checked just these ranges of bytes."""
        key, layout = (array.store, array.location, advice), array.layout
        pages = self._maps.get(key)
        if pages is None or self._is_in_doubt(pages, array, starts, ends):
            with shards.opened(array.store, array.location, layout) as fd:
                if fd is None:
                    return np.frombuffer(b"", layout.dtype)
                pages = pages or self._maps.setdefault(
                    key, _Map(fd, layout.dtype, layout.length, advice)
                )
                if self.verify is not False:
                    self._check(pages, array, fd, np.atleast_1d(starts), np.atleast_1d(ends))
        return np.asarray(pages)

    def _is_in_doubt(
        self, pages: _Map, array: StoredArray, starts: Words | int, ends: Words | int
    ) -> bool:
        if pages.is_sound or self.verify is False:
            return False
        if pages.unchecked is None or not isinstance(starts, int):
            return True
        return bool(pages.unchecked[starts // array.stride : -(-ends // array.stride)].any())

    def _check(self, pages: _Map, array: StoredArray, fd: int, starts: Words, ends: Words) -> None:
        may_remember = self.verify is None and array.layout.shard_bytes > _FEW_BYTES
        key = checks.key_of(os.fstat(fd), array.seal) if may_remember else None
        if checks.has_passed(key):
            pages.is_sound = True
            return
        if pages.unchecked is None:
            pages.unchecked = np.ones(len(array.checksums()), np.bool_)
        needed = array.chunks_of(starts, ends) & pages.unchecked
        before = pages.bytes_checked
        pages.bytes_checked += int(needed.sum()) * array.stride
        # All chunks are read again, so that the key is that of the file as it was checked.
        is_whole = may_remember and before <= _FEW_BYTES < pages.bytes_checked
        read = np.ones_like(needed) if is_whole else needed
        failed = array.failing(fd, read)
        pages.unchecked = pages.unchecked & ~read | failed
        pages.is_sound = not pages.unchecked.any()
        if is_whole and pages.is_sound:
            checks.remember(key)
        if (failed & needed).any():
            raise Flaw(WRONG_CHECKSUM)
