"""Both complements (the paper's section 3.1) as one list: each edit's kind and its BWT symbol.

Only the difference of the two ranks is ever wanted, so that is what is stored. A 64-byte line holds
64 edits: a word that marks the insertions, a word that marks each base, and six 32-bit counts of
what came before: each base's insertions less its deletions, all insertions, and edits of no base.
Those last are listed in `others`. An edit takes 8 bits.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    aligned_zeros,
    inline,
    load_word,
    low_bits,
    popcount,
    prefetch,
    rare,
)
from relst_store.succinct.wavelet import Wavelet, access, rank

MOST_EDITS = (1 << 31) - 1
_WORDS_PER_LINE = 8
_INSERTIONS = FIRST_OTHER
_OTHERS = FIRST_OTHER + 1
_COUNTS = FIRST_OTHER + 1
"""The word at which the counts start."""


class Complements(Struct):
    lines: Words
    others: Wavelet
    """Twice the symbol's distance from FIRST_OTHER, plus one for an insertion."""

    @classmethod
    def of(cls, symbols: Bytes, is_insertion: NDArray[np.bool_]) -> Self:
        lines = aligned_zeros((len(symbols) // 64 + 1) * _WORDS_PER_LINE, np.int64)
        words = lines.view("<u8").reshape(-1, _WORDS_PER_LINE)
        counts = words.view("<i4")[1:, 2 * _COUNTS :]

        def as_words(marks: NDArray[np.bool_]) -> NDArray[np.uint64]:
            bits = np.packbits(marks, bitorder="little")
            return np.pad(bits, (0, 8 * len(words) - len(bits))).view("<u8")

        def running(bits: NDArray[np.uint64]) -> Words:
            return np.bitwise_count(bits[:-1]).cumsum(dtype=np.int64)

        words[:, _INSERTIONS] = insertions = as_words(is_insertion)
        counts[:, _INSERTIONS] = running(insertions)
        for base in range(FIRST_OTHER):
            words[:, base] = bits = as_words(symbols == base)
            counts[:, base] = running(bits & insertions) - running(bits & ~insertions)
        other = symbols >= FIRST_OTHER
        counts[:, _OTHERS] = running(as_words(other))
        return cls(lines, Wavelet.of(2 * (symbols[other] - FIRST_OTHER) + is_insertion[other]))


@inline
def _marks(complements: Complements, column: int, edit: int) -> int:
    return complements.lines[(edit >> 6) * _WORDS_PER_LINE + column]


@inline
def _count(complements: Complements, column: int, edit: int) -> int:
    """Read a signed count as the upper half of the word that ends with it."""
    return load_word(complements.lines, (edit & -64) + 8 * _COUNTS + 4 * column - 4) >> 32


@inline
def prefetch_complements(complements: Complements, edit: int) -> None:
    prefetch(complements.lines, (edit >> 6) * _WORDS_PER_LINE)


@inline
def is_insertion(complements: Complements, edit: int) -> int:
    return _marks(complements, _INSERTIONS, edit) >> (edit & 63) & 1


@inline
def insertions_before(complements: Complements, edit: int) -> int:
    marks = _marks(complements, _INSERTIONS, edit) & low_bits(edit & 63)
    return _count(complements, _INSERTIONS, edit) + popcount(marks)


@inline
def base_gain(complements: Complements, base: int, edit: int) -> int:
    """Count a base's insertions, less its deletions, before an edit."""
    marks = _marks(complements, base, edit) & low_bits(edit & 63)
    inserted = popcount(marks & _marks(complements, _INSERTIONS, edit))
    return _count(complements, base, edit) + 2 * inserted - popcount(marks)


@inline
def _others_before(complements: Complements, edit: int) -> int:
    others = low_bits(edit & 63)
    for base in range(FIRST_OTHER):
        others &= ~_marks(complements, base, edit)
    return _count(complements, _OTHERS, edit) + popcount(others)


@rare
def other_gain(complements: Complements, symbol: int, edit: int) -> int:
    """The same as `base_gain`, for any other symbol."""
    code, end = 2 * (symbol - FIRST_OTHER), _others_before(complements, edit)
    return rank(complements.others, code + 1, end) - rank(complements.others, code, end)


@inline
def edit_symbol(complements: Complements, edit: int) -> int:
    found = 0
    for base in range(FIRST_OTHER):
        found += (_marks(complements, base, edit) >> (edit & 63) & 1) * (base + 1)
    if found:
        return found - 1
    return FIRST_OTHER + (access(complements.others, _others_before(complements, edit)) >> 1)
