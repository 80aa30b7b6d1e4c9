"""Runs a search of batches of queries over genomes, and gives its tables in order."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.pool import Pool, started
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.roads import FEWEST_LOOPED, Job, Roads
from relst_store.query.searches import Count, Cut, Locate, Search, columns_of
from relst_store.query.selection import Selection
from relst_store.query.tables import Records, Table, gathered, joined_records
from relst_store.search.genomes.found import Found
from relst_store.search.genomes.keys import (
    MOST_IN_MEMORY,
    HitKeys,
    KeyLayout,
    TooManyHits,
    hits_from,
    most_queries,
)
from relst_store.search.genomes.tally import Tally
from relst_store.search.hits import ROWS_PER_CALL

Result = TypeVar("Result")
Render: TypeAlias = Callable[[Queries, Table], Iterable[Result]]

_MOST_TASKS = 4
"""Each search has threads of its own, so a few at once are enough to fill the gaps."""
_AHEAD = 4
"""How much of its output a task makes before its turn has come."""
_MOST_COUNTS = 1 << 21
_FEWEST_TO_DEDUPLICATE = 64
"""With so many genomes, finding the queries that are alike costs less than counting one twice."""
_MOST_HELD = 1 << 29
"""Beyond so many hits in a batch, genomes are searched in turn and their hits streamed."""


class Searcher:
    """Some genomes, and where to search them. `advance` hears of each query that a genome ends."""

    def __init__(
        self,
        selection: Selection,
        threads: int,
        scheduler: Any = None,
        use_index: bool = True,
        advance: Callable[[int], object] = lambda searches: None,
    ) -> None:
        self.selection, self.threads, self.scheduler = selection, threads, scheduler
        self._use_index, self.advance = use_index, advance
        self._everyone = np.arange(len(selection))
        self.cut: Cut | None = None
        """The hits that `max_hits` has left out so far."""

    def tables(self, search: Search, batches: Iterable[Queries]) -> Iterator[Table]:
        """Yield the hits of each batch, genome by genome."""
        return self.rendered(search, batches, _as_they_are)

    def rendered(
        self, search: Search, batches: Iterable[Queries], render: Render[Result]
    ) -> Iterator[Result]:
        """Like `tables`, but each is passed through `render` on the worker that found it."""
        with self._pool() as pool:
            if not isinstance(search, Locate) or not self._has_roads(pool):
                yield from self._one_by_one(pool, search, batches, self._everyone, render)
                return
            for batch in batches:
                for part in slices(len(batch), self.most_queries(search)):
                    some = batch.part(part.start, part.stop)
                    own = functools.partial(_renumbered, render, batch, part.start)
                    if (held := self._hold(pool, search, some)) is None:
                        yield from self._one_by_one(pool, search, [some], self._everyone, own)
                    else:
                        yield from self._render(*held, functools.partial(own, some))

    def records(self, search: Locate, queries: Queries, fields: Sequence[str]) -> Records:
        """Return `fields` of all the hits of one batch, sorted."""
        names = self.selection.names
        if len(queries) > self.most_queries(search):
            return gathered(self.tables(search, [queries]), fields, names)
        with self._pool() as pool:
            if (
                len(queries)
                and self._has_roads(pool)
                and (held := self._hold(pool, search, queries))
            ):
                tables = self._render(*held, functools.partial(_as_they_are, queries))
                return joined_records(tables, len(held[1]), fields, names)
            tables = self._one_by_one(pool, search, [queries], self._everyone, _as_they_are)
            return gathered(tables, fields, names)

    def counts(self, search: Count, batches: Iterable[Queries]) -> Iterator[tuple[Queries, Words]]:
        """Yield some of the queries at a time, with their counts by query and genome."""
        parts = _parts(batches, max(_MOST_COUNTS // max(len(self.selection), 1), 1))
        for batch, tally, rows in self._tallies(search, parts, True):
            yield batch, tally.cells.reshape(len(tally.totals), tally.genomes)[rows]

    def totals(
        self, search: Count, batches: Iterable[Queries]
    ) -> Iterator[tuple[Queries, Words, Words]]:
        """Yield each batch, with how many genomes hold each query and its count in them all."""
        for batch, tally, rows in self._tallies(search, _parts(batches, _MOST_COUNTS), False):
            yield batch, tally.holders[rows], tally.totals[rows]

    def _pool(self) -> contextlib.AbstractContextManager[Pool]:
        return open_pool(min(self.threads, _MOST_TASKS), self.scheduler)

    def most_queries(self, search: Locate) -> int:
        """Return how large a batch may be, and still come genome by genome, and not in parts."""
        return most_queries(
            len(self.selection), self.selection.longest_text, search.tolerance.is_exact
        )

    def _has_roads(self, pool: Pool) -> bool:
        listing = self.selection.listing
        is_plain = (
            len(self.selection) < FEWEST_LOOPED and listing.trees[self.selection.places].all()
        )
        return bool(self._use_index and listing.manifest.indexes) or not (
            is_plain or pool.is_remote
        )

    def _one_by_one(
        self,
        pool: Pool,
        search: Search,
        batches: Iterable[Queries],
        genomes: Words,
        render: Render[Result],
    ) -> Iterator[Result]:
        is_alone = len(genomes) == 1 and isinstance(batches, Sequence) and len(batches) == 1
        pool = Pool() if is_alone and not pool.is_remote else pool
        threads = 1 if pool.is_remote else self.threads
        ahead = 0 if pool.is_remote or is_alone else _AHEAD
        works = (
            functools.partial(_search, search, each, render, threads, ahead) for each in batches
        )
        tasks = ((work, genome) for work in works for genome in self.selection.genomes(genomes))
        for item in pool.chain(tasks):
            if isinstance(item, int):
                self.advance(item)
            elif isinstance(item, Cut):
                cut = self.cut or item._replace(queries=0)
                self.cut = cut._replace(queries=cut.queries + item.queries)
            else:
                yield item

    def _left(
        self, pool: Pool, search: Count | Locate, batch: Queries, sink: Tally | HitKeys
    ) -> list[Job]:
        """Search as much as the roads take, and return the rest."""
        roads = Roads(self.selection, search, batch, sink, self.threads)
        return roads.take(self._use_index, not pool.is_remote)

    def _tallies(
        self, search: Count, batches: Iterable[Queries], by_genome: bool
    ) -> Iterator[tuple[Queries, Tally, Words | slice]]:
        """Yield each batch, a tally of its distinct queries, and the row of each query there."""

        def count(batch: Queries) -> tuple[Queries, Tally, Words | slice]:
            distinct, rows = (
                batch.distinct()
                if len(self.selection) >= _FEWEST_TO_DEDUPLICATE
                else (batch, slice(None))
            )
            tally = Tally.of(len(distinct), len(self.selection), by_genome)
            for job in self._left(pool, search, distinct, tally):
                some = [distinct.take(job.queries)]
                for number, counts in self._one_by_one(pool, search, some, job.genomes, _counts):
                    tally.add_counts(job.queries, number, counts)
            return batch, tally, rows

        # One batch is searched while the next is read and the last is printed.
        with (
            self._pool() as pool,
            open_pool(1 if pool.is_remote else min(self.threads, 2)) as ahead,
        ):
            yield from ahead.map(count, batches)

    def _hold(self, pool: Pool, search: Locate, batch: Queries) -> tuple[KeyLayout, Words] | None:
        """Return a batch's hits as sorted keys, unless it is better searched genome by genome."""
        layout = KeyLayout.of(
            np.diff(batch.offsets), self.selection.longest_text, search.tolerance.is_exact
        )
        held, cut = HitKeys(layout, MOST_IN_MEMORY if search.max_hits else _MOST_HELD), self.cut
        try:
            jobs = self._left(pool, search, batch, held)
            if sum(len(job.genomes) * len(job.queries) for job in jobs) == len(
                self.selection
            ) * len(batch):
                return None
            if search.max_hits:
                # Which hits are kept must not depend on the road, so each genome's own tree picks.
                columns = zip(held.over(search.max_hits), *jobs, strict=True)
                jobs = [Job(*(np.unique(np.concatenate(column)) for column in columns))]
                held.drop(*jobs[0])
            for job in jobs:
                some = [batch.take(job.queries)]
                for found in self._one_by_one(pool, search, some, job.genomes, _as_found):
                    found.query[:] = job.queries[found.query]
                    held.add(found)
            return layout, held.sorted()
        except TooManyHits:
            self.cut = cut
            return None

    def _render(
        self, layout: KeyLayout, keys: Words, render: Callable[[Table], Iterable[Result]]
    ) -> Iterator[Result]:
        bounds = np.append(keys.searchsorted(self._everyone << layout.genome_shift), len(keys))
        contigs, firsts = self.selection.contigs(np.flatnonzero(np.diff(bounds)))

        def rendered(part: slice) -> list[Result]:
            hits = hits_from(layout, keys[part], contigs.starts, firsts)
            return list(render(Table(columns_of(hits), contigs)))

        for results in ordered_map(rendered, slices(len(keys), ROWS_PER_CALL), self.threads):
            yield from results


def _parts(batches: Iterable[Queries], step: int) -> Iterator[Queries]:
    return (
        each.part(part.start, part.stop) for each in batches for part in slices(len(each), step)
    )


def _as_they_are(queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def _renumbered(
    render: Render[Result], batch: Queries, first: int, part: Queries, table: Table
) -> Iterable[Result]:
    """Render a table of the queries from `first` on as one of their whole batch."""
    columns = {**table.columns, "query": table.columns["query"] + first} if first else table.columns
    return render(batch, table._replace(columns=columns))


def _counts(queries: Queries, table: Table) -> Iterable[tuple[Words, Words]]:
    return [(table.columns["genome"][:1], table.columns["count"][None])]


def _as_found(queries: Queries, table: Table) -> Iterable[Found]:
    column = {name: np.ascontiguousarray(values) for name, values in table.columns.items()}
    places = table.contigs.starts[column["contig"]] + column["start"]
    rest = column["strand"], column["end"] - column["start"], column["mismatches"]
    return [Found(column["query"].copy(), column["genome"], places, *rest)]


def _search(
    search: Search,
    queries: Queries,
    render: Render[Any],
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
