"""The columns at which genomes have different bases, and who has the minor alleles there.

Most genomes have the commonest base nearly everywhere, whichever genome is the reference. So a
distance takes time that follows the few other alleles. An allele is `4 * site + base`.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER, TO_SYMBOL, encode
from relst_store.compare.genotypes import Tally, transposed
from relst_store.compare.table import VariantTable
from relst_store.construct.budget import Budget
from relst_store.native import Bytes, Counts, Struct, Words, helper, kernel
from relst_store.sequence.letters import Letters
from relst_store.succinct.sparse import bisect_words

_SYMBOL_OF = np.frombuffer(TO_SYMBOL, np.uint8).astype(np.int64)


def base_counts(table: VariantTable, tally: Tally, letters: Letters) -> tuple[Words, Words]:
    """Return the positions that are substituted, and for each how many genomes have each base."""
    variants = table.variants
    rows = np.flatnonzero((variants.kinds == 0) & (tally.genomes > 0))
    positions, site = np.unique(variants.starts[rows], return_inverse=True)
    counts, called = np.zeros((len(positions), 4), np.int64), np.zeros(len(positions), np.int64)
    counts[site, encode(variants.first_letters[rows])] = tally.genomes[rows]
    called[site] = tally.called[rows]
    counts[np.arange(len(positions)), encode(letters.take(positions))] = called - counts.sum(axis=1)
    return positions, counts


class Consensus(Struct):
    """The positions at which the commonest base is not the reference's."""

    positions: Words
    bases: Bytes
    reference_bases: Bytes


class Sites(Struct):
    positions: Words
    consensus: Consensus
    offsets: Words
    alleles: Counts
    """The minor alleles of each genome, in order."""
    holder_offsets: Words
    holders: Counts
    """The genomes that have each minor allele."""

    @classmethod
    def of(cls, table: VariantTable, tally: Tally, letters: Letters, budget: Budget) -> Self:
        positions, counts = base_counts(table, tally, letters)
        majors, own = counts.argmax(axis=1).astype(np.uint8), encode(letters.take(positions))
        consensus = Consensus(*(each[majors != own] for each in (positions, majors, own)))
        counts[np.arange(len(positions)), majors] = 0
        alleles, holders = (budget.allocate(int(counts.sum()), np.uint32) for _ in range(2))
        offsets = np.zeros(table.size + 1, np.int64)
        keys = np.empty(np.diff(table.offsets).max(initial=0) + len(positions), np.int64)
        _list_all(table, consensus, positions, keys, offsets, alleles)
        holder_offsets = transposed(offsets, alleles, counts.ravel(), holders)
        return cls(positions, consensus, offsets, alleles, holder_offsets, holders)


@kernel
def _list_all(
    table: VariantTable,
    consensus: Consensus,
    positions: Words,
    keys: Words,
    offsets: Words,
    alleles: Counts,
) -> None:
    for genome in range(len(offsets) - 1):
        count = list_minor(table, consensus, genome, keys)
        offsets[genome + 1] = offsets[genome] + count
        for i in range(count):
            site = bisect_words(positions, keys[i] >> 2) - 1
            alleles[offsets[genome] + i] = 4 * site + (keys[i] & 3)


@helper
def list_minor(table: VariantTable, consensus: Consensus, genome: int, keys: Words) -> int:
    """Write `4 * position + base` wherever a genome differs from the consensus. Count those."""
    stretch, last = table.uncalled_offsets[genome], table.uncalled_offsets[genome + 1]
    end, count, changed = table.offsets[genome + 1], 0, 0
    for item in range(table.offsets[genome], end + 1):
        position, base = (1 << 60, 0) if item == end else _substitution(table, table.carried[item])
        if base >= FIRST_OTHER:
            continue
        is_minor = item < end
        while changed < len(consensus.positions) and consensus.positions[changed] <= position:
            passed = consensus.positions[changed]
            while stretch < last and table.uncalled_ends[stretch] <= passed:
                stretch += 1
            if passed == position:
                is_minor = base != consensus.bases[changed]
            elif stretch == last or passed < table.uncalled_starts[stretch]:
                keys[count], count = 4 * passed + consensus.reference_bases[changed], count + 1
            changed += 1
        if is_minor:
            keys[count], count = 4 * position + base, count + 1
    return count


@helper
def _substitution(table: VariantTable, variant: int) -> tuple[int, int]:
    """Return a variant's position, and its base, or FIRST_OTHER for an indel."""
    variants = table.variants
    start, allele = variants.starts[variant], variants.alleles[variant]
    first = variants.allele_offsets[allele]
    if variants.ends[variant] == start or variants.allele_offsets[allele + 1] == first:
        return start, FIRST_OTHER
    return start, _SYMBOL_OF[variants.allele_letters[first]]
