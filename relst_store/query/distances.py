"""A comparison's distances: of all pairs, of neighbours, of the nearest, and as clusters."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.compare import neighbours, stored
from relst_store.compare.distances import Columns, Distances
from relst_store.compare.table import VariantTable, joined
from relst_store.formats.fasta import Record
from relst_store.formats.ragged import offsets_of
from relst_store.native import Words
from relst_store.parallel import progress
from relst_store.parallel.forks import cached_property
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.comparison import Compared
from relst_store.query.frames import Frame, Named, frame_of
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.sequence import Sequence
from relst_store.storage.entry import some_names

Result = TypeVar("Result")
Pairs = tuple[Words, Words, Words, Words]

PAIR_FIELDS = "genome", "other", "distance", "compared"
NEAREST_FIELDS = "query", "genome", "distance", "compared"
CLUSTER_FIELDS = "genome", "cluster", "size"
ANY = 1 << 60
"""Beyond any distance or count."""

_CELLS = 1 << 18
_FEW_GENOMES = 2048
"""With no more, measuring from each to all is as fast as laying blocks out."""
_NO_FOREST = np.empty(0, np.int64)


def at_least_share(share: float, total: int) -> int:
    """Return the least count that is this share of a total. 0.07 of 100 is 7, and not 8."""
    return math.ceil(round(share * total, 6))


def called_counts(table: VariantTable, stretches: Intervals) -> Words:
    """Count the positions of some stretches at which each genome has a base."""
    lacking = [
        np.diff(
            offsets_of(Intervals(*map(stretches.rank, part.uncalled)).lengths)[
                part.uncalled_offsets
            ]
        )
        for part in table.parts(_CELLS)
    ]
    counts: Words = stretches.lengths.sum() - np.concatenate(lacking)
    return counts


class Measurer:
    def __init__(self, compared: Compared) -> None:
        self._compared, self._size = compared, len(compared.selection)
        self._has_warned_at: set[int] = set()

    @cached_property
    def _columns(self) -> Columns:
        return Columns.of(self._compared.table, self._compared.sites, self._compared.mask)

    @cached_property
    def _called(self) -> Words:
        return called_counts(self._compared.table, self._compared.unmasked)

    def _least_compared(self, share: float) -> int:
        """Return how many columns neighbours must share, and warn of the genomes that cannot."""
        least = at_least_share(share, int(self._compared.unmasked.lengths.sum()))
        if least not in self._has_warned_at:
            self._has_warned_at.add(least)
            self._warn_of(self._names(np.flatnonzero(self._called < least)), least)
        return least

    def _warn_of(self, poor: list[str], least: int) -> None:
        if poor:
            have = "genome has" if len(poor) == 1 else "genomes have"
            self._compared.warn(
                f"{len(poor):,} {have} a base in under {least:,} columns, and so no neighbours: "
                f"{some_names(poor)}. --min-compared sets that share."
            )

    def _names(self, genomes: Words) -> list[str]:
        selection = self._compared.selection
        return selection.catalog.listing.names(selection.places[genomes])

    def _map(self, work: Callable[[slice], Result], count: int, step: int) -> Iterator[Result]:
        """Share so many genomes among the threads, a step at a time."""
        results = ordered_map(work, slices(count, step), self._compared.budget.threads)
        with progress.bar("measuring", count, " genomes") as advance:
            for part, result in zip(slices(count, step), results, strict=True):
                yield result
                advance(part.stop - part.start)

    @property
    def _step(self) -> int:
        return max(_CELLS // self._size, 1)

    def matrix_rows(self) -> Iterator[tuple[slice, Words]]:
        """Yield the square, some rows at a time."""
        columns, everyone = self._columns, np.arange(self._size)

        def rows(part: slice) -> tuple[slice, Words]:
            distances, cells = Distances(columns, columns.table), []
            for genome in range(part.start, part.stop):
                distances.start(genome)
                cells.append(distances.to(everyone))
            return part, np.array(cells)

        return self._map(rows, self._size, self._step)

    def matrix(self) -> NDArray[np.int32]:
        job = f"a square of {self._size:,} genomes, which pairs(within=...) does without,"
        self._compared.budget.require(4 * self._size**2, job)
        square = np.empty((self._size, self._size), np.int32)
        for part, rows in self.matrix_rows():
            square[part] = rows
        return square

    def pairs(self, within: int | None, min_compared: float) -> Iterator[Frame]:
        limits = (ANY, 0) if within is None else (within, self._least_compared(min_compared))
        names = self._compared.selection.names
        for genome, other, *counts in self._pairs(*limits, _NO_FOREST):
            pair = Named(genome, names), Named(other, names)
            yield frame_of(PAIR_FIELDS, *pair, *counts)

    def _pairs(self, most: int, least: int, parents: Words) -> Iterator[Pairs]:
        """Yield each pair once, in order. Those within one tree of `parents` may be left out."""
        compared = self._compared
        if most <= neighbours.MOST_WITHIN and self._size > _FEW_GENOMES:
            parts = compared.table, compared.sites, compared.unmasked, self._called
            genomes = neighbours.Genomes.of(*parts)
            return self._map(
                lambda part: neighbours.neighbours(genomes, part.start, most, least, parents),
                self._size,
                neighbours.BLOCK,
            )
        columns = self._columns

        def rows(part: slice) -> Pairs:
            distances, found = Distances(columns, columns.table), []
            for genome in range(part.start, part.stop):
                later = genome + 1 + np.flatnonzero(distances.start(genome)[genome + 1 :] <= most)
                others, *counts = distances.within(later, most, least)
                found.append(np.stack([np.full(len(others), genome), others, *counts]))
            return tuple(np.hstack(found))

        return self._map(rows, self._size, self._step)

    def clusters(self, within: int, min_compared: float) -> Iterator[Frame]:
        parents, places = np.arange(self._size), self._compared.selection.places
        # Threads copy the forest as it grows. Any state of it is sound, as parents only get older.
        for genomes, others, *_ in self._pairs(within, self._least_compared(min_compared), parents):
            neighbours.join_pairs(parents, genomes, others)
        by_age, names = np.argsort(places), self._compared.selection.names
        oldest = np.empty(self._size, np.int64)
        roots, firsts = np.unique(parents[by_age], return_index=True)
        oldest[roots] = by_age[firsts]
        columns = Named.each(names), Named(oldest[parents], names), np.bincount(parents)[parents]
        yield frame_of(CLUSTER_FIELDS, *columns)

    def nearest_to_stored(
        self, places: Words, count: int, within: int, min_compared: float
    ) -> Iterator[Frame]:
        """The genomes at `places` need not be among the chosen."""
        selection = self._compared.selection
        names, numbers = selection.catalog.listing.names(places), selection.numbers_of(places)
        if (numbers >= 0).all():
            queries = self._compared.table.take(numbers)
        else:
            queries = joined(self._compared.tables(places), self._compared.budget)
        return self._nearest(queries, names, numbers, count, within, min_compared)

    def nearest_to_new(
        self,
        genomes: Iterable[tuple[str, Iterable[Record]]],
        count: int,
        within: int,
        min_compared: float,
    ) -> Iterator[Frame]:
        """Each genome is a name and its contigs."""
        names: list[str] = []
        tables = []
        for name, records in genomes:
            tables.append(stored.table_of_new(self._compared.base, Sequence.of(records)[0]))
            names.append(name)
        queries = joined(tables, self._compared.budget)
        return self._nearest(queries, names, np.full(len(names), -1), count, within, min_compared)

    def _nearest(
        self,
        queries: VariantTable,
        names: list[str],
        numbers: Words,
        count: int,
        within: int,
        min_compared: float,
    ) -> Iterator[Frame]:
        """`numbers` are those of the queries among the chosen genomes, or -1."""
        least, columns = self._least_compared(min_compared), self._columns
        if (numbers < 0).any():
            is_poor = (called_counts(queries, self._compared.unmasked) < least) & (numbers < 0)
            self._warn_of(list(itertools.compress(names, is_poor)), least)
        ages = self._compared.selection.places

        def rows(part: slice) -> Frame:
            distances, found = Distances(columns, queries), []
            for query in range(part.start, part.stop):
                near = distances.nearest(query, numbers[query], count, within, least, ages)
                found.append(np.stack([np.full(len(near[0]), query - part.start), *near]))
            query, genome, *counts = np.hstack(found)
            distinct, genome = np.unique(genome, return_inverse=True)
            cells = Named(query, names[part]), Named(genome, self._names(distinct)), *counts
            return frame_of(NEAREST_FIELDS, *cells)

        return self._map(rows, len(names), self._step)
