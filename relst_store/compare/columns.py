"""Lays genomes out in the reference's columns, as a multiple alignment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import BASES, SYMBOLS, encode
from relst_store.compare.calls import DELETED
from relst_store.compare.genotypes import Tally
from relst_store.compare.sites import base_counts
from relst_store.compare.table import VariantTable
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import Letters

_N = ord("N")
_LETTER_OF = np.frombuffer(SYMBOLS.replace(b"X", b"N").ljust(DELETED, b"N") + b"-", np.uint8)
_STEP = 1 << 20


def with_bases(table: VariantTable, within: Intervals, least: int) -> Intervals:
    """Return the parts of some stretches where at least so many genomes have a base."""
    starts, ends = np.sort(table.uncalled_starts), np.sort(table.uncalled_ends)
    edges = np.union1d(starts, ends)
    depths = starts.searchsorted(edges, "right") - ends.searchsorted(edges, "right")
    is_poor = table.size - depths[:-1] < least
    poor = Intervals(edges[:-1].astype(np.int64), edges[1:].astype(np.int64)).where(is_poor)
    return within.overlaps(poor.merged().gaps(int(within.ends.max(initial=0))))[2]


class Variable(NamedTuple):
    columns: Intervals
    constant: list[int]
    """How many of the other columns are A, C, G and T."""


def variable(table: VariantTable, tally: Tally, letters: Letters, within: Intervals) -> Variable:
    """Find the columns with two different bases, among some that each have a base."""
    positions, counts = base_counts(table, tally, letters)
    is_within = within.holding(positions)[1]
    positions, counts = positions[is_within], counts[is_within]
    is_variable = (counts > 0).sum(axis=1) > 1
    constant = np.bincount(counts[~is_variable].argmax(axis=1), minlength=len(BASES))
    constant -= np.bincount(encode(letters.take(positions)), minlength=len(BASES))
    for piece in _pieces(letters, within):
        constant += np.bincount(encode(piece), minlength=len(BASES))
    columns = Intervals(positions[is_variable], positions[is_variable] + 1).merged()
    return Variable(columns, constant.tolist())


def _pieces(letters: Letters, columns: Intervals) -> Iterator[Bytes]:
    ends = columns.lengths.cumsum()
    for part in slices(int(ends[-1]) if len(ends) else 0, _STEP):
        joined = np.arange(part.start, part.stop)
        yield letters.take(joined + (columns.ends - ends)[ends.searchsorted(joined, "right")])


class Layout:
    """Some columns of the reference."""

    def __init__(self, letters: Letters, columns: Intervals, mask: Intervals) -> None:
        self._columns = columns
        self._letters = np.concatenate([np.empty(0, np.uint8), *_pieces(letters, columns)])
        masked = self._among(mask)
        self._masked = masked.where(masked.lengths > 0)

    def _among(self, stretches: Intervals) -> Intervals:
        return Intervals(*map(self._columns.rank, stretches))

    def rows(self, table: VariantTable) -> Iterator[Bytes]:
        """Yield the letters of each genome."""
        variants, ns = table.variants, np.full(len(self._masked.starts), _N, np.uint8)
        is_shown = (variants.kinds == 0) & self._columns.holding(variants.starts)[1]
        places, bases = self._columns.rank(variants.starts), variants.first_letters
        for part in table.parts(_STEP):
            uncalled, fills = self._among(part.uncalled), _LETTER_OF[part.uncalled_kinds]
            for genome in range(part.size):
                row, carried = self._letters.copy(), part.carried[_span(part.offsets, genome)]
                carried = carried[is_shown[carried]]
                row[places[carried]] = bases[carried]
                own = _span(part.uncalled_offsets, genome)
                shown = own.start + np.flatnonzero(uncalled.starts[own] < uncalled.ends[own])
                uncalled.where(shown).fill(row, fills[shown])
                self._masked.fill(row, ns)
                yield row


def _span(offsets: Words, genome: int) -> slice:
    return slice(offsets[genome], offsets[genome + 1])
