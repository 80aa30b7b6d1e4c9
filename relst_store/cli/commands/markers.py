"""`relst markers`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator

import numpy as np

from relst_store.catalog.metadata.evaluation import picked
from relst_store.cli.fasta import print_fasta
from relst_store.cli.rows import print_table
from relst_store.cli.search import genome_labels, open_searcher, table_text
from relst_store.formats.batch import NO_QUERIES
from relst_store.formats.fasta import fasta_id
from relst_store.query import sharing
from relst_store.query.extraction import Record
from relst_store.query.selection import Selection
from relst_store.query.tables import Table


def run(arguments: Namespace) -> None:
    with open_searcher(arguments, takes_reads=False) as searcher:
        catalog, chosen = searcher.selection.catalog, searcher.selection.places
        inside = Selection(catalog, picked(catalog, chosen, arguments.inside))
        others = np.setdiff1d(chosen, inside.places)
        if arguments.outside is not None:
            others = picked(catalog, chosen, arguments.outside)
        limits = arguments.k, arguments.min_in, arguments.max_out
        budget = sharing.budget_of(arguments.memory, arguments.threads)
        outside = Selection(catalog, others)
        tables = sharing.markers(inside, outside, *limits, budget, arguments.fasta)
        if arguments.fasta:
            print_fasta(_records(tables, inside.names), arguments.width)
        else:
            genomes = genome_labels(inside)
            text = (table_text(sharing.MARKERS, genomes, NO_QUERIES, table) for table in tables)
            print_table(sharing.MARKERS, (part for parts in text for part in parts))


def _records(tables: Iterable[Table], genomes: list[str]) -> Iterator[Record]:
    for columns, contigs, _ in tables:
        values = (columns[name].tolist() for name in (*sharing.MARKERS, "sequence"))
        for contig, start, end, inside, outside, genome, letters in zip(*values, strict=True):
            region = f"{fasta_id(genomes[genome])}#{contigs.names[contig]}:{start + 1}-{end}"
            header = f"{region} inside={inside} outside={outside}"
            yield header, [np.frombuffer(letters.encode(), np.uint8)]
