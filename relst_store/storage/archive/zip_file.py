"""A zip whose members are not deflated, and whose comment is a checksum of all of it.

zarr's own ZipStore would stamp members with the time, and reads neither URLs nor after a fork.
"""

import collections
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import google_crc32c

from relst_store.parallel.threads import slices
from relst_store.storage.archive.source import ByteSource, LocalFile
from relst_store.storage.damage import Flaw

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

MAGIC = b"PK\x03\x04"
_COMMENT = b"relst-archive "
_SEAL = b"%08x"
_SEAL_BYTES = len(_SEAL % 0)
_LOCAL_HEADER = struct.Struct("<26xHH")
_DIRECTORY_RECORD_BYTES = 46
_STORED, _DEFLATED, _ENCRYPTED = 0, 8, 1
_READ_BYTES = 1 << 23


class ZipWriter:
    def __init__(self, archive: "ZipFile") -> None:
        self._archive = archive

    def add(self, name: str, data: bytes) -> None:
        from zipfile import ZipInfo

        member = ZipInfo(name)  # with a fixed date, so that equal genomes give equal archives
        member.external_attr = 0o644 << 16
        self._archive.writestr(member, data)


@contextmanager
def writing(fd: int) -> Iterator[ZipWriter]:
    """Fill an open, empty file with a zip, and seal it with its checksum."""
    from zipfile import ZipFile

    with open(fd, "wb", closefd=False) as file, ZipFile(file, "w") as archive:
        archive.comment = _COMMENT + _SEAL % 0
        yield ZipWriter(archive)
    written = LocalFile(fd)
    os.pwrite(fd, _seal(written), written.size - _SEAL_BYTES)


def _seal(source: ByteSource) -> bytes:
    checksum = 0
    for part in slices(source.size - _SEAL_BYTES, _READ_BYTES):
        checksum = google_crc32c.extend(checksum, source.read(part.start, part.stop))
    return _SEAL % checksum


class _Cursor:
    """A source as a file, for zipfile to find the directory in."""

    def __init__(self, source: ByteSource) -> None:
        self._source, self._position = source, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._position = max(offset + (0, self._position, self._source.size)[whence], 0)

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = min(self._position, self._source.size)
        self._position = self._source.size if size < 0 else min(start + size, self._source.size)
        return self._source.read(start, self._position)


class ZipReader:
    """Reads members by position, so that threads and forked processes may share it."""

    def __init__(self, source: ByteSource) -> None:
        from zipfile import BadZipFile, ZipFile

        self._source = source
        self.size = source.size
        try:
            with ZipFile(_Cursor(source)) as archive:  # type: ignore[call-overload]
                self._members: dict[str, ZipInfo] = {
                    member.filename: member for member in archive.infolist()
                }
        except (BadZipFile, NotImplementedError, ValueError, struct.error):
            raise Flaw("the zip's directory cannot be read, so the file may be cut") from None
        self.ending = source.read(max(self.size - len(_COMMENT) - _SEAL_BYTES, 0), self.size)
        """The comment that `writing` gives, if this is such a zip."""

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def names(self) -> list[str]:
        return list(self._members)

    def is_ours(self) -> bool:
        return self.ending.startswith(_COMMENT)

    def check_seal(self) -> None:
        if not self.is_ours():
            raise Flaw(
                "its genomes are sound, but the file as a whole has lost its checksum, as when "
                "another tool packs a zip again. `relst archive` writes it anew"
            )
        if not self.ending.endswith(_seal(self._source)):
            raise Flaw("the file as a whole does not match its checksum")

    def folder_sizes(self) -> collections.Counter[str]:
        """Return what the members of each folder take of the zip, its own records included."""
        sizes: collections.Counter[str] = collections.Counter()
        records = _LOCAL_HEADER.size + _DIRECTORY_RECORD_BYTES
        for name, member in self._members.items():
            sizes[name.rpartition("/")[0]] += records + 2 * len(name) + member.compress_size
        return sizes

    def read(self, *names: str) -> list[bytes]:
        """Return members. Neighbours take one read of the source, which may be one request."""
        spans = [self._span(name) for name in names]
        first, last = min(start for start, _ in spans), max(end for _, end in spans)
        if last - first > sum(end - start for start, end in spans):
            return [self.read(name)[0] for name in names]
        data = self._source.read(first, last)
        return [
            self._content(name, data[start - first : end - first])
            for name, (start, end) in zip(names, spans, strict=True)
        ]

    def _span(self, name: str) -> tuple[int, int]:
        """Return where a member lies with its header, if that has no extra field."""
        if name not in self._members:
            raise Flaw(f"{name} is missing")
        member = self._members[name]
        end = member.header_offset + _LOCAL_HEADER.size + len(name) + member.compress_size
        if member.header_offset < 0 or end > self.size:
            raise Flaw(f"{name} lies outside the file")
        return member.header_offset, end

    def _content(self, name: str, stored: bytes) -> bytes:
        member, end = self._members[name], self._span(name)[1]
        lengths = _LOCAL_HEADER.unpack_from(stored.ljust(_LOCAL_HEADER.size))
        if (extra := sum(lengths) - len(name)) > 0:  # another tool has packed the zip again
            stored += self._source.read(end, min(end + extra, self.size))
        data = stored[_LOCAL_HEADER.size + sum(lengths) :][: member.compress_size]
        if member.flag_bits & _ENCRYPTED or member.compress_type not in (_STORED, _DEFLATED):
            raise Flaw(f"another tool has encrypted {name}, or compressed it by a rare method")
        if member.compress_type == _DEFLATED:
            with suppress(zlib.error):
                data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, member.file_size + 1)
        if zlib.crc32(data) != member.CRC:
            raise Flaw(f"{name} does not match its checksum")
        return data
