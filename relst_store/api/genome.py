"""One genome of a store: its sequence, its searches and its suffix tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from relst_store import alphabet
from relst_store.api import arguments, searches
from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.batch import NO_QUERIES, Queries, pattern_letters, reads_of
from relst_store.formats.regions import no_such_contig, parse_region
from relst_store.kinds import KINDS
from relst_store.parallel.forks import cached_property
from relst_store.parallel.threads import slices
from relst_store.query.searches import ON_QUERY, Count, Locate, Search, count_one, locate_one
from relst_store.query.tables import LOCATION, Records, Table, as_records, gathered
from relst_store.sequence.coordinates import Coordinates

if TYPE_CHECKING:
    from relst_store.api.fasta import FastaFile
    from relst_store.api.fm import FMIndex
    from relst_store.api.lcp import LCPArray
    from relst_store.api.tree import SuffixTree
    from relst_store.api.view import Integer, Integers
    from relst_store.catalog.catalog import StoredGenome
    from relst_store.compare.lift import Liftover
    from relst_store.native import Words

_MEM = (*ON_QUERY, *LOCATION)
_REPEAT = ("contig", "start", "end", "repeat", "copies", "strand")
_POINT = ("contig", "position", "strand")
_TEXT_STEP = 1 << 22


class Genome:
    """A genome of a store, as `store[name]` gives it. It pickles as its store's path and its name.

    Positions are 0-based and half-open, in the contigs and strands of the file that was added.
    Searches ignore case and never cross a contig's end. Tables are numpy record arrays, which
    `pandas.DataFrame(table)` takes as they are. Contigs sort in the order of the file.
    """

    _last_liftover: tuple[str, Liftover] | None = None

    def __init__(self, handle: StoredGenome) -> None:
        self._stored = handle

    def __reduce__(self) -> tuple[type[Genome], tuple[StoredGenome]]:
        return Genome, (self._stored,)

    def __repr__(self) -> str:
        entry = self._stored.entry
        contigs = f"{entry.contigs:,} contig{'s' * (entry.contigs != 1)}"
        role = "a reference" if entry.reference is None else f"relative to {entry.reference!r}"
        return f"<Genome {entry.name!r}: {entry.length:,} bp in {contigs}, {role}>"

    def __len__(self) -> int:
        """Return the number of letters in all contigs."""
        return self._stored.entry.length

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Genome) or self._identity() != other._identity():
            return False
        return self._stored.catalog.resolved() == other._stored.catalog.resolved()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[str, str]:
        return self._stored.entry.id, self._stored.entry.digest

    @property
    def name(self) -> str:
        """The genome's name in its store."""
        return self._stored.entry.name

    @property
    def reference(self) -> str | None:
        """The name of the genome that this one is stored relative to, or None for a reference."""
        return self._stored.entry.reference

    @cached_property
    def contigs(self) -> Mapping[str, int]:
        """Each contig's length by its name, in the order of the file."""
        return MappingProxyType(self._stored.contigs().lengths_by_name)

    @property
    def fasta(self) -> FastaFile:
        """The genome for code that was written for `pysam.FastaFile`."""
        from relst_store.api.fasta import FastaFile

        if (kept := vars(self).get("_fasta")) is None or kept.closed:
            kept = self._fasta = FastaFile(self._stored)
        return kept

    def info(self) -> dict[str, Any]:
        """Return sizes, provenance and contigs, as `relst info STORE GENOME --json` prints them."""
        entry, contigs = self._stored.entry, self._stored.contigs()
        rows = zip(contigs.names, contigs.lengths.tolist(), contigs.flipped.tolist(), strict=True)
        return {
            "genome": entry.name,
            "reference": entry.reference,
            **({"kind": title} if (title := KINDS[entry.kind].title) else {}),
            "length": entry.length,
            "bytes": entry.bytes,
            "bits_per_base": 8 * entry.bytes / entry.length,
            "digest": self._stored.digest(),
            "provenance": dict(self._stored.provenance()),
            "components": dict(self._stored.component_sizes()),
            "contigs": [
                {"name": name, "length": length, "flipped": bool(flipped)}
                for name, length, flipped in rows
            ],
        }

    def extract(
        self,
        contig: str,
        start: int | None = None,
        end: int | None = None,
        *,
        reverse_complement: bool = False,
    ) -> str:
        """Return some letters of a contig, in their own case.

        Args:
            contig: A contig's name. Without bounds it may be a region as typed for samtools, such
                as "chr1:1,001-2,000", which is 1-based and inclusive.
            start: The first position. By default, 0.
            end: The position after the last. By default, the contig's length.
            reverse_complement: Whether to return the other strand.

        Example:
            genome.extract("chr1", 1000, 2000)
        """
        turned = arguments.flag("reverse_complement", reverse_complement)
        contig, start, end = self._region(contig, start, end)
        sequence = self._stored.sequence(end - start)
        pieces = sequence.pieces(sequence.contigs.numbers[contig], start, end)
        letters = b"".join(piece.data for piece in pieces)
        return (letters.translate(alphabet.COMPLEMENT)[::-1] if turned else letters).decode()

    def _region(self, contig: object, start: object, end: object) -> tuple[str, int, int]:
        if not isinstance(contig, str):
            raise InputError(f"a contig is given by its name, not by {type(contig).__name__}.")
        if contig not in self.contigs:
            if start is None and end is None:
                return parse_region(contig, self.contigs)
            raise NotFoundError(f"{self.name}: {no_such_contig(contig, self.contigs)}")
        length = self.contigs[contig]
        first = 0 if start is None else arguments.integer("start", start)
        last = length if end is None else arguments.integer("end", end)
        if not 0 <= first <= last <= length:
            raise OutOfRangeError(
                f"[{first}, {last}) is not a part of {contig!r}, which has {length:,} letters."
            )
        return contig, first, last

    def count(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
    ) -> int:
        """Return how often `pattern` occurs. A palindrome occurs once on each strand.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow.
            edits: How many substitutions, insertions and deletions to allow. A site counts once.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.

        Example:
            genome.count("GATTACA")
        """
        letters = pattern_letters(pattern)
        if _is_plain(mismatches, edits, iupac):
            return count_one(self._stored, letters, arguments.both_strands(strand))
        counts = self.count_many([letters], strand, mismatches=mismatches, edits=edits, iupac=iupac)
        return int(counts[0])

    def count_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        threads: int | None = None,
    ) -> Words:
        """Return the count of each pattern as an int64 array, far faster than a loop would.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow.
            edits: How many substitutions, insertions and deletions to allow. A site counts once.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.count(strand, mismatches, edits, iupac)
        return next(self._tables(search, Queries.of(patterns), threads)).columns["count"]

    def locate(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Return the sorted `contig, start, end, strand` of each occurrence of `pattern`.

        Args:
            pattern: DNA, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow. If any, the table has a field of this name.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            max_hits: The most occurrences to keep of a pattern, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.

        Example:
            genome.locate("GATTACAGATT", mismatches=1)
        """
        letters, threads = pattern_letters(pattern), arguments.thread_count(threads)
        if _is_plain(mismatches, edits, iupac) and max_hits is None:
            few = locate_one(self._stored, letters, arguments.both_strands(strand))
            if few is not None:
                return few
        search = searches.locate(strand, mismatches, edits, iupac, max_hits)
        return gathered(self._tables(search, Queries.of([letters]), threads), search.fields)

    def locate_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Like `locate` for each pattern, with its index in `patterns` as a first field `query`.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow. If any, the table has a field of this name.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            max_hits: The most occurrences to keep of a pattern, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.locate(strand, mismatches, edits, iupac, max_hits)
        tables = self._tables(search, Queries.of(patterns), threads)
        return gathered(tables, ("query", *search.fields))

    def iter_locate(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        edits: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Iterator[Records]:
        """Yield the rows of `locate_many` in batches of bounded size, each sorted by itself.

        Args:
            patterns: A list or numpy array of DNA strings, in either case.
            strand: "both", or "forward" for the strand of the file that was added.
            mismatches: How many substitutions to allow. If any, the table has a field of this name.
            edits: Like `mismatches`, with insertions and deletions too. Each site is one row.
            iupac: Whether an ambiguity code in a pattern matches each base that it stands for.
            max_hits: The most occurrences to keep of a pattern, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.locate(strand, mismatches, edits, iupac, max_hits)
        tables = self._tables(search, Queries.of(patterns), threads)
        return (as_records(table, ("query", *search.fields)) for table in tables)

    def matching_statistics(
        self,
        query: str | bytes,
        strand: str = "both",
        *,
        algorithm: str = "backward",
        threads: int | None = None,
    ) -> Words:
        """Return, as int64, the length of the longest match from each position of `query`.

        Args:
            query: DNA, in either case. A match holds only A, C, G and T.
            strand: "both", or "forward" for the strand of the file that was added.
            algorithm: "backward" or "forward". Both give the same lengths.
            threads: How many to use; by default, every core. It changes no result.
        """
        search = searches.matching_statistics(strand, algorithm)
        reads, threads = reads_of([query]), arguments.thread_count(threads)
        return search.lengths([self._stored.index()], reads, threads)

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
        """Return the sorted `query_start, query_end, contig, start, end, strand` of each match.

        Args:
            query: DNA, in either case. A match holds no N, and extends neither way.
            min_length: The fewest letters in a match.
            kind: "mem" for all matches, "smem" for those that no other contains on the query, or
                "mum" for those that occur once in the genome and once in the query.
            strand: "both", or "forward" for the strand of the file that was added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.

        Example:
            genome.mems(read, min_length=31)
        """
        tables = self._tables(
            searches.mems(min_length, kind, strand, min_count, max_hits), reads_of([query]), threads
        )
        return gathered(tables, _MEM[1:])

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
            kind: "mem" for all matches, "smem" for those that no other contains on the query, or
                "mum" for those that occur once in the genome and once in the query.
            strand: "both", or "forward" for the strand of the file that was added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(
            searches.mems(min_length, kind, strand, min_count, max_hits), reads_of(queries), threads
        )
        return gathered(tables, _MEM)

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
            kind: "mem" for all matches, "smem" for those that no other contains on the query, or
                "mum" for those that occur once in the genome and once in the query.
            strand: "both", or "forward" for the strand of the file that was added.
            min_count: The fewest places that a match must have.
            max_hits: The most places to keep of a match, which need not be the leftmost.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(
            searches.mems(min_length, kind, strand, min_count, max_hits), reads_of(queries), threads
        )
        return (as_records(table, _MEM) for table in tables)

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
            kind: "mem" for all matches, "smem" for those that no other contains on the query, or
                "mum" for those that occur once in the genome and once in the query.
            strand: "both", or "forward" for the strand of the file that was added.
            min_count: The fewest places that a match must have.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(
            searches.mems(min_length, kind, strand, min_count, None, True),
            reads_of(queries),
            threads,
        )
        return gathered(tables, (*ON_QUERY, "count"))

    def repeats(
        self, min_length: int = 100, strand: str = "both", *, threads: int | None = None
    ) -> Records:
        """Return `contig, start, end, repeat, copies, strand` for each copy of a maximal repeat.

        A repeat holds no N. Its `copies` rows share the number `repeat`. Rows are sorted by place.

        Args:
            min_length: The fewest letters in a repeat.
            strand: "both", or "forward" for the strand of the file that was added.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(searches.repeats(min_length, strand), NO_QUERIES, threads)
        return gathered(tables, _REPEAT)

    def iter_repeats(
        self, min_length: int = 100, strand: str = "both", *, threads: int | None = None
    ) -> Iterator[Records]:
        """Yield the rows of `repeats` in batches of bounded size, repeat by repeat.

        Args:
            min_length: The fewest letters in a repeat.
            strand: "both", or "forward" for the strand of the file that was added.
            threads: How many to use; by default, every core. It changes no result.
        """
        tables = self._tables(searches.repeats(min_length, strand), NO_QUERIES, threads)
        return (as_records(table, _REPEAT) for table in tables)

    def unique(
        self, k: int = 31, strand: str = "both", *, cover: bool = False, threads: int | None = None
    ) -> Records:
        """Return the sorted `contig, start, end` of the runs where a unique `k`-mer starts.

        For each position p with start <= p < end, the letters [p, p + k) occur once in the genome.

        Args:
            k: The length of the k-mers.
            strand: "both", or "forward" for the strand of the file that was added.
            cover: Whether to return instead the maximal stretches that such k-mers cover.
            threads: How many to use; by default, every core. It changes no result.
        """
        (table,) = self._tables(searches.unique(k, strand, cover), NO_QUERIES, threads)
        return as_records(table, tuple(table.columns))

    def _tables(self, search: Search, queries: Queries, threads: int | None) -> Iterator[Table]:
        """Give the hits. What can be refused is refused before the first is drawn."""
        if isinstance(search, Count | Locate) and not search.tolerance.is_exact:
            from relst_store.query.methods.seed_scan import cheaper_alone

            search = cheaper_alone(search, self._stored, queries)
        found = search.run(self._stored, queries, arguments.thread_count(threads))
        return (Table(columns, self._stored.contigs()) for columns in found)

    def text(self) -> bytes:
        """Return the indexed text, which `fm`, `lcp` and `tree` speak of.

        It is the contigs in upper case, each on the strand that fits the reference best, joined by
        byte 1 and ended by byte 0.
        """
        text = self._stored.sequence().text
        parts = slices(text.length, _TEXT_STEP)
        return b"".join(text.read(part.start, part.stop).data for part in parts)

    def coordinates(self, positions: Integer | Integers) -> Records:
        """Return `contig, position, strand` for positions of `text()`, in their order.

        Args:
            positions: Such as `fm.sa` gives. The byte after a contig has position -1.

        Example:
            genome.coordinates(genome.fm.sa(range(*genome.fm.find("GATTACA"))))
        """
        from relst_store.api.view import positions_below

        contigs = self._stored.contigs()
        columns = Coordinates.of(contigs).columns(positions_below(positions, contigs.starts[-1]))
        return as_records(Table(columns, contigs), _POINT)

    def lift(
        self, contig: str, positions: Integer | Integers, reference: str | None = None
    ) -> Records:
        """Return this genome's `contig, position, strand` for positions of another genome.

        Where none corresponds, or a repeat's flanks do not tell which, the row is (None, -1, ".").

        Args:
            contig: A contig of the other genome.
            positions: One or many, 0-based. Many in one call are far faster than a loop.
            reference: The other genome, which may be any of the store. By default it is this one's
                reference, and a reference lifts to itself.

        Example:
            genome.lift("chr1", [1000, 2000])
        """
        from relst_store.api.view import positions_below

        base = self._stored.reference() or self._stored
        if reference is not None:
            base = self._stored.catalog.genome(reference)
        contig, _, length = Genome(base)._region(contig, 0, None)
        theirs, contigs = base.contigs(), self._stored.contigs()
        places = positions_below(positions, length)
        places, turned = self._liftover(base).positions(
            places + theirs.starts[theirs.numbers[contig]]
        )
        columns = Coordinates.of(contigs).columns(places.clip(0))
        table = as_records(Table(columns | {"strand": columns["strand"] ^ turned}, contigs), _POINT)
        table[places < 0] = None, -1, "."
        return table

    def _liftover(self, base: StoredGenome) -> Liftover:
        """The last one is kept, for a loop over positions."""
        from relst_store.query.liftover import liftover_of

        last = self._last_liftover
        if last is None or last[0] != base.entry.id:
            last = self._last_liftover = base.entry.id, liftover_of(self._stored, base)
        return last[1]

    @property
    def fm(self) -> FMIndex:
        """The FM-index of `text()`."""
        from relst_store.api.fm import FMIndex

        return FMIndex._of(self._stored)

    @property
    def lcp(self) -> LCPArray:
        """The LCP array of `text()`."""
        from relst_store.api.lcp import LCPArray

        return LCPArray._of(self._stored)

    @property
    def tree(self) -> SuffixTree:
        """The suffix tree of `text()`."""
        from relst_store.api.tree import SuffixTree

        return SuffixTree._of(self._stored)


def _is_plain(mismatches: object, edits: object, iupac: object) -> bool:
    """Say if these are the defaults, which a lone search need not spend time on checking."""
    return type(mismatches) is type(edits) is int and not (mismatches or edits) and iupac is False
