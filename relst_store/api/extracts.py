"""What the calls that cut sequences from many genomes take and give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from relst_store.api.arguments import integer
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import InputError
from relst_store.formats.hits import Hit
from relst_store.query.extraction import Stream, letters_of, records, windowed
from relst_store.query.tables import PLACE, Records, dtype_of

if TYPE_CHECKING:
    from relst_store.compare.lift import Locus
    from relst_store.formats.loci import Interval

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
    found: Iterable[tuple[StoredGenome, "list[Locus]"]],
    loci: "Sequence[Interval]",
    partial: bool,
    with_names: bool,
) -> Records:
    from relst_store.query.liftover import status_of

    rows = []
    for genome, own in found:
        sequence = windowed(genome.sequence(sum(each.end - each.start for each in own)))
        for locus, wanted in zip(own, loci, strict=True):
            status, (contig, start, end, is_reverse) = status_of(locus, partial), locus[1:5]
            cells: tuple[Any, ...] = None, -1, -1, ".", "", 0.0, np.nan
            if status in ("whole", "partial"):
                letters = letters_of(sequence, contig, start, end, is_reverse)
                place = sequence.contigs.names[contig], start, end, "+-"[is_reverse]
                cells = *place, letters, locus.coverage, locus.identity
            rows.append((genome.entry.name, status, *cells, *[wanted.name] * with_names))
    dtype = dtype_of(("genome", "status", *PLACE, "sequence")).descr
    dtype += [("coverage", "f8"), ("identity", "f8"), *[("locus", "O")] * with_names]
    return np.array(rows, dtype).view(np.recarray)
