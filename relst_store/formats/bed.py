"""BED files."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.io.streams import FilePath, label
from relst_store.formats.io.text import excerpt, numbered_lines, unquoted
from relst_store.formats.regions import no_such_contig

_POSITION = re.compile(r"([0-9]{1,19})(\.0)?")
_SCIENTIFIC = re.compile(r"[1-9](\.[0-9]{1,9})?e\+(0[0-9]|1[0-4])")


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
        if word in lengths or not (word in ("track", "browser") or word.startswith(("#", ";"))):
            yield _parse_row(f"{label(path)}, line {number}", line, lengths)


def _parse_row(place: str, line: str, lengths: Mapping[str, int]) -> Interval:
    fields = [field.strip() for field in line.split("\t")]
    if len(fields) < 3:
        fields = line.split()
    contig, first, last, name, _, strand = [*map(unquoted, fields[:6]), *[""] * 5][:6]
    start, end = _position(first), _position(last)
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
    strand = strand if strand in ("+", "-") else "."
    return Interval(contig, start, end, None if name in ("", ".") else name, strand)


def _position(text: str) -> int | None:
    """Read a whole number, which pandas may write as 100.0 and R as 1e+05."""
    if match := _POSITION.fullmatch(text):
        return int(match[1])
    # R writes this form only if it is exact and shorter. awk's 1.23457e+06 has been rounded.
    if _SCIENTIFIC.fullmatch(text) and len(text) <= len(str(position := round(float(text)))):
        return position
    return None
