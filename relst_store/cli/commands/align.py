"""`relst align`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from relst_store.cli import console
from relst_store.cli.fasta import print_fasta, records_of_rows
from relst_store.cli.reports import check_usage, print_reports
from relst_store.cli.rows import DIGITS, STRANDS, Labels, rows
from relst_store.cli.search import open_searcher
from relst_store.formats.batch import Queries
from relst_store.formats.queries import read_queries
from relst_store.native import Bytes
from relst_store.query.align import Align
from relst_store.query.presence import GENES
from relst_store.query.tables import Columns, Table
from relst_store.search.gapped.genes import primaries

_NO_QUALITY = 255


def run(arguments: Namespace) -> None:
    check_usage(arguments)
    limits = arguments.min_identity, arguments.min_coverage, arguments.best
    search = Align(arguments.strand == "both", arguments.fasta, arguments.circular, *limits)
    batches = read_queries(arguments.file, allow_empty=True)
    with open_searcher(arguments, takes_reads=not arguments.report) as searcher:
        if arguments.report:
            print_reports(arguments, searcher, search.reports(searcher, batches), GENES)
        elif arguments.fasta:
            found = search.rendered(searcher, batches, records_of_rows)
            print_fasta(found, arguments.width)
        else:
            for text in search.rendered(searcher, batches, _paf):
                console.write(text)


def _tags(genome: str, column: Columns) -> list[str]:
    """As in minimap2, only a primary row has `s2`: the score of its best secondary."""
    scores = column["score"]
    primary = own = np.arange(len(scores))
    seconds = np.zeros_like(scores)
    if (column["query"][1:] == column["query"][:-1]).any():
        primary = primaries(column["query"], column["query_start"], column["query_end"], scores)
        np.maximum.at(seconds, primary, scores * (primary != own))
    values = column["edits"], column["cigar"], scores, seconds, primary == own
    return [
        f"NM:i:{edits}\tcg:Z:{cigar}\tgn:Z:{genome}\tAS:i:{score}\t"
        + (f"tp:A:P\ts2:i:{second}" if is_primary else "tp:A:S")
        for edits, cigar, score, second, is_primary in zip(
            *(v.tolist() for v in values), strict=True
        )
    ]


def _paf(genome: str, queries: Queries, table: Table) -> Iterator[Bytes]:
    column, contigs = table.columns, table.contigs
    tags = _tags(genome, column)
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
