"""The small arrays of a group, which are read whole: each is a Zarr array of one chunk."""

import gzip
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from relst_store.native import Words
from relst_store.storage import files
from relst_store.storage.damage import WRONG_CHECKSUM, WRONG_METADATA, Flaw
from relst_store.storage.documents import METADATA, Document, array_metadata
from relst_store.storage.shards import LITTLE_ENDIAN

PREFIX = 4
"""The number of strings comes first, and each one's length before it, in 4 bytes."""
_STRINGS = {"name": "vlen-utf8", "configuration": {}}
_GZIP = {"name": "gzip", "configuration": {"level": 6}}


class Strings(NamedTuple):
    """Strings that are to be written, as an array of bytes: tensorstore has no type for strings.

    The bytes are those of Zarr's codec for strings, which older packs name, so both read alike.
    """

    values: Sequence[bytes]
    is_compressed: bool = False

    def starts(self) -> Words:
        """Return where each string's length is, in the uncompressed chunk."""
        sizes = np.fromiter(map(len, self.values), np.int64, len(self.values)) + PREFIX
        return PREFIX + np.cumsum(sizes) - sizes

    def chunk(self) -> bytes:
        prefixes = (len(each).to_bytes(PREFIX, "little") for each in self.values)
        pairs = itertools.chain.from_iterable(zip(prefixes, self.values, strict=True))
        return len(self.values).to_bytes(PREFIX, "little") + b"".join(pairs)


def string_at(chunk: bytes, start: int) -> bytes:
    """Return the string whose length is at `start`."""
    first = start + PREFIX
    return chunk[first : first + int.from_bytes(chunk[start:first], "little")]


def strings_of(chunk: bytes) -> list[bytes]:
    """Return all the strings of an uncompressed chunk."""
    found, start = [], PREFIX
    while start < len(chunk):
        found.append(string_at(chunk, start))
        start += PREFIX + len(found[-1])
    return found


def write(folder: Path, values: NDArray[Any] | Strings) -> Document:
    """Write the new array `folder`, unsynced, and return its type, shape and checksum."""
    record: Document
    if isinstance(values, Strings):
        data = values.chunk() if values.values else b""
        record = {"dtype": "uint8", "shape": [len(data)]}
        if values.is_compressed and data:
            record, data = record | {"gzip": True}, gzip.compress(data, 6, mtime=0)
    else:
        record = {"dtype": values.dtype.name, "shape": list(values.shape)}
        data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    folder.mkdir()
    (folder / METADATA).write_bytes(metadata(record))
    if data:
        (folder / chunk_name(record)).write_bytes(data)
    return record | {"crc32c": google_crc32c.value(data)}


def read(group: int, name: str, record: Document, *, with_metadata: bool = False) -> bytes:
    """Return the checked chunk of an array of the open folder `group`."""
    with files.Opened(name, group, folder=True) as folder:
        if with_metadata and files.read(METADATA, folder.fd) != metadata(record):
            raise Flaw(WRONG_METADATA)
        data = files.read(chunk_name(record), folder.fd) if math.prod(record["shape"]) else b""
    return checked(data, record)


def checked(data: bytes, record: Document) -> bytes:
    """Return the content of a chunk's file, if it matches its checksum."""
    if google_crc32c.value(data) != record["crc32c"]:
        raise Flaw(WRONG_CHECKSUM)
    return gzip.decompress(data) if data and record.get("gzip") else data


def chunk_name(record: Document) -> str:
    return "c" + ".0" * len(record["shape"])


def metadata(record: Document) -> bytes:
    """Return the zarr.json of an array of this type and shape."""
    dtype, shape = record["dtype"], record["shape"]
    codecs = [_STRINGS if dtype == "string" else LITTLE_ENDIAN] + [_GZIP] * ("gzip" in record)
    return array_metadata(dtype, shape, [max(each, 1) for each in shape], codecs)
