"""Plain bitvectors with rank and select, several of one length side by side.

Source: Jacobson's two levels of counts (*Space-Efficient Static Trees and Graphs*, 1989).

Layout: a word holds 48 bits of one vector above a 16-bit count of the ones before them in their
superblock, so a rank reads one word. The vectors' words take turns, and share cache lines.
A select bisects those counts.

Overhead: a third of a bit for each bit.
"""

from typing import Self

import numpy as np

from relst_store.native import (
    Struct,
    Words,
    aligned_zeros,
    helper,
    inline,
    kernel,
    low_bits,
    popcount,
    prefetch,
    shift_right,
)
from relst_store.succinct.wavelet import select_bit

BITS_PER_WORD = 48
_COUNT_BITS = 16
_SUPERBLOCK_SHIFT = 10
"""A superblock has this power of two of words, and so fewer than 2^16 bits."""
_ONE_THIRD = 0xAAAAAAAB
"""In units of 2^-33. It divides exactly up to 2^31."""


class Bitvectors(Struct):
    vectors: int
    words: Words
    superblocks: Words
    """The ones of each vector before each superblock."""

    @classmethod
    def zeros(cls, vectors: int, length: int) -> Self:
        """Make vectors of fewer than 2^35 bits. Use `set_bit`, then `count_ones`, before `rank`."""
        words = length // BITS_PER_WORD + 1
        superblocks = np.zeros(((words >> _SUPERBLOCK_SHIFT) + 1) * vectors, np.int64)
        return cls(vectors, aligned_zeros(words * vectors, np.int64), superblocks)

    @classmethod
    def of(cls, ones: Words, length: int) -> Self:
        """Make one vector, given the positions of its ones."""
        bits = cls.zeros(1, length)
        words, places = np.divmod(ones, BITS_PER_WORD)
        np.bitwise_or.at(bits.words, words, 1 << _COUNT_BITS + places)
        count_ones(bits)
        return bits

    def ones(self, vector: int) -> Words:
        """Return the positions of one vector's ones."""
        words = self.words[vector :: self.vectors].view(np.uint64) >> _COUNT_BITS
        some = np.flatnonzero(words)
        word, bit = np.divmod(
            np.unpackbits(words[some].view(np.uint8), bitorder="little").nonzero()[0], 64
        )
        return some[word] * BITS_PER_WORD + bit


@kernel
def count_ones(bits: Bitvectors) -> None:
    for vector in range(bits.vectors):
        ones = before = 0
        for word in range(len(bits.words) // bits.vectors):
            if word & low_bits(_SUPERBLOCK_SHIFT) == 0:
                before = ones
                bits.superblocks[(word >> _SUPERBLOCK_SHIFT) * bits.vectors + vector] = before
            own = bits.words[word * bits.vectors + vector]
            bits.words[word * bits.vectors + vector] = own | ones - before
            ones += popcount(own)


@inline
def _word_and_bit(position: int) -> tuple[int, int]:
    word = (position >> 4) * _ONE_THIRD >> 33
    return word, position - word * BITS_PER_WORD


@inline
def set_bit(bits: Bitvectors, vector: int, position: int) -> None:
    word, bit = _word_and_bit(position)
    bits.words[word * bits.vectors + vector] |= 1 << _COUNT_BITS + bit


@inline
def bit_at(bits: Bitvectors, vector: int, position: int) -> int:
    word, bit = _word_and_bit(position)
    return bits.words[word * bits.vectors + vector] >> _COUNT_BITS + bit & 1


@inline
def rank(bits: Bitvectors, vector: int, position: int) -> int:
    """Count the ones in [0, position)."""
    word, bit = _word_and_bit(position)
    own = bits.words[word * bits.vectors + vector]
    before = bits.superblocks[(word >> _SUPERBLOCK_SHIFT) * bits.vectors + vector]
    within = popcount(shift_right(own, _COUNT_BITS) & low_bits(bit))
    return before + (own & low_bits(_COUNT_BITS)) + within


@helper
def select(bits: Bitvectors, vector: int, skipped: int) -> int:
    """Return the position of the one that has `skipped` others before it."""
    word, count = 0, len(bits.words) // bits.vectors
    while count > 1:
        half = count >> 1
        word += half if rank(bits, vector, (word + half) * BITS_PER_WORD) <= skipped else 0
        count -= half
    own = shift_right(bits.words[word * bits.vectors + vector], _COUNT_BITS)
    first = word * BITS_PER_WORD
    return first + select_bit(own, skipped - rank(bits, vector, first))


@inline
def prefetch_bits(bits: Bitvectors, position: int) -> None:
    prefetch(bits.words, _word_and_bit(position)[0] * bits.vectors)
