"""`relst loci`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.cli import console
from relst_store.cli.patterns import read_patterns, tolerance_of
from relst_store.cli.rows import Labels, print_table
from relst_store.cli.search import explain, table_text
from relst_store.formats.batch import Queries
from relst_store.formats.tables.cells import name_list
from relst_store.native import Bytes
from relst_store.query.loci import LocusFinder
from relst_store.query.searches import Loci


def run(arguments: Namespace) -> None:
    both, tolerance = arguments.strand == "both", tolerance_of(arguments)
    loci = Loci(both, tolerance, arguments.carriers, arguments.recombinants)
    batches = read_patterns(arguments, notes_codes=False)
    catalog = Catalog.open(arguments.store, arguments.verify)
    finder = LocusFinder(catalog, arguments.genomes, loci, arguments.threads, console.warn)
    references = Labels.of(finder.references)
    explain(finder.explanation if arguments.explain else ())

    def text(queries: Queries) -> Iterator[Bytes]:
        for table in finder.tables(queries):
            lists = list(map(name_list, table.columns.get("carriers", ())))
            table = table._replace(columns={**table.columns, "carriers": np.arange(len(lists))})
            yield from table_text(
                loci.fields, references, queries, table, carriers=Labels.of(lists)
            )

    print_table(loci.fields, (part for queries in batches for part in text(queries)))
