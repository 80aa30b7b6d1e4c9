"""Finds all the pairs of genomes within a small distance, and their clusters.

A block of genomes is laid out as bits: for each allele, which of them have another base there. Each
later genome adds up the bits of its own minor alleles, for the whole block at once. A few of them
mostly put all of the block too far away, and only the pairs that are left are measured.
"""

from typing import Self

import numpy as np

from relst_store.compare.batch import Rows, append
from relst_store.compare.sites import Sites
from relst_store.compare.table import VariantTable
from relst_store.native import (
    Counts,
    Struct,
    Words,
    helper,
    inline,
    kernel,
    scratch,
    trailing_zeros,
)
from relst_store.sequence.intervals import Intervals
from relst_store.succinct.sparse import bisect_words

_WORDS = 8
BLOCK = 64 * _WORDS
_COUNTER_BITS = 5
_COUNTER_WORDS = _WORDS * _COUNTER_BITS
MOST_WITHIN = (1 << _COUNTER_BITS) - 1


class Genomes(Struct):
    """What lies outside a mask. Positions count only those columns."""

    length: int
    positions: Words
    """Those of the sites."""
    offsets: Words
    alleles: Counts
    uncalled_offsets: Words
    uncalled_starts: Counts
    uncalled_ends: Counts
    called: Words
    """How many bases each genome has."""

    @classmethod
    def of(cls, table: VariantTable, sites: Sites, unmasked: Intervals, called: Words) -> Self:
        is_kept = unmasked.holding(sites.positions)[1][sites.alleles >> 2]
        offsets = np.append(0, is_kept.cumsum())[sites.offsets]
        bounds = table.uncalled_starts, table.uncalled_ends
        starts, ends = (unmasked.rank(each).astype(np.uint32) for each in bounds)
        length, positions = int(unmasked.lengths.sum()), unmasked.rank(sites.positions)
        alleles = sites.alleles[is_kept]
        return cls(
            length, positions, offsets, alleles, table.uncalled_offsets, starts, ends, called
        )


class _Search(Struct):
    genomes: Genomes
    first: int
    most: int
    least_compared: int
    uncalled: Words
    """For each site, the genomes of the block that have no base there."""
    holding: Words
    """For each allele, those that have it."""
    parents: Words
    """If there are any, a forest of clusters. Only pairs that join two of its trees are wanted."""


def neighbours(
    genomes: Genomes, first: int, most: int, least_compared: int, parents: Words
) -> tuple[Words, Words, Words, Words]:
    """Return the pairs whose earlier genome is in the block from `first`, in order."""
    sites = len(genomes.positions)

    def write(rows: Rows) -> None:
        uncalled, holding = (np.zeros(_WORDS * size, np.int64) for size in (sites + 1, 4 * sites))
        _find(
            _Search(genomes, first, most, least_compared, uncalled, holding, parents.copy()), rows
        )

    found = Rows.written(write, 1 << 18).columns
    order = np.argsort(found[0], kind="stable")
    genome, other, distance, compared = (column[order] for column in found)
    return genome, other, distance, compared


@kernel
def _find(search: _Search, out: Rows) -> None:
    genomes, near, counter = search.genomes, scratch(_WORDS), scratch(_COUNTER_WORDS)
    usable = scratch(_WORDS)
    _lay_out(search, usable)
    for other in range(search.first + 1, len(genomes.called)):
        if genomes.called[other] < search.least_compared:
            continue
        _bound(search, other, usable, counter, near)
        for word in range(_WORDS):
            bits = near[word]
            while bits:
                genome = search.first + 64 * word + trailing_zeros(bits)
                bits &= bits - 1
                if genome < other:
                    _try_pair(search, genome, other, out)


@helper
def _lay_out(search: _Search, usable: Words) -> None:
    genomes, uncalled = search.genomes, search.uncalled
    for word in range(_WORDS):
        usable[word] = 0
    for genome in range(search.first, min(search.first + BLOCK, len(genomes.called))):
        word, bit = (genome - search.first) >> 6, 1 << (genome & 63)
        usable[word] |= bit * (genomes.called[genome] >= search.least_compared)
        for item in range(genomes.offsets[genome], genomes.offsets[genome + 1]):
            search.holding[_WORDS * genomes.alleles[item] + word] |= bit
        for i in range(genomes.uncalled_offsets[genome], genomes.uncalled_offsets[genome + 1]):
            for edge in (genomes.uncalled_starts[i], genomes.uncalled_ends[i]):
                uncalled[_WORDS * bisect_words(genomes.positions, edge - 1) + word] ^= bit
    for slot in range(_WORDS, len(uncalled)):
        uncalled[slot] ^= uncalled[slot - _WORDS]


@inline
def _bound(search: _Search, other: int, usable: Words, counter: Words, near: Words) -> None:
    """Leave in `near` the genomes that differ at few enough of another's minor alleles.

    Each has a binary counter, a bit in each of several words. It starts so as to overflow at one
    more than the distance.
    """
    genomes, carries = search.genomes, scratch(_WORDS)
    for word in range(_WORDS):
        near[word] = usable[word]
        for place in range(_COUNTER_BITS):
            counter[_WORDS * place + word] = -((MOST_WITHIN - search.most) >> place & 1)
    for item in range(genomes.offsets[other], genomes.offsets[other + 1]):
        allele, left = genomes.alleles[item], 0
        for word in range(_WORDS):
            same = search.holding[_WORDS * allele + word]
            carries[word] = ~(same | search.uncalled[_WORDS * (allele >> 2) + word])
        for place in range(_COUNTER_BITS):
            for word in range(_WORDS):
                digits = counter[_WORDS * place + word]
                counter[_WORDS * place + word] = digits ^ carries[word]
                carries[word] &= digits
        for word in range(_WORDS):
            near[word] &= ~carries[word]
            left |= near[word]
        if left == 0:
            return


@helper
def _try_pair(search: _Search, genome: int, other: int, out: Rows) -> None:
    genomes, parents = search.genomes, search.parents
    if len(parents) and _root(parents, genome) == _root(parents, other):
        return
    distance = _count_differing(genomes, genome, other, 1, search.most)
    if distance <= search.most:
        distance += _count_differing(genomes, other, genome, 0, search.most - distance)
    if distance <= search.most:
        compared = _count_compared(genomes, genome, other)
        if compared >= search.least_compared:
            append(out, genome, other, distance, compared)
            if len(parents):
                _join(parents, genome, other)


@helper
def _count_differing(genomes: Genomes, one: int, other: int, with_minor: int, most: int) -> int:
    """Count one's minor alleles where the other has another base, until they are more than `most`.

    That base may be a minor allele only `with_minor`, so that a column is not counted twice.
    """
    theirs = genomes.alleles[genomes.offsets[other] : genomes.offsets[other + 1]]
    first, last = genomes.uncalled_offsets[other], genomes.uncalled_offsets[other + 1]
    starts, ends, count = genomes.uncalled_starts[first:last], genomes.uncalled_ends[first:last], 0
    for item in range(genomes.offsets[one], genomes.offsets[one + 1]):
        allele = genomes.alleles[item]
        before = bisect_words(theirs, allele | 3)
        if before and theirs[before - 1] >> 2 == allele >> 2:
            count += with_minor * (theirs[before - 1] != allele)
        else:
            position = genomes.positions[allele >> 2]
            stretch = bisect_words(ends, position)
            count += stretch == len(starts) or position < starts[stretch]
        if count > most:
            break
    return count


@helper
def _count_compared(genomes: Genomes, one: int, other: int) -> int:
    offsets, starts, ends = genomes.uncalled_offsets, genomes.uncalled_starts, genomes.uncalled_ends
    i, j, in_neither = offsets[one], offsets[other], 0
    while i < offsets[one + 1] and j < offsets[other + 1]:
        in_neither += max(min(ends[i], ends[j]) - max(starts[i], starts[j]), 0)
        is_first = ends[i] < ends[j]
        i, j = i + is_first, j + 1 - is_first
    return genomes.called[one] + genomes.called[other] + in_neither - genomes.length


@inline
def _root(parents: Words, genome: int) -> int:
    while parents[genome] != genome:
        parents[genome] = parents[parents[genome]]
        genome = parents[genome]
    return genome


@helper
def _join(parents: Words, one: int, other: int) -> None:
    one, other = _root(parents, one), _root(parents, other)
    parents[max(one, other)] = min(one, other)


@kernel
def join_pairs(parents: Words, genomes: Words, others: Words) -> None:
    """Join the clusters of some pairs, and leave each genome with its cluster's first as parent."""
    for i in range(len(genomes)):
        _join(parents, genomes[i], others[i])
    for genome in range(len(parents)):
        parents[genome] = parents[parents[genome]]
