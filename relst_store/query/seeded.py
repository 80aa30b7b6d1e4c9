"""Searches in two stages: `Locate` finds seeds by whatever road is fastest, and each genome's seeds
are then made into rows.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.extraction import letters_of, streamed, windowed
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate
from relst_store.query.tables import Columns, Table

Result = TypeVar("Result")
Render: TypeAlias = Callable[[str, Queries, Table], Iterable[Result]]
"""Is given a genome's name, a batch, and some of its rows in that genome."""


class Work(NamedTuple):
    """What is left to do in one genome, for a batch's queries from number `first` on."""

    first: int
    number: int
    genome: StoredGenome
    rows: Callable[[], Iterator[Columns]]


@dataclass(frozen=True)
class SeededSearch:
    both: bool
    with_letters: bool
    """Whether each row gets a column `sequence`, on its strand."""

    def works(self, queries: Queries, searcher: Searcher) -> Iterator[Work]:
        """Cut a batch into parts whose seeds are found at once, and go through the genomes."""
        raise NotImplementedError

    def rendered(
        self, searcher: Searcher, batches: Iterable[Queries], render: Render[Result]
    ) -> Iterator[Result]:
        """Yield what `render` makes of each batch's rows, genome by genome."""
        tasks = (
            functools.partial(self._finish, batch, render, work)
            for batch in batches
            for work in self.works(batch, searcher)
        )
        return streamed(operator.call, tasks, searcher.threads, searcher.scheduler)

    def tables(self, searcher: Searcher, queries: Queries) -> Iterator[Table]:
        return self.rendered(searcher, [queries], _as_they_are)

    def _finish(self, queries: Queries, render: Render[Result], work: Work) -> Iterator[Result]:
        first, number, genome, rows = work
        for found in rows():
            query = first + found["query"]
            columns = {**found, "query": query, "genome": np.full(len(query), number)}
            if self.with_letters:
                sequence = windowed(genome.sequence())
                places = (found[name].tolist() for name in ("contig", "start", "end", "strand"))
                letters = map(functools.partial(letters_of, sequence), *places)
                columns["sequence"] = np.array(list(letters), object)
            yield from render(genome.entry.name, queries, Table(columns, genome.contigs()))


def _as_they_are(genome: str, queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def located(
    searcher: Searcher, locate: Locate, seeds: Queries
) -> Iterator[tuple[int, StoredGenome, Columns]]:
    """Yield each genome that has any hits, with all of them."""
    tables = searcher.tables(locate, [seeds])
    parts = itertools.chain.from_iterable(map(_parts, tables))
    for number, run in itertools.groupby(parts, lambda table: int(table.columns["genome"][0])):
        ((_, genome),) = searcher.selection.genomes(np.array([number]))
        own = [{**each.columns, "contig": _own_contigs(each, genome)} for each in run]
        yield (
            number,
            genome,
            {name: np.concatenate([each[name] for each in own]) for name in own[0]},
        )


def _parts(table: Table) -> Iterator[Table]:
    """Cut a table where its genome changes."""
    genomes = table.columns["genome"]
    bounds = np.flatnonzero(np.diff(genomes, prepend=-1, append=-1)).tolist()
    for part in itertools.starmap(slice, itertools.pairwise(bounds)):
        yield Table({name: values[part] for name, values in table.columns.items()}, table.contigs)


def _own_contigs(table: Table, genome: StoredGenome) -> Words:
    """A table may count the contigs of many genomes end to end."""
    contig = table.columns["contig"]
    return contig - contig[0] + genome.contigs().numbers[table.contigs.names[contig[0]]]
