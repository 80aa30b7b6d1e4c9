"""Both complements (the paper's section 3.1) as one list: each edit's kind and its BWT symbol.

Only the difference of the two ranks is ever wanted, so that is what is stored: a symbol's *gain* is
its insertions less its deletions. A group of 64 edits takes five words. Four are bit planes, and
the fifth counts what came before the group in its superblock. Symbols that are not bases are listed
in `others`. An edit takes 5.2 bits.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import (
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    low_bits,
    popcount,
    prefetch,
    rare,
    scratch,
)
from relst_store.parallel.threads import slices
from relst_store.succinct.wavelet import Wavelet, access, rank

MOST_EDITS = (1 << 31) - (1 << 11)
_WORDS_PER_GROUP = 5
_A_OR_C, _G_OR_T, _C_OR_T, _IS_INSERTION, _COUNTS = range(_WORDS_PER_GROUP)
_GROUPS_PER_SUPERBLOCK = 16
_SUPERBLOCK_SHIFT = 10
_STEP = 1 << 24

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
    def of(cls, symbols: Bytes, is_insertion: Bytes) -> Self:
        groups = np.zeros((len(symbols) // 64 + 1) * _WORDS_PER_GROUP, np.int64)
        other = symbols >= FIRST_OTHER
        others = Wavelet.of(2 * (symbols[other] - FIRST_OTHER) + is_insertion[other])
        for part in slices(len(symbols), _STEP):
            first = part.start // 64 * _WORDS_PER_GROUP
            _mark(symbols[part], is_insertion[part], groups[first:])
        return cls._counted(groups, others)

    @classmethod
    def of_marks(cls, bases: Words, insertions: Words, others: Wavelet) -> Self:
        """Take a row of words that mark the edits of each base, and those that mark insertions."""
        a, c, g, t = bases
        groups = np.zeros((len(insertions), _WORDS_PER_GROUP), np.int64)
        groups[:, _A_OR_C], groups[:, _G_OR_T], groups[:, _C_OR_T] = a | c, g | t, c | t
        groups[:, _IS_INSERTION] = insertions
        return cls._counted(groups.ravel(), others)

    @classmethod
    def _counted(cls, groups: Words, others: Wavelet) -> Self:
        count = -(-len(groups) // (_WORDS_PER_GROUP * _GROUPS_PER_SUPERBLOCK))
        superblocks = np.empty(count * _COLUMNS, np.uint32)
        _write_counts(groups, superblocks)
        return cls(groups, superblocks, others)


@kernel
def _mark(symbols: Bytes, is_insertion: Bytes, groups: Words) -> None:
    for first in range(0, len(symbols), 64):
        bases = low = high = insertions = 0
        for bit in range(min(len(symbols) - first, 64)):
            symbol = symbols[first + bit]
            bases |= (symbol < FIRST_OTHER) << bit
            low, high = low | (symbol & 1) << bit, high | (symbol >> 1 & 1) << bit
            insertions |= is_insertion[first + bit] << bit
        group = groups[first // 64 * _WORDS_PER_GROUP :]
        group[_A_OR_C], group[_G_OR_T], group[_C_OR_T] = bases & ~high, bases & high, bases & low
        group[_IS_INSERTION] = insertions


@kernel
def _write_counts(groups: Words, superblocks: Counts) -> None:
    totals = scratch(_COLUMNS)
    for column in range(_COLUMNS):
        totals[column] = _BIAS if column < FIRST_OTHER else 0
    for number in range(len(groups) // _WORDS_PER_GROUP):
        group = groups[number * _WORDS_PER_GROUP :]
        superblock = superblocks[number // _GROUPS_PER_SUPERBLOCK * _COLUMNS :]
        for column in range(_COLUMNS):
            if number % _GROUPS_PER_SUPERBLOCK == 0:
                superblock[column] = totals[column] - (_INNER_BIAS if column < FIRST_OTHER else 0)
            group[_COUNTS] |= (totals[column] - superblock[column]) << _SHIFTS[column]
        for base in range(FIRST_OTHER):
            totals[base] += _gain_within(group, base, -1)
        totals[_INSERTIONS] += popcount(group[_IS_INSERTION])
        totals[_BASES] += popcount(group[_A_OR_C] | group[_G_OR_T])


@inline
def _gain_within(group: Words, base: int, edits: int) -> int:
    """Return a base's gain from those of a group's edits whose bits are set."""
    marks = edits & group[_A_OR_C + (base >> 1)] & (group[_C_OR_T] ^ ((base & 1) - 1))
    return 2 * popcount(marks & group[_IS_INSERTION]) - popcount(marks)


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
    group = complements.groups[(edit >> 6) * _WORDS_PER_GROUP :]
    before = _count(complements, base, base * _GAIN_WIDTH, _GAIN_WIDTH, edit) - _BIAS
    return before + _gain_within(group, base, low_bits(edit & 63))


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
