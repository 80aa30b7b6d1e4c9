"""What the calls that cut sequences from many genomes take and give."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from relst_store.api.arguments import integer
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import InputError
from relst_store.formats.hits import Hit
from relst_store.query.extraction import Stream, letters_of, records
from relst_store.query.liftover import Counterpart
from relst_store.query.tables import PLACE, Records, dtype_of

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


def locus_table(genomes: Sequence[StoredGenome], found: Iterable[Counterpart]) -> Records:
    def row(genome: StoredGenome, counterpart: Counterpart) -> tuple[Any, ...]:
        if counterpart.stretch is None:
            return genome.entry.name, counterpart.status, None, -1, -1, ".", ""
        contig, start, end, is_reverse = counterpart.stretch[:4]
        sequence = genome.sequence(end - start)
        letters = letters_of(sequence, sequence.contigs.numbers[contig], start, end, is_reverse)
        return genome.entry.name, counterpart.status, contig, start, end, "+-"[is_reverse], letters

    fields = "genome", "status", *PLACE, "sequence"
    return np.array(list(map(row, genomes, found)), dtype_of(fields)).view(np.recarray)
