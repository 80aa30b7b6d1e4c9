"""A table whose columns are the user's own, such as metadata, with every cell as it was given."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.tables.cells import SPACES, split_cells, trimmed
from relst_store.formats.tables.lines import Lines

_LINES_TO_JUDGE_BY = 100
_MOST_COLUMNS = 1000


class Sheet(NamedTuple):
    source: str
    names: list[str]
    """The headings. That of pandas's or R's row names is empty."""
    columns: list[Sequence[str]]
    lines: Sequence[int]
    """Where each row is, for messages."""
    unit: str = "line"


def read_sheet(path: FilePath, is_key: Callable[[str], bool]) -> Sheet:
    """Read a file, or stdin for "-". `is_key` tells a cell that only a row can have."""
    lines = iter(Lines(path))
    head = list(itertools.islice(lines, _LINES_TO_JUDGE_BY))
    separator = _separator([line for _, line in head])
    start, names = _heading(path, head, separator, is_key)
    numbers, rows, seen = [], [], dict[str, str]()
    for number, cells in _rows(path, itertools.chain(head[start:], lines), separator, len(names)):
        numbers.append(number)
        rows.append(tuple(map(seen.setdefault, cells, cells)))  # equal cells share their memory
    if not rows:
        raise InputError(f"{label(path)}: the table has a heading but no rows.")
    columns: list[Sequence[str]] = list(zip(*rows, strict=True))
    for at in reversed(range(1, len(names))):
        if not names[at]:
            if row := next((row for row, cell in enumerate(columns[at], 1) if cell.strip()), 0):
                raise refusal(path, numbers[row - 1], f"column {at + 1} has no heading. Head it.")
            del names[at], columns[at]
    return checked(Sheet(label(path), names, columns, numbers))


def checked(sheet: Sheet) -> Sheet:
    """Refuse a table whose columns cannot each be stored under their names."""
    if len(sheet.names) > _MOST_COLUMNS:
        raise InputError(f"{sheet.source}: a table may have {_MOST_COLUMNS:,} columns. Drop some.")
    for name, count in Counter(sheet.names).items():
        if count > 1:
            raise InputError(f"{sheet.source}: {count} columns are headed {name!r}. Rename them.")
    return sheet


def _separator(lines: list[str]) -> str:
    """Return the one that cuts most lines into the same number of cells, and more than one."""

    def agreement(separator: str) -> int:
        widths = Counter(len(split_cells(line, separator)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    lines = [line for line in lines if not line.startswith("#")] or lines
    # Editors strip the tabs that end a row, and text seldom holds any.
    if 2 * sum(len(split_cells(line, "\t")) > 1 and "\t" in line for line in lines) > len(lines):
        return "\t"
    best = max("\t;,|", key=agreement)
    return SPACES if 2 * agreement(best) < agreement(SPACES) else best


def _heading(
    path: FilePath, head: list[tuple[int, str]], separator: str, is_key: Callable[[str], bool]
) -> tuple[int, list[str]]:
    """Return where the heading is among the first lines, and its names.

    It is the first line, above any row that has a key, that heads most of the columns in use.
    """
    rows = [split_cells(line, separator) for _, line in head]
    filled = [{at for at, cell in enumerate(cells) if cell.strip()} for cells in rows]
    first = next((at for at, cells in enumerate(rows) if any(map(is_key, cells))), len(rows) - 1)
    body = [at for at in range(max(first, 0), len(rows)) if head[at][1][0] != "#"] or [first]
    used = set().union(*(filled[at] for at in body if head)) - {0}
    above = sorted(range(first), key=lambda at: head[at][1].startswith("# "))
    full = [at for at in above if 3 * len(filled[at] & used) > 2 * len(used)]
    # R leaves out the cell above its row names, which are mostly numbers.
    short = [at for at in above if {len(rows[row]) for row in body} == {len(rows[at]) + 1}]
    short = [at for at in short if max(used, default=0) == len(rows[at]) == len(filled[at])]
    if short and (not full or rows[short[-1] + 1][0].strip().isdigit()):
        at, names = short[-1], ["", *rows[short[-1]]]
    elif full:
        at, names = full[0], rows[full[0]]
    else:
        raise InputError(
            f"{label(path)}: expected a heading over every column, and then rows that each have a "
            "genome's name and its values."
            if head
            else f"{label(path)}: the file is empty. Check the step that wrote it."
        )
    return at, [" ".join(name.split()) for name in [names[0].removeprefix("#"), *names[1:]]]


def _rows(
    path: FilePath, lines: Iterable[tuple[int, str]], separator: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that follow the heading, which is the first of `lines`."""
    lines = iter(lines)
    _, heading = next(lines)
    for number, line in lines:
        cells = split_cells(line, separator)
        if len(cells) != width:
            if line.startswith("#"):
                continue
            if len(trimmed(cells)) > width:
                raise refusal(
                    path,
                    number,
                    f"the row has {len(cells)} cells, but the heading has {width}. Head every "
                    "column, and put quotes round a cell that holds the separator.",
                )
            if separator == SPACES:
                raise refusal(path, number, "the row lacks a cell. Part the columns by tabs.")
            cells += [""] * (width - len(cells))
        if line != heading:
            yield number, cells
