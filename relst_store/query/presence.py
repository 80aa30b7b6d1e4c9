"""What each genome has of each gene or assay. Reports print it, and plain searches warn of it."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.choice import Groups, groups_of
from relst_store.native import Words
from relst_store.parallel.threads import slices
from relst_store.query.selection import Selection
from relst_store.search.states import ABSENT, MISMATCH, PARTIAL, States
from relst_store.sequence.contigs import Contigs

FARTHEST_FLANK = 60_000
GENES = "query", "genome", "result", "identity", "coverage", "copies"
ASSAYS = "pair", "genome", "result", "forward", "reverse", "probe"
SHARES = "identity", "coverage"
"""The columns of the two reports, and those of them that are not whole numbers."""
RESULTS = "exact", "mismatch", "partial", "unknown", "absent"
COUNTED = "group", "size", *RESULTS
_CELLS_AT_ONCE = 1 << 21
_RESULT_OF_STATE = np.array([0, 1, 3, 3, 2, 2, 4], np.int8)


class Findings(NamedTuple):
    """The states in one genome."""

    genome: int
    states: States
    flanks: Words
    """For each, the logarithm of how many letters its contig has on the shorter side."""

    @classmethod
    def of(cls, genome: int, states: States, contigs: Contigs) -> Self:
        contig, start, end = states.sites[:, 0, 0], states.sites[:, 0, 1], states.sites[:, -1, 2]
        after = contigs.starts[contig + 1] - contigs.starts[contig] - end
        return cls(genome, states, np.frexp(np.minimum(start, after).clip(0, FARTHEST_FLANK))[1])


class Presence:
    """A state and three details for each query and genome."""

    def __init__(self, names: list[str], genomes: int, sites: int, has_details: bool) -> None:
        self.names = names
        self.states = np.full((len(names), genomes), ABSENT, np.int8)
        self.details = np.full((len(names), genomes * has_details, 3), np.nan)
        # A query's sites are lifted from the first genome that has about the longest flanks.
        self._holders, self._flanks = np.full((2, len(names)), -1)
        self._sites = np.zeros((len(names), sites, 3), np.int64)

    @staticmethod
    def parts(queries: int, genomes: int) -> list[slice]:
        """Cut a batch into those that one report holds."""
        return list(slices(queries, max(_CELLS_AT_ONCE // max(genomes, 1), 1)))

    @property
    def results(self) -> NDArray[np.int8]:
        """Numbers in RESULTS."""
        return _RESULT_OF_STATE[self.states]

    @property
    def is_held(self) -> NDArray[np.bool_]:
        """Marks the queries that some genome is known to have."""
        return self._holders >= 0

    def add(self, found: Findings, place: int) -> None:
        """Take in the findings of the genome at a place of the store's listing."""
        query, state, details, _ = found.states
        better = state < self.states[query, found.genome]
        self.states[query[better], found.genome] = state[better]
        if self.details.size:
            self.details[query[better], found.genome] = details[better]
        self.add_holder(found, place)

    def add_holder(self, found: Findings, place: int) -> None:
        """Note where a genome has the queries. It need not be one of the report's."""
        query, state, _, sites = found.states
        better = (state <= MISMATCH) & (found.flanks > self._flanks[query])
        if len(query := query[better]):
            self._holders[query], self._flanks[query] = place, found.flanks[better]
            self._sites[query] = sites[better]

    def sites_to_lift(self) -> tuple[Words, Words, Words, NDArray[np.bool_]]:
        """Return each site that some genome seems to lack: its query, holder, place and genomes."""
        is_lacking = (self.states >= PARTIAL) & self.is_held[:, None]
        wanted = np.flatnonzero(is_lacking.any(axis=1))
        query = wanted.repeat(self._sites.shape[1])
        return query, self._holders[query], self._sites[wanted].reshape(-1, 3), is_lacking[query]

    def counted(self, groups: Groups) -> list[Words]:
        """Return a column of queries and those of `COUNTED`, with a row for each and each group."""
        size = len(self.names) * len(groups.labels)
        rows = np.arange(len(self.names))[:, None] * len(groups.labels) + groups.numbers
        cells = np.bincount(
            (rows + self.results.astype(np.int64) * size).ravel(), None, size * len(RESULTS)
        )
        query, group = np.indices((len(self.names), len(groups.labels))).reshape(2, -1)
        return [query, group, groups.sizes[group], *cells.reshape(len(RESULTS), size)]


def grouping(selection: Selection, by: str | None) -> Groups:
    """Group the genomes by an expression, or else put them all in one group."""
    if by is None:
        return Groups(["*"], np.zeros(len(selection), np.int64))
    return groups_of(selection.catalog, selection.places, by)
