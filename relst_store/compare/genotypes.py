"""A table by variant: who carries each, and who has a call there.

A genome's call is 1 if it carries the variant. If not, it has none where it lacks a base in the
variant's span, and otherwise it is 0.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from relst_store.compare.table import VariantTable
from relst_store.formats.ragged import offsets_of
from relst_store.native import Bytes, Counts, Struct, Words, kernel
from relst_store.succinct.sparse import SortedInts, bisect_words, count_at_most

_NO_CALL = 0xFF


class Tally(Struct):
    """For each variant, how many genomes carry it, and how many have a call there."""

    genomes: Words
    called: Words

    @classmethod
    def of(cls, table: VariantTable) -> Self:
        starts, ends = table.variants.spans()
        limit = max(int(table.uncalled_ends.max(initial=0)), int(ends.max(initial=0)))
        carriers, steps, lone, longer = np.zeros((4, len(starts) + 1), np.int64)
        _tally(table, SortedInts.of(starts, limit), starts, ends, longer, carriers, steps, lone)
        return cls(carriers[:-1], table.size - (steps.cumsum() + lone)[:-1])


@kernel
def _tally(
    table: VariantTable,
    sorted_starts: SortedInts,
    starts: Words,
    ends: Words,
    longer: Words,
    carriers: Words,
    steps: Words,
    lone: Words,
) -> None:
    """Count the genomes with no call: as `steps` up and down, and for `lone` variants."""
    for variant in range(len(starts)):
        before = variant - 1
        while before >= 0 and ends[before] <= ends[variant]:
            before = longer[before]
        longer[variant] = before  # the last one before it that ends later
    for genome in range(len(table.offsets) - 1):
        first, last, done = table.uncalled_offsets[genome], table.uncalled_offsets[genome + 1], 0
        for stretch in range(first, last):
            start = table.uncalled_starts[stretch]
            inside = count_at_most(sorted_starts, start - 1) if start else 0
            variant = inside - 1
            while variant >= done:
                lone[variant] += ends[variant] > start
                variant = variant - 1 if ends[variant] > start else longer[variant]
            done = count_at_most(sorted_starts, table.uncalled_ends[stretch] - 1)
            steps[inside] += 1
            steps[done] -= 1
        for item in range(table.offsets[genome], table.offsets[genome + 1]):
            variant = table.carried[item]
            carriers[variant] += 1
            while first < last and table.uncalled_ends[first] <= starts[variant]:
                first += 1
            lone[variant] -= first < last and table.uncalled_starts[first] < ends[variant]


def genotypes(table: VariantTable, rows: Words) -> NDArray[np.int8]:
    """Return the calls at some variants, which are in order, as [variant, genome]. None is -1."""
    calls = np.zeros((table.size, len(rows)), np.uint8)
    if len(rows):
        _call(table, rows, *table.variants.spans(rows), calls.ravel())
    return np.ascontiguousarray(calls.T).view(np.int8)


@kernel
def _call(table: VariantTable, rows: Words, starts: Words, ends: Words, calls: Bytes) -> None:
    for genome in range(len(table.offsets) - 1):
        own = calls[genome * len(rows) : (genome + 1) * len(rows)]
        first, last = table.uncalled_offsets[genome], table.uncalled_offsets[genome + 1]
        stretch = first + bisect_words(table.uncalled_ends[first:last], starts[0])
        carried = table.carried[table.offsets[genome] : table.offsets[genome + 1]]
        item = bisect_words(carried, rows[0] - 1)
        for row in range(len(rows)):
            while stretch < last and table.uncalled_ends[stretch] <= starts[row]:
                stretch += 1
            while item < len(carried) and carried[item] < rows[row]:
                item += 1
            if item < len(carried) and carried[item] == rows[row]:
                own[row] = 1
            elif stretch < last and table.uncalled_starts[stretch] < ends[row]:
                own[row] = _NO_CALL


def transposed(offsets: Words, items: Counts, counts: Words, out: Counts) -> Words:
    """Write to `out` the lists that hold each item, given how many do. Return their offsets."""
    firsts = offsets_of(counts)
    _transpose(offsets, items, firsts.copy(), out)
    return firsts


@kernel
def _transpose(offsets: Words, items: Counts, cursors: Words, out: Counts) -> None:
    for owner in range(len(offsets) - 1):
        for slot in range(offsets[owner], offsets[owner + 1]):
            out[cursors[items[slot]]] = owner
            cursors[items[slot]] += 1
