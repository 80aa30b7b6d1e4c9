"""Suffix array samples in suffix order: one row of each group of 2^shift, with no marks to store.

The row is picked by a hash of the group's number. Within a run of N, LF moves by a fixed stride,
and would miss every multiple of a fixed interval (the paper's section 5). Row 0 is always picked.
"""

import numpy as np

from relst_store.native import Struct, Words, inline, low_bits, shift_right
from relst_store.succinct.packed import PackedInts

_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - (1 << 64)


class RowSamples(Struct):
    shift: int
    positions: PackedInts


def sampled_rows(length: int, shift: int, groups: slice = slice(None)) -> Words:
    """Return the row that each group samples. If the last group's is past the end, any will do."""
    numbers = np.arange(*groups.indices(-(-length >> shift)))
    picks = ((numbers * _GOLDEN_RATIO) >> (64 - shift)) & low_bits(shift)
    return np.minimum((numbers << shift) + picks, length - 1)


@inline
def is_sampled(samples: RowSamples, row: int) -> bool:
    pick = shift_right((row >> samples.shift) * _GOLDEN_RATIO, 64 - samples.shift)
    return row & low_bits(samples.shift) == pick
