"""Searches in two stages: `Locate` finds seeds by whatever road is fastest, and each genome's seeds
are then made into rows.
"""

import functools
import itertools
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
Finish: TypeAlias = Callable[[StoredGenome, Columns], Iterator[Columns]]
"""Makes rows of all the seeds' hits in one genome."""


class Stage(NamedTuple):
    """The seeds of a batch's queries from number `first` on, and what to do with their hits."""

    first: int
    locate: Locate
    seeds: Queries
    finish: Finish


@dataclass(frozen=True)
class SeededSearch:
    both: bool
    with_letters: bool
    """Whether each row gets a column `sequence`, on its strand."""

    def stages(self, queries: Queries, searcher: Searcher) -> Iterator[Stage]:
        """Cut a batch into parts whose seeds the searcher takes at once."""
        raise NotImplementedError

    def rendered(
        self, searcher: Searcher, batches: Iterable[Queries], render: Render[Result]
    ) -> Iterator[Result]:
        """Yield what `render` makes of each batch's rows, genome by genome."""
        tasks = (
            functools.partial(self._finish, batch, stage.first, stage.finish, render, *found)
            for batch in batches
            for stage in self.stages(batch, searcher)
            for found in _by_genome(searcher, stage)
        )
        return streamed(_call, tasks, searcher.threads, searcher.scheduler)

    def tables(self, searcher: Searcher, queries: Queries) -> Iterator[Table]:
        return self.rendered(searcher, [queries], _as_they_are)

    def _finish(
        self,
        queries: Queries,
        first: int,
        finish: Finish,
        render: Render[Result],
        number: int,
        genome: StoredGenome,
        hits: Columns,
    ) -> Iterator[Result]:
        for found in finish(genome, hits):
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


def _call(task: "functools.partial[Iterator[Result]]") -> Iterator[Result]:
    return task()


def _by_genome(searcher: Searcher, stage: Stage) -> Iterator[tuple[int, StoredGenome, Columns]]:
    """Yield each genome that has any hits, with all of them."""
    tables = searcher.tables(stage.locate, [stage.seeds])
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
