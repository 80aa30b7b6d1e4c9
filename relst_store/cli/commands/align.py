"""`relst align`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from relst_store.cli import console
from relst_store.cli.fasta import print_sequences
from relst_store.cli.rows import DIGITS, STRANDS, Labels, rows
from relst_store.cli.search import open_searcher
from relst_store.formats.batch import Queries
from relst_store.formats.queries import read_queries
from relst_store.native import Bytes
from relst_store.query.align import Align
from relst_store.query.tables import Table

_NO_QUALITY = 255


def run(arguments: Namespace) -> None:
    limits = arguments.min_identity, arguments.min_coverage
    search = Align(arguments.strand == "both", arguments.fasta, *limits)
    batches = read_queries(arguments.file, allow_empty=True)
    with open_searcher(arguments) as searcher:
        if arguments.fasta:
            print_sequences(searcher, search, batches, arguments.width)
        else:
            for text in search.rendered(searcher, batches, _paf):
                console.write(text)


def _paf(genome: str, queries: Queries, table: Table) -> Iterator[Bytes]:
    column, contigs = table.columns, table.contigs
    pairs = zip(column["edits"].tolist(), column["cigar"], strict=True)
    tags = [f"NM:i:{edits}\tcg:Z:{cigar}\tgn:Z:{genome}" for edits, cigar in pairs]
    return rows(
        [
            (column["query"], Labels.of_queries(queries)),
            (np.diff(queries.offsets)[column["query"]], DIGITS),
            (column["query_start"], DIGITS),
            (column["query_end"], DIGITS),
            (column["strand"], STRANDS),
            (column["contig"], Labels.of_contigs(contigs)),
            (contigs.lengths[column["contig"]], DIGITS),
            *((column[name], DIGITS) for name in ("start", "end", "matches", "length")),
            (np.full(len(tags), _NO_QUALITY), DIGITS),
            (np.arange(len(tags)), Labels.of(tags)),
        ],
        quotes=False,
    )
