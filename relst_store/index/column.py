"""The first column of the sorted suffixes (the paper's array C): the rows of each symbol."""

from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL, TO_BYTE
from relst_store.native import Bytes, Struct, Words, inline
from relst_store.parallel.threads import slices

_BY_BYTE = np.argsort(list(TO_BYTE[: NO_SYMBOL + 1]))


class Column(Struct):
    starts: Words
    counts: Words

    @classmethod
    def of(cls, counts: Words) -> Self:
        starts = np.empty_like(counts)
        starts[_BY_BYTE] = np.cumsum(counts[_BY_BYTE]) - counts[_BY_BYTE]
        return cls(starts, counts)


def count_symbols(symbols: Bytes) -> Words:
    counts = np.zeros(NO_SYMBOL + 1, np.int64)
    for part in slices(len(symbols), 1 << 16):
        counts += np.bincount(symbols[part], minlength=len(counts))
    return counts


@inline
def first_symbol(column: Column, row: int) -> int:
    """Return the symbol that a row's suffix starts with."""
    starts = column.starts
    symbol = (row >= starts[1]) + (row >= starts[2]) + (row >= starts[3])  # right for a base
    while not 0 <= row - starts[symbol] < column.counts[symbol]:
        symbol = max(symbol + 1, FIRST_OTHER)
    return symbol
