"""Packs a user's letters in one compiled pass, which also finds their runs and their lower case.

`Letters.pack` needs no numba, but is several times slower and knows only upper case.
"""

import sys
from collections.abc import Iterable

import numpy as np

from relst_store.alphabet import BASES, LOWER_CASE
from relst_store.native import Bytes, Words, inline, kernel, load_word, shift_right
from relst_store.sequence.letters import PADDING, Letters, even_steps

EACH_BYTE = 0x0101010101010101
_A, _C, _G, _T = BASES
_NO_RUN = 0xFF & ~LOWER_CASE
_RUN_LETTER = np.array(
    [_NO_RUN if byte & ~LOWER_CASE in BASES else byte & ~LOWER_CASE for byte in range(256)]
)
"""The upper case of each byte, but one value for all bases."""


def pack_cased(pieces: Iterable[Bytes]) -> tuple[Letters, Words]:
    """Join and pack ASCII that ends in upper case. Also return where its case changes."""
    codes, starts, ends, letters, cases = (bytearray() for _ in range(5))
    length, previous = 0, _A
    for step in even_steps(pieces):
        packed, found = np.zeros(-(-len(step) // 4), np.uint8), np.empty((3, len(step)), np.int64)
        own = found[0], found[1], np.empty(len(step), np.uint8), found[2]
        begun, ended, changes = _pack(step, length, previous, packed, *own)
        codes += packed.data
        starts += own[0].data[:begun]
        ends += own[1].data[:ended]
        letters += own[2].data[:begun]
        cases += own[3].data[:changes]
        length, previous = length + len(step), int(step[-1])
    codes += bytes(PADDING)
    if len(ends) < len(starts):
        ends += length.to_bytes(8, sys.byteorder)
    runs = np.frombuffer(starts, np.int64), np.frombuffer(ends, np.int64)
    text = Letters(length, np.frombuffer(codes, np.uint8), *runs, np.frombuffer(letters, np.uint8))
    return text, np.frombuffer(cases, np.int64)


@inline
def codes_of(word: int) -> int:
    """Return the codes of eight bases of either case, one to a byte."""
    return (shift_right(word, 1) ^ shift_right(word, 2)) & 3 * EACH_BYTE


@inline
def bases_of(codes: int) -> int:
    """Return the upper-case bases of eight codes."""
    low, high = codes & EACH_BYTE, codes >> 1 & EACH_BYTE
    return _A * EACH_BYTE + (_C - _A) * low + (_G - _A) * high + (_T - _G - _C + _A) * (low & high)


@inline
def _pack_bases(step: Bytes, first: int, case: int, packed: Bytes) -> int:
    """Pack eight letters at a time while all are bases of one case. Return where that ends."""
    while first + 8 <= len(step):
        word = load_word(step, first)
        codes = codes_of(word)
        if word != bases_of(codes) | case:
            break
        codes *= 0x01041040  # brings four codes together in the highest byte of each half
        packed[first >> 2], packed[(first >> 2) + 1] = codes >> 24 & 0xFF, codes >> 56 & 0xFF
        first += 8
    return first


@kernel
def _pack(
    step: Bytes,
    origin: int,
    previous: int,
    packed: Bytes,
    starts: Words,
    ends: Words,
    letters: Bytes,
    case_changes: Words,
) -> tuple[int, int, int]:
    """List where runs start, and their letters, where they end, and where the case changes."""
    begun = ended = case_count = first = 0
    while first < len(step):
        if _RUN_LETTER[previous] == _NO_RUN:
            first = _pack_bases(step, first, (previous & LOWER_CASE) * EACH_BYTE, packed)
        else:
            while first + 8 <= len(step) and load_word(step, first) == previous * EACH_BYTE:
                first += 8
        for at in range(first, min(first + 8, len(step))):
            letter = step[at]
            if _RUN_LETTER[letter] == _NO_RUN:
                packed[at >> 2] |= codes_of(letter) << 2 * (at & 3)
            if _RUN_LETTER[letter] != _RUN_LETTER[previous]:
                starts[begun] = ends[ended] = origin + at
                letters[begun] = _RUN_LETTER[letter]
                begun += _RUN_LETTER[letter] != _NO_RUN
                ended += _RUN_LETTER[previous] != _NO_RUN
            if (letter ^ previous) & LOWER_CASE:
                case_changes[case_count] = origin + at
                case_count += 1
            previous = letter
        first += 8
    return begun, ended, case_count
