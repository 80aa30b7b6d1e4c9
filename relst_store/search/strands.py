"""Strands. The text holds each contig once, perhaps flipped, so a search runs twice: with the query
as it is, and *turned* to its reverse complement. A hit is on the user's forward strand if the query
was turned just when the contig is flipped.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import COMPLEMENT, FIRST_OTHER, NO_SYMBOL, TO_SYMBOL
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, inline, kernel, load_word, shift_right, store_word
from relst_store.sequence.packing import EACH_BYTE, bases_of, codes_of

_SYMBOLS = np.frombuffer(TO_SYMBOL + COMPLEMENT.translate(TO_SYMBOL), np.uint8).astype(np.int64)
_BASES = np.where(_SYMBOLS < FIRST_OTHER, _SYMBOLS, NO_SYMBOL)
_SPELLINGS = np.stack([_SYMBOLS, _BASES]).astype(np.uint8).reshape(2, 2, 256)
"""Each letter's symbol, by whether only bases count and then by whether it is turned."""


@inline
def symbol_of(letter: int, turned: int) -> int:
    """Return the symbol of an ASCII letter, or of its complement."""
    return _SYMBOLS[256 * turned + letter]


def turns(index: Index, both: bool) -> tuple[bool, ...]:
    """Return the ways in which a query has to be searched."""
    if both:
        return False, True
    flipped = int(np.count_nonzero(index.coordinates.flipped))
    return (False,) * (flipped < len(index.coordinates.flipped)) + (True,) * (flipped > 0)


def needs_filter(index: Index, both: bool) -> bool:
    """Say if the searches also find hits on a strand that is not wanted."""
    return not both and len(turns(index, both)) == 2


class Strand(NamedTuple):
    """Queries as symbols, each perhaps turned in its place, with a *break* on either side.

    A break is NO_SYMBOL, which no text holds, so every match ends there.
    """

    symbols: Bytes
    breaks: Words
    """The position of the break before each query, and of one after the last."""

    @classmethod
    def of(cls, letters: Bytes, offsets: Words, turned: bool, only_bases: bool = True) -> Self:
        """Spell some queries. With `only_bases`, any other letter becomes a break too."""
        breaks = offsets - offsets[0] + np.arange(len(offsets))
        symbols = np.empty(breaks[-1] + 1, np.uint8)
        _spell(letters, offsets, turned, _SPELLINGS[int(only_bases), int(turned)], symbols)
        return cls(symbols, breaks)


@inline
def _reversed_bytes(word: int) -> int:
    word = (word >> 8 & 0x00FF00FF00FF00FF) | (word & 0x00FF00FF00FF00FF) << 8
    word = (word >> 16 & 0x0000FFFF0000FFFF) | (word & 0x0000FFFF0000FFFF) << 16
    return shift_right(word, 32) | word << 32


@inline
def _spell_bases(letters: Bytes, turned: bool, out: Bytes) -> bool:
    """Spell eight letters at a time, as if all were bases. Say if they were."""
    last, others = len(letters) - 8, 0
    for step in range(0, len(letters), 8):
        at = min(step, last)
        word = _reversed_bytes(load_word(letters, last - at)) if turned else load_word(letters, at)
        others |= word ^ bases_of(codes_of(word))
        store_word(out, at, codes_of(word) ^ 3 * EACH_BYTE * turned)
    return others == 0


@kernel
def _spell(letters: Bytes, offsets: Words, turned: bool, spelling: Bytes, symbols: Bytes) -> None:
    symbols[0] = NO_SYMBOL
    for query in range(len(offsets) - 1):
        own = letters[offsets[query] : offsets[query + 1]]
        out = symbols[offsets[query] - offsets[0] + query + 1 :]
        if len(own) < 8 or not _spell_bases(own, turned, out):
            for i in range(len(own)):
                out[i] = spelling[own[len(own) - 1 - i if turned else i]]
        out[len(own)] = NO_SYMBOL
