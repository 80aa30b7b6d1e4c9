"""Text in blocks of many lines, with one kind of line end and no byte-order mark."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.io.kinds import binary_kind
from relst_store.formats.io.streams import FilePath, label, read_chunks, refusal

NEWLINE = ord("\n")
LONG_LINE_BYTES = 1 << 20
"""Only a line longer than this is ever split between blocks."""
MAX_LINE_BYTES = 100_000_000
"""The longest that a line may be, unless it holds the letters of a FASTA record."""

_WIDE_ENCODINGS = [
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([^\0]\0){2}", "utf-16-le"),
    (rb"(\0[^\0]){2}", "utf-16-be"),
]


class Block(NamedTuple):
    """Lines, each with a newline *before* it. Text before the first newline continues a line."""

    text: bytes
    lines_before: int

    def line_at(self, offset: int) -> int:
        """Return the number of the line that holds `text[offset]`."""
        return self.lines_before + self.text.count(b"\n", 0, offset + 1)


def decode(text: bytes) -> str:
    """Decode UTF-8, or else Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def excerpt(text: str) -> str:
    """Quote `text` for a message, cut to a readable length."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_blocks(path: FilePath) -> Iterator[Block]:
    """Yield the text of a file. A very long line comes in several blocks."""
    return text_blocks(path, read_chunks(path))


def text_blocks(path: FilePath, chunks: Iterator[bytes]) -> Iterator[Block]:
    """Yield the text of a file that is already being read."""
    lines = 0
    for text in _cut_at_lines(_plain_text(path, chunks)):
        yield Block(text, lines)
        lines += int(np.count_nonzero(np.frombuffer(text, np.uint8) == NEWLINE))


def whole_lines(path: FilePath, blocks: Iterable[Block]) -> Iterator[Block]:
    """Join blocks so that none ends inside a line. Refuse a line that is over the limit."""
    held: list[Block] = []
    size = 0  # of the last line that is held
    for block in blocks:
        if held and block.text.startswith(b"\n"):
            yield joined(held)
            held, size = [], 0
        held.append(block)
        first, last = block.text.find(b"\n"), block.text.rfind(b"\n")
        if size + (len(block.text) if first < 0 else first) > MAX_LINE_BYTES:
            cause = f"the line is over the limit of {MAX_LINE_BYTES:,} bytes."
            raise refusal(path, block.lines_before, f"{cause} Is this the file that you meant?")
        size = len(block.text) - last - 1 + (size if last < 0 else 0)
    if held:
        yield joined(held)


def joined(blocks: list[Block]) -> Block:
    """Return consecutive blocks as one."""
    return Block(b"".join([block.text for block in blocks]), blocks[0].lines_before)


def _plain_text(path: FilePath, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield a file's `chunks` with UTF-16 as UTF-8, and with every line ended by LF alone."""
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    encodings = [name for start, name in _WIDE_ENCODINGS if re.match(start, head)]
    if encodings:
        chunks = _as_utf8(path, chunks, encodings[0])
    elif kind := binary_kind(head):
        raise InputError(f"{label(path)}: {kind}")
    held = b""
    for chunk in chunks:
        chunk = held + chunk
        held = b""
        if b"\r" in chunk:
            # The next chunk may hold the LF of a CRLF.
            chunk, held = (chunk[:-1], b"\r") if chunk.endswith(b"\r") else (chunk, b"")
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk
    if held:
        yield b"\n"


def _as_utf8(path: FilePath, chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        raise InputError(
            f"{label(path)}: the {encoding.upper()} text is damaged or cut short. Save it again."
        ) from None


def _cut_at_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    held = b"\n"
    for chunk in chunks:
        cut = chunk.rfind(b"\n")
        if cut >= 0:
            yield _without_marks(held + memoryview(chunk)[:cut])
            held = chunk[cut:]
        elif len(held) > LONG_LINE_BYTES:
            yield _without_marks(held)
            held = chunk
        else:
            held += chunk
    yield _without_marks(held)


def _without_marks(text: bytes) -> bytes:
    # `cat` leaves the byte-order mark of each file in the middle of the result.
    return text.replace(b"\n" + codecs.BOM_UTF8, b"\n") if b"\xef" in text else text
