"""All the genomes of a store as one text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from relst_store.alphabet import END, SEPARATOR
from relst_store.api import arguments, searches
from relst_store.api.genome import Genome
from relst_store.catalog.collection import StoredCollection
from relst_store.formats.batch import Queries, reads_of
from relst_store.native import Bytes, Words
from relst_store.query import collection as queries_of
from relst_store.query.searches import ON_QUERY, Mems
from relst_store.query.tables import LOCATION, Records, Table, as_records, gathered

if TYPE_CHECKING:
    from relst_store.api.fm import FMIndex
    from relst_store.api.lcp import LCPArray
    from relst_store.api.tree import SuffixTree
    from relst_store.api.view import Integer, Integers
    from relst_store.index.runs.index import RunIndex

_MEM = (*ON_QUERY, "genome", *LOCATION)


class Collection:
    """The genomes of a store as one text, as `store.collection` gives it.

    It is answered from the run-length index, in time that does not follow the number of genomes
    unless the answer does. It keeps to the genomes that the store had when it was made, and
    pickles by path. Positions, strands and tables are as for a `Genome`.
    """

    def __init__(self, stored: StoredCollection) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        genomes, runs = len(self._stored.names), sum(part.runs for part in self._stored.parts)
        return f"<Collection of {genomes:,} genome{'s' * (genomes != 1)}, in {runs:,} runs>"

    @property
    def genomes(self) -> list[str]:
        """The names of the genomes, in the order of `text()`."""
        return list(self._stored.names)

    def count(self, pattern: str | bytes, strand: str = "both") -> int:
        """Return how often `pattern` occurs in all the genomes together.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the strands of the files that were added.
        """
        return int(self.count_many([pattern], strand, threads=1)[0])

    def count_many(
        self, patterns: Iterable[str | bytes], strand: str = "both", *, threads: int | None = None
    ) -> Words:
        """Return each pattern's count in all the genomes together, as an int64 array.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strands of the files that were added.
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.collection.count_many(["GATTACA", "ACGT"])
        """
        options = arguments.both_strands(strand), arguments.thread_count(threads)
        return queries_of.totals(self._stored, Queries.of(patterns), *options)

    def matching_statistics(
        self, query: str | bytes, strand: str = "both", *, threads: int | None = None
    ) -> Words:
        """Return, as int64, the longest match in any genome from each position of `query`.

        Args:
            query: DNA, in either case. A match holds only A, C, G and T.
            strand: "both", or "forward" for the strands of the files that were added.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.matching_statistics(strand, "backward")
        indexes = queries_of.indexes_for(self._stored, search)
        return search.lengths(indexes, reads_of([query]), arguments.thread_count(threads))

    def mems(
        self,
        query: str | bytes,
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        min_count: int = 1,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Return `query_start, query_end, genome, contig, start, end, strand`, sorted.

        Args:
            query: DNA, in either case. A match holds no N, and extends neither way.
            min_length: The fewest letters in a match.
            kind: "smem" for the matches that no other in any genome contains on the query, "mum"
                for those that occur once in the collection and once in the query, or "mem" for
                all, which are searched genome by genome.
            strand: "both", or "forward" for the strands of the files that were added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.

        Example:
            store.collection.mems(read, min_length=31)
        """
        return self._gathered(
            searches.mems(min_length, kind, strand, min_count, max_hits), [query], threads, _MEM[1:]
        )

    def mems_many(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        min_count: int = 1,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Like `mems` for each query, with its index in `queries` as a first field `query`.

        Args:
            queries: A list or numpy array of DNA strings, which may be empty.
            min_length: The fewest letters in a match.
            kind: "smem", "mum" or "mem", as for `mems`.
            strand: "both", or "forward" for the strands of the files that were added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        return self._gathered(
            searches.mems(min_length, kind, strand, min_count, max_hits), queries, threads, _MEM
        )

    def iter_mems(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        min_count: int = 1,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Iterator[Records]:
        """Yield the rows of `mems_many` in batches of bounded size, in the order of the queries.

        Args:
            queries: A list or numpy array of DNA strings, which may be empty.
            min_length: The fewest letters in a match.
            kind: "smem", "mum" or "mem", as for `mems`.
            strand: "both", or "forward" for the strands of the files that were added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(
            searches.mems(min_length, kind, strand, min_count, max_hits), queries, threads
        )
        return (as_records(table, _MEM, self._stored.names) for table in tables)

    def count_mems(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        min_count: int = 1,
        threads: int | None = None,
    ) -> Records:
        """Like `mems_many`, but give `query, query_start, query_end, count` in place of places.

        Args:
            queries: A list or numpy array of DNA strings, which may be empty.
            min_length: The fewest letters in a match.
            kind: "smem", "mum" or "mem", as for `mems`.
            strand: "both", or "forward" for the strands of the files that were added.
            min_count: The fewest places that a match must have.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.mems(min_length, kind, strand, min_count, None, True)
        return self._gathered(search, queries, threads, (*ON_QUERY, "count"))

    def _tables(
        self, search: Mems, queries: Iterable[str | bytes], threads: int | None
    ) -> Iterator[Table]:
        threads = arguments.thread_count(threads)
        return queries_of.tables(self._stored, search, reads_of(queries), threads)

    def _gathered(
        self,
        search: Mems,
        queries: Iterable[str | bytes],
        threads: int | None,
        fields: tuple[str, ...],
    ) -> Records:
        names = self._stored.names if "genome" in fields else ()
        return gathered(self._tables(search, queries, threads), fields, names, by_genome=False)

    def text(self) -> bytes:
        """Return the indexed text, which `fm`, `lcp` and `tree` speak of.

        It is each genome's `text()`, with byte 1 for the last byte of all but the last.
        """
        texts = (Genome(genome).text()[:-1] for genome in self._stored.genomes)
        return bytes([SEPARATOR]).join(texts) + bytes([END])

    def coordinates(self, positions: Integer | Integers) -> Records:
        """Return `genome, contig, position, strand` for positions of `text()`, in their order.

        Args:
            positions: Such as `fm.sa` gives. The byte after a contig has position -1.

        Example:
            collection.coordinates(collection.fm.sa(range(*collection.fm.find("GATTACA"))))
        """
        from relst_store.api.view import positions_below

        parts = self._stored.as_one
        columns = parts.coordinates.columns(positions_below(positions, parts.length))
        fields = "genome", "contig", "position", "strand"
        return as_records(Table(columns, self._stored.contigs), fields, self._stored.names)

    def genomes_of(self, node: tuple[int, int]) -> list[str]:
        """Return the names of the genomes whose texts hold a node's label, in the store's order.

        Inside numba it gives their numbers in `genomes`, as an int64 array.

        Args:
            node: A node of `tree`, or any rows `(lo, hi)` with `lo < hi`, such as `fm.find` gives.

        Example:
            collection.genomes_of(collection.fm.find("GATTACA"))
        """
        names = self._stored.names
        return [names[number] for number in np.flatnonzero(self._holders(node)[0]).tolist()]

    def count_genomes(self, node: tuple[int, int]) -> int:
        """Return how many genomes `genomes_of` would name.

        Args:
            node: A node of `tree`, or any rows `(lo, hi)` with `lo < hi`.
        """
        return self._holders(node)[1]

    def _holders(self, node: tuple[int, int]) -> tuple[Bytes, int]:
        from relst_store.api.tree import SuffixTree
        from relst_store.search.holders import find_holders

        index = self._index
        is_holder = np.zeros(index.genomes, np.uint8)
        return is_holder, find_holders(index, *SuffixTree(index)._rows(node), is_holder)

    @property
    def _index(self) -> RunIndex:
        return self._stored.index()

    @property
    def _numba_type_(self) -> Any:
        from relst_store.api.compiled import view_type

        return view_type("Collection", type(self._index))  # type: ignore[arg-type]

    @property
    def fm(self) -> FMIndex:
        """The FM-index of `text()`. Its `isa` needs an index that was built with `--tree`."""
        from relst_store.api.fm import FMIndex

        return FMIndex._of(self._stored)

    @property
    def lcp(self) -> LCPArray:
        """The LCP array of `text()`. It needs an index that was built with `--tree`."""
        from relst_store.api.lcp import LCPArray

        self._stored.require_tree()
        return LCPArray._of(self._stored)

    @property
    def tree(self) -> SuffixTree:
        """The suffix tree of `text()`. It needs an index that was built with `--tree`."""
        from relst_store.api.tree import SuffixTree

        self._stored.require_tree()
        return SuffixTree._of(self._stored)
