"""Gathers the distinct variants of a cohort, and finds what their letters correspond to."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.construct.alignment.differences import Differences
from relst_store.index.alignment.carriers import Carriers
from relst_store.index.alignment.variants import Variants
from relst_store.native import Bytes, Struct, Words, helper, kernel, low_bits, scratch
from relst_store.sequence.intervals import ramps
from relst_store.sequence.letters import Letters, symbol_at
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.sparse import SortedInts

_ALLELE_BITS = 28
_LEAST_MERGED = 1 << 20
_REACH = 256
"""How many of a jump's letters are compared with the reference beside either of its ends."""
_SCORES = _REACH + 1
_WHOLE_BONUS = 2
"""What aligning all of a jump's letters adds to the score, so that the last may be a mismatch."""
_BYTES_PER_VARIANT = 120
_BYTES_PER_JUMP = 300
_BYTES_PER_LETTER = 48


class VariantTable(Struct):
    """`Variants` before they are packed. The reference's length stands for no position."""

    reference: Letters
    leaves: Words
    rejoins: Words
    is_substitution: Bytes
    letter_starts: Words
    letters: Bytes
    loci: Words

    def packed(self, carriers: Carriers) -> Variants:
        length = self.reference.length
        return Variants(
            length,
            SortedInts.of(2 * self.leaves + self.is_substitution, 2 * length),
            PackedInts.of(self.rejoins),
            SortedInts.of(self.letter_starts, len(self.letters)),
            self.letters,
            PackedInts.of(self.loci),
            carriers,
        )


class Path(NamedTuple):
    """Some genomes' variants, by their numbers."""

    variants: Words
    """In the order of the text."""
    genomes: Words
    """Whose each of those is."""
    jumps: Words
    """Only the jumps."""


class VariantCensus:
    """Counts the carriers of each variant, genome by genome.

    A variant's *name* is its key in `Variants`, then its *allele*: the base of a substitution, or
    from FIRST_OTHER on, the number of a jump.
    """

    def __init__(self, reference: Letters) -> None:
        self._reference = reference
        self._alleles: dict[tuple[Any, ...], int] = {}
        """By leave, rejoin, near, letters, and how many like it come before it in a genome."""
        self._sources = [np.full(FIRST_OTHER, reference.length)]
        self._letters = 0
        self._names, self.counts = np.empty((2, 0), np.int64)
        self._waiting: list[Words] = []
        self._waiting_names = 0

    @property
    def bytes_needed(self) -> int:
        """About how much memory the variants so far will have taken, once they are packed."""
        variants = len(self._names) * _BYTES_PER_VARIANT
        return variants + len(self._alleles) * _BYTES_PER_JUMP + self._letters * _BYTES_PER_LETTER

    def add(self, differences: Differences) -> None:
        known = len(self._alleles) + FIRST_OTHER
        substitutions, jumps = self._name(differences)
        alleles, firsts = np.unique(jumps & low_bits(_ALLELE_BITS), return_index=True)
        new = firsts[alleles >= known]
        self._sources.append(differences.sources(new))
        self._letters += len(self._sources[-1])
        self._waiting += substitutions, jumps
        self._waiting_names += len(substitutions) + len(jumps)
        if self._waiting_names > max(len(self._names), _LEAST_MERGED):
            self._merge()

    def _name(self, differences: Differences) -> tuple[Words, Words]:
        """Return the names of a genome's substitutions, and those of its jumps."""
        own, *ends = differences.jumps
        symbols, bounds = differences.symbols.tobytes(), [0, *own.lengths.cumsum().tolist()]
        letters = (symbols[start:end] for start, end in itertools.pairwise(bounds))
        alleles, earlier = [], dict[tuple[Any, ...], int]()
        columns = differences.genomes_at(own.starts), *ends
        for jump in zip(*(column.tolist() for column in columns), letters, strict=True):
            copy = earlier[jump] = earlier.get(jump, -1) + 1
            alleles.append(self._alleles.setdefault((*jump[1:], copy), len(self._alleles)))
        _, sites, bases = differences.substitutions
        return (
            (2 * sites + 1) << _ALLELE_BITS | bases,
            2 * ends[0] << _ALLELE_BITS | np.array(alleles, np.int64) + FIRST_OTHER,
        )

    def _merge(self) -> None:
        names = np.sort(np.concatenate([self._names, *self._waiting]))
        firsts = np.flatnonzero(np.diff(names, prepend=-1))
        names, counts = names[firsts], np.diff(firsts, append=len(names))
        counts[names.searchsorted(self._names)] += self.counts - 1
        self._names, self.counts, self._waiting, self._waiting_names = names, counts, [], 0

    def table(self) -> VariantTable:
        """Number the variants, once every genome has been added."""
        self._merge()
        keys, alleles = self._names >> _ALLELE_BITS, self._names & low_bits(_ALLELE_BITS)
        bases = [(0, 0, 0, bytes([base]), 0) for base in range(FIRST_OTHER)]
        _, rejoins, near, spellings, _ = zip(*bases, *self._alleles, strict=True)
        lengths = np.array(list(map(len, spellings)))
        held = ramps(lengths[alleles], (lengths.cumsum() - lengths)[alleles])
        table = VariantTable(
            self._reference,
            keys >> 1,
            np.where(keys & 1, (keys >> 1) + 1, np.array(rejoins)[alleles]),
            (keys & 1).astype(np.uint8),
            np.append(0, lengths[alleles].cumsum()),
            np.frombuffer(b"".join(spellings), np.uint8)[held],
            np.concatenate(self._sources)[held],
        )
        _find_loci(table, np.array(near)[alleles])
        return table

    def path(self, differences: Differences) -> Path:
        """Return the variants of a genome that was added, by their numbers in the `table`."""
        substitutions, jumps = map(self._names.searchsorted, self._name(differences))
        positions, starts = differences.substitutions.positions, differences.jumps.own.starts
        before = positions.searchsorted(starts)
        genomes = differences.genomes_at(np.insert(positions, before, starts))
        return Path(np.insert(substitutions, before, jumps), genomes, jumps)


@helper
def _score_flank(
    reference: Letters, letters: Bytes, position: int, step: int, most: int, scores: Words
) -> int:
    """Score laying 0 to `most` letters on the reference from a position, to the right or left.

    Return how many can be laid before the reference's bases end.
    """
    scores[0] = 0
    for laid in range(most):
        site = position + step * laid
        if not 0 <= site < reference.length or symbol_at(reference, site) >= FIRST_OTHER:
            return laid
        letter = letters[laid if step > 0 else len(letters) - 1 - laid]
        scores[laid + 1] = scores[laid] + (1 if letter == symbol_at(reference, site) else -1)
        scores[laid + 1] += _WHOLE_BONUS * (laid + 1 == len(letters))
    return most


@helper
def _flanks(reference: Letters, letters: Bytes, leave: int, rejoin: int) -> tuple[int, int]:
    """Say how many letters go on from where a jump leaves, and lead up to where it rejoins.

    Differences that lie close together are stored as one jump. This is its best alignment with one
    gap.
    """
    room = min(len(letters), rejoin - leave) if leave <= rejoin < reference.length else len(letters)
    lefts, rights, most = scratch(_SCORES), scratch(_SCORES), min(room, _REACH)
    most_left = _score_flank(reference, letters, leave, 1, most, lefts)
    most_right = _score_flank(reference, letters, rejoin - 1, -1, most, rights)
    left = right = best_right = considered = 0
    for laid in range(most_left, -1, -1):
        while considered < min(most_right, room - laid):
            considered += 1
            best_right = considered if rights[considered] > rights[best_right] else best_right
        if lefts[laid] + rights[best_right] > lefts[left] + rights[right]:
            left, right = laid, best_right
    return left, right


@kernel
def _find_loci(table: VariantTable, near: Words) -> None:
    """Turn the positions that letters are copies of, where they are any, into their loci."""
    nowhere = table.reference.length
    for variant in range(len(table.leaves)):
        start, end = table.letter_starts[variant], table.letter_starts[variant + 1]
        leave, rejoin, loci = table.leaves[variant], table.rejoins[variant], table.loci[start:end]
        replaced = rejoin - leave if leave <= rejoin < nowhere else 0
        left, right = len(loci), 0
        if replaced != len(loci):
            left, right = _flanks(table.reference, table.letters[start:end], leave, rejoin)
        gap = leave + left if leave < nowhere else rejoin - right
        gap = gap if gap < nowhere else near[variant]
        for i in range(len(loci)):
            if i < left:
                loci[i] = leave + i
            elif i >= len(loci) - right:
                loci[i] = rejoin - len(loci) + i
            elif loci[i] == nowhere:
                loci[i] = gap + max(min(i, replaced - right - 1) - left, 0)
