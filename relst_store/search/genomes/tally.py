"""Adds up hits by query and genome."""

from typing import Self

import numpy as np

from relst_store.native import Struct, Words, kernel
from relst_store.search.genomes.found import Found


class Tally(Struct):
    genomes: int
    cells: Words
    """The count of each query in each genome, query by query; or empty if that is not wanted."""
    totals: Words
    holders: Words
    """If not, each query's count in all the genomes, and how many of them hold it."""
    last_query: Words
    last_genome: Words
    """The other half of each genome's latest hit, and of each query's.

    Hits come together by one of the two, so a pair that was seen before is still in one of these.
    """

    @classmethod
    def of(cls, queries: int, genomes: int, by_genome: bool) -> Self:
        cells, (totals, holders) = (
            np.zeros(queries * genomes * by_genome, np.int64),
            np.zeros((2, queries), np.int64),
        )
        return cls(genomes, cells, totals, holders, np.full(genomes, -1), np.full(queries, -1))

    def add(self, found: Found) -> None:
        _add(self, found.query, found.genome)

    def add_counts(self, queries: Words, genomes: Words, counts: Words) -> None:
        """Take the whole counts of some queries in some genomes, with a row for each genome."""
        if len(self.cells):
            self.cells.reshape(-1, self.genomes)[np.ix_(queries, genomes)] = counts.T
        else:
            self.totals[queries] += counts.sum(axis=0)
            self.holders[queries] += np.count_nonzero(counts, axis=0)


@kernel
def _add(tally: Tally, queries: Words, genomes: Words) -> None:
    for hit in range(len(queries)):
        query, genome = queries[hit], genomes[hit]
        if len(tally.cells):
            tally.cells[query * tally.genomes + genome] += 1
        else:
            tally.totals[query] += 1
            tally.holders[query] += (tally.last_query[genome] != query) & (
                tally.last_genome[query] != genome
            )
            tally.last_query[genome], tally.last_genome[query] = query, genome
