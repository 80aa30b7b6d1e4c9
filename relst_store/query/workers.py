"""Runs a search genome by genome, on threads or a cluster, and gives its output in order."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.pool import Pool, started
from relst_store.query.report import Report
from relst_store.query.searches import Search
from relst_store.query.selection import Selection
from relst_store.query.tables import Table

Result = TypeVar("Result")
Render: TypeAlias = Callable[[Queries, Table], Iterable[Result]]

_AHEAD = 4
"""How much of its output a task makes before its turn has come."""


class Workers(NamedTuple):
    selection: Selection
    pool: Pool
    threads: int
    report: Report

    def each(
        self,
        steps: Sequence[tuple[Search, Words]],
        batches: Iterable[Queries],
        render: Render[Result],
    ) -> Iterator[Result]:
        """Run each search in its genomes. `render` gets each table, on the worker that found it."""
        numbers = np.concatenate([genomes for _, genomes in steps])
        order = numbers.argsort()
        searches = np.repeat(np.arange(len(steps)), [len(genomes) for _, genomes in steps])[order]
        is_alone = len(numbers) == 1 and isinstance(batches, Sequence) and len(batches) == 1
        pool = Pool() if is_alone and not self.pool.is_remote else self.pool
        threads = 1 if pool.is_remote else self.threads
        ahead = 0 if pool.is_remote or is_alone else _AHEAD
        tasks, again = itertools.tee(
            _Task(steps[step][0], queries, render, threads, ahead, *numbered)
            for queries in batches
            for step, numbered in zip(searches, self.selection.genomes(numbers[order]), strict=True)
        )
        answers: Iterable[tuple[Iterable[Result], Sequence[int]]]
        if getattr(steps[0][0], "max_hits", None):
            answers = pool.map(functools.partial(_Task.with_cuts, whole=pool.is_remote), tasks)
        else:
            streams = pool.streams((_Task.output, task) for task in tasks)
            answers = zip(streams, itertools.repeat(()))
        for (output, cuts), task in zip(answers, again, strict=True):
            yield from output
            self.report.advance(len(task.queries) or 1)
            if cuts:
                self.report.note_cut(
                    len(cuts), task.queries.name(min(cuts)), task.genome.entry.name
                )


class _Task(NamedTuple):
    search: Any
    queries: Queries
    render: Render[Any]
    threads: int
    ahead: int
    number: int
    genome: StoredGenome

    def output(self) -> Iterator[Any]:
        def stream() -> Iterator[Any]:
            for found in self.search.run(self.genome, self.queries, self.threads):
                numbers = np.full(len(next(iter(found.values()))), self.number)
                table = Table({**found, "genome": numbers}, self.genome.contigs())
                yield from self.render(self.queries, table)

        return started(stream(), self.ahead)

    def with_cuts(self, whole: bool) -> tuple[Iterable[Any], list[int]]:
        """Give a list too, which has the queries with too many hits once the output is drawn."""
        cuts: list[int] = []
        output = self._replace(search=dataclasses.replace(self.search, on_cut=cuts.append)).output()
        return list(output) if whole else output, cuts
