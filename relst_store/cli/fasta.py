"""Prints FASTA."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING, BinaryIO, cast

import numpy as np

from relst_store.cli import console
from relst_store.formats.batch import Queries
from relst_store.formats.fasta import fasta_id, write_fasta
from relst_store.query.extraction import Record
from relst_store.query.tables import Table

if TYPE_CHECKING:
    from relst_store.query.searcher import Searcher
    from relst_store.query.seeded import SeededSearch

_BUFFER_BYTES = 1 << 16


def print_fasta(records: Iterable[Record], width: int) -> None:
    with console.Output() as raw:  # closed first, so that Ctrl-C does not wait on a flush
        out = io.BufferedWriter(raw, _BUFFER_BYTES)
        for header, pieces in records:
            write_fasta(cast(BinaryIO, out), header, pieces, width)
        out.flush()


def print_sequences(
    searcher: "Searcher", search: "SeededSearch", batches: Iterable[Queries], width: int
) -> None:
    """Print each row's sequence under the header that `extract --hits` gives it, and its query."""
    print_fasta(search.rendered(searcher, batches, _records), width)


def _records(genome: str, queries: Queries, table: Table) -> Iterable[Record]:
    names = "query", "contig", "start", "end", "strand", "sequence"
    columns = (table.columns[name].tolist() for name in names)
    for query, contig, start, end, reverse, letters in zip(*columns, strict=True):
        region = f"{table.contigs.names[contig]}:{start + 1}-{end}{'/rc' * reverse}"
        yield (
            f"{fasta_id(genome)}#{region} {queries.name(query)}",
            [np.frombuffer(letters.encode(), np.uint8)],
        )
