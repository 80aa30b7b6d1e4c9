"""A table of patterns, line by line: its comments, titles, heading and rows."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.batch import Queries
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.io.text import Block, whole_lines
from relst_store.formats.letters import WIDE_SPACE
from relst_store.formats.patterns.cells import (
    GENE_NAME,
    LONGEST_NAME,
    SEPARATORS,
    hints_at_dna,
    split_row,
)
from relst_store.formats.patterns.oligos import plain_oligos
from relst_store.formats.patterns.rows import (
    ROLES,
    Heading,
    Role,
    Row,
    backwards_in,
    read_heading,
    read_row,
)
from relst_store.formats.tables.lines import Lines

_MOST_CELLS = 1 << 15
"""Twice a spreadsheet's columns. Each cell takes microseconds to judge."""
_ROWS_TO_NAME_BY = 1000
_LONG_WORDS = re.compile(r"[^\W\d]{6,}.*|.* [^\W\d]{6,}.*")
"""Text that is more likely a heading than a name such as `806R` or `gyrA`."""


class PatternRow(NamedTuple):
    """A row of a table: its line, and the fields of its `Row`."""

    line: int
    name: str | None
    sequences: list[str]
    """As they were typed, but from 5' to 3'."""
    roles: list[Role | None]
    lacks: Role | None
    notes: list[str]


def read_pattern_rows(
    path: FilePath, blocks: Iterable[Block], reads_inosine: bool = False
) -> Iterator[PatternRow]:
    """Yield the rows of a table of patterns. Each has a sequence or more."""
    table = _Table(path, reads_inosine)
    for block in whole_lines(path, blocks):
        yield from table.rows(block)
    yield from table.finish()


def read_patterns(
    path: FilePath, blocks: Iterable[Block], reads_inosine: bool = False
) -> Iterator[Queries]:
    """Yield each sequence of a table as a query. A row's several are `NAME/1`, `NAME/2`..."""
    table = _Table(path, reads_inosine)
    for block in whole_lines(path, blocks):
        plain = table.plain_list(block)
        yield _queries(table.rows(block)) if plain is None else plain
    yield _queries(table.finish())


def _queries(rows: Iterable[PatternRow]) -> Queries:
    names, sequences = [], []
    for row in rows:
        for number, sequence in enumerate(row.sequences, 1):
            suffix = f"/{number}" if len(row.sequences) > 1 else ""
            names.append((sequence if row.name is None else row.name + suffix).encode())
            sequences.append(sequence.encode())
    return Queries.named(names, sequences)


class _Table:
    def __init__(self, path: FilePath, reads_inosine: bool) -> None:
        self._path, self._reads_inosine = path, reads_inosine
        self._lines = Lines(path)
        self._heading = Heading()
        self._separator: str | None = None
        self._has_rows = self._has_names = False
        self._title: InputError | None = None
        """Why a line above the first row is no row. It is an error unless a heading follows."""
        self._lone_word: int | None = None
        """The line of a pattern that would be a name, were the other rows named."""
        self._waiting: list[tuple[int, Row]] = []
        """Rows that several columns could name, until it is known which tell them apart."""
        self._naming: tuple[int, ...] | None = None

    def plain_list(self, block: Block) -> Queries | None:
        """Read a block at array speed if it holds nothing but one pattern a line."""
        if self._has_names or self._title or self._lines.unclosed or self._heading.backwards:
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
        for number, text in self._lines.of(block):
            line = WIDE_SPACE.sub(" ", text).replace("\n", " ").rstrip().lstrip(" ")
            if not line or line.lstrip().startswith("#" if self._separator == ";" else ("#", ";")):
                continue
            if row := self._read_line(number, line):
                self._waiting.append((number, row))
                is_in_doubt = self._naming is None and len(self._waiting[0][1].other_names) > 1
                if not is_in_doubt or len(self._waiting) == _ROWS_TO_NAME_BY:
                    yield from self._named()

    def finish(self) -> Iterator[PatternRow]:
        self._lines.finish()
        if not self._has_rows:
            raise self._title or InputError(f"{label(self._path)}: the file has no patterns.")
        yield from self._named()

    def _named(self) -> Iterator[PatternRow]:
        waiting, self._waiting = self._waiting, []
        if self._naming is None and len(waiting) > 1:
            self._naming = _telling_columns([row.other_names for _, row in waiting])
        for number, row in waiting:
            cells = [row.other_names[at] for at in self._naming or () if at in row.other_names]
            yield PatternRow(number, "_".join(cells) or row.name, *row[1:-1])

    def _read_line(self, number: int, line: str) -> Row | None:
        if line.startswith(">"):
            cause = "a FASTA header follows a line that has none. Give every pattern one."
            raise refusal(self._path, number, cause)
        if len(line) > _MOST_CELLS and sum(map(line.count, SEPARATORS)) > _MOST_CELLS:
            raise refusal(self._path, number, "the row has too many cells. Give a pattern a line.")
        line, directed = plain_oligos(line, self._reads_inosine)
        separator, cells = split_row(line, self._separator)
        heading = read_heading(cells)
        # Among the rows, one known word is more likely a name that lacks its pattern.
        is_whole = heading and heading.name is not None and heading.sequences
        if heading and (not self._has_rows or is_whole or heading == self._heading):
            if separator is None and len(heading.sequences) == 1 and backwards_in([line]):
                heading = heading._replace(backwards=heading.sequences)  # as `sequence 3' to 5'`
            self._heading, self._separator, self._title = heading, separator, None
            return None
        try:
            row = read_row(cells, self._heading, separator is None, directed)
        except InputError as error:
            self._title = self._title or refusal(self._path, number, str(error))
            if self._has_rows or self._heading.width or any(map(hints_at_dna, cells)):
                raise self._title from None
            if separator and all(cells[1:]):  # a heading, in words that are not known here
                self._heading = Heading(len(cells), backwards=backwards_in(cells))
                self._title = None
            elif not separator and _LONG_WORDS.fullmatch(line) and not line[-1].isdigit():
                self._heading, self._title = Heading(backwards=backwards_in([line])), None
            return None
        if self._title:
            raise self._title
        self._has_rows, self._separator = True, separator or self._separator
        self._has_names |= row.name is not None
        if row.name is None and len(row.sequences[0]) <= LONGEST_NAME:
            self._lone_word = self._lone_word or number
        if self._has_names and self._lone_word:
            cause = "other rows have names, so this may be a name that lacks its pattern."
            raise refusal(self._path, self._lone_word, f"{cause} Give every row both.")
        return row


def _telling_columns(rows: list[dict[int, str]]) -> tuple[int, ...]:
    """Return the first column that tells the rows apart, or else two that do so together."""
    first, *others = columns = list(rows[0])
    for chosen in [*((at,) for at in columns), *((first, at) for at in others)]:
        names = {tuple(row.get(at) for at in chosen) for row in rows}
        # `F` and `R` tell two rows apart, but say more beside their gene.
        is_role = chosen != (first,) and all(str(name[0]).lower() in ROLES for name in names)
        if len(names) == len(rows) and not is_role:
            return () if chosen == (first,) else chosen
    return ()
