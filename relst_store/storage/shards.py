"""A mappable array of a store: a Zarr array whose only shard is its elements, padding and an index.

An array's metadata and shard index follow from its type and length alone. So a reader parses
neither: it compares them with what a writer would have written.
"""

import mmap
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np

from relst_store.native import Bytes
from relst_store.storage import files
from relst_store.storage.damage import WRONG_METADATA, Flaw
from relst_store.storage.documents import METADATA, array_metadata

SHARD = "c.0"
_SLICE_BYTES = 8 << 20  # a multiple of 2 MiB, so that the page cache can use huge pages

LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}


class Layout(NamedTuple):
    """How an array is cut into chunks of equal length, the last one padded."""

    type_name: str
    dtype: np.dtype[Any]
    length: int
    chunks: int
    chunk_length: int

    @classmethod
    def of(cls, dtype: str, length: int, chunk_bytes: int) -> "Layout":
        element = np.dtype(dtype).newbyteorder("<")
        chunks = -(-length * element.itemsize // chunk_bytes)
        return cls(dtype, element, length, chunks, -(-length // chunks) if chunks else 1)

    @property
    def index_offset(self) -> int:
        return self.chunks * self.chunk_length * self.dtype.itemsize

    @property
    def shard_bytes(self) -> int:
        return self.index_offset + 16 * self.chunks + 4 if self.chunks else 0

    @property
    def stored_bytes(self) -> int:
        return self.shard_bytes + len(self.metadata())

    def metadata(self) -> bytes:
        settings = {
            "chunk_shape": [self.chunk_length],
            "codecs": [LITTLE_ENDIAN],
            "index_codecs": [LITTLE_ENDIAN, {"name": "crc32c"}],
        }
        codec = {"name": "sharding_indexed", "configuration": settings}
        shard = max(self.chunks * self.chunk_length, 1)
        return array_metadata(self.type_name, [self.length], [shard], [codec])

    def shard_index(self) -> bytes:
        pairs = np.full((self.chunks, 2), self.chunk_length * self.dtype.itemsize, "<u8")
        pairs[:, 0] *= np.arange(self.chunks, dtype="<u8")
        return pairs.tobytes() + google_crc32c.value(pairs.tobytes()).to_bytes(4, "little")


def write(folder: Path, layout: Layout, pieces: Iterable[Bytes]) -> list[int]:
    """Write pieces of bytes as the new array `folder`, unsynced. Return each chunk's checksum."""
    folder.mkdir()
    (folder / METADATA).write_bytes(layout.metadata())
    checksums, done, size = [0] * layout.chunks, 0, layout.chunk_length
    if layout.chunks:
        padding = np.zeros(layout.index_offset - layout.length, np.uint8)
        with (folder / SHARD).open("wb") as file:
            for piece in (*pieces, padding):
                while len(piece):
                    part = piece[: _SLICE_BYTES - done % _SLICE_BYTES]
                    file.write(part.data)
                    for start in range(-(done % size), len(part), size):
                        chunk, inside = (done + start) // size, part[max(start, 0) : start + size]
                        checksums[chunk] = google_crc32c.extend(checksums[chunk], inside)
                    piece, done = piece[len(part) :], done + len(part)
            file.write(layout.shard_index())
    return checksums


@contextmanager
def opened(
    store: Path, location: str, layout: Layout, *, whole_index: bool = False
) -> Iterator[int | None]:
    """Give the open shard of an array that has this layout, or None if the array is empty.

    Maps do not use the shard index, so only its last page is compared, unless `whole_index`.
    """
    with files.opened_folder(store, location) as folder:
        if files.read(METADATA, folder) != layout.metadata():
            raise Flaw(WRONG_METADATA)
        if not layout.chunks:
            yield None
            return
        with files.Opened(SHARD, folder) as shard:
            if shard.size != layout.shard_bytes:
                raise Flaw(f"its shard has {shard.size:,} bytes, not {layout.shard_bytes:,}")
            index = layout.shard_index()[0 if whole_index else -mmap.PAGESIZE :]
            if os.pread(shard.fd, len(index), shard.size - len(index)) != index:
                raise Flaw("its shard index was changed")
            yield shard.fd
