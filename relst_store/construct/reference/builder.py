"""Builds a reference's index: from all its sorted suffixes if they fit, or else in pieces."""

import dataclasses

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.reference.pieces import Plan, least_memory, merged_reference
from relst_store.construct.suffix_array import (
    BYTES_PER_LETTER,
    LONGEST,
    rows_of_multiples,
    sort_suffixes,
)
from relst_store.index.column import Column, count_symbols
from relst_store.index.plain.index import (
    ISA_INTERVAL,
    SELECT_INTERVAL,
    Reference,
    reference_psi,
    sa_shift,
)
from relst_store.index.plain.samples import RowSamples, sampled_rows
from relst_store.native import Words, kernel
from relst_store.parallel.threads import slices
from relst_store.sequence.letters import Letters
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import LARGE, SmallLarge
from relst_store.succinct.wavelet import Wavelet

_JOB = "building a reference"
_STORED_BYTES_PER_LETTER = 2.3
_STEP = 1 << 20


def build_reference(letters: Letters, budget: Budget) -> tuple[Reference, str]:
    """Return a text's index, and the name of the builder that made it."""
    length = letters.length
    stored = int(length * _STORED_BYTES_PER_LETTER)
    if length <= LONGEST and length * BYTES_PER_LETTER <= budget.memory:
        budget.require_disk(2 * stored, _JOB)  # its stored form may pass through scratch files
        return sorted_reference(letters), "sorting"
    budget.require(least_memory(length), _JOB)
    plan = Plan.of(length, budget)
    budget.require_disk(2 * stored + plan.scratch_bytes, _JOB)
    return with_select(merged_reference(letters, plan, budget)), "pieces"


def sorted_reference(letters: Letters) -> Reference:
    """Build the index of a text that can be sorted at once."""
    sa, bwt, lcp = sort_suffixes(letters)
    shift = sa_shift(len(sa), int(np.count_nonzero(lcp >= LARGE)) * int(lcp.max()).bit_length())
    samples = RowSamples(shift, PackedInts.of(sa[sampled_rows(len(sa), shift)]))
    isa = PackedInts.of(rows_of_multiples(sa, ISA_INTERVAL))
    column, wavelet = Column.of(count_symbols(bwt)), Wavelet.of(bwt)
    del sa, bwt  # a repetitive text needs their room for its large LCP values
    leaves = np.minimum.reduceat(lcp, np.arange(0, len(lcp), LEAF)).astype(np.int64)
    select = PackedInts.empty()
    return with_select(
        Reference(column, wavelet, select, samples, isa, SmallLarge.of(lcp), Minima.of(leaves))
    )


def with_select(reference: Reference) -> Reference:
    """Add the select samples, which follow from the BWT."""
    length = reference.bwt.length
    rows = np.minimum(np.arange(length // SELECT_INTERVAL + 2) * SELECT_INTERVAL, length - 1)
    for part in slices(len(rows), _STEP):
        _psi_in_order(reference, rows[part])
    return dataclasses.replace(reference, select=PackedInts.of(rows))


@kernel
def _psi_in_order(reference: Reference, rows: Words) -> None:
    guess = 0
    for i in range(len(rows)):
        guess = reference_psi(reference, rows[i], guess)
        rows[i] = guess
