"""In-silico PCR."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relst_store.alphabet import BASES
from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.parallel.threads import slices
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate, columns_of
from relst_store.query.seeded import SeededSearch, Work, located
from relst_store.query.tables import Columns
from relst_store.search.hits import Hits
from relst_store.search.inexact.amplicons import find_products
from relst_store.search.inexact.tolerance import Tolerance


@dataclass(frozen=True)
class Amplicon(SeededSearch):
    """Its queries are a forward primer, its reverse primer, and so on. A row names the first."""

    mismatches: int
    """For each primer."""
    max_length: int

    def works(self, queries: Queries, searcher: Searcher) -> Iterator[Work]:
        has_codes = not np.isin(queries.letters, list(BASES)).all()
        locate = Locate(True, Tolerance(self.mismatches, iupac=has_codes))
        for part in slices(len(queries), searcher.most_queries(locate) // 2 * 2):
            primers = queries.part(part.start, part.stop)
            for number, genome, hits in located(searcher, locate, primers):
                rows = functools.partial(self._products, genome, hits)
                yield Work(part.start, number, genome, rows)

    def _products(self, genome: StoredGenome, found: Columns) -> Iterator[Columns]:
        hits = Hits(*(found["strand" if name == "reverse" else name] for name in Hits._fields))
        for products in find_products(hits, genome.contigs().starts, self.max_length, self.both):
            yield columns_of(products._replace(query=2 * products.query))
