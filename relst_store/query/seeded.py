"""Searches in two stages: `Locate` finds seeds by the fastest method, and each genome's seeds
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
from relst_store.query.extraction import letters_of, streamed, windowed
from relst_store.query.presence import Findings, Presence
from relst_store.query.regrouping import by_genome, own_hits
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate
from relst_store.query.selection import Selection
from relst_store.query.tables import Columns, Table
from relst_store.search.hits import joined
from relst_store.search.keys import Hits

Result = TypeVar("Result")
Render: TypeAlias = Callable[[str, Queries, Table], Iterable[Result]]
"""Is given a genome's name, a batch, and some of its rows in that genome."""


class Work(NamedTuple):
    """What is left to do in one genome, for a batch of queries."""

    queries: Queries
    number: int
    genome: StoredGenome
    run: Callable[[], Iterator[Columns | Findings]]


@dataclass(frozen=True)
class SeededSearch:
    both: bool
    with_letters: bool
    """Whether each row gets a column `sequence`, on its strand."""
    circular: bool

    def _stream(
        self, searcher: Searcher, works: Iterable[Work], render: Render[Result]
    ) -> Iterator[Result | Findings]:
        """Do the works, and yield their findings and what `render` makes of their rows."""
        tasks = (functools.partial(self._finish, render, work) for work in works)
        return streamed(operator.call, tasks, searcher.threads, searcher.scheduler)

    def _finish(self, render: Render[Result], work: Work) -> Iterator[Result | Findings]:
        queries, number, genome, run = work
        for found in run():
            if isinstance(found, Findings):
                yield found
                continue
            columns = {**found, "genome": np.full(len(found["query"]), number)}
            if self.with_letters:
                sequence = windowed(genome.sequence())
                places = (found[name].tolist() for name in ("contig", "start", "end", "strand"))
                letters = map(functools.partial(letters_of, sequence), *places)
                columns["sequence"] = np.array(list(letters), object)
            yield from render(genome.entry.name, queries, Table(columns, genome.contigs()))

    def _fill(
        self,
        presence: Presence,
        searcher: Searcher,
        works: Callable[[Searcher], Iterable[Work]],
        render: Render[Result],
    ) -> Iterator[Result]:
        """Fill in a report while the rows are yielded, and then lift the sites that are missed."""
        listing, places = searcher.selection.listing, searcher.selection.places
        for item in self._stream(searcher, works(searcher), render):
            if isinstance(item, Findings):
                presence.add(item, places[item.genome])
            else:
                yield item
        if not presence.is_held.all():  # a reference that was not chosen may show where a site is
            others = np.setdiff1d(listing.places_of(listing.reference_ids[places]), [-1, *places])
            selection = Selection(searcher.selection.catalog, others)
            references = Searcher(selection, searcher.threads, use_index=False)
            for found in self._stream(references, works(references), no_rows):
                presence.add_holder(found, others[found.genome])
        query, holders, sites, is_wanted = presence.sites_to_lift()
        if len(query):
            from relst_store.query.flanks import unsequenced

            for genome, site, state in unsequenced(
                searcher.selection, holders, sites, is_wanted, searcher.threads
            ):
                np.minimum.at(presence.states[:, genome], query[site], state)


def as_tables(genome: str, queries: Queries, table: Table) -> Iterable[Table]:
    return (table,)


def no_rows(genome: str, queries: Queries, table: Table) -> Iterable[Findings]:
    return ()


def located(
    searcher: Searcher, locate: Locate, seeds: Queries
) -> Iterator[tuple[int, StoredGenome, Hits]]:
    """Yield each genome that has any hits, with all of them."""
    parts = by_genome(searcher.tables(locate, [seeds]))
    for number, run in itertools.groupby(parts, operator.itemgetter(0)):
        ((_, genome),) = searcher.selection.genomes(np.array([number]))
        yield number, genome, joined([own_hits(table, genome.contigs()) for _, table in run])
