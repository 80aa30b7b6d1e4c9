"""Prints FASTA."""

import io
from collections.abc import Iterable
from typing import BinaryIO, cast

import numpy as np

from relst_store.cli import console
from relst_store.formats.batch import Queries
from relst_store.formats.fasta import fasta_id, write_fasta
from relst_store.query.extraction import Record
from relst_store.query.tables import Table

_BUFFER_BYTES = 1 << 16


def print_fasta(records: Iterable[Record], width: int) -> None:
    with console.Output() as raw:  # closed first, so that Ctrl-C does not wait on a flush
        out = io.BufferedWriter(raw, _BUFFER_BYTES)
        for header, pieces in records:
            write_fasta(cast(BinaryIO, out), header, pieces, width)
        out.flush()


def records_of_rows(genome: str, queries: Queries, table: Table) -> Iterable[Record]:
    """Give each row's sequence under the header that `extract --hits` gives it, and its query."""
    names = "query", "contig", "start", "end", "strand", "sequence"
    columns = (table.columns[name].tolist() for name in names)
    for query, contig, start, end, reverse, letters in zip(*columns, strict=True):
        region = f"{table.contigs.names[contig]}:{start + 1}-{end}{'/rc' * reverse}"
        yield (
            f"{fasta_id(genome)}#{region} {queries.name(query)}",
            [np.frombuffer(letters.encode(), np.uint8)],
        )
