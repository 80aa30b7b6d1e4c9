"""Runs a search of batches of queries over genomes, by its plan, and gives its tables in order."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.methods.base import Batch, Counts, Job, Method, Totals
from relst_store.query.methods.own_trees import OwnTrees
from relst_store.query.planner import Step, plan
from relst_store.query.report import Report
from relst_store.query.searches import Count, Locate, Search, columns_of
from relst_store.query.selection import JoinedContigs, Selection
from relst_store.query.tables import Records, Table, gathered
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
                    found = self._locate(batch)
                    if isinstance(found, list):
                        yield from _streamed(batch, found, own)
                    else:
                        yield from self._render(batch, found, own)

    def records(
        self, search: Locate, queries: Queries, fields: Sequence[str], names: bool = True
    ) -> Records:
        """Return `fields` of all the hits of one batch, sorted by those."""
        from relst_store.query.key_records import named_records, numbered_records

        genomes = self.selection.names
        # Keys sort by strand before length, and a table by its fields from the left.
        if len(queries) > self.most_queries(search) or search.tolerance.gaps or search.circular:
            return gathered(self.tables(search, [queries]), fields, genomes, names=names)
        with self._workers() as workers:
            found = self._locate(batch := Batch(workers, search, queries))
            if isinstance(found, list):
                tables = _streamed(batch, found, _as_they_are)
                return gathered(tables, fields, genomes, names=names)
        hits = batch.layout, found, self._contigs(batch.layout, found), fields
        if names:
            return named_records(*hits, genomes, self.threads)
        return numbered_records(*hits, self.threads)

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
        with open_pool(self.threads, self.scheduler, _MOST_TASKS) as pool:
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

    def _locate(self, batch: Batch) -> Words | list[Step]:
        """Return a batch's sorted keys, or else steps that stream its hits genome by genome."""
        steps, cut = plan(batch, self._use_index), self.report.cut
        if not all(_streams(step.method) for step in steps):
            try:
                return self._held(batch, steps)
            except TooManyHits:
                self.report.cut, steps = cut, plan(batch, False, OwnTrees)
                steps = [Step(m if _streams(m) else OwnTrees(batch), job) for m, job in steps]
        return self._noted(steps)

    def _held(self, batch: Batch, steps: list[Step]) -> Words:
        most = MOST_IN_MEMORY if batch.max_hits else _MOST_HELD
        held = HitKeys(batch.layout, len(self.selection), most)
        batch.expect = held.expect
        later = [each for each in steps if batch.max_hits and _streams(each.method)]
        steps = [each for each in steps if not (batch.max_hits and _streams(each.method))]
        for step in steps:
            _take(step, held)
        if batch.max_hits:
            steps += self._cut(batch, batch.max_hits, held, [each.job for each in later])
        self._noted(steps)
        return held.sorted()

    def _cut(self, batch: Batch, most: int, held: HitKeys, for_trees: list[Job]) -> list[Step]:
        """Leave `most` of each query's hits in each genome. Return any step that trees took."""
        from relst_store.query.cutting import keep_most

        is_first, names = self.report.cut is None, self.selection.names
        keys, job, (genomes, queries) = keep_most(batch, held.sorted(), most, for_trees)
        held.add(keys)
        steps = [Step(OwnTrees(batch), job)] if len(job.genomes) else []
        for step in steps:
            _take(step, held)
        if len(genomes):
            cut = self.report.cut
            if is_first and cut and genomes[0] < names.index(cut.genome):
                self.report.cut = cut._replace(
                    first=batch.queries.name(queries[0]), genome=names[genomes[0]]
                )
            self.report.note_cut(len(genomes), batch.queries.name(queries[0]), names[genomes[0]])
        return steps

    def _contigs(self, layout: KeyLayout, keys: Words) -> JoinedContigs:
        """Return the contigs of the genomes that sorted keys have."""
        starts = np.arange(len(self.selection)) << layout.genome_shift
        sizes = np.diff(keys.searchsorted(starts), append=len(keys))
        return self.selection.contigs(np.flatnonzero(sizes))

    def _render(self, batch: Batch, keys: Words, render: Render[Result]) -> Iterator[Result]:
        contigs, coordinates, firsts = self._contigs(batch.layout, keys)

        def rendered(part: slice) -> list[Result]:
            hits = hits_from(batch.layout, keys[part], coordinates, firsts)
            return list(render(batch.queries, Table(columns_of(hits), contigs, firsts)))

        for results in ordered_map(rendered, slices(len(keys), ROWS_PER_CALL), self.threads):
            yield from results


def _streams(method: Method) -> bool:
    """Say whether a method gives its hits in order, and cut to `max_hits`."""
    return type(method) is OwnTrees if method.batch.max_hits else isinstance(method, OwnTrees)


def _take(step: Step, held: HitKeys) -> None:
    for keys in step.method.run(step.job):
        assert isinstance(keys, np.ndarray)
        held.add(keys)


def _streamed(batch: Batch, steps: list[Step], render: Render[Result]) -> Iterator[Result]:
    searches = [(each.search, job.genomes) for each, job in steps if isinstance(each, OwnTrees)]
    return batch.workers.each(searches, [batch.queries], render) if steps else iter(())


def _as_they_are(queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def _renumbered(
    render: Render[Result], batch: Queries, first: int, part: Queries, table: Table
) -> Iterable[Result]:
    """Render a table of the queries from `first` on as one of their whole batch."""
    columns = {**table.columns, "query": table.columns["query"] + first} if first else table.columns
    return render(batch, table._replace(columns=columns))
