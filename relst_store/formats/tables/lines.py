"""The lines of a table that hold something. A quoted cell may go on over several."""

import re
from collections.abc import Iterator

from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import Block, decode, read_blocks, whole_lines

_NO_CELLS = re.compile(r'[\s,;|:="-]*|"?sep=."?\s*|```\w*\s*')
"""An empty row, Markdown's rule or fence, or Excel's note of the separator."""
_OPENS = re.compile(
    r'(?: *+"(?:[^"]++|"")*+"[^\t,;|]*+[\t,;|]|(?! *+")[^\t,;|]*+[\t,;|])*+ *+"(?:[^"]++|"")*+'
)
_CLOSES = re.compile(r'(?:[^"]++|"")*+" *+(?:[\t,;|](.*))?')
_STAYS_OPEN = re.compile(r'(?:[^"]++|"")*+')
_LONGEST_OPEN_ROW = 1 << 16
"""Twice the most that a spreadsheet's cell can hold."""


class Lines:
    """One reading of a table. `joins` is whether a line break within quotes is part of a cell."""

    def __init__(self, path: FilePath, joins: bool = True) -> None:
        self.path, self.joins = path, joins
        self.unclosed: tuple[int, str] | None = None
        """The line and text of a row whose quoted cell goes on to the next line."""

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for block in whole_lines(self.path, read_blocks(self.path)):
            yield from self.of(block)
        self.finish()

    def of(self, block: Block) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each row that ends in a block."""
        for number, line in enumerate(_decoded(block.text[1:]), block.lines_before + 1):
            if self.unclosed:
                (number, start), closing = self.unclosed, _CLOSES.fullmatch(line)
                if len(start) > _LONGEST_OPEN_ROW or not (closing or _STAYS_OPEN.fullmatch(line)):
                    self.finish()
                is_open = not closing or bool(_OPENS.fullmatch(closing[1] or ""))
                line = f"{start}\n{line}"
            else:
                may_open = self.joins and '"' in line and not line.lstrip().startswith("#")
                is_open = may_open and line.count('"') % 2 == 1 and bool(_OPENS.fullmatch(line))
            self.unclosed = (number, line) if is_open else None
            if not is_open and not _NO_CELLS.fullmatch(line):
                yield number, line

    def finish(self) -> None:
        if self.unclosed:
            raise refusal(self.path, self.unclosed[0], "a quote is never closed. Remove it.")


def _decoded(text: bytes) -> list[str]:
    try:
        return text.decode().split("\n")
    except UnicodeDecodeError:
        return list(map(decode, text.split(b"\n")))
