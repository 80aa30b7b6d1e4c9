"""Zarr arrays of bytes in a zip, compressed with zstd. The zip's comment checksums all of it."""

import os
import struct
import sys
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import google_crc32c
import numpy as np

from relst_store.native import Bytes
from relst_store.storage import files
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, array_template
from relst_store.storage.shards import Layout

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

MAGIC = b"PK\x03\x04"
_LEVEL = 6
_TEMPLATE = array_template(
    {"name": "bytes"},
    {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
    {"name": "crc32c"},
)
_COMMENT = b"relst-archive "
_SEAL = b"%08x"
_SEAL_BYTES = len(_SEAL % 0)
_LOCAL_HEADER = struct.Struct("<26xHH")
_DIRECTORY_RECORD_BYTES = 46
_SHORTEST_BLOCK = 256


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _metadata(layout: Layout) -> bytes:
    fields = {"dtype": "uint8", "length": layout.length, "chunk": layout.chunk_length}
    return (_TEMPLATE % fields).encode()


def _crc32c(frame: bytes) -> bytes:
    return struct.pack("<I", google_crc32c.value(frame))


def _stored_bytes(member: "ZipInfo") -> int:
    return (
        _LOCAL_HEADER.size + _DIRECTORY_RECORD_BYTES + 2 * len(member.filename) + member.file_size
    )


class ZipWriter:
    """Adds members to a zip. Each call returns the bytes that it added, the zip's own included."""

    def __init__(self, archive: "ZipFile") -> None:
        self._archive = archive

    def add(self, name: str, data: bytes) -> int:
        from zipfile import ZipInfo

        member = ZipInfo(name)  # with a fixed date, so that equal genomes give equal archives
        member.external_attr = 0o644 << 16
        self._archive.writestr(member, data)
        return _stored_bytes(member)

    def add_array(self, name: str, parts: list[Bytes]) -> int:
        """Join `parts` into one array. Each gets its own zstd block, and so its own code table."""
        data = parts[0] if len(parts) == 1 else np.concatenate(parts)
        ends = accumulate(map(len, parts))
        cuts = [end for end, part in zip(ends, parts, strict=True) if len(part) >= _SHORTEST_BLOCK]
        layout = Layout.of("uint8", len(data))
        size = self.add(f"{name}/{METADATA}", _metadata(layout))
        for number, start in enumerate(range(0, len(data), layout.chunk_length)):
            chunk = data[start : start + layout.chunk_length].tobytes()
            inside = [cut - start for cut in cuts if start < cut < start + len(chunk)]
            frame = _compress(chunk.ljust(layout.chunk_length, b"\0"), inside)
            size += self.add(f"{name}/c.{number}", frame + _crc32c(frame))
        return size


def _compress(chunk: bytes, cuts: list[int]) -> bytes:
    compressor = _zstd().ZstdCompressor(_LEVEL)
    compressor.set_pledged_input_size(len(chunk))  # some Zarr readers need it in the frame
    blocks = [
        compressor.compress(chunk[start:end], compressor.FLUSH_BLOCK)
        for start, end in pairwise([0, *cuts, len(chunk)])
    ]
    return b"".join(blocks) + compressor.flush()


@contextmanager
def writing(fd: int) -> Iterator[ZipWriter]:
    """Fill an open, empty file with a zip, and seal it with its checksum."""
    from zipfile import ZipFile

    with open(fd, "wb", closefd=False) as file, ZipFile(file, "w") as archive:
        archive.comment = _COMMENT + _SEAL % 0
        yield ZipWriter(archive)
    sealed = os.fstat(fd).st_size - _SEAL_BYTES
    os.pwrite(fd, _SEAL % files.checksum(fd, sealed), sealed)


class ZipReader:
    """Reads members by position, so that threads and forked processes may share it."""

    def __init__(self, path: Path) -> None:
        from zipfile import BadZipFile, ZipFile

        self._fd = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._fd)
        self._size = os.fstat(self._fd).st_size
        try:
            with open(self._fd, "rb", closefd=False) as file, ZipFile(file) as archive:
                self._members = {member.filename: member for member in archive.infolist()}
        except (BadZipFile, NotImplementedError, ValueError):
            raise Flaw("the zip's directory cannot be read, so the file may be cut") from None

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def is_ours(self) -> bool:
        """Return whether the zip ends with the comment that `writing` gives."""
        start = max(self._size - _SEAL_BYTES - len(_COMMENT), 0)
        return os.pread(self._fd, len(_COMMENT), start) == _COMMENT

    def check_seal(self) -> None:
        sealed = self._size - _SEAL_BYTES
        if os.pread(self._fd, _SEAL_BYTES, sealed) != _SEAL % files.checksum(self._fd, sealed):
            raise Flaw("the file as a whole does not match its checksum")

    def read(self, name: str) -> bytes:
        member = self._member(name)
        start = member.header_offset + _LOCAL_HEADER.size
        if member.header_offset < 0 or start + member.file_size > self._size:
            raise Flaw(f"{name} lies outside the file")
        header = os.pread(self._fd, _LOCAL_HEADER.size, member.header_offset)
        start += sum(_LOCAL_HEADER.unpack(header.ljust(_LOCAL_HEADER.size)))
        data = os.pread(self._fd, member.file_size, start)
        if zlib.crc32(data) != member.CRC:
            raise Flaw(f"{name} does not match its checksum")
        return data

    def read_array(self, name: str, length: int) -> bytearray:
        layout = Layout.of("uint8", length)
        if self.read(f"{name}/{METADATA}") != _metadata(layout):
            raise Flaw(f"its {METADATA} was changed, or the array was re-chunked")
        data = bytearray()
        for number in range(layout.chunks):
            data += _decompress(self.read(f"{name}/c.{number}"), layout.chunk_length)
        del data[length:]
        return data

    def array_bytes(self, name: str, length: int) -> int:
        """Return what an array takes of the zip."""
        chunks = range(Layout.of("uint8", length).chunks)
        size = _stored_bytes(self._member(f"{name}/{METADATA}"))
        return size + sum(_stored_bytes(self._member(f"{name}/c.{number}")) for number in chunks)

    def _member(self, name: str) -> "ZipInfo":
        if name not in self._members:
            raise Flaw(f"{name} is missing")
        return self._members[name]


def _decompress(stored: bytes, size: int) -> bytes:
    zstd, frame = _zstd(), stored[:-4]
    if stored[-4:] != _crc32c(frame):
        raise Flaw("a chunk does not match its checksum")
    try:
        chunk = zstd.ZstdDecompressor().decompress(frame, size + 1)
    except zstd.ZstdError as error:
        raise Flaw(f"a chunk cannot be decompressed ({error})") from None
    if len(chunk) != size:
        raise Flaw("a chunk has the wrong length")
    return chunk
