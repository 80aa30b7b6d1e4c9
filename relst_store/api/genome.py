"""One genome of a store: its sequence, its searches and its suffix tree."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relst_store import alphabet
from relst_store.api import arguments
from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.batch import Queries, pattern_letters, read_letters
from relst_store.formats.regions import no_such_contig, parse_region
from relst_store.parallel.threads import slices
from relst_store.query.records import (
    PLACE,
    Records,
    as_records,
    columns_of,
    few_records,
    gathered,
    hit_fields,
)

if TYPE_CHECKING:
    from relst_store.api.fm import FMIndex
    from relst_store.api.lcp import LCPArray
    from relst_store.api.tree import SuffixTree
    from relst_store.catalog.catalog import StoredGenome
    from relst_store.native import Words

_ON_QUERY = ("query_start", "query_end")
_REPEAT = ("contig", "start", "end", "repeat", "copies", "strand")
_TEXT_STEP = 1 << 22


class Genome:
    """A genome of a store, as `store[name]` gives it. It pickles as its store's path and its name.

    Positions are 0-based and half-open, in the contigs and strands of the file that was added.
    Searches ignore case, cover both strands unless `strand="forward"`, and never cross a contig's
    end. `threads` defaults to every core, and changes no result. Tables are numpy record arrays,
    which `pandas.DataFrame(table)` takes as they are. Contigs sort in the order of the file.
    """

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
        if not isinstance(other, Genome) or self._stored.entry != other._stored.entry:
            return False
        return self._stored.path.resolve() == other._stored.path.resolve()

    def __hash__(self) -> int:
        return hash(self._stored.entry)

    @property
    def name(self) -> str:
        """The genome's name in its store."""
        return self._stored.entry.name

    @property
    def reference(self) -> str | None:
        """The name of the genome that this one is stored relative to, or None for a reference."""
        return self._stored.entry.reference

    @functools.cached_property
    def contigs(self) -> Mapping[str, int]:
        """Each contig's length by its name, in the order of the file."""
        contigs = self._stored.contigs()
        return MappingProxyType(dict(zip(contigs.names, contigs.lengths.tolist(), strict=True)))

    def info(self) -> dict[str, Any]:
        """Return sizes, provenance and contigs, as `relst info STORE GENOME --json` prints them."""
        entry, contigs = self._stored.entry, self._stored.contigs()
        rows = zip(contigs.names, contigs.lengths.tolist(), contigs.flipped.tolist(), strict=True)
        return {
            "genome": entry.name,
            "reference": entry.reference,
            "length": entry.length,
            "bytes": entry.bytes,
            "bits_per_base": 8 * entry.bytes / entry.length,
            "digest": entry.digest,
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
        """Return letters `start` up to but excluding `end` of a contig, in their own case.

        The bounds default to the contig's. With neither, `contig` may also be a region as typed
        for samtools, such as "chr1:1,001-2,000", which is 1-based and inclusive.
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

    def count(self, pattern: str | bytes, strand: str = "both") -> int:
        """Return how often `pattern` occurs. A palindrome occurs once on each strand."""
        from relst_store.search.count import count_one

        both = arguments.both_strands(strand)
        letters = pattern_letters(pattern)
        return count_one(self._stored.index_for(len(letters)), letters, both)

    def count_many(
        self, patterns: Iterable[str | bytes], strand: str = "both", *, threads: int | None = None
    ) -> Words:
        """Return the count of each pattern as an int64 array, far faster than a loop would."""
        from relst_store.search.count import count_patterns

        batch, settings = Queries.of(patterns), _settings(strand, threads)
        index = self._stored.index_for(len(batch.letters))
        return count_patterns(index, batch.letters, batch.offsets, *settings)

    def locate(
        self,
        pattern: str | bytes,
        strand: str = "both",
        *,
        mismatches: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Return the sorted `contig, start, end, strand` of each occurrence of `pattern`.

        `mismatches` allows up to that many substitutions, and adds a field of that name. With
        `iupac`, an ambiguity code in the pattern matches each base that it stands for. `max_hits`
        keeps only so many occurrences, which need not be the leftmost.
        """
        from relst_store.search.locate import locate_few

        letters = pattern_letters(pattern)
        if type(mismatches) is int and not mismatches and iupac is False and max_hits is None:
            index = self._stored.index_for(len(letters), len(letters))
            few = locate_few(index, letters, _settings(strand, threads)[0])
            if few is not None:
                return few_records(few, len(letters), index.contigs.names)
        hits = self._hits([letters], strand, mismatches, iupac, max_hits, threads)
        return self._table(hits, hit_fields(mismatches))

    def locate_many(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Records:
        """Like `locate` for each pattern, with its index in `patterns` as a first field `query`."""
        hits = self._hits(patterns, strand, mismatches, iupac, max_hits, threads)
        return self._table(hits, ("query", *hit_fields(mismatches)))

    def iter_locate(
        self,
        patterns: Iterable[str | bytes],
        strand: str = "both",
        *,
        mismatches: int = 0,
        iupac: bool = False,
        max_hits: int | None = None,
        threads: int | None = None,
    ) -> Iterator[Records]:
        """Yield the rows of `locate_many` in batches of bounded size, each sorted by itself."""
        hits = self._hits(patterns, strand, mismatches, iupac, max_hits, threads)
        return self._tables(hits, ("query", *hit_fields(mismatches)))

    def _hits(
        self,
        patterns: Iterable[str | bytes],
        strand: str,
        mismatches: int,
        iupac: bool,
        max_hits: int | None,
        threads: int | None,
    ) -> Iterator[NamedTuple]:
        from relst_store.search.locate import locate_patterns

        batch = Queries.of(patterns)
        return locate_patterns(
            self._stored.index(),
            batch.letters,
            batch.offsets,
            *_settings(strand, threads),
            mismatches=arguments.at_least("mismatches", mismatches, 0),
            iupac=arguments.flag("iupac", iupac),
            max_hits=None if max_hits is None else arguments.at_least("max_hits", max_hits, 1),
        )

    def matching_statistics(
        self,
        query: str | bytes,
        strand: str = "both",
        *,
        algorithm: str = "backward",
        threads: int | None = None,
    ) -> Words:
        """Return the length of the longest match that starts at each position of `query`.

        A match holds only A, C, G and T. `algorithm` is "backward" or "forward": both give the same
        int64 array.
        """
        from relst_store.search.matching_statistics import matching_statistics

        letters, _ = read_letters([query])
        algorithm = arguments.choice("algorithm", algorithm, arguments.ALGORITHMS)
        settings = _settings(strand, threads)
        return matching_statistics(self._stored.index(), letters, *settings, algorithm)

    def mems(
        self,
        query: str | bytes,
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        threads: int | None = None,
    ) -> Records:
        """Return the sorted `query_start, query_end, contig, start, end, strand` of each match.

        A match has at least `min_length` letters, holds no N, and extends neither way. `kind` is
        "mem" for all, "smem" for those that no other contains on the query, or "mum" for those
        that occur once in the genome and once in the query.
        """
        from relst_store.search.mems import find_mems

        matches = find_mems(*self._mem_search([query], min_length, kind, strand, threads))
        return self._table(matches, (*_ON_QUERY, *PLACE))

    def mems_many(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        threads: int | None = None,
    ) -> Records:
        """Like `mems` for each query, with its index in `queries` as a first field `query`."""
        from relst_store.search.mems import find_mems

        matches = find_mems(*self._mem_search(queries, min_length, kind, strand, threads))
        return self._table(matches, ("query", *_ON_QUERY, *PLACE))

    def iter_mems(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        threads: int | None = None,
    ) -> Iterator[Records]:
        """Yield the rows of `mems_many` in batches of bounded size, in the order of the queries."""
        from relst_store.search.mems import find_mems

        matches = find_mems(*self._mem_search(queries, min_length, kind, strand, threads))
        return self._tables(matches, ("query", *_ON_QUERY, *PLACE))

    def count_mems(
        self,
        queries: Iterable[str | bytes],
        min_length: int = 20,
        kind: str = "smem",
        strand: str = "both",
        *,
        threads: int | None = None,
    ) -> Records:
        """Like `mems_many`, but give `query, query_start, query_end, count` in place of places."""
        from relst_store.search.mems import count_mems

        counts = count_mems(*self._mem_search(queries, min_length, kind, strand, threads))
        return self._table(counts, ("query", *_ON_QUERY, "count"))

    def _mem_search(
        self, queries: object, min_length: int, kind: str, strand: str, threads: int | None
    ) -> tuple[Any, ...]:
        return (
            self._stored.index(),
            *read_letters(queries),
            arguments.at_least("min_length", min_length, 1),
            arguments.choice("kind", kind, arguments.MEM_KINDS),
            *_settings(strand, threads),
        )

    def repeats(
        self, min_length: int = 100, strand: str = "both", *, threads: int | None = None
    ) -> Records:
        """Return `contig, start, end, repeat, copies, strand` for each copy of a maximal repeat.

        A repeat has at least `min_length` letters and holds no N. Its `copies` rows share the
        number `repeat`. Rows are sorted by place.
        """
        return self._table(self._repeats(min_length, strand, threads), _REPEAT)

    def iter_repeats(
        self, min_length: int = 100, strand: str = "both", *, threads: int | None = None
    ) -> Iterator[Records]:
        """Yield the rows of `repeats` in batches of bounded size, repeat by repeat."""
        return self._tables(self._repeats(min_length, strand, threads), _REPEAT)

    def _repeats(self, min_length: int, strand: str, threads: int | None) -> Iterator[NamedTuple]:
        from relst_store.search.repeats import find_repeats

        min_length = arguments.at_least("min_length", min_length, 1)
        return find_repeats(self._stored.index(), min_length, *_settings(strand, threads))

    def unique(
        self, k: int = 31, strand: str = "both", *, cover: bool = False, threads: int | None = None
    ) -> Records:
        """Return the sorted `contig, start, end` of the runs where a unique `k`-mer starts.

        For each position p with start <= p < end, the letters [p, p + k) occur once in the genome.
        With `cover`, return instead the maximal stretches that such k-mers cover.
        """
        columns = self._unique(k, strand, cover, threads)
        return as_records(columns, tuple(columns), self._stored.contigs().names)

    def _unique(self, k: int, strand: str, cover: bool, threads: int | None) -> dict[str, Words]:
        from relst_store.search.unique import unique_starts

        k, cover = arguments.at_least("k", k, 1), arguments.flag("cover", cover)
        contig, start, end = unique_starts(self._stored.index(), k, *_settings(strand, threads))
        if cover and len(contig):
            end = end + (k - 1)
            apart = (contig[1:] != contig[:-1]) | (start[1:] > end[:-1])
            firsts, lasts = np.append(True, apart), np.append(apart, True)
            contig, start, end = contig[firsts], start[firsts], end[lasts]
        return {"contig": contig, "start": start, "end": end}

    def _table(self, batches: Iterable[NamedTuple], fields: tuple[str, ...]) -> Records:
        return gathered(batches, fields, self._stored.contigs().names)

    def _tables(self, batches: Iterable[NamedTuple], fields: tuple[str, ...]) -> Iterator[Records]:
        names = self._stored.contigs().names
        return (as_records(columns_of(batch), fields, names) for batch in batches)

    def text(self) -> bytes:
        """Return the indexed text, which `fm`, `lcp` and `tree` speak of.

        It is the contigs in upper case, each on the strand that fits the reference best, joined by
        byte 1 and ended by byte 0.
        """
        text = self._stored.sequence().text
        parts = slices(text.length, _TEXT_STEP)
        return b"".join(text.read(part.start, part.stop).data for part in parts)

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


def _settings(strand: str, threads: int | None) -> tuple[bool, int]:
    return arguments.both_strands(strand), arguments.thread_count(threads)
