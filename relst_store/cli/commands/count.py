"""`relst count`."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from relst_store.cli.patterns import read_patterns
from relst_store.cli.rows import DIGITS, Labels, rows
from relst_store.cli.search import open_searcher, print_table
from relst_store.formats.batch import Queries
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices

_ROWS_AT_ONCE = 1 << 16


def run(arguments: Namespace) -> None:
    batches = read_patterns(arguments)
    with open_searcher(arguments) as searcher:
        names, found = (
            Labels.of(searcher.names),
            searcher.counts(arguments.strand == "both", batches),
        )
        text = (part for queries, counts in found for part in _text(queries, names, counts))
        print_table(("query", "genome", "count"), text)


def _text(queries: Queries, genomes: Labels, counts: Words) -> Iterator[Bytes]:
    for part in slices(counts.size, _ROWS_AT_ONCE):
        query, genome = np.divmod(np.arange(part.start, part.stop), counts.shape[1])
        cells = (query, Labels.of_queries(queries)), (genome, genomes)
        yield from rows([*cells, (counts[query, genome], DIGITS)])
