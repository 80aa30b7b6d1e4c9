"""Runs a search of batches of queries over genomes, on a pool, and gives its tables in order."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.pool import started
from relst_store.parallel.threads import slices
from relst_store.query.searches import Count, Cut, Search
from relst_store.query.tables import Table

Result = TypeVar("Result")

_MOST_TASKS = 4
"""Each search has threads of its own, so a few at once are enough to fill the gaps."""
_AHEAD = 4
"""How much of its output a task makes before its turn has come."""
_MOST_COUNTS = 1 << 21


class Searcher:
    """Some genomes, and where to search them. `advance` hears of each query that a genome ends."""

    def __init__(
        self,
        genomes: Sequence[StoredGenome],
        threads: int,
        scheduler: Any = None,
        advance: Callable[[int], object] = lambda searches: None,
    ) -> None:
        self.genomes, self._threads, self._scheduler = genomes, threads, scheduler
        self._advance = advance
        self.names = [genome.entry.name for genome in genomes]
        self.cut: Cut | None = None
        """The hits that `max_hits` has left out so far."""

    def tables(self, search: Search, batches: Iterable[Queries]) -> Iterator[Table]:
        """Yield the hits of each batch, genome by genome."""
        return self.rendered(search, batches, _as_they_are)

    def rendered(
        self,
        search: Search,
        batches: Iterable[Queries],
        render: Callable[[Queries, Table], Iterable[Result]],
    ) -> Iterator[Result]:
        """Like `tables`, but each is passed through `render` on the worker that found it."""
        is_alone = len(self.genomes) == 1 and isinstance(batches, Sequence) and len(batches) == 1
        with open_pool(1 if is_alone else min(self._threads, _MOST_TASKS), self._scheduler) as pool:
            threads = 1 if pool.is_remote else self._threads
            ahead = 0 if pool.is_remote or is_alone else _AHEAD
            works = (
                functools.partial(_search, search, batch, render, threads, ahead)
                for batch in batches
            )
            tasks = ((work, genome) for work in works for genome in enumerate(self.genomes))
            for item in pool.chain(tasks):
                if isinstance(item, int):
                    self._advance(item)
                elif isinstance(item, Cut):
                    cut = self.cut or item._replace(queries=0)
                    self.cut = cut._replace(queries=cut.queries + item.queries)
                else:
                    yield item

    def counts(self, both: bool, batches: Iterable[Queries]) -> Iterator[tuple[Queries, Words]]:
        """Yield some of the queries at a time, with their counts by query and genome."""
        step = max(_MOST_COUNTS // max(len(self.genomes), 1), 1)
        parts = (each.part(s.start, s.stop) for each in batches for s in slices(len(each), step))
        if not self.genomes:
            yield from ((part, np.empty((len(part), 0), np.int64)) for part in parts)
        found = self.rendered(Count(both), parts, _with_counts)
        for part, first in found:
            rest = itertools.islice(found, len(self.genomes) - 1)
            yield part, np.array([first, *(counts for _, counts in rest)]).T


def _as_they_are(queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def _with_counts(queries: Queries, table: Table) -> Iterable[tuple[Any, Words]]:
    """The first genome hands the queries back, as they may have been read long before."""
    return [(None if table.columns["genome"][0] else queries, table.columns["count"])]


def _search(
    search: Search,
    queries: Queries,
    render: Callable[[Queries, Table], Iterable[Any]],
    threads: int,
    ahead: int,
    numbered: tuple[int, StoredGenome],
) -> Iterable[Any]:
    """Give one genome's output and any `Cut`, and then how many searches that was."""
    number, genome = numbered

    def stream() -> Iterator[Any]:
        for found in search.run(genome, queries, threads):
            if isinstance(found, Cut):
                yield found
            else:
                columns = {**found, "genome": np.full(len(next(iter(found.values()))), number)}
                yield from render(queries, Table(columns, genome.contigs()))
        yield len(queries) or 1

    return started(stream(), ahead)
