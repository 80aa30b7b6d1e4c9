"""Both complements (the paper's section 3.1) as one list: each edit's kind and its BWT symbol.

Only the difference of the two ranks is ever wanted, so that is what is stored: a symbol's *gain* is
its insertions less its deletions. A group of 64 edits takes five words. Four are bit planes, and
the fifth counts what came before the group in its superblock. Symbols that are not bases are listed
in `others`. An edit takes 5.2 bits.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    low_bits,
    popcount,
    prefetch,
    rare,
)
from relst_store.succinct.wavelet import Wavelet, access, rank

MOST_EDITS = (1 << 31) - (1 << 11)
_WORDS_PER_GROUP = 5
_A_OR_C, _G_OR_T, _C_OR_T, _IS_INSERTION, _COUNTS = range(_WORDS_PER_GROUP)
_GROUPS_PER_SUPERBLOCK = 16
_SUPERBLOCK_SHIFT = 10

# The counts are each base's gain, the insertions, and the bases.
_INSERTIONS, _BASES, _COLUMNS = FIRST_OTHER, FIRST_OTHER + 1, FIRST_OTHER + 2
_GAIN_WIDTH, _TALLY_WIDTH = _SUPERBLOCK_SHIFT + 1, _SUPERBLOCK_SHIFT
_INSERTIONS_SHIFT = FIRST_OTHER * _GAIN_WIDTH
_BASES_SHIFT = _INSERTIONS_SHIFT + _TALLY_WIDTH
_SHIFTS = np.array([*range(0, _INSERTIONS_SHIFT, _GAIN_WIDTH), _INSERTIONS_SHIFT, _BASES_SHIFT])
# A gain is raised so that it is never negative: within its superblock, and before it.
_INNER_BIAS, _BIAS = 1 << _SUPERBLOCK_SHIFT, 1 << 31


class Complements(Struct):
    groups: Words
    superblocks: Counts
    """The counts before each superblock."""
    others: Wavelet
    """Twice the symbol's distance from FIRST_OTHER, plus one for an insertion."""

    @classmethod
    def of(cls, symbols: Bytes, is_insertion: NDArray[np.bool_]) -> Self:
        marks = np.zeros((FIRST_OTHER + 1, 8 * (len(symbols) // 64 + 1)), np.uint8)
        for row, bits in enumerate(marks):
            marked = symbols == row if row < FIRST_OTHER else is_insertion
            bits[: (len(symbols) + 7) // 8] = np.packbits(marked, bitorder="little")
        other = symbols >= FIRST_OTHER
        others = Wavelet.of(2 * (symbols[other] - FIRST_OTHER) + is_insertion[other])
        return cls.of_marks(marks[:FIRST_OTHER].view("<i8"), marks[-1].view("<i8"), others)

    @classmethod
    def of_marks(cls, bases: Words, insertions: Words, others: Wavelet) -> Self:
        """Take a row of words that mark the edits of each base, and those that mark insertions."""
        a, c, g, t = bases
        steps = np.zeros((_COLUMNS, len(insertions) + 1), np.int64)
        steps[:FIRST_OTHER, 1:] = _ones(bases & insertions) - _ones(bases & ~insertions)
        steps[_INSERTIONS, 1:], steps[_BASES, 1:] = _ones(insertions), _ones(a | c | g | t)
        before = steps[:, :-1].cumsum(axis=1)
        superblocks = before[:, ::_GROUPS_PER_SUPERBLOCK].copy()
        superblocks[:FIRST_OTHER] -= _INNER_BIAS
        before -= superblocks.repeat(_GROUPS_PER_SUPERBLOCK, axis=1)[:, : len(insertions)]
        superblocks[:FIRST_OTHER] += _BIAS
        counts = np.bitwise_or.reduce(before << _SHIFTS[:, None])
        groups = np.stack([a | c, g | t, c | t, insertions, counts], axis=1)
        return cls(groups.ravel(), superblocks.T.astype(np.uint32).ravel(), others)


def _ones(words: Words) -> NDArray[np.int8]:
    return np.bitwise_count(words.view(np.uint64)).view(np.int8)


@inline
def _word(complements: Complements, which: int, edit: int) -> int:
    return complements.groups[(edit >> 6) * _WORDS_PER_GROUP + which]


@inline
def _count(complements: Complements, column: int, shift: int, width: int, edit: int) -> int:
    """Read one of the counts before an edit's group."""
    within = _word(complements, _COUNTS, edit) >> shift & low_bits(width)
    return complements.superblocks[(edit >> _SUPERBLOCK_SHIFT) * _COLUMNS + column] + within


@inline
def prefetch_complements(complements: Complements, edit: int) -> None:
    """Fetch an edit's group, which may lie across two cache lines."""
    first = (edit >> 6) * _WORDS_PER_GROUP
    prefetch(complements.groups, first)
    prefetch(complements.groups, first + _COUNTS)


@inline
def is_insertion(complements: Complements, edit: int) -> int:
    return _word(complements, _IS_INSERTION, edit) >> (edit & 63) & 1


@inline
def insertions_before(complements: Complements, edit: int) -> int:
    marks = _word(complements, _IS_INSERTION, edit) & low_bits(edit & 63)
    return _count(complements, _INSERTIONS, _INSERTIONS_SHIFT, _TALLY_WIDTH, edit) + popcount(marks)


@inline
def base_gain(complements: Complements, base: int, edit: int) -> int:
    """Count a base's insertions, less its deletions, before an edit."""
    marks = _word(complements, _A_OR_C + (base >> 1), edit) & low_bits(edit & 63)
    marks &= _word(complements, _C_OR_T, edit) ^ ((base & 1) - 1)
    inserted = popcount(marks & _word(complements, _IS_INSERTION, edit))
    gain = _count(complements, base, base * _GAIN_WIDTH, _GAIN_WIDTH, edit) - _BIAS
    return gain + 2 * inserted - popcount(marks)


@inline
def _bases(complements: Complements, edit: int) -> int:
    return _word(complements, _A_OR_C, edit) | _word(complements, _G_OR_T, edit)


@inline
def _others_before(complements: Complements, edit: int) -> int:
    bases = popcount(_bases(complements, edit) & low_bits(edit & 63))
    return edit - bases - _count(complements, _BASES, _BASES_SHIFT, _TALLY_WIDTH, edit)


@rare
def other_gain(complements: Complements, symbol: int, edit: int) -> int:
    """The same as `base_gain`, for any other symbol."""
    code, end = 2 * (symbol - FIRST_OTHER), _others_before(complements, edit)
    return rank(complements.others, code + 1, end) - rank(complements.others, code, end)


@inline
def edit_symbol(complements: Complements, edit: int) -> int:
    bit = edit & 63
    if _bases(complements, edit) >> bit & 1:
        low, high = _word(complements, _C_OR_T, edit), _word(complements, _G_OR_T, edit)
        return (low >> bit & 1) | (high >> bit & 1) << 1
    return FIRST_OTHER + (access(complements.others, _others_before(complements, edit)) >> 1)
