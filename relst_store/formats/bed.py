"""BED files."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.regions import no_such_contig
from relst_store.formats.streams import FilePath, label
from relst_store.formats.text import excerpt, numbered_lines

_POSITION = re.compile(r"[0-9]{1,19}")


class Interval(NamedTuple):
    """A row of a BED file, 0-based and half-open. `strand` is "+", "-" or, if not given, "."."""

    contig: str
    start: int
    end: int
    name: str | None
    strand: str


def read_bed(path: FilePath, lengths: Mapping[str, int]) -> Iterator[Interval]:
    """Yield the rows of a BED file, or of stdin for "-", checked against the contigs' lengths."""
    for number, line in numbered_lines(path):
        word = line.split(None, 1)[0]
        if word in lengths or not (word in ("track", "browser") or word.startswith(";")):
            yield _parse_row(f"{label(path)}, line {number}", line, lengths)


def _parse_row(place: str, line: str, lengths: Mapping[str, int]) -> Interval:
    fields = [field.strip() for field in line.split("\t")]
    if len(fields) < 3:
        fields = line.split()
    if len(fields) < 3 or not (_POSITION.fullmatch(fields[1]) and _POSITION.fullmatch(fields[2])):
        raise InputError(
            f"{place}: expected a contig, a start and an end in whole numbers, separated by tabs, "
            f"but found {excerpt(line)}. A heading must start with '#'."
        )
    contig, first, last, name, _, strand = [*fields, "", "", ""][:6]
    start, end = int(first), int(last)
    if contig not in lengths:
        raise NotFoundError(f"{place}: {no_such_contig(contig, lengths)}")
    if start > end:
        raise OutOfRangeError(f"{place}: the interval ends at {end}, before its start at {start}.")
    if end > lengths[contig]:
        raise OutOfRangeError(
            f"{place}: the interval ends at {end}, but {contig!r} has {lengths[contig]:,} letters."
        )
    # Tables that only begin as BED does hold other things in the sixth column.
    strand = strand if strand in ("+", "-") else "."
    return Interval(contig, start, end, None if name in ("", ".") else name, strand)
