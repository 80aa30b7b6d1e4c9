"""What a search has to say beside its hits."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from relst_store.native import Words
from relst_store.query.selection import Selection
from relst_store.storage.entry import some_names


class Cut(NamedTuple):
    """How many queries had more hits in a genome than were wanted, and the first of them."""

    queries: int
    first: str
    genome: str


class Report:
    """`advance` hears of the queries that each genome has been searched for."""

    def __init__(
        self, advance: Callable[[int], object] = lambda searches: None, explains: bool = False
    ) -> None:
        self.advance, self._explains = advance, explains
        self.cut: Cut | None = None
        self.is_stale = False
        self._taken: list[tuple[str, bytes, int]] = []

    def note_cut(self, queries: int, first: str, genome: str) -> None:
        cut = self.cut or Cut(0, first, genome)
        self.cut = cut._replace(queries=cut.queries + queries)

    def note_method(self, name: str, genomes: Words, queries: int) -> None:
        if self._explains:
            self._taken.append((name, np.packbits(np.bincount(genomes)).tobytes(), queries))

    def explanation(self, selection: Selection) -> Iterator[str]:
        """Yield a line for each method, and each set of genomes that it took."""
        totals: dict[tuple[str, bytes], int] = {}
        for name, genomes, queries in self._taken:
            totals[name, genomes] = totals.get((name, genomes), 0) + queries
        for (name, genomes), queries in totals.items():
            numbers = np.flatnonzero(np.unpackbits(np.frombuffer(genomes, np.uint8)))
            asked = f"{queries:,} {'query' if queries == 1 else 'queries'} in " * (queries > 0)
            names = some_names(selection.listing.names(selection.places[numbers]))
            yield f"{name} took {asked}{len(numbers):,} of {len(selection):,} genomes: {names}"
