"""Cells, quoted as in CSV: reading them, and writing names so that they can be read back."""

import functools
import re
from collections.abc import Iterable

SEPARATORS = "\t,;|"
SPACES = " "
"""As a separator, this stands for any run of white space."""

_OTHER_QUOTES = ("''", "\u201c\u201d", "\u2018\u2019")
_QUOTED = r'"(?:[^"]++|"")*+"'
_NEEDS_QUOTES = re.compile(r'["\t\n\r]|\A[#\s]|\s\Z')


class _Quoted(str):
    """A cell that was in double quotes, so that its spaces are meant."""


def split_cells(line: str, separator: str) -> list[str]:
    """Cut a row into its cells, exactly as they were given. A stray quote is taken as a letter."""
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    found = _cell(separator).findall(line if separator == SPACES else separator + line)
    return [_Quoted(text[1:-1].replace('""', '"')) if text else bare for text, bare in found]


@functools.cache
def _cell(separator: str) -> re.Pattern[str]:
    if separator == SPACES:
        return re.compile(rf"({_QUOTED})(?!\S)|(\S+)")
    mark = re.escape(separator)
    return re.compile(rf"{mark}(?: *+({_QUOTED})[^\S{mark}]*+(?={mark}|\Z)|([^{mark}]*))")


def tidy(cell: str) -> str:
    """Drop the spaces and the typographer's quotes that surround a cell, unless it was quoted."""
    if type(cell) is _Quoted:
        return str(cell)
    cell = cell.strip()
    return cell[1:-1] if len(cell) > 2 and cell[0] + cell[-1] in _OTHER_QUOTES else cell


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells with which a spreadsheet pads a row."""
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def quoted(text: str, separator: str = "\t") -> str:
    """Return text as a cell of output: in quotes only if a reader could otherwise mistake it."""
    if separator in text or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def name_list(names: Iterable[str]) -> str:
    """Join names by commas, as one cell that is itself a row of CSV. None at all is "."."""
    return ",".join(quoted(name, ",") for name in names) or "."
