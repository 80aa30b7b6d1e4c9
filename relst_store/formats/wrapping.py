"""How a FASTA file's letters were cut into lines, so that the file can be written again.

A file is *regular* if `write_fasta` gives it back byte for byte at some width.
"""

import codecs
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from relst_store.formats.entries import header_places
from relst_store.formats.io.text import Block

WIDTH, IRREGULAR = "line_width", "irregular"
"""The keys in a genome's provenance. The second is there only if it is true."""


class Wrapping(NamedTuple):
    """The lines of one record."""

    width: int
    """That of its first."""
    is_wrapped: bool
    is_regular: bool


def provenance_of(records: Collection[Wrapping]) -> dict[str, Any]:
    """Describe a genome's records by one width, where 0 puts each on one line."""
    if not records:
        return {}
    width = max((each.width for each in records if each.is_wrapped), default=0)
    is_regular = all(
        each.is_regular and (each.width == width if each.is_wrapped else not 0 < width < each.width)
        for each in records
    )
    return {WIDTH: width} | ({} if is_regular else {IRREGULAR: True})


class _Body:
    """The text from the end of a header to the start of the next, which may come in pieces."""

    __slots__ = ("header", "is_ended", "is_even", "size", "width")

    def __init__(self, header: bytes) -> None:
        self.header, self.size, self.width = header, 0, -1
        self.is_even, self.is_ended = True, False

    def extend(self, piece: bytes) -> None:
        if self.width < 0 and (end := piece.find(b"\n", not self.size)) >= 0:
            self.width = self.size + end - 1
        if self.width >= 0:
            line_ends = piece[-self.size % (self.width + 1) :: self.width + 1]
            self.is_even &= not line_ends.strip(b"\n")
        self.size += len(piece)
        self.is_ended = piece.endswith(b"\n") if piece else self.is_ended

    def wrapping(self, header: str, letters: int) -> Wrapping:
        width = max(self.width, 0)
        lines = -(-letters // width) if width else 0
        is_exact = self.is_even and self.is_ended and self.size == 1 + letters + lines
        return Wrapping(width, 0 < width < letters, is_exact and self.header == header.encode())


class Watcher:
    """Looks on while files are read, and notes each record's `Wrapping`."""

    def __init__(self) -> None:
        self.records: set[Wrapping] = set()
        self.last = Wrapping(0, False, False)
        self._bodies: dict[int, _Body] = {}
        self._is_altered = False

    def chunks(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Pass a file's bytes on, and look for what its blocks will no longer show."""
        self._is_altered, tail = False, b""
        for number, chunk in enumerate(chunks):
            self._is_altered |= codecs.BOM_UTF8 in tail + chunk[:2]
            tail = (tail + chunk[-2:])[-2:]
            self._is_altered |= b"\r" in chunk or (b"\xef" in chunk and codecs.BOM_UTF8 in chunk)
            self._is_altered |= not number and not (chunk.startswith(b">") and chunk[1:2] != b"\0")
            yield chunk

    def blocks(self, blocks: Iterable[Block]) -> Iterator[Block]:
        body = _Body(b"")
        for block in blocks:
            done = 0
            for start, end, line in zip(*header_places(block), strict=True):
                body.extend(block.text[done:start])
                body = self._bodies[line] = _Body(block.text[start + 1 : end])
                done = end
            body.extend(block.text[done:])
            yield block

    def note(self, line: int, header: str, letters: int) -> None:
        """Take in a record that has been read to its end."""
        found = self._bodies.pop(line, _Body(b"")).wrapping(header, letters)
        self.last = found._replace(is_regular=False) if self._is_altered else found
        self.records.add(self.last)
