"""One array of a store: a Zarr array whose only shard is its elements, padding and an index.

An array's metadata and shard index follow from its type and length alone. So a reader parses
neither: it compares them with what a writer would have written.
"""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from relst_store.storage import files
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, Document, array_template
from relst_store.storage.maps import Advice, map_file

SHARD = "c.0"
CHUNK_BYTES = 1 << 20
SLICE_BYTES = 8 << 20  # a multiple of 2 MiB, so that the page cache can use huge pages

_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_SHARDING = {
    "chunk_shape": ["%(inner)d"],
    "codecs": [_LITTLE_ENDIAN],
    "index_codecs": [_LITTLE_ENDIAN, {"name": "crc32c"}],
}
_TEMPLATE = array_template({"name": "sharding_indexed", "configuration": _SHARDING})


class Layout(NamedTuple):
    """How an array is cut into chunks of equal length, the last one padded."""

    type_name: str
    dtype: np.dtype[Any]
    length: int
    chunks: int
    chunk_length: int

    @classmethod
    def of(cls, dtype: str, length: int) -> "Layout":
        element = np.dtype(dtype).newbyteorder("<")
        chunks = -(-length * element.itemsize // CHUNK_BYTES)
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
        shard = max(self.chunks * self.chunk_length, 1)
        fields = {"length": self.length, "chunk": shard, "inner": self.chunk_length}
        return (_TEMPLATE % {"dtype": self.type_name, **fields}).encode()

    def shard_index(self) -> bytes:
        size = self.chunk_length * self.dtype.itemsize
        pairs = b"".join(struct.pack("<QQ", chunk * size, size) for chunk in range(self.chunks))
        return pairs + struct.pack("<I", google_crc32c.value(pairs))


def write(folder: Path, array: NDArray[Any]) -> Document:
    """Write `array` as the new `folder`, unsynced, and return its type, length and checksum."""
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise TypeError(f"{folder.name} is not a one-dimensional array of integers")
    layout = Layout.of(array.dtype.name, len(array))
    folder.mkdir()
    (folder / METADATA).write_bytes(layout.metadata())
    checksum = 0
    if layout.chunks:
        with (folder / SHARD).open("wb") as file:
            for piece in _pieces(array, layout):
                checksum = google_crc32c.extend(checksum, piece)
                file.write(piece)
    return {"dtype": array.dtype.name, "length": len(array), "crc32c": checksum}


def _pieces(array: NDArray[Any], layout: Layout) -> Iterator[Any]:
    step = SLICE_BYTES // array.itemsize
    for start in range(0, len(array), step):
        yield np.ascontiguousarray(array[start : start + step], layout.dtype).view(np.uint8)
    yield bytes(layout.index_offset - array.nbytes) + layout.shard_index()


def load(group: int, name: str, record: Document, advice: Advice, verify: bool) -> NDArray[Any]:
    """Map the array `name` of the open folder `group`, if it is as `write`'s `record` says.

    Only `verify` reads its elements.
    """
    layout = Layout.of(record["dtype"], record["length"])
    with files.Opened(name, group, folder=True) as folder:
        if files.read(METADATA, folder.fd) != layout.metadata():
            raise Flaw(f"its {METADATA} was changed, or the array was re-chunked")
        if not layout.chunks:
            return np.frombuffer(b"", layout.dtype)
        with files.Opened(SHARD, folder.fd) as shard:
            _check_shape(shard, layout)
            if verify and files.checksum(shard.fd, layout.shard_bytes) != record["crc32c"]:
                raise Flaw("its bytes do not match their checksum")
            return map_file(shard.fd, layout.dtype, layout.length, advice)


def _check_shape(shard: files.Opened, layout: Layout) -> None:
    size = shard.size
    if size != layout.shard_bytes:
        raise Flaw(f"its shard has {size:,} bytes, not {layout.shard_bytes:,}")
    if os.pread(shard.fd, size - layout.index_offset, layout.index_offset) != layout.shard_index():
        raise Flaw("its shard index was changed")
