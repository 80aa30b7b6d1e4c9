"""What a method is given, and what it must do. Costs are rough nanoseconds on one core."""

import itertools
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.indexes import StoredIndex
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.parallel.forks import cached_property
from relst_store.query.searches import Count, Locate
from relst_store.query.workers import Workers
from relst_store.search.keys import KeyLayout, Numbering

Floats: TypeAlias = NDArray[np.float64]


class Job(NamedTuple):
    """Some queries of a batch, to search in some genomes of a selection, as sorted numbers."""

    genomes: Words
    queries: Words


class Counts(NamedTuple):
    """What a method may yield in place of keys if it is only counting: a row for each query."""

    job: Job
    counts: Words


class Totals(NamedTuple):
    """The same if only totals are wanted: how many genomes hold each query, and how often."""

    queries: Words
    holders: Words
    totals: Words


Found: TypeAlias = Iterator[Words | Counts | Totals]
"""Keys come in any order, so long as those of a query are together, or those of a genome."""


class _Keys(NamedTuple):
    query: Words
    key: Words


class Batch:
    """One batch of patterns, and what is wanted of it."""

    def __init__(
        self, workers: Workers, search: Count | Locate, queries: Queries, by_genome: bool = True
    ) -> None:
        self.workers, self.selection, self.threads = workers, workers.selection, workers.threads
        self.search, self.tolerance, self.queries = search, search.tolerance, queries
        self.is_counting, self.by_genome = isinstance(search, Count), by_genome
        self.max_hits = search.max_hits if isinstance(search, Locate) else None
        self.lengths = np.diff(queries.offsets)
        self.is_probed = False
        self.expect: Callable[[int], object] = lambda hits: None
        """A method that knows how many keys it will yield says so here first."""

    @cached_property
    def hits(self) -> Floats:
        """About how often each query occurs in a genome. A method that has probed corrects this."""
        return 1 + np.ldexp(2 * self.selection.mean_length, -2 * np.minimum(self.lengths, 32))

    @cached_property
    def layout(self) -> KeyLayout:
        errors, longest = self.tolerance.errors, self.selection.longest_text
        return KeyLayout.of(self.lengths, longest, errors, errors * self.tolerance.gaps)

    def numbering(self, genomes: Words, queries: Words) -> Numbering:
        return Numbering(self.layout, genomes, queries, self.search.both)

    def merged(self, streams: list[Iterator[Words]]) -> Iterator[Words]:
        """Join the keys from parts that share genomes, each of which gives its batches in order."""
        from relst_store.search.hits import merged_by_query

        if len(streams) == 1 or self.by_genome:
            return itertools.chain(*streams)
        # To count its genomes, a query's hits in all the parts must come together.
        shift, mask = self.layout.query_shift, (1 << self.layout.genome_shift) - 1

        def by_query(keys: Words) -> _Keys:
            queries = (keys & mask) >> shift
            order = queries.argsort(kind="stable")
            return _Keys(queries[order], keys[order])

        tables: list[Iterator[_Keys]] = [map(by_query, each) for each in streams]
        return (np.sort(each.key) for each in merged_by_query(tables))


class Method:
    name: str
    """What `--explain` calls it."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    def run(self, job: Job) -> Found:
        raise NotImplementedError


class GenomeMethod(Method):
    """A method that does some work for each genome."""

    is_local: ClassVar[bool] = True
    """Whether it runs only in this process, and so would leave a cluster idle."""

    def costs(self, queries: Words) -> Floats:
        """Return what these queries cost in each genome of the selection: infinity if it cannot."""
        raise NotImplementedError


class IndexMethod(Method):
    """A method that searches all the genomes of an index at once, however few are wanted."""

    def __init__(self, batch: Batch, numbers: Words) -> None:
        """`numbers` has the number in the selection of each of the index's genomes, or -1."""
        self.batch, self.numbers = batch, numbers

    @classmethod
    def each_in(cls, batch: Batch, stored: StoredIndex, numbers: Words) -> Iterator[Self]:
        """Yield a method for each part of a stored index."""
        raise NotImplementedError

    def probe(self, budget: float) -> Words:
        """Return the queries that it can take. To learn its costs it may spend some of `budget`."""
        raise NotImplementedError

    def cost(self, queries: Words) -> float:
        raise NotImplementedError

    def numbers_for(self, job: Job) -> Words:
        """Return `numbers`, with -1 for the genomes that are not in the job."""
        is_wanted = np.zeros(len(self.batch.selection) + 1, np.bool_)
        is_wanted[job.genomes] = True
        return np.where(is_wanted[self.numbers], self.numbers, -1)
