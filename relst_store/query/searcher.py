"""Runs a search of batches of queries over genomes, by its plan, and gives its tables in order."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.methods.base import Batch, Counts, Job, Totals
from relst_store.query.methods.own_trees import OwnTrees
from relst_store.query.planner import Step, plan
from relst_store.query.report import Report
from relst_store.query.searches import Count, Locate, Search, columns_of
from relst_store.query.selection import Selection
from relst_store.query.tables import Records, Table, gathered, joined_records
from relst_store.query.workers import Render, Workers
from relst_store.search.hits import ROWS_PER_CALL
from relst_store.search.keys import (
    KEY_BITS,
    MOST_IN_MEMORY,
    HitKeys,
    KeyLayout,
    Tally,
    TooManyHits,
    hits_from,
)

if TYPE_CHECKING:
    from relst_store.query.circular import Origins

Result = TypeVar("Result")

_MOST_TASKS = 4
"""Each search has threads of its own, so a few at once are enough to fill the gaps."""
_MOST_COUNTS = 1 << 21
_FEWEST_TO_DEDUPLICATE = 64
"""With so many genomes, finding the queries that are alike costs less than counting one twice."""
_MOST_HELD = 1 << 29
"""Beyond so many hits in a batch, genomes are searched in turn and their hits streamed."""


class Searcher:
    """Some genomes, and where to search them."""

    def __init__(
        self,
        selection: Selection,
        threads: int,
        scheduler: Any = None,
        use_index: bool = True,
        report: Report | None = None,
    ) -> None:
        self.selection, self.threads, self.scheduler = selection, threads, scheduler
        self._use_index, self.report = use_index, report or Report()
        self.advance = self.report.advance

    def tables(self, search: Search, batches: Iterable[Queries]) -> Iterator[Table]:
        """Yield the hits of each batch, genome by genome."""
        return self.rendered(search, batches, _as_they_are)

    def rendered(
        self, search: Search, batches: Iterable[Queries], render: Render[Result]
    ) -> Iterator[Result]:
        """Like `tables`, but each is passed through `render` on the worker that found it."""
        if isinstance(search, Locate) and search.circular:
            yield from self._in_circles(search, batches, render)
            return
        with self._workers() as workers:
            if not isinstance(search, Locate):  # only a genome's own tree can answer
                everyone = np.arange(len(self.selection))
                self.report.note_method(OwnTrees.name, everyone, 0)
                yield from workers.each([(search, everyone)], batches, render)
                return
            for whole in batches:
                for part in slices(len(whole), self.most_queries(search)):
                    batch = Batch(workers, search, whole.part(part.start, part.stop))
                    own = functools.partial(_renumbered, render, whole, part.start)
                    yield from self._locate(batch, own)[0]

    def records(self, search: Locate, queries: Queries, fields: Sequence[str]) -> Records:
        """Return `fields` of all the hits of one batch, sorted by those."""
        names = self.selection.names
        # Keys sort by strand before length, and a table by its fields from the left.
        if len(queries) > self.most_queries(search) or search.tolerance.gaps or search.circular:
            return gathered(self.tables(search, [queries]), fields, names)
        with self._workers() as workers:
            tables, count = self._locate(Batch(workers, search, queries), _as_they_are)
            if count is None:
                return gathered(tables, fields, names)
            return joined_records(tables, count, fields, names)

    def counts(self, search: Count, batches: Iterable[Queries]) -> Iterator[tuple[Queries, Words]]:
        """Yield some of the queries at a time, with their counts by query and genome."""
        origins = self._origins(search) if search.circular else None
        for batch, tally, rows in self._tallies(search, batches, True):
            counts = tally.cells.reshape(len(tally.totals), tally.genomes)[rows]
            for hits, change in zip(
                origins.changes(batch) if origins else (), (1, -1), strict=False
            ):
                np.add.at(counts, (hits.query, hits.genome), change)
            yield batch, counts

    def totals(
        self, search: Count, batches: Iterable[Queries]
    ) -> Iterator[tuple[Queries, Words, Words]]:
        """Yield each batch, with how many genomes hold each query and its count in them all."""
        if search.circular:
            for batch, counts in self.counts(search, batches):
                yield batch, (counts > 0).sum(axis=1), counts.sum(axis=1)
            return
        for batch, tally, rows in self._tallies(search, batches, False):
            yield batch, tally.holders[rows], tally.totals[rows]

    def most_queries(self, search: Count | Locate) -> int:
        """Return how many queries the keys of one batch have room for."""
        errors, longest = search.tolerance.errors, self.selection.longest_text
        layout = KeyLayout.of(
            np.zeros(1, np.int64), longest, errors, errors * search.tolerance.gaps
        )
        return 1 << max(KEY_BITS - layout.query_shift - len(self.selection).bit_length(), 0)

    @contextlib.contextmanager
    def _workers(self) -> Iterator[Workers]:
        with open_pool(min(self.threads, _MOST_TASKS), self.scheduler) as pool:
            yield Workers(self.selection, pool, self.threads, self.report)

    def _origins(self, search: Count | Locate) -> "Origins":
        from relst_store.query.circular import Origins

        return Origins(self.selection, search, self.threads)

    def _in_circles(
        self, search: Locate, batches: Iterable[Queries], render: Render[Result]
    ) -> Iterator[Result]:
        origins, linear = self._origins(search), dataclasses.replace(search, circular=False)
        for whole in batches:
            for part in slices(len(whole), self.most_queries(search)):
                some = whole.part(part.start, part.stop)
                for table in origins.corrected(self.tables(linear, [some]), some, self.report):
                    yield from _renumbered(render, whole, part.start, some, table)

    def _noted(self, steps: list[Step]) -> list[Step]:
        for method, job in steps:
            self.report.note_method(method.name, job.genomes, len(job.queries))
        return steps

    def _tallies(
        self, search: Count, batches: Iterable[Queries], by_genome: bool
    ) -> Iterator[tuple[Queries, Tally, Words | slice]]:
        """Yield each batch, a tally of its distinct queries, and the row of each query there."""
        genomes = len(self.selection)
        step = min(self.most_queries(search), _MOST_COUNTS // max(genomes * by_genome, 1) or 1)
        parts = (
            each.part(part.start, part.stop) for each in batches for part in slices(len(each), step)
        )

        def count(queries: Queries) -> tuple[Queries, Tally, Words | slice]:
            is_many = genomes >= _FEWEST_TO_DEDUPLICATE
            distinct, rows = queries.distinct() if is_many else (queries, slice(None))
            batch = Batch(workers, search, distinct, by_genome)
            tally = Tally.of(len(distinct), genomes, by_genome)
            for method, job in self._noted(plan(batch, self._use_index)):
                for found in method.run(job):
                    if isinstance(found, Counts):
                        tally.add_counts(found.job.queries, found.job.genomes, found.counts)
                    elif isinstance(found, Totals):
                        tally.holders[found.queries] += found.holders
                        tally.totals[found.queries] += found.totals
                    else:
                        tally.add(batch.layout, found)
            return queries, tally, rows

        # One batch is searched while the next is read and the last is printed.
        with (
            self._workers() as workers,
            open_pool(1 if workers.pool.is_remote else min(self.threads, 2)) as ahead,
        ):
            yield from ahead.map(count, parts)

    def _locate(self, batch: Batch, render: Render[Result]) -> tuple[Iterator[Result], int | None]:
        """Give a batch's output, and how many hits it has if they were held and sorted."""
        steps, cut = plan(batch, self._use_index), self.report.cut
        if not all(isinstance(step.method, OwnTrees) for step in steps):
            try:
                keys = self._held(batch, steps)
                own = functools.partial(render, batch.queries)
                return self._render(batch.layout, keys, own), len(keys)
            except TooManyHits:
                self.report.cut, steps = cut, plan(batch, False, OwnTrees)
        searches = [
            (method.search, job.genomes)
            for method, job in self._noted(steps)
            if isinstance(method, OwnTrees)
        ]
        return batch.workers.each(searches, [batch.queries], render) if steps else iter(()), None

    def _held(self, batch: Batch, steps: list[Step]) -> Words:
        held = HitKeys(batch.layout, MOST_IN_MEMORY if batch.max_hits else _MOST_HELD)
        batch.expect = held.expect

        def take(step: Step) -> None:
            for keys in step.method.run(step.job):
                assert isinstance(keys, np.ndarray)
                held.add(keys)

        later = [each for each in steps if batch.max_hits and isinstance(each.method, OwnTrees)]
        for step in steps:
            if not any(step is each for each in later):
                take(step)
        if batch.max_hits:
            # Which hits are kept must not depend on the method, so each genome's own tree picks.
            columns = zip(held.over(batch.max_hits), *(each.job for each in later), strict=True)
            job = Job(*(np.unique(np.concatenate(column)) for column in columns))
            held.drop(*job)
            steps = [each for each in steps if not isinstance(each.method, OwnTrees)]
            if len(job.genomes):
                steps.append(Step(OwnTrees(batch), job))
                take(steps[-1])
        self._noted(steps)
        return held.sorted()

    def _render(
        self, layout: KeyLayout, keys: Words, render: Callable[[Table], Iterable[Result]]
    ) -> Iterator[Result]:
        starts = np.arange(len(self.selection)) << layout.genome_shift
        sizes = np.diff(keys.searchsorted(starts), append=len(keys))
        joined = self.selection.contigs(np.flatnonzero(sizes))

        def rendered(part: slice) -> list[Result]:
            hits = hits_from(layout, keys[part], joined.coordinates, joined.firsts)
            return list(render(Table(columns_of(hits), joined.contigs)))

        for results in ordered_map(rendered, slices(len(keys), ROWS_PER_CALL), self.threads):
            yield from results


def _as_they_are(queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def _renumbered(
    render: Render[Result], batch: Queries, first: int, part: Queries, table: Table
) -> Iterable[Result]:
    """Render a table of the queries from `first` on as one of their whole batch."""
    columns = {**table.columns, "query": table.columns["query"] + first} if first else table.columns
    return render(batch, table._replace(columns=columns))
