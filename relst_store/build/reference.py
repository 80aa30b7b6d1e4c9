"""Builds a reference's index from its sorted suffixes."""

import dataclasses

import numpy as np

from relst_store.build.budget import Budget
from relst_store.build.sorting import BYTES_PER_LETTER, rows_of_multiples, sort_suffixes
from relst_store.index.column import Column, count_symbols
from relst_store.index.reference import (
    ISA_INTERVAL,
    SELECT_INTERVAL,
    Reference,
    reference_psi,
    sa_shift,
)
from relst_store.index.samples import RowSamples, sampled_rows
from relst_store.native import Words, kernel
from relst_store.sequence.letters import Letters
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import SmallLarge
from relst_store.succinct.wavelet import Wavelet


def build_reference(letters: Letters, budget: Budget) -> tuple[Reference, str]:
    """Return a text's index, and the name of the builder that made it."""
    budget.require(letters.length * BYTES_PER_LETTER, "building a reference")
    return sorted_reference(letters), "sorting"


def sorted_reference(letters: Letters) -> Reference:
    """Build the index of a text that can be sorted at once."""
    sa, bwt, lcp = sort_suffixes(letters)
    shift = sa_shift(len(sa))
    reference = Reference(
        Column.of(count_symbols(bwt)),
        Wavelet.of(bwt),
        PackedInts.empty(),
        RowSamples(shift, PackedInts.of(sa[sampled_rows(len(sa), shift)])),
        PackedInts.of(rows_of_multiples(sa, ISA_INTERVAL)),
        SmallLarge.of(lcp),
        Minima.of(np.minimum.reduceat(lcp, np.arange(0, len(lcp), LEAF)).astype(np.int64)),
    )
    return with_select(reference)


def with_select(reference: Reference) -> Reference:
    """Add the select samples, which follow from the BWT."""
    length = reference.bwt.length
    rows = np.minimum(np.arange(length // SELECT_INTERVAL + 2) * SELECT_INTERVAL, length - 1)
    _psi_in_order(reference, rows)
    return dataclasses.replace(reference, select=PackedInts.of(rows))


@kernel
def _psi_in_order(reference: Reference, rows: Words) -> None:
    guess = 0
    for i in range(len(rows)):
        guess = reference_psi(reference, rows[i], guess)
        rows[i] = guess
