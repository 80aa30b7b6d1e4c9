"""Distances from one genome to many: the unmasked columns where both have a base, and differ.

Such a column is a minor allele of one genome or of both. The lists of holders give, for all genomes
at once, how many of their own minor alleles count. That is a lower bound, and only the genomes
that pass it need their uncalled stretches read, to see how many of the query's count.
"""

from typing import Self

import numpy as np

from relst_store.compare.sites import Sites, list_minor
from relst_store.compare.table import VariantTable
from relst_store.native import (
    Counts,
    Struct,
    Words,
    helper,
    inline,
    kernel,
    low_bits,
    popcount,
    prefetch,
)
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.succinct.sparse import bisect_words

_AHEAD, _LINES_FETCHED, _COUNTS_PER_LINE = 4, 4, 16


class Columns(Struct):
    """Some genomes, as a mask leaves them."""

    table: VariantTable
    sites: Sites
    unmasked: Words
    """A bit for each position of the reference."""
    minor_counts: Counts
    """How many minor alleles each genome has outside the mask."""

    @classmethod
    def of(cls, table: VariantTable, sites: Sites, mask: Intervals) -> Self:
        """The mask reaches to the reference's end, since that is no base."""
        length = int(mask.ends[-1])
        unmasked = np.append(np.full(length >> 6, -1), low_bits(length & 63))
        _clear_each(unmasked, *mask)
        firsts, lasts = (sites.holder_offsets[4 * sites.positions.searchsorted(at)] for at in mask)
        masked = np.bincount(sites.holders[ramps(lasts - firsts, firsts)], minlength=table.size)
        return cls(table, sites, unmasked, (np.diff(sites.offsets) - masked).astype(np.uint32))


class _Ranked(Struct):
    """Bits, and how many are set before each word of them."""

    bits: Words
    ranks: Words


class _Query(Struct):
    columns: Columns
    called: _Ranked
    minor: _Ranked
    theirs: Counts
    """For each genome, its minor alleles at columns where the query has another base."""
    shared: Counts
    """The columns where both have a minor allele, whether or not it is the same."""


class Distances:
    """Room to measure from one genome after another. Each thread needs its own."""

    def __init__(self, columns: Columns, queries: VariantTable) -> None:
        bits = np.empty((4, len(columns.unmasked)), np.int64)
        counts = np.empty((2, columns.table.size), np.uint32)
        self._query = _Query(columns, _Ranked(*bits[:2]), _Ranked(*bits[2:]), *counts)
        self._queries = queries

    def start(self, query: int) -> Counts:
        """Turn to a query, and return a lower bound on its distance to each genome."""
        offsets, consensus = self._queries.offsets, self._query.columns.sites.consensus
        keys = np.empty(offsets[query + 1] - offsets[query] + len(consensus.positions), np.int64)
        _start(self._query, self._queries, query, keys)
        return self._query.theirs

    def to(self, genomes: Words) -> Words:
        distances = np.empty(len(genomes), np.int64)
        _measure(self._query, genomes, distances)
        return distances

    def compared(self, genomes: Words) -> Words:
        """Count the columns where both have a base."""
        counts = np.empty(len(genomes), np.int64)
        _count_compared(self._query, genomes, counts)
        return counts

    def within(self, genomes: Words, most: int, least_compared: int) -> tuple[Words, Words, Words]:
        """Return those of some genomes that are neighbours, their distances, and `compared`."""
        distances = self.to(genomes)
        genomes, distances = genomes[distances <= most], distances[distances <= most]
        compared = self.compared(genomes)
        kept = compared >= least_compared
        return genomes[kept], distances[kept], compared[kept]

    def nearest(
        self, query: int, itself: int, count: int, most: int, least_compared: int, ages: Words
    ) -> tuple[Words, Words, Words]:
        """Like `within`, for the `count` nearest genomes but `itself`, with the nearest first.

        Ties go to the larger `compared`, and then to the least of `ages`.
        """
        bounds, found = self.start(query), np.empty((3, 0), np.int64)
        done, highest = -1, int(bounds.max(initial=0))
        while done < min(most, highest):
            limit = min(done + 1 + done // 2 * (done > 0), most, highest)
            genomes = np.flatnonzero((bounds >= done + 1) & (bounds <= limit))
            more = self.within(genomes[genomes != itself], most, least_compared)
            found, done = np.hstack([found, more]), limit
            if found.shape[1] >= count:
                most = int(np.partition(found[1], count - 1)[count - 1])
                found = found[:, found[1] <= most]
        order = np.lexsort((ages[found[0]], -found[2], found[1]))
        genomes, distances, compared = found[:, order[:count]]
        return genomes, distances, compared


@kernel
def _start(query: _Query, queries: VariantTable, genome: int, keys: Words) -> None:
    columns, sites, called, minor = query.columns, query.columns.sites, query.called, query.minor
    theirs, shared = query.theirs, query.shared
    for word in range(len(called.bits)):
        called.bits[word], minor.bits[word] = columns.unmasked[word], 0
    for other in range(len(theirs)):
        theirs[other], shared[other] = columns.minor_counts[other], 0
    for stretch in range(queries.uncalled_offsets[genome], queries.uncalled_offsets[genome + 1]):
        start, end = queries.uncalled_starts[stretch], queries.uncalled_ends[stretch]
        _clear(called.bits, start, end)
        site = bisect_words(sites.positions, start - 1)
        while site < len(sites.positions) and sites.positions[site] < end:
            if _is_set(columns.unmasked, sites.positions[site]):
                holders = _holders(sites, 4 * site, 4 * site + 4)
                for i in range(len(holders)):
                    theirs[holders[i]] -= 1
            site += 1
    for key in range(list_minor(queries, sites.consensus, genome, keys)):
        position, base = keys[key] >> 2, keys[key] & 3
        if not _is_set(columns.unmasked, position):
            continue
        minor.bits[position >> 6] |= 1 << (position & 63)
        site = bisect_words(sites.positions, position) - 1
        for allele in range(4 if site >= 0 and sites.positions[site] == position else 0):
            holders = _holders(sites, 4 * site + allele, 4 * site + allele + 1)
            for i in range(len(holders)):
                shared[holders[i]] += 1
                theirs[holders[i]] -= allele == base
    _count_ranks(called)
    _count_ranks(minor)


@kernel
def _measure(query: _Query, genomes: Words, distances: Words) -> None:
    table = query.columns.table
    for i in range(len(genomes)):
        later = table.uncalled_offsets[genomes[min(i + _AHEAD, len(genomes) - 1)]]
        for line in range(_LINES_FETCHED):
            prefetch(table.uncalled_starts, later + line * _COUNTS_PER_LINE)
            prefetch(table.uncalled_ends, later + line * _COUNTS_PER_LINE)
        own = _outside_uncalled(query.minor, table, genomes[i])
        distances[i] = query.theirs[genomes[i]] + own - query.shared[genomes[i]]


@kernel
def _count_compared(query: _Query, genomes: Words, counts: Words) -> None:
    for i in range(len(genomes)):
        counts[i] = _outside_uncalled(query.called, query.columns.table, genomes[i])


@inline
def _outside_uncalled(ranked: _Ranked, table: VariantTable, genome: int) -> int:
    """Count the set bits at which a genome has a base."""
    count = _rank(ranked, 64 * len(ranked.bits) - 1)
    for stretch in range(table.uncalled_offsets[genome], table.uncalled_offsets[genome + 1]):
        start, end = table.uncalled_starts[stretch], table.uncalled_ends[stretch]
        # Where the bits are sparse, as minor alleles are, most stretches lie in words with none.
        if ranked.bits[end >> 6] | ranked.ranks[end >> 6] - ranked.ranks[start >> 6]:
            count -= _rank(ranked, end) - _rank(ranked, start)
    return count


@inline
def _holders(sites: Sites, first: int, end: int) -> Counts:
    return sites.holders[sites.holder_offsets[first] : sites.holder_offsets[end]]


@inline
def _is_set(bits: Words, position: int) -> int:
    return bits[position >> 6] >> (position & 63) & 1


@inline
def _rank(ranked: _Ranked, position: int) -> int:
    word = position >> 6
    return ranked.ranks[word] + popcount(ranked.bits[word] & low_bits(position & 63))


@helper
def _count_ranks(ranked: _Ranked) -> None:
    count = 0
    for word in range(len(ranked.bits)):
        ranked.ranks[word], count = count, count + popcount(ranked.bits[word])


@helper
def _clear(bits: Words, start: int, end: int) -> None:
    for word in range(start >> 6, (end >> 6) + 1):
        before = low_bits(start & 63) if word == start >> 6 else 0
        bits[word] &= before | (~low_bits(end & 63) if word == end >> 6 else 0)


@kernel
def _clear_each(bits: Words, starts: Words, ends: Words) -> None:
    for i in range(len(starts)):
        _clear(bits, starts[i], ends[i])
