"""Zarr arrays of bytes in a zip. zarr codes them in memory, a few chunks at a time."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from relst_store.native import Bytes
from relst_store.parallel.threads import slices
from relst_store.storage import documents
from relst_store.storage.archive.zip_file import ZipReader
from relst_store.storage.damage import WRONG_METADATA, Flaw
from relst_store.storage.documents import METADATA, Document

_CHUNK_BYTES = 1 << 20
_CHUNKS_AT_A_TIME = 8
_CHUNK_KEYS = {"name": "default", "configuration": {"separator": "."}}
_CODECS = ["bytes", "zstd", "crc32c"]
_CHECKSUM_BYTES = 4


def _chunking(length: int) -> tuple[int, int]:
    """Return the number and the length of an array's chunks, which share its bytes evenly."""
    chunks = -(-length // _CHUNK_BYTES)
    return chunks, -(-length // chunks) if chunks else 1


def array_members(name: str, data: Bytes | bytes, level: int) -> Iterator[tuple[str, bytes]]:
    """Yield the zip's members for an array, compressed at zstd's `level`."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    values, chunk = np.frombuffer(data, np.uint8), _chunking(len(data))[1]
    members: dict[str, Any] = {}
    array = zarr.create_array(
        zarr.storage.MemoryStore(members),
        shape=values.shape,
        dtype="uint8",
        chunks=(chunk,),
        compressors=[ZstdCodec(level=level), Crc32cCodec()],
        fill_value=0,
        zarr_format=3,
        chunk_key_encoding=_CHUNK_KEYS,  # type: ignore[arg-type]
        config={"write_empty_chunks": True},
    )
    metadata = json.loads(members.pop(METADATA).to_bytes())
    needed = {key: value for key, value in metadata.items() if value not in ({}, [])}
    yield f"{name}/{METADATA}", documents.encode(needed)
    for number, part in enumerate(slices(len(values), chunk)):
        array[part] = values[part]
        yield f"{name}/c.{number}", members.pop(f"c.{number}").to_bytes()


def read_array(reader: ZipReader, name: str) -> bytearray:
    """Return an array, or raise Flaw unless it is one that `array_members` could have given."""
    import zarr
    from zarr.buffer import default_buffer_prototype

    first = [METADATA, "c.0"] if f"{name}/c.0" in reader else [METADATA]
    stored = _members(reader, name, first)
    metadata = documents.decode(stored.pop(METADATA), f"its {METADATA}")
    length = _checked_length(metadata)
    chunks, chunk = _chunking(length)
    members: dict[str, Any] = {}
    place = zarr.storage.StorePath(zarr.storage.MemoryStore(members, read_only=True))
    to_buffer = default_buffer_prototype().buffer.from_bytes
    data = bytearray()
    for part in slices(chunks, _CHUNKS_AT_A_TIME):
        keys = [f"c.{number}" for number in range(part.start, part.stop)]
        stored |= _members(reader, name, [key for key in keys if key not in stored])
        members.clear()
        members |= {key: to_buffer(_checked_chunk(stored.pop(key), chunk)) for key in keys}
        try:
            array = zarr.Array.from_dict(place, metadata)
            data += np.asarray(array[part.start * chunk : part.stop * chunk]).data
        except MemoryError:
            raise
        except Exception as error:  # zarr and its codecs raise many kinds
            raise Flaw(f"a chunk cannot be decoded ({str(error)[:200]})") from None
    return data


def _members(reader: ZipReader, folder: str, keys: list[str]) -> dict[str, bytes]:
    contents = reader.read(*(f"{folder}/{key}" for key in keys)) if keys else []
    return dict(zip(keys, contents, strict=True))


def _checked_length(metadata: Document) -> int:
    """Keep a file from choosing which codecs run, or how much memory a chunk takes."""
    try:
        (length,) = metadata["shape"]
        grid = {"name": "regular", "configuration": {"chunk_shape": [_chunking(length)[1]]}}
        if (
            type(length) is int
            and length >= 0
            and metadata["data_type"] == "uint8"
            and metadata["chunk_grid"] == grid
            and metadata["chunk_key_encoding"] == _CHUNK_KEYS
            and [codec["name"] for codec in metadata["codecs"]] == _CODECS
        ):
            return length
    except (KeyError, TypeError, ValueError):
        pass
    raise Flaw(WRONG_METADATA)


def _checked_chunk(stored: bytes, length: int) -> bytes:
    """Require one zstd frame of that length, since numcodecs allocates whatever frames ask for."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    try:
        sizes = zstd.get_frame_info(stored).decompressed_size, zstd.get_frame_size(stored)
    except zstd.ZstdError as error:
        raise Flaw(f"a chunk cannot be decoded ({error})") from None
    if sizes != (length, len(stored) - _CHECKSUM_BYTES):
        raise Flaw("a chunk has the wrong length")
    return stored
