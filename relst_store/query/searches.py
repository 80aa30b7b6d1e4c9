"""What can be asked of a genome. Each search takes checked options, and yields columns.

The kernels are imported as they are needed, so that a command loads only its own.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.threads import slices
from relst_store.query.tables import LOCATION, Columns, Records, few_records
from relst_store.search.inexact.tolerance import EXACT, Tolerance

if TYPE_CHECKING:
    from relst_store.index.capabilities import Index

    Indexes = Iterable[Index]

ON_QUERY = ("query", "query_start", "query_end")
_ROWS_AT_ONCE = 1 << 16
_BETWEEN_QUERIES = ord("?")
"""No genome holds it, so no match runs from one query into the next."""


@dataclass(frozen=True)
class Search:
    both: bool
    """Whether to search both strands, or only the forward one."""

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        raise NotImplementedError


@dataclass(frozen=True)
class Count(Search):
    tolerance: Tolerance = EXACT
    circular: bool = False
    """Only a `Searcher` heeds this, and not `run`."""

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        from relst_store.search.exact.count import count_patterns

        index = genome.index_for(len(queries.letters))
        options = self.both, threads, self.tolerance
        yield {"count": count_patterns(index, queries.letters, queries.offsets, *options)}


@dataclass(frozen=True)
class Locate(Search):
    tolerance: Tolerance = EXACT
    max_hits: int | None = None
    on_cut: Callable[[int], object] | None = None
    """It hears of each query that has more hits than that."""
    circular: bool = False

    @property
    def fields(self) -> tuple[str, ...]:
        """What Python gets of a pattern's hits."""
        return (*LOCATION, "mismatches") if self.tolerance.errors else LOCATION

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        from relst_store.search.exact.locate import locate_patterns

        is_exact = len(queries) and self.tolerance.is_exact
        shortest = int(np.diff(queries.offsets).min()) if is_exact else 0
        index = genome.index_for(len(queries.letters), shortest)
        options = self.both, threads, self.tolerance, self.max_hits, self.on_cut
        return _named(locate_patterns(index, queries.letters, queries.offsets, *options))


def count_one(genome: StoredGenome, letters: bytes, both: bool) -> int:
    """The same as `Count`, for one pattern and without the set-up of a batch."""
    from relst_store.search.exact.count import count_one

    return count_one(genome.index_for(len(letters)), letters, both)


def locate_one(genome: StoredGenome, letters: bytes, both: bool) -> Records | None:
    """The same as an exact `Locate`, for one pattern that has few hits; or else None."""
    from relst_store.search.exact.locate import locate_few

    index = genome.index_for(len(letters), len(letters))
    few = locate_few(index, letters, both)
    return None if few is None else few_records(few, len(letters), index.contigs.names)


@dataclass(frozen=True)
class Loci:
    """What to ask of a `LocusFinder`. The column `carriers` has tuples of names."""

    both: bool
    tolerance: Tolerance
    carriers: bool
    recombinants: bool

    @property
    def fields(self) -> tuple[str, ...]:
        fields = "contig", "start", "end", "query", "edits", "strand", "reference", "genomes"
        return (*fields, "carriers") if self.carriers else fields


@dataclass(frozen=True)
class WholeSearch(Search):
    """A search whose answers for a collection are not just those of its genomes."""

    def across(self, indexes: "Indexes", queries: Queries, threads: int) -> Iterator[Columns]:
        """Search one or more indexes as one text."""
        raise NotImplementedError

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        return self.across([genome.index()], queries, threads)


@dataclass(frozen=True)
class Mems(WholeSearch):
    min_length: int
    kind: str
    counts_only: bool = False
    min_count: int = 1
    max_hits: int | None = None
    on_cut: Callable[[int], object] | None = None

    def across(self, indexes: "Indexes", queries: Queries, threads: int) -> Iterator[Columns]:
        from relst_store.search.matches.mems import Limits, count_mems, find_mems
        from relst_store.search.parts import Parts

        find = count_mems if self.counts_only else find_mems
        limits = Limits(self.min_count, self.max_hits, self.on_cut)
        options = self.min_length, self.kind, self.both, threads, limits
        return _named(find(Parts.of(indexes), queries.letters, queries.offsets, *options))


@dataclass(frozen=True)
class MatchingStatistics(WholeSearch):
    algorithm: str

    def lengths(self, indexes: "Indexes", queries: Queries, threads: int) -> Words:
        """Return the queries' lengths end to end, with one unused between each two."""
        from relst_store.search.matches.matching_statistics import matching_statistics

        joined = queries.letters
        if len(queries) > 1:
            joined = np.insert(joined, queries.offsets[1:-1], _BETWEEN_QUERIES)
        options = joined, self.both, threads, self.algorithm
        return functools.reduce(np.maximum, (matching_statistics(one, *options) for one in indexes))

    def across(self, indexes: "Indexes", queries: Queries, threads: int) -> Iterator[Columns]:
        lengths = self.lengths(indexes, queries, threads)
        for part in slices(len(queries.letters), _ROWS_AT_ONCE):
            letter = np.arange(part.start, part.stop)
            query = queries.offsets.searchsorted(letter, "right") - 1
            position = letter - queries.offsets[query]
            yield {"query": query, "position": position, "length": lengths[letter + query]}


@dataclass(frozen=True)
class Repeats(Search):
    min_length: int

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        from relst_store.search.repeats.repeats import find_repeats

        return _named(find_repeats(genome.index(), self.min_length, self.both, threads))


@dataclass(frozen=True)
class Unique(Search):
    k: int
    cover: bool

    def run(self, genome: StoredGenome, queries: Queries, threads: int) -> Iterator[Columns]:
        from relst_store.search.repeats.unique import unique_starts

        contig, start, end = unique_starts(genome.index(), self.k, self.both, threads)
        if self.cover and len(contig):
            end = end + (self.k - 1)
            apart = (contig[1:] != contig[:-1]) | (start[1:] > end[:-1])
            firsts, lasts = np.append(True, apart), np.append(apart, True)
            contig, start, end = contig[firsts], start[firsts], end[lasts]
        yield {"contig": contig, "start": start, "end": end}


def _named(batches: Iterable[NamedTuple]) -> Iterator[Columns]:
    return map(columns_of, batches)


def columns_of(batch: NamedTuple) -> Columns:
    """Name the columns of a search's batch as users know them."""
    columns = batch._asdict()
    if "reverse" in columns:
        columns["strand"] = columns.pop("reverse")
    if "start" in columns and "end" not in columns:
        columns["end"] = columns["start"] + (columns["query_end"] - columns["query_start"])
    return columns
