"""Text in blocks of many lines, with one kind of line end and no byte-order mark."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.io.kinds import binary_kind
from relst_store.formats.io.streams import FilePath, label, read_chunks, refusal

NEWLINE = ord("\n")
LONG_LINE_BYTES = 1 << 20
"""Only a line longer than this is ever split between blocks."""

_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019")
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


def whole_lines(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join blocks so that none ends inside a line."""
    held: list[Block] = []
    for block in blocks:
        if held and block.text.startswith(b"\n"):
            yield joined(held)
            held = []
        held.append(block)
    if held:
        yield joined(held)


def joined(blocks: list[Block]) -> Block:
    """Return consecutive blocks as one."""
    return Block(b"".join([block.text for block in blocks]), blocks[0].lines_before)


def numbered_lines(path: FilePath) -> Iterator[tuple[int, str]]:
    """Yield each line of a table that is not blank, stripped."""
    for block in whole_lines(read_blocks(path)):
        for number, line in enumerate(block.text.split(b"\n"), block.lines_before):
            if text := decode(line).strip():
                yield number, text


def split_cells(line: str, separator: str) -> list[str]:
    """Cut a row at `separator`, dropping the quotes and spaces that surround its cells."""
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # as for a cell beyond the module's limit
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    return [_unquoted(cell.strip()) for cell in cells]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 2 and cell[0] + cell[-1] in _QUOTES else cell


def read_pairs(path: FilePath, columns: str) -> Iterator[tuple[int, str, str]]:
    """Yield the line number and both fields of each row. `columns` describes them, for errors."""
    for number, line in numbered_lines(path):
        if line.startswith("#"):
            continue
        # A path may hold spaces or commas, so the first separator that gives two cells wins.
        ways = (list(filter(None, split_cells(line, each))) for each in "\t,; " if each in line)
        cells = next((cells for cells in ways if len(cells) == 2), line.split(None, 1))
        if len(cells) != 2 or len(re.findall(r"\t\s*", line)) > 1:
            cause = f"expected {columns}, separated by a tab, but found {excerpt(line)}."
            raise refusal(path, number, cause)
        yield number, cells[0], cells[1]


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
