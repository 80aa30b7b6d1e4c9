"""The rows that searches print, read back."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.streams import FilePath, label
from relst_store.formats.tables.cells import SEPARATORS, tidy
from relst_store.formats.tables.rows import Cells, Layout, read_rows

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


class _Hits(Layout[Hit]):
    headings = {  # noqa: RUF012
        **{name: (name,) for name in ("genome", "contig", "start", "end", "strand")},
        "query": ("query", "pair", "repeat"),
    }
    needed = ({"genome", "contig", "start", "end"},)
    expected = "a row of `locate`, `mems`, `amplicon` or `align`"
    is_quoted = True
    mend = "Keep all the columns, or name them in a heading."

    def __init__(self, has_contig: Callable[[str, str], bool]) -> None:
        self._has_contig = has_contig

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        if f"\t{_GENOME_TAG}" in line:  # PAF has no quoting
            cells = line.split("\t")
        elif separator not in SEPARATORS and "\t" in line:
            return {}
        if tags := [cell for cell in cells[len(_PAF) :] if cell.startswith(_GENOME_TAG)]:
            return dict(zip(_PAF, cells, strict=False), genome=tags[0].removeprefix(_GENOME_TAG))
        names = next((each for each in (_BED, _MEMS) if len(each) == len(cells)), ())
        return dict(zip(names, cells, strict=False))

    def item(self, cells: Cells) -> Hit | None:
        start = whole_number(cells.get("start", "").strip(" '"))
        end = whole_number(cells.get("end", "").strip(" '"))
        strand = tidy(cells.get("strand", "+"))
        if start is None or end is None or strand not in ("+", "-", "."):
            return None
        # pandas saves a name with spaces at its ends unquoted, so the store says if they are meant.
        genome, contig = cells.get("genome", ""), cells.get("contig", "")
        names = tidy(genome), tidy(contig)
        if names != (genome, contig) and self._has_contig(genome, contig):
            names = genome, contig
        query = " ".join(tidy(cells.get("query", "")).split()) or None
        return Hit("", *names, start, end, strand == "-", query)

    def is_known(self, item: Hit) -> bool:
        return self._has_contig(item.genome, item.contig)


def read_hits(path: FilePath, has_contig: Callable[[str, str], bool]) -> Iterator[Hit]:
    """Yield the rows of a file, or of stdin for "-". Without a heading, width tells the kind.

    A line that starts with "#" is a comment, unless it names a contig that its genome has.
    """
    name = label(path)
    for number, hit in read_rows(path, _Hits(has_contig)):
        yield Hit(f"{name}, line {number}", *hit[1:])
