"""`relst loci`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.cli import console
from relst_store.cli.patterns import read_patterns, tolerance_of
from relst_store.cli.rows import DIGITS, STRANDS, Labels, rows
from relst_store.cli.search import print_table
from relst_store.formats.batch import Queries
from relst_store.native import Bytes
from relst_store.query.loci import LocusFinder
from relst_store.query.searches import Loci

_NOBODY = "."


def run(arguments: Namespace) -> None:
    both, tolerance = arguments.strand == "both", tolerance_of(arguments)
    loci = Loci(both, tolerance, arguments.carriers, arguments.recombinants)
    batches = read_patterns(arguments, notes_codes=False)
    catalog = Catalog.open(arguments.store, arguments.verify)
    finder = LocusFinder(catalog, arguments.genomes, loci, arguments.threads, console.warn)
    references = Labels.of(finder.references)

    def text(queries: Queries) -> Iterator[Bytes]:
        labels = {"query": Labels.of_queries(queries), "reference": references, "strand": STRANDS}
        for table in finder.tables(queries):
            columns, labels["contig"] = dict(table.columns), Labels.of_contigs(table.contigs)
            if loci.carriers:
                lists = [",".join(names) or _NOBODY for names in columns["carriers"]]
                columns["carriers"], labels["carriers"] = np.arange(len(lists)), Labels.of(lists)
            yield from rows([(columns[field], labels.get(field, DIGITS)) for field in loci.fields])

    print_table(loci.fields, (part for queries in batches for part in text(queries)))
