"""A text at two bits a letter.

A, C, G and T are 0 to 3, four to a byte from the lowest bits. Any other byte is stored as 0, and
listed in a table of runs: sorted, half-open, and each of one byte value.
"""

from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np

from relst_store.alphabet import BASES, TO_SYMBOL
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    helper,
    inline,
    leading_zeros,
    load_word,
    low_bits,
    shift_right,
    trailing_zeros,
)
from relst_store.parallel.threads import slices
from relst_store.succinct.sparse import bisect_words

PADDING = 8
"""Zero bytes after the codes, so that a word can be loaded from any of them."""
_LETTERS_PER_LOAD = 28
_STEP = 1 << 18
_FOUR_LETTERS = np.frombuffer(
    bytes(BASES[byte >> shift & 3] for byte in range(256) for shift in (0, 2, 4, 6)), np.uint32
)
_SYMBOL_OF = np.frombuffer(TO_SYMBOL, np.uint8).astype(np.int64)


class Letters(Struct):
    length: int
    codes: Bytes
    run_starts: Words
    run_ends: Words
    run_letters: Bytes

    @classmethod
    def pack(cls, pieces: Iterable[Bytes]) -> Self:
        """Join and pack pieces of upper-case ASCII."""
        codes = bytearray()
        runs = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.uint8))]
        length = 0
        for step in _even_steps(pieces):
            other = (step != BASES[0]) & (step != BASES[1])
            other &= (step != BASES[2]) & (step != BASES[3])
            if other.any():
                places = np.flatnonzero(other)
                runs.append(_join_runs(places + length, places + length + 1, step[places]))
                step = np.where(other, np.uint8(BASES[0]), step)
            codes += _pack_bases(step).data
            length += len(step)
        codes += bytes(PADDING)
        table = _join_runs(*map(np.concatenate, zip(*runs, strict=True)))
        return cls(length, np.frombuffer(codes, np.uint8), *table)

    def read(self, start: int, end: int) -> Bytes:
        """Return a fresh array of the ASCII letters in [start, end)."""
        codes = self.codes[start >> 2 : (end + 3) >> 2]
        fours = np.empty(len(codes), np.uint32)
        for part in slices(len(codes), _STEP // 8):
            _FOUR_LETTERS.take(codes[part], out=fours[part], mode="wrap")
        letters = fours.view(np.uint8)[start & 3 :][: end - start]
        first = self.run_ends.searchsorted(start, "right")
        last = self.run_starts.searchsorted(end)
        if first < last:
            starts = (np.maximum(self.run_starts[first:last], start) - start).tolist()
            ends = (self.run_ends[first:last] - start).tolist()
            for lo, hi, letter in zip(starts, ends, self.run_letters[first:last], strict=True):
                letters[lo:hi] = letter
        return letters

    def take(self, positions: Words) -> Bytes:
        """Return the ASCII letters at any positions."""
        letters = _FOUR_LETTERS.view(np.uint8)[
            self.codes[positions >> 2].astype(np.int64) * 4 + (positions & 3)
        ]
        runs = self.run_ends.searchsorted(positions, "right")
        inside = self.run_starts.searchsorted(positions, "right") > runs
        letters[inside] = self.run_letters[runs[inside]]
        return letters


def _even_steps(pieces: Iterable[Bytes]) -> Iterator[Bytes]:
    """Recut pieces into steps that fit the cache and, but for the last, fill whole bytes."""
    held: list[Bytes] = [np.empty(0, np.uint8)]
    room = _STEP
    for piece in pieces:
        while len(piece) >= room:
            yield np.concatenate([*held, piece[:room]])
            piece, held, room = piece[room:], held[:1], _STEP
        held.append(piece.copy())  # a view would keep a whole chromosome alive
        room -= len(piece)
    yield np.concatenate(held)


def _pack_bases(bases: Bytes) -> Bytes:
    fours = np.concatenate([bases, np.zeros(-len(bases) % 4, np.uint8)]).view("<u4")
    codes = ((fours >> 1) ^ (fours >> 2)) & 0x03030303  # ASCII's bits tell the four apart
    return ((codes * 0x01041040) >> 24).astype(np.uint8)


def _join_runs(starts: Words, ends: Words, letters: Bytes) -> tuple[Words, Words, Bytes]:
    breaks = np.ones(len(starts) + 1, bool)
    breaks[1:-1] = (starts[1:] != ends[:-1]) | (letters[1:] != letters[:-1])
    return starts[breaks[:-1]], ends[breaks[1:]], letters[breaks[:-1]]


@inline
def code_at(letters: Letters, position: int) -> int:
    """Return the two stored bits, which are a base's symbol, and 0 for anything else."""
    return (letters.codes[position >> 2] >> 2 * (position & 3)) & 3


@inline
def codes_from(letters: Letters, position: int) -> int:
    """Return the codes of at least 28 letters, the first in the lowest bits."""
    return shift_right(load_word(letters.codes, position >> 2), 2 * (position & 3))


@inline
def symbol_at(letters: Letters, position: int) -> int:
    code = code_at(letters, position)
    return code if code else _stretch(letters, position)[0]


@inline
def bases_before(letters: Letters, end: int) -> int:
    """Count the bases that come in a row just before `end`."""
    runs = bisect_words(letters.run_starts, end - 1)
    return max(end - letters.run_ends[runs - 1], 0) if runs else end


@inline
def _eight_symbols(letters: Letters, position: int) -> int:
    """Return the codes of eight letters, one to a byte."""
    codes = codes_from(letters, position) & 0xFFFF
    codes = (codes | codes << 24) & 0x000000FF000000FF
    codes = (codes | codes << 12) & 0x000F000F000F000F
    return (codes | codes << 6) & 0x0303030303030303


@inline
def common_suffix(letters: Letters, end: int, symbols: Bytes, most: int) -> int:
    """Count how many of the `most` bases before `end` are the same as the last of `symbols`."""
    same = 0
    while same + 8 <= most:
        theirs = load_word(symbols, len(symbols) - same - 8)
        differing = theirs ^ _eight_symbols(letters, end - same - 8)
        if differing:
            return same + (leading_zeros(differing) >> 3)
        same += 8
    while same < most and symbols[len(symbols) - 1 - same] == code_at(letters, end - 1 - same):
        same += 1
    return same


@helper
def _stretch(letters: Letters, position: int) -> tuple[int, int]:
    """Return a run's symbol, or 0 among bases, and how many positions from here are alike."""
    run = bisect_words(letters.run_ends, position)
    if run == len(letters.run_ends):
        return 0, letters.length - position
    if letters.run_starts[run] > position:
        return 0, letters.run_starts[run] - position
    return _SYMBOL_OF[letters.run_letters[run]], letters.run_ends[run] - position


@helper
def common_prefix(one: Letters, start: int, other: Letters, other_start: int) -> int:
    """Count the letters that match from one[start] and other[other_start] onwards."""
    limit = min(one.length - start, other.length - other_start)
    matched = 0
    while matched < limit:
        symbol, alike = _stretch(one, start + matched)
        other_symbol, other_alike = _stretch(other, other_start + matched)
        if symbol != other_symbol:
            break
        end = matched + min(alike, other_alike)
        while symbol == 0 and matched < end:
            differing = codes_from(one, start + matched) ^ codes_from(other, other_start + matched)
            differing &= low_bits(2 * min(_LETTERS_PER_LOAD, end - matched))
            if differing:
                return matched + (trailing_zeros(differing) >> 1)
            matched += _LETTERS_PER_LOAD
        matched = end
    return matched
