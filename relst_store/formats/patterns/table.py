"""A table of patterns, line by line: its comments, titles, heading and rows."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.batch import Queries
from relst_store.formats.entries import open_sequences
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.io.text import Block, decode, whole_lines
from relst_store.formats.letters import WIDE_SPACE
from relst_store.formats.patterns.cells import (
    GENE_NAME,
    LONGEST_NAME,
    SEPARATORS,
    hints_at_dna,
    split_row,
)
from relst_store.formats.patterns.rows import Heading, read_heading, read_row

_OPEN_CELL = re.compile(r'(^|[\t,;|]) *"')
_LONGEST_OPEN_ROW = 1 << 15
_MOST_CELLS = 1 << 15
"""Twice a spreadsheet's columns. Each cell takes microseconds to judge."""
_NO_CELLS = re.compile(r"[\s,;|:=\"-]*|sep=.")


class PatternRow(NamedTuple):
    """A row of a table: its line, its name if it has one, and its sequences as they were typed."""

    line: int
    name: str | None
    sequences: list[str]


def read_pattern_rows(path: FilePath) -> Iterator[PatternRow]:
    """Yield the rows of a table of patterns, or of stdin for "-". Each has a sequence or more."""
    table = _Table(path)
    for block in whole_lines(open_sequences(path).blocks):
        yield from table.rows(block)
    table.finish()


def read_patterns(path: FilePath, blocks: Iterable[Block]) -> Iterator[Queries]:
    """Yield each sequence of a table as a query. A row's several are `NAME/1`, `NAME/2`..."""
    table = _Table(path)
    for block in whole_lines(blocks):
        if (plain := table.plain_list(block)) is not None:
            yield plain
            continue
        names, sequences = [], []
        for _, name, row in table.rows(block):
            for number, sequence in enumerate(row, 1):
                suffix = f"/{number}" if len(row) > 1 else ""
                names.append((sequence if name is None else name + suffix).encode())
                sequences.append(sequence.encode())
        yield Queries.named(names, sequences)
    table.finish()


class _Table:
    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._heading = Heading()
        self._separator: str | None = None
        self._has_rows = self._has_names = False
        self._title: InputError | None = None
        """Why a line above the first row is no row. It is an error unless a heading follows."""
        self._unclosed: tuple[int, str] | None = None
        """The line and text of a row whose quoted cell goes on to the next line."""
        self._lone_word: int | None = None
        """The line of a pattern that would be a name, were the other rows named."""

    def plain_list(self, block: Block) -> Queries | None:
        """Read a block at array speed if it holds nothing but one pattern a line."""
        if self._has_names or self._title or self._unclosed:
            return None
        try:
            queries = Queries.of(list(filter(None, block.text.split(b"\n"))))
        except InputError:
            return None
        short = np.flatnonzero(np.diff(queries.offsets) <= LONGEST_NAME).tolist()
        if any(GENE_NAME.fullmatch(queries.name(at)) for at in short):
            return None
        self._has_rows |= len(queries) > 0
        return queries

    def rows(self, block: Block) -> Iterator[PatternRow]:
        for number, text in enumerate(block.text.split(b"\n"), block.lines_before):
            line = WIDE_SPACE.sub(" ", decode(text)).rstrip().lstrip(" ")
            if self._unclosed:
                number, line = self._unclosed[0], f"{self._unclosed[1]} {line}"
            is_comment = line.lstrip().startswith("#" if self._separator == ";" else ("#", ";"))
            is_open = not is_comment and line.count('"') % 2 and _OPEN_CELL.search(line)
            self._unclosed = (number, line) if is_open else None
            if is_open and len(line) > _LONGEST_OPEN_ROW:
                self.finish()
            if not (is_open or is_comment or _NO_CELLS.fullmatch(line)):
                yield from self._read_line(number, line)

    def finish(self) -> None:
        if self._unclosed:
            raise refusal(self._path, self._unclosed[0], "a quote is never closed. Remove it.")
        if not self._has_rows:
            raise self._title or InputError(f"{label(self._path)}: the file has no patterns.")

    def _read_line(self, number: int, line: str) -> Iterator[PatternRow]:
        if line.startswith(">"):
            cause = "a FASTA header follows a line that has none. Give every pattern one."
            raise refusal(self._path, number, cause)
        if len(line) > _MOST_CELLS and sum(map(line.count, SEPARATORS)) > _MOST_CELLS:
            raise refusal(self._path, number, "the row has too many cells. Give a pattern a line.")
        separator, cells = split_row(line, self._separator)
        heading = read_heading(cells)
        # Among the rows, one known word is more likely a name that lacks its pattern.
        is_whole = heading and heading.name is not None and heading.sequences
        if heading and (not self._has_rows or is_whole or heading == self._heading):
            self._heading, self._separator, self._title = heading, separator, None
            return
        try:
            name, sequences = read_row(cells, self._heading, is_spaced=separator is None)
        except InputError as error:
            self._title = self._title or refusal(self._path, number, str(error))
            if self._has_rows or self._heading.width or any(map(hints_at_dna, cells)):
                raise self._title from None
            if separator and all(cells[1:]):  # a heading, in words that are not known here
                self._heading, self._title = Heading(len(cells)), None
            return
        if self._title:
            raise self._title
        self._has_rows, self._separator = True, separator or self._separator
        self._has_names |= name is not None
        if name is None and len(sequences[0]) <= LONGEST_NAME:
            self._lone_word = self._lone_word or number
        if self._has_names and self._lone_word:
            cause = "other rows have names, so this may be a name that lacks its pattern."
            raise refusal(self._path, self._lone_word, f"{cause} Give every row both.")
        yield PatternRow(number, name, sequences)
