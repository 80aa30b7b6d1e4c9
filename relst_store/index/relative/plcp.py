"""A basic tree's LCP array, stored in the text's order (PLCP) as an RLZ bitvector.

In that order a value falls by at most 1, so the bitvector can have a one at `value + 2 * position`
for each position (Sadakane, *Compressed Suffix Trees with Full Functionality*, 2007). A change in
the copies of a repeat moves all their rows, but leaves long stretches of this bitvector as they
were. The reference's bitvector is not stored, since its LCP array and its ISA give any part of it.

A row's value takes a locate. So the values of the whole piece of the text around it are unpacked
too, and kept by row. However long a tree is walked, it pays for one pass over its text at most.
Threads that unpack the same piece write the same values, and so need no lock.
"""

from relst_store.index.plain.index import Reference, reference_isa, reference_lf
from relst_store.index.plain.samples import is_sampled
from relst_store.index.relative.fm import lf
from relst_store.index.relative.index import OWN_ISA_INTERVAL, GenomeIndex
from relst_store.native import Words, implements, inline, rare, scratch
from relst_store.succinct.packed import get
from relst_store.succinct.rlz import select_many, select_ones
from relst_store.succinct.small_large import value_at


@implements(select_ones)
def _select_reference_ones(reference: Reference, first: int, out: Words) -> None:
    rows = scratch(1)
    rows[0] = first + len(out) - 1
    reference_isa(reference, rows)
    row = rows[0]
    for i in range(len(out) - 1, -1, -1):
        out[i] = value_at(reference.lcp, row) + 2 * (first + i)
        row = reference_lf(reference, row)


@inline
def basic_lcp(index: GenomeIndex, row: int) -> int:
    """`unpacked_lcp` holds one more than each value, or 0 where that is not known yet."""
    if row < len(index.unpacked_lcp) and index.unpacked_lcp[row]:
        return index.unpacked_lcp[row] - 1
    return _unpack_piece(index, row) if row < index.length else 0


@rare
def _unpack_piece(index: GenomeIndex, row: int) -> int:
    """Return a row's value, and keep those of all positions between the ISA samples around it."""
    own, steps = index.relative, 0
    while not is_sampled(own.sa, row):
        row, steps = lf(index, row)[0], steps + 1
    position = (get(own.sa.positions, row >> own.sa.shift) + steps) % index.length
    sample = (position + OWN_ISA_INTERVAL - 1) // OWN_ISA_INTERVAL
    first = max((sample - 1) * OWN_ISA_INTERVAL + 1, 0)
    ones = scratch(OWN_ISA_INTERVAL)[: min(sample * OWN_ISA_INTERVAL + 1, index.length) - first]
    select_many(index.plcp, index.reference, first, ones)
    row = get(own.isa.rows, sample)
    for i in range(len(ones) - 1, -1, -1):
        if row < len(index.unpacked_lcp):
            index.unpacked_lcp[row] = ones[i] - 2 * (first + i) + 1
        row = lf(index, row)[0]
    return ones[position - first] - 2 * position
