"""Reads the labels of nodes."""

import numpy as np

from relst_store.alphabet import TO_BYTE
from relst_store.index.capabilities import Index, psi, read_text, sa
from relst_store.index.column import first_symbol
from relst_store.native import Bytes, helper, kernel
from relst_store.parallel.threads import slices

_LETTERS_PER_CALL = 1 << 20


def read_label(index: Index, row: int, length: int) -> str:
    """Return the first letters of a row's suffix, which has at least so many."""
    symbols = np.empty(length, np.uint8)
    if index.holds_text:
        _from_text(index, row, symbols)
    else:
        for part in slices(length, _LETTERS_PER_CALL):
            row = _by_psi(index, row, symbols[part])
    return symbols.tobytes().translate(TO_BYTE).decode()


@helper
def walk_suffix(index: Index, row: int, symbols: Bytes) -> int:
    """Fill `symbols` from the start of a row's suffix, and return the row of what is left."""
    for i in range(len(symbols)):
        symbols[i], row = first_symbol(index.c, row), psi(index, row)
    return row


@kernel
def _by_psi(index: Index, row: int, symbols: Bytes) -> int:
    return walk_suffix(index, row, symbols)


@kernel
def _from_text(index: Index, row: int, symbols: Bytes) -> None:
    read_text(index, sa(index, row), symbols)
