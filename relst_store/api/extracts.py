"""What the calls that cut sequences from many genomes take and give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relst_store.api.arguments import integer
from relst_store.errors import InputError
from relst_store.formats.hits import Hit
from relst_store.query.extraction import Stream, Style, cut, records
from relst_store.query.tables import LOCATION, Records, dtype_of

if TYPE_CHECKING:
    from relst_store.formats.loci import Interval
    from relst_store.query.liftover import Counterparts

_HIT = "genome", "contig", "start", "end", "strand"


def named_strings(stream: Stream) -> Iterator[tuple[str, str]]:
    for header, pieces in records(stream):
        yield header, b"".join(piece.tobytes() for piece in pieces).decode()


def table_hits(table: Any) -> Iterator[Hit]:
    """Read a record array, a DataFrame or a mapping of columns."""
    try:
        columns = [table[name] for name in _HIT]
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"hits is a table with the columns {', '.join(_HIT)}.") from None
    if len(set(map(len, columns))) > 1:
        raise InputError("the columns of hits differ in length.")
    return (_hit(f"row {number}", *row) for number, row in enumerate(zip(*columns, strict=True)))


def _hit(place: str, genome: Any, contig: Any, start: Any, end: Any, strand: Any) -> Hit:
    if strand not in ("+", "-"):
        raise InputError(f"{place}: a strand is '+' or '-', not {strand!r}.")
    bounds = integer("start", start), integer("end", end)
    return Hit(place, str(genome), str(contig), *bounds, strand == "-")


def locus_table(
    found: "Iterable[Counterparts]", loci: "Sequence[Interval]", partial: bool, with_names: bool
) -> Records:
    from relst_store.query.liftover import status_of

    rows = []
    for genome, own, stretches in found:
        strings = named_strings(cut(Style(), (genome, list(filter(None, stretches)))))
        for locus, stretch, wanted in zip(own, stretches, loci, strict=True):
            cells: tuple[Any, ...] = None, -1, -1, ".", "", 0.0, np.nan
            if stretch:
                place = *stretch[:3], "+-"[stretch.is_reverse]
                cells = *place, next(strings)[1], locus.coverage, locus.identity
            status = status_of(locus, partial)
            rows.append((genome.entry.name, status, *cells, *[wanted.name] * with_names))
    dtype = dtype_of(("genome", "status", *LOCATION, "sequence")).descr
    dtype += [("coverage", "f8"), ("identity", "f8"), *[("locus", "O")] * with_names]
    return np.array(rows, dtype).view(np.recarray)
