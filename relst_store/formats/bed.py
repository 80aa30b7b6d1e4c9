"""BED files."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.streams import FilePath, label
from relst_store.formats.io.text import excerpt, numbered_lines, split_cells
from relst_store.formats.regions import no_such_contig

# Ensembl and Biopython write 1 and -1, BLAST writes words, and editors turn a hyphen into a dash.
_STRANDS = {
    **dict.fromkeys(("+", "1", "+1", "1.0", "plus", "forward", "fwd", "f"), "+"),
    **dict.fromkeys(("-", "-1", "-1.0", "minus", "reverse", "rev", "r", "\u2212", "\u2013"), "-"),
}
_HIT_COLUMNS = 7
"""`locate` and `repeats` write the genome after the six of BED."""


class Interval(NamedTuple):
    """A row of a BED file, 0-based and half-open. `strand` is "+", "-" or, if not given, "."."""

    contig: str
    start: int
    end: int
    name: str | None
    strand: str


def read_bed(
    path: FilePath,
    lengths: Mapping[str, int],
    *,
    stranded: bool = False,
    is_other_genome: Callable[[str], bool] = lambda name: False,
    warn: Callable[[str], None] = lambda message: None,
) -> Iterator[Interval]:
    """Yield the rows of a BED file, or of stdin for "-", checked against the contigs' lengths.

    `warn` is told of the first row that is a hit in another genome and, if strands are
    wanted, of the first that has none.
    """
    has_hits = lacks_strands = False
    for number, line in numbered_lines(path):
        word = line.split(None, 1)[0]
        if word not in lengths and (word in ("track", "browser") or word.startswith(("#", ";"))):
            continue
        place, fields = f"{label(path)}, line {number}", _fields(line)
        if not has_hits and len(fields) == _HIT_COLUMNS and is_other_genome(fields[-1]):
            has_hits = True
            warn(
                f"{place}: this is a hit in {fields[-1]!r}, but --bed cuts every row from the "
                "one genome. To cut each from its own, use --hits."
            )
        interval = _parse_row(place, line, fields, lengths)
        if stranded and not lacks_strands and interval.strand == ".":
            lacks_strands = True
            warn(f"{place}: column 6 gives no strand, so this row and any like it are taken as +.")
        yield interval


def _fields(line: str) -> list[str]:
    """Cut at tabs, so that a name may hold spaces, or else at any white space, as BED allows."""
    fields = split_cells(line, "\t")
    if len(fields) >= 3 and " " not in fields[0]:
        return fields
    return split_cells(" ".join(line.split()), " ")


def _parse_row(place: str, line: str, fields: list[str], lengths: Mapping[str, int]) -> Interval:
    contig, first, last, name, _, strand = [*fields, *[""] * 5][:6]
    start, end = whole_number(first), whole_number(last)
    if start is None or end is None:
        raise InputError(
            f"{place}: expected a contig, a start and an end in whole numbers, separated by tabs, "
            f"but found {excerpt(line)}. A heading must start with '#'."
        )
    if contig not in lengths:
        raise NotFoundError(f"{place}: {no_such_contig(contig, lengths)}")
    if start > end:
        raise OutOfRangeError(f"{place}: the interval ends at {end}, before its start at {start}.")
    if end > lengths[contig]:
        raise OutOfRangeError(
            f"{place}: the interval ends at {end}, but {contig!r} has {lengths[contig]:,} letters."
        )
    # Tables that only begin as BED does hold other things in the sixth column.
    strand = _STRANDS.get(strand.lower(), ".")
    return Interval(contig, start, end, None if name in ("", ".") else name, strand)
