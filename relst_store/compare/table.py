"""The table of a comparison: the distinct variants, and what each genome has of them.

Positions are those of the reference's text. Nothing here depends on a mask.
"""

import itertools
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES, FIRST_OTHER, TO_BYTE
from relst_store.compare.batch import Batch, Rows, genomes_at
from relst_store.compare.calls import DELETED, INSERTED, symbols_of
from relst_store.construct.budget import Budget
from relst_store.formats.ragged import lengths_of, offsets_of
from relst_store.native import Bytes, Counts, Struct, Words
from relst_store.search.hits import stable_order
from relst_store.sequence.intervals import Intervals, ramps, sorted_distinct

LONGEST_REFERENCE = (1 << 32) - 1
_PLAIN_ALLELES = [*(bytes([base]) for base in BASES), b""]


class Variants(Struct):
    """Distinct, and sorted by start, end and allele. An insertion's end is its start."""

    starts: Words
    ends: Words
    alleles: Words
    """Each one's number among the alleles, which are distinct and sorted too."""
    allele_offsets: Words
    allele_letters: Bytes

    @classmethod
    def distinct(
        cls, starts: Words, ends: Words, numbers: Words, alleles: Sequence[bytes]
    ) -> tuple[Self, Words]:
        """Take rows in any order, each with its number in `alleles`. Also say where each went."""
        ranks = {allele: rank for rank, allele in enumerate(sorted(set(alleles)))}
        numbers = np.array([ranks[allele] for allele in alleles], np.int64)[numbers]
        changes = (ends - starts) * len(ranks) + numbers
        order = stable_order(changes)
        order = order[stable_order(starts[order])]
        is_new = np.ones(len(order), bool)
        is_new[1:] = (np.diff(starts[order]) != 0) | (np.diff(changes[order]) != 0)
        places, kept = np.empty_like(order), order[is_new]
        places[order] = is_new.cumsum() - 1
        letters = np.frombuffer(b"".join(ranks), np.uint8)
        offsets = offsets_of(lengths_of(list(ranks)))
        return cls(starts[kept], ends[kept], numbers[kept], offsets, letters), places

    @classmethod
    def union(cls, parts: Sequence[Self]) -> Self:
        pools = [part.texts() for part in parts]
        firsts = offsets_of(lengths_of(pools))
        return cls.distinct(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.ends for part in parts]),
            np.concatenate([part.alleles + firsts[i] for i, part in enumerate(parts)]),
            list(itertools.chain(*pools)),
        )[0]

    def __len__(self) -> int:
        return len(self.starts)

    def texts(self, alleles: Words | slice = slice(None)) -> list[bytes]:
        letters, offsets = self.allele_letters.data, self.allele_offsets
        bounds = zip(offsets[:-1][alleles].tolist(), offsets[1:][alleles].tolist(), strict=True)
        return [bytes(letters[start:end]) for start, end in bounds]

    @property
    def kinds(self) -> Words:
        """0 for a substitution, 1 for an insertion and 2 for a deletion."""
        is_deletion = np.diff(self.allele_offsets)[self.alleles] == 0
        return np.where(is_deletion, 2, self.starts == self.ends).astype(np.int64)

    @property
    def first_letters(self) -> Bytes:
        """That of each variant's allele, which for a substitution is all of it."""
        return np.append(self.allele_letters, np.uint8(0))[self.allele_offsets[self.alleles]]

    def spans(self, rows: Words | slice = slice(None)) -> Intervals:
        """Return the positions on which calls depend: an insertion's are its two neighbours."""
        starts, ends = self.starts[rows], self.ends[rows]
        return Intervals(starts - (starts == ends), ends + (starts == ends))


class VariantTable(Struct):
    variants: Variants
    offsets: Words
    carried: Counts
    """The variants of genome i, in order, are `carried[offsets[i] : offsets[i + 1]]`."""
    uncalled_offsets: Words
    uncalled_starts: Counts
    uncalled_ends: Counts
    uncalled_kinds: Bytes
    """Likewise, where it has no base, and why: the symbol that it has, UNALIGNED or DELETED."""

    @classmethod
    def of(cls, batch: Batch, calls: Rows) -> Self:
        genomes, bounds = genomes_at(calls.starts), np.arange(batch.size + 1)
        starts, kinds = calls.reference_starts, calls.kinds
        ends = starts + calls.lengths * (kinds != INSERTED)
        varied = np.flatnonzero((kinds < FIRST_OTHER) | (kinds >= DELETED))
        uncalled = np.flatnonzero((kinds >= FIRST_OTHER) & (kinds != INSERTED))
        inserted = np.flatnonzero(kinds == INSERTED)
        lengths = calls.lengths[inserted]
        letters = symbols_of(batch, calls.starts[inserted], lengths).tobytes().translate(TO_BYTE)
        cuts = itertools.pairwise(offsets_of(lengths).tolist())
        alleles = [*_PLAIN_ALLELES, *(letters[start:end] for start, end in cuts)]
        numbers = np.minimum(kinds, FIRST_OTHER)
        numbers[inserted] = np.arange(len(_PLAIN_ALLELES), len(alleles))
        variants, carried = Variants.distinct(
            starts[varied], ends[varied], numbers[varied], alleles
        )
        return cls(
            variants,
            genomes[varied].searchsorted(bounds),
            carried.astype(np.uint32),
            genomes[uncalled].searchsorted(bounds),
            starts[uncalled].astype(np.uint32),
            ends[uncalled].astype(np.uint32),
            kinds[uncalled].astype(np.uint8),
        )

    @property
    def size(self) -> int:
        """How many genomes it has."""
        return len(self.offsets) - 1

    @property
    def uncalled(self) -> Intervals:
        return Intervals(self.uncalled_starts.astype(np.int64), self.uncalled_ends.astype(np.int64))

    @property
    def _uncalled_columns(self) -> list[NDArray[Any]]:
        return [self.uncalled_starts, self.uncalled_ends, self.uncalled_kinds]

    def take(self, genomes: Words) -> "VariantTable":
        """Return the table of some genomes. It keeps the variants that none of them carries."""
        if len(genomes) == self.size and np.array_equal(genomes, np.arange(self.size)):
            return self
        offsets, carried = _ranges(self.offsets, genomes)
        uncalled_offsets, uncalled = _ranges(self.uncalled_offsets, genomes)
        starts, ends, kinds = self._uncalled_columns
        return VariantTable(
            self.variants,
            offsets,
            self.carried[carried],
            uncalled_offsets,
            starts[uncalled],
            ends[uncalled],
            kinds[uncalled],
        )

    def parts(self, rows: int, per_genome: int = 1) -> Iterator["VariantTable"]:
        """Cut the table between genomes, into parts with about so many variants and stretches."""
        weights = self.offsets + self.uncalled_offsets + per_genome * np.arange(self.size + 1)
        firsts = np.flatnonzero(np.diff(weights[:-1] // rows, prepend=-1)).tolist()
        for first, end in itertools.pairwise([*firsts, self.size]):
            yield self.take(np.arange(first, end))


def _ranges(offsets: Words, chosen: Words) -> tuple[Words, Words | slice]:
    """Return the offsets of some of the lists, and which items they hold."""
    counts = offsets[chosen + 1] - offsets[chosen]
    if len(chosen) and (np.diff(chosen) == 1).all():
        return offsets_of(counts), slice(offsets[chosen[0]], offsets[chosen[-1] + 1])
    return offsets_of(counts), ramps(counts, offsets[chosen])


def owners(offsets: Words) -> Words:
    """Return the number of each item's list."""
    return np.arange(len(offsets) - 1).repeat(np.diff(offsets))


def joined(tables: Iterable[VariantTable], budget: Budget) -> VariantTable:
    """Put one or more tables end to end. What does not fit the budget goes to scratch files."""
    held: list[VariantTable] = []
    known: list[Variants] = []
    sizes, spilled = np.zeros(3, np.int64), 0
    with tempfile.SpooledTemporaryFile(1) as spill:
        for table in tables:
            sizes += table.size, len(table.carried), len(table.uncalled_kinds)
            if (sizes @ (16, 4, 9)) * 4 <= budget.memory or not held:
                held.append(table)
            else:
                pickle.dump(table, spill, pickle.HIGHEST_PROTOCOL)
                spilled += 1
            known.append(table.variants)
            if sum(map(len, known)) > 4 * len(known[0]) + (1 << 20):
                known = [Variants.union(known)]
        if len(held) + spilled == 1:
            return held[0]
        spill.seek(0)
        rest = (pickle.load(spill) for _ in range(spilled))
        variants = Variants.union(known)
        return _filled(variants, itertools.chain(held, rest), sizes.tolist(), budget)


def _filled(
    variants: Variants, tables: Iterable[VariantTable], sizes: list[int], budget: Budget
) -> VariantTable:
    genomes, carried, uncalled = sizes
    whole = VariantTable(
        variants,
        np.zeros(genomes + 1, np.int64),
        budget.allocate(carried, np.uint32),
        np.zeros(genomes + 1, np.int64),
        budget.allocate(uncalled, np.uint32),
        budget.allocate(uncalled, np.uint32),
        budget.allocate(uncalled, np.uint8),
    )
    find, done = _Finder(variants), 0
    for table in tables:
        first, first_uncalled = whole.offsets[done], whole.uncalled_offsets[done]
        rows = slice(done, done + table.size + 1)
        whole.offsets[rows] = first + table.offsets
        whole.uncalled_offsets[rows] = first_uncalled + table.uncalled_offsets
        whole.carried[first:][: len(table.carried)] = find(table.variants)[table.carried]
        for into, column in zip(whole._uncalled_columns, table._uncalled_columns, strict=True):
            into[first_uncalled:][: len(column)] = column
        done += table.size
    return whole


class _Finder:
    """Gives the numbers that some variants have among others, which hold them all."""

    def __init__(self, among: Variants) -> None:
        alleles = among.texts()
        self._ranks = {allele: rank for rank, allele in enumerate(alleles)}
        self._changes = sorted_distinct(self._changes_of(among, among.alleles))
        self._keys = self._keys_of(among, among.alleles)

    def __call__(self, variants: Variants) -> Counts:
        alleles = variants.texts()
        ranks = np.array([self._ranks[allele] for allele in alleles], np.int64)[variants.alleles]
        return self._keys.searchsorted(self._keys_of(variants, ranks)).astype(np.uint32)

    def _changes_of(self, variants: Variants, ranks: Words) -> Words:
        return (variants.ends - variants.starts) * len(self._ranks) + ranks

    def _keys_of(self, variants: Variants, ranks: Words) -> Words:
        changes = self._changes.searchsorted(self._changes_of(variants, ranks))
        return variants.starts * len(self._changes) + changes
