"""The rows of a table whose columns have known meanings, with a heading or without."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from relst_store.errors import InputError
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import excerpt
from relst_store.formats.tables.cells import SEPARATORS, SPACES, split_cells, trimmed
from relst_store.formats.tables.lines import Lines

Item = TypeVar("Item")
Cells = dict[str, str]
"""A row's cells by their meanings, exactly as they were given."""

WHOLE = "\n"
"""The separator of a table that has one column."""
_MOST_COLUMNS = 1 << 15
_NOT_LETTERS = re.compile(r"^x\.|[\W_]+")
"""R writes `X.` for a heading's `#`."""


class Layout(Generic[Item]):
    """A kind of table."""

    headings: Mapping[str, Sequence[str]]
    """For each meaning of a column, what may head it, best first: in lower case, with no spaces."""
    needed: Sequence[set[str]]
    """A row is a heading if it has all the meanings of one of these."""
    expected: str
    """Completes "expected ...", in an error."""
    mend: str
    comments: tuple[str, ...] = ("#",)
    is_quoted = False
    """Whether its own writer quotes as CSV does, under a heading that starts with `#`."""

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        """Give cells their meanings by their places or their looks."""
        raise NotImplementedError

    def item(self, cells: Cells) -> Item | None:
        """Return what a row says, or None if the cells cannot be one."""
        raise NotImplementedError

    def is_known(self, item: Item) -> bool:
        """Tell whether a row is surely meant, though its line starts as a comment does."""
        return False

    def is_last(self, comment: str) -> bool:
        """Tell whether the table ends at this comment."""
        return False


class _Heading(NamedTuple):
    separator: str
    width: int
    columns: dict[str, int]
    is_comment: bool
    """Such a heading may be mere prose, so a row that it does not fit is read without it."""

    def named(self, cells: list[str]) -> Cells:
        return {name: cells[at] for name, at in self.columns.items() if at < len(cells)}


def read_rows(path: FilePath, layout: Layout[Item]) -> Iterator[tuple[int, Item]]:
    """Yield the line and the item of each row of a file, or of stdin for "-"."""
    lines = Lines(path, joins=False)
    heading: _Heading | None = None
    title: InputError | None = None  # an error unless a heading follows
    has_rows, heading_line = False, ""
    for number, line in lines:
        if line == heading_line:  # as where files were joined
            continue
        is_comment = line.lstrip().startswith(layout.comments)
        if is_comment and layout.is_last(line):
            break
        try:
            item = _headed(layout, heading, line) if heading else _unheaded(layout, line)
        except InputError as error:
            raise refusal(path, number, str(error)) from None
        is_row = item is not None and (not is_comment or layout.is_known(item))
        if not (is_row and has_rows) and (found := _heading(layout, line, is_comment)):
            # Only a spreadsheet has line breaks in cells. In BED a stray quote would swallow rows.
            lines.joins = layout.is_quoted or not is_comment
            heading, heading_line, title = found, line, None
        elif is_row and item is not None:
            if title:
                raise title
            has_rows = True
            yield number, item
        elif not is_comment:
            cause = f"expected {layout.expected}, but found {excerpt(line.strip())}. {layout.mend}"
            title = title or refusal(path, number, cause)
            if has_rows or (heading and not heading.is_comment):
                raise title
    if title:
        raise title


def heading_word(cell: str) -> str:
    """Return a heading's cell as `Layout.headings` has them."""
    return _NOT_LETTERS.sub("", cell.strip().lower())


def _separators(line: str) -> Iterator[str]:
    yield from (each for each in SEPARATORS if each in line)
    yield from (SPACES, WHOLE)


def _heading(layout: Layout[Item], line: str, is_comment: bool) -> _Heading | None:
    line = line.lstrip("# ") if is_comment else line
    for separator in _separators(line):
        cells = split_cells(line, separator)[:_MOST_COLUMNS]
        places = {heading_word(cell): at for at, cell in reversed(list(enumerate(cells)))}
        columns = {}
        for name, words in layout.headings.items():
            if word := next((word for word in words if word in places), None):
                columns[name] = places.pop(word)
        is_prose = separator == SPACES and len(cells) > 2 * len(columns) and len(columns) == 1
        if not is_prose and any(each <= columns.keys() for each in layout.needed):
            return _Heading(separator, len(trimmed(cells)), columns, is_comment)
    return None


def _headed(layout: Layout[Item], heading: _Heading, line: str) -> Item | None:
    cells = trimmed(split_cells(line, heading.separator))
    named = heading.named(cells)
    if heading.is_comment:
        if len(cells) == heading.width:
            by_place = layout.unheaded(cells, heading.separator, line)
            agree = all(by_place.get(name) == named.get(name) for name in layout.needed[0])
            if (item := layout.item(by_place | named if agree else named)) is not None:
                return item
        return _unheaded(layout, line)
    if len(cells) <= heading.width:
        return layout.item(named)
    # R leaves its column of row names unheaded, and people do so with their notes.
    ways = [layout.item(named), layout.item(heading.named(cells[1:]))]
    items = [each for each in ways if each is not None]
    if len(cells) > heading.width + 1 or len(items) == 2:
        raise InputError(
            f"the row has {len(cells)} cells, but the heading has {heading.width}. Head every "
            "column, and put quotes round a cell that holds the separator."
        )
    return next(iter(items), None)


def _unheaded(layout: Layout[Item], line: str) -> Item | None:
    line = line.strip()
    for separator in _separators(line):
        cells = trimmed(split_cells(line, separator))
        if cells and not cells[0]:
            cells = trimmed(cells[::-1])[::-1]
        if cells and (item := layout.item(layout.unheaded(cells, separator, line))) is not None:
            return item
    return None
