"""The syntax of FASTA, for genomes and queries alike: many entries at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.io.kinds import text_kind
from relst_store.formats.io.streams import HEAD_BYTES, FilePath, label, refusal
from relst_store.formats.io.text import NEWLINE, Block, read_blocks
from relst_store.formats.letters import REFUSED, Spelling, line_letters

MAX_HEADER_BYTES = 100_000

_MARK = ord(">")
_FEW_ENTRIES = 200
"""With more in a block, one call for all of them repays the passes that join and split them."""


class Entries(NamedTuple):
    """Whole entries: each one's header less its ">", its letters, and its header's line."""

    headers: list[bytes]
    sequences: list[bytearray]
    lines: list[int]
    faults: dict[int, InputError]
    """The first fault of each entry whose letters are not whole, by its header's line."""


class Opened(NamedTuple):
    """A file from its first line that is neither blank nor a comment."""

    first_line: bytes
    line_number: int
    blocks: Iterator[Block]


def open_sequences(path: FilePath, blocks: Iterator[Block] | None = None) -> Opened:
    """Find where a file of sequences starts. Refuse an empty file, and known other formats."""
    blocks = blocks or read_blocks(path)
    for block in blocks:
        offset = 0
        for line in block.text.split(b"\n"):
            text = line.strip()
            if text and (kind := text_kind(line[:HEAD_BYTES] + b"\n")):
                raise refusal(path, block.line_at(offset - 1), kind)
            if text and not text.startswith((b";", b"#")):
                number = block.line_at(offset - 1)
                rest = Block(b"\n" + block.text[offset:], number - 1)
                return Opened(text[:HEAD_BYTES], number, chain([rest], blocks))
            offset += len(line) + 1
    raise InputError(f"{label(path)}: the file is empty. Check the step that wrote it.")


def read_entries(path: FilePath, blocks: Iterable[Block], spelling: Spelling) -> Iterator[Entries]:
    """Yield the entries of FASTA text whose first line is a header."""
    # The latest entry is held back, since the next block may go on with it.
    header, growing, line = b"", bytearray(), 0
    faults: dict[int, InputError] = {}
    for block in blocks:
        more, found = _parse_clean(block, spelling) or _parse_by_line(path, block, spelling, line)
        faults = found.faults | faults
        if line not in faults:  # or a header over the limit would be gathered as letters
            growing += more
        if not found.headers:
            continue
        if max(map(len, found.headers)) > MAX_HEADER_BYTES:
            cause = f"the header is over the limit of {MAX_HEADER_BYTES:,} bytes. Shorten it."
            for text, number in zip(found.headers, found.lines, strict=True):
                if len(text) > MAX_HEADER_BYTES:
                    faults[number] = refusal(path, number, cause)
        if line:
            found = Entries(
                [header, *found.headers], [growing, *found.sequences], [line, *found.lines], {}
            )
        header, growing, line = found.headers.pop(), found.sequences.pop(), found.lines.pop()
        ended = {number: faults.pop(number) for number in sorted(faults) if number != line}
        if found.headers:
            yield found._replace(faults=ended)
        del found  # it may hold a chromosome
    yield Entries([header], [growing], [line], faults)


def _parse_clean(block: Block, spelling: Spelling) -> tuple[bytearray, Entries] | None:
    """Return the letters before the first header, and the entries; None if a line needs care."""
    text, (starts, ends, lines) = block.text, header_places(block)
    bodies = [text[start:end] for start, end in zip([0, *ends], [*starts, None], strict=True)]
    if len(bodies) <= _FEW_ENTRIES:
        more, *sequences = checked = [_letters(body, spelling) for body in bodies]
    else:
        table = spelling.table[:_MARK] + b">" + spelling.table[_MARK + 1 :]
        checked = [bytearray(b">").join(bodies).translate(table, spelling.dropped)]
        more, *sequences = checked[0].split(b">")
    if len(sequences) != len(starts) or any(REFUSED in each for each in checked):
        return None
    headers = [text[start + 1 : end] for start, end in zip(starts, ends, strict=True)]
    return more, Entries(headers, sequences, lines, {})


def _letters(body: bytes, spelling: Spelling) -> bytearray:
    """Translate lines. To find that they need only be joined takes a third as long."""
    others = body.translate(None, spelling.table.replace(REFUSED, b""))
    if others.count(b"\n") == len(others):
        return bytearray(body.replace(b"\n", b""))
    return bytearray(body).translate(*spelling)


def header_places(block: Block) -> tuple[list[int], list[int], list[int]]:
    """Return where each header starts and ends, and the number of its line."""
    if b">" not in block.text:
        return [], [], []
    text = np.frombuffer(block.text, np.uint8)
    newlines = np.append(np.flatnonzero(text == NEWLINE), len(text))
    lines = np.flatnonzero(text.take(newlines[:-1] + 1, mode="clip") == _MARK)
    starts, ends = newlines[lines] + 1, newlines[lines + 1]
    return starts.tolist(), ends.tolist(), (lines + block.lines_before + 1).tolist()


def _parse_by_line(
    path: FilePath, block: Block, spelling: Spelling, entry: int
) -> tuple[bytearray, Entries]:
    """`entry` is the line of the header that the block's first lines belong to."""
    bodies: list[list[bytes]] = [[]]
    headers, numbers = [], []
    faults: dict[int, InputError] = {}
    for number, line in enumerate(block.text.split(b"\n"), block.lines_before):
        first = line.lstrip()[:1] if number > block.lines_before else b""
        if first == b">":
            headers.append(line.lstrip()[1:])
            numbers.append(entry := number)
            bodies.append([])
        elif first != b";" and entry not in faults:
            try:
                bodies[-1].append(line_letters(path, number, line, spelling))
            except InputError as fault:
                faults[entry] = fault
    more, *sequences = map(bytearray().join, bodies)
    return more, Entries(headers, sequences, numbers, faults)
