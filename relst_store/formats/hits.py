"""The rows that searches print, read back."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.streams import FilePath, label
from relst_store.formats.io.text import excerpt, numbered_lines, split_cells

_NEEDED = {"genome", "contig", "start", "end"}
_BED = "contig", "start", "end", "query", "", "strand", "genome"
_MEMS = "query", "", "", "genome", "contig", "start", "end", "strand"
_PAF = "query", "", "", "", "strand", "contig", "", "start", "end"
_GENOME_TAG = "gn:Z:"


class Hit(NamedTuple):
    place: str
    """Where the row is, for messages."""
    genome: str
    contig: str
    start: int
    end: int
    is_reverse: bool
    query: str | None = None


def read_hits(path: FilePath, has_contig: Callable[[str, str], bool]) -> Iterator[Hit]:
    """Yield the rows of a file, or of stdin for "-". Without a heading, width tells the kind.

    A line that starts with "#" is a comment, unless its genome has a contig of that very name.
    """
    heading = None
    for number, line in numbered_lines(path):
        cells = split_cells(line, "\t")
        names = split_cells(line[1:], "\t") if line.startswith("#") else cells
        if _NEEDED.issubset(names):
            heading = ["query" if name in ("pair", "repeat") else name for name in names]
            continue
        place, row = f"{label(path)}, line {number}", _named(cells, heading)
        genome, contig = row.get("genome", ""), row.get("contig", "")
        if line.startswith("#") and not (contig == cells[0] and has_contig(genome, contig)):
            continue
        start, end = (whole_number(row.get(name, "")) for name in ("start", "end"))
        strand = row.get("strand", "+")
        if start is None or end is None or strand not in ("+", "-", "."):
            raise InputError(
                f"{place}: expected a row of `locate`, `mems`, `amplicon` or `align`, but "
                f"found {excerpt(line)}. Keep all the columns, or name them in a heading."
            )
        yield Hit(place, genome, contig, start, end, strand == "-", row.get("query"))


def _named(cells: list[str], heading: list[str] | None) -> dict[str, str]:
    if cells[-1].startswith(_GENOME_TAG):
        return dict(zip(_PAF, cells, strict=False), genome=cells[-1].removeprefix(_GENOME_TAG))
    for names in [heading] if heading else [_BED, _MEMS]:
        if len(names) == len(cells):
            return dict(zip(names, cells, strict=True))
    return {}
