"""Maximal exact matches between queries and one or more genomes. They hold only A, C, G and T.

An SMEM is a stretch of the query that matches and lies within no other that does, on either strand.
A MUM is one that occurs once in the genome and once in its query, counting both strands.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import ordered_chain
from relst_store.search.exact.count import forward_counts
from relst_store.search.hits import (
    ROWS_PER_CALL,
    in_contigs,
    in_order,
    joined,
    range_batches,
    select,
    text_positions,
)
from relst_store.search.matches.screen import prefixes_for
from relst_store.search.matches.starts import Sites, find_sites, maximal_rows
from relst_store.search.parts import Parts
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.search.strands import Strand, needs_filter, turns

Batch = TypeVar("Batch")
_MOST_SHARES = 32
"""A group of queries holds its sites in all the parts at once, so more parts make it smaller."""


class Matches(NamedTuple):
    query: Words
    query_start: Words
    query_end: Words
    contig: Words
    start: Words
    reverse: Words
    genome: Words


class MatchCounts(NamedTuple):
    query: Words
    query_start: Words
    query_end: Words
    count: Words  # type: ignore[assignment]


def find_mems(
    index: Index | Parts,
    letters: Bytes,
    offsets: Words,
    min_length: int,
    kind: str,
    both: bool,
    threads: int,
) -> Iterator[Matches]:
    """Yield matches in query order, each batch sorted."""
    search = _Search(Parts.of(index), letters, offsets, min_length, kind, both)
    return search.run(search.matches, threads)


def count_mems(
    index: Index | Parts,
    letters: Bytes,
    offsets: Words,
    min_length: int,
    kind: str,
    both: bool,
    threads: int,
) -> Iterator[MatchCounts]:
    """Yield, in order, each stretch of a query with how many matches it has."""
    search = _Search(Parts.of(index), letters, offsets, min_length, kind, both)
    return search.run(search.counts, threads)


class _Search:
    def __init__(
        self, parts: Parts, letters: Bytes, offsets: Words, shortest: int, kind: str, both: bool
    ) -> None:
        self.parts, self.letters, self.offsets = parts, letters, offsets
        self.shortest, self.kind, self.both = shortest, kind, both
        share = len(letters) // len(parts.indexes)
        self.prefixes = [prefixes_for(index, share) for index in parts.indexes]

    def run(self, report: Callable[[Sites], Iterator[Batch]], threads: int) -> Iterator[Batch]:
        """Give groups of short queries a thread each, and a long query all the threads."""

        def start(group: slice, threads: int) -> Iterator[Batch]:
            return report(self._sites(group, threads))

        def is_long(group: slice) -> bool:
            return bool(self.offsets[group.stop] - self.offsets[group.start] > 4 * LETTERS_PER_CALL)

        size = LETTERS_PER_CALL // min(len(self.parts.indexes), _MOST_SHARES)
        for long, alike in itertools.groupby(groups(self.offsets, size), is_long):
            work = functools.partial(start, threads=threads if long else 1)
            yield from ordered_chain(work, alike, 1 if long else threads)

    def _sites(self, group: slice, threads: int) -> Sites:
        offsets, every = self.offsets[group.start : group.stop + 1], self.kind == "mem"
        parts = range(len(self.parts.indexes))
        sites = joined([each for part in parts for each in self._sites_in(part, offsets, threads)])
        sites = sites._replace(query=sites.query + group.start)
        starts = self.offsets[sites.query] + self._query_starts(sites)
        order = np.lexsort((-sites.length, starts))
        sites = select(sites, order)
        if every:
            return sites
        return select(sites, _outermost(starts[order], starts[order] + sites.length))

    def _sites_in(self, part: int, offsets: Words, threads: int) -> Iterator[Sites]:
        index, every = self.parts.indexes[part], self.kind == "mem"
        filtered = needs_filter(index, self.both)
        for turned in turns(index, self.both):
            strand = Strand.of(self.letters, offsets, turned)
            options = self.shortest, every, filtered, threads
            sites = find_sites(index, self.prefixes[part], strand, turned, *options)
            sites.part[:] = part
            if filtered and not every:
                sites.matches[:] = forward_counts(index, sites.turned, sites.lo, sites.hi, threads)
            yield sites

    def _query_starts(self, sites: Sites) -> Words:
        lengths = self.offsets[sites.query + 1] - self.offsets[sites.query]
        return np.where(sites.turned, lengths - sites.offset - sites.length, sites.offset)

    def matches(self, sites: Sites) -> Iterator[Matches]:
        if self.kind == "mum":
            yield self._unique_matches(sites)
        elif self.kind == "smem":
            yield from self._longest_matches(sites)
        else:
            for part in groups(np.append(0, np.cumsum(sites.matches)), 4 * ROWS_PER_CALL):
                found = self._locate(select(sites, part))
                yield select(found, np.lexsort(found[::-1]))

    def _locate(self, sites: Sites) -> Matches:
        """Locate every match of one or more sites, which are in the order of the queries."""
        if len(self.parts.indexes) == 1:
            return self._locate_in(0, sites)
        order = sites.part.argsort()
        by_part = np.split(order, np.flatnonzero(np.diff(sites.part[order])) + 1)
        found = joined([self._locate_in(sites.part[own[0]], select(sites, own)) for own in by_part])
        return select(found, np.lexsort((found.query_start, found.query)))

    def _locate_in(self, part: int, sites: Sites) -> Matches:
        index, coordinates = self.parts.indexes[part], self.parts.coordinates
        if self.kind == "mem":
            rows, lengths = maximal_rows(index, sites, self.shortest)
            sites = select(sites, np.arange(len(sites.lo)).repeat(sites.matches))
            sites = sites._replace(length=lengths, lo=rows, hi=rows + 1)
        positions = text_positions(index, sites.lo, sites.hi, sites.position)
        query, turned, length, first = (
            column.repeat(sites.hi - sites.lo)
            for column in (sites.query, sites.turned, sites.length, self._query_starts(sites))
        )
        contig, start = in_contigs(index, positions, length)
        contig += self.parts.first_contigs[part]
        reverse, genome = turned ^ coordinates.flipped[contig], coordinates.genomes[contig]
        found = Matches(query, first, first + length, contig, start, reverse, genome)
        return found if self.both else select(found, reverse == 0)

    def _longest_matches(self, sites: Sites) -> Iterator[Matches]:
        starts = self.offsets[sites.query] + self._query_starts(sites)
        for part, lo, hi in range_batches(starts, sites.lo, sites.hi):
            found = self._locate(select(sites, part)._replace(lo=lo, hi=hi))
            keys = self.offsets[found.query] + found.query_start
            yield select(
                found, in_order(self.parts, keys, found.contig, found.start, found.reverse)
            )

    def _unique_matches(self, sites: Sites) -> Matches:
        starts = self.offsets[sites.query] + self._query_starts(sites)
        sites = select(sites, (sites.matches == 1) & _alone(starts))
        found = joined(
            [Matches(*np.empty((len(Matches._fields), 0), np.int64)), *self._longest_matches(sites)]
        )
        # Any other copy in the query lies in a match that covers the same place in the genome.
        starts = (found.query - found.query[:1]) * self.parts.length
        starts += self.parts.coordinates.starts[found.contig] + found.start
        ends = starts + found.query_end - found.query_start
        order = np.lexsort((-ends, starts))
        order = order[_outermost(starts[order], ends[order])]
        return select(found, np.sort(order[_alone(starts[order])]))

    def counts(self, sites: Sites) -> Iterator[MatchCounts]:
        if self.kind == "smem":
            first = self._query_starts(sites)
            yield _summed(MatchCounts(sites.query, first, first + sites.length, sites.matches))
        elif parts := [
            _summed(MatchCounts(*found[:3], np.ones_like(found.query)))
            for found in self.matches(sites)
        ]:
            counts = joined(parts)
            yield _summed(select(counts, np.lexsort(counts[2::-1])))


def _outermost(starts: Words, ends: Words) -> NDArray[np.bool_]:
    """Mark the intervals, sorted by start and then longest first, that lie in no longer one."""
    reach = np.maximum.accumulate(ends)
    return (ends == reach) & (starts == starts[reach.searchsorted(ends)])


def _alone(values: Words) -> NDArray[np.bool_]:
    """Mark the sorted values that have no copy."""
    differs = np.ones(len(values) + 1, bool)
    differs[1:-1] = values[1:] != values[:-1]
    return differs[:-1] & differs[1:]


def _summed(counts: MatchCounts) -> MatchCounts:
    """Add up the counts of equal stretches, which are adjacent."""
    firsts = np.flatnonzero(np.diff(counts[:3], prepend=-1).any(axis=0))
    return select(counts, firsts)._replace(count=np.add.reduceat(counts.count, firsts))
