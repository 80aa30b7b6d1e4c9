"""A text at two bits a letter.

A, C, G and T are 0 to 3, four to a byte from the lowest bits. Any other byte is stored as 0, and
listed in a table of runs: sorted, half-open, and each of one byte value.
"""

from collections.abc import Callable, Iterable, Iterator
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
    store_word,
    trailing_zeros,
)
from relst_store.parallel.threads import slices
from relst_store.sequence.intervals import Intervals
from relst_store.succinct.sparse import bisect_words

BITS_PER_BASE = 2
PADDING = 8
"""Zero bytes after the codes, so that a word can be loaded from any of them."""
_LETTERS_PER_LOAD = 28
_STEP = 1 << 18
_FOUR_LETTERS = np.frombuffer(
    bytes(BASES[byte >> shift & 3] for byte in range(256) for shift in (0, 2, 4, 6)), np.uint32
)
NO_RUNS = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.uint8)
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
        runs = []
        length = 0
        for step in even_steps(pieces):
            places = _other_places(step)
            if len(places):
                runs.append(_join_runs(places + length, places + (length + 1), step[places]))
                step[places] = BASES[0]
            codes += _pack_bases(step).data
            length += len(step)
        codes += bytes(PADDING)
        if len(runs) > 1:
            runs = [_join_runs(*map(np.concatenate, zip(*runs, strict=True)))]
        return cls(length, np.frombuffer(codes, np.uint8), *(runs[0] if runs else NO_RUNS))

    @classmethod
    def gather(cls, take: Callable[[Words], Bytes], stretches: Intervals) -> Self:
        """Join and pack stretches of a text, whose letters at any positions `take` returns."""
        if not len(stretches.starts):
            return cls.pack([])
        ends = stretches.lengths.cumsum()

        def piece(part: slice) -> Bytes:
            joined = np.arange(part.start, part.stop)
            return take(joined + (stretches.ends - ends)[ends.searchsorted(joined, "right")])

        return cls.pack(map(piece, slices(int(ends[-1]), _STEP)))

    @property
    def runs(self) -> Intervals:
        return Intervals(self.run_starts, self.run_ends)

    def read(self, start: int, end: int) -> Bytes:
        """Return a fresh array of the ASCII letters in [start, end)."""
        codes = self.codes[start >> 2 : (end + 3) >> 2]
        fours = np.empty(len(codes), np.uint32)
        for part in slices(len(codes), _STEP // 8):
            _FOUR_LETTERS.take(codes[part], out=fours[part], mode="wrap")
        letters = fours.view(np.uint8)[start & 3 :][: end - start]
        first = self.run_ends.searchsorted(start, "right")
        last = self.run_starts.searchsorted(end)
        if first < last and start < end:
            starts = np.maximum(self.run_starts[first:last] - start, 0)
            runs = Intervals(starts, self.run_ends[first:last] - start)
            runs.fill(letters, self.run_letters[first:last])
        return letters

    def take(self, positions: Words) -> Bytes:
        """Return the ASCII letters at any positions."""
        letters = _FOUR_LETTERS.view(np.uint8)[
            self.codes[positions >> 2].astype(np.int64) * 4 + (positions & 3)
        ]
        run, inside = self.runs.holding(positions)
        letters[inside] = self.run_letters[run[inside]]
        return letters


def even_steps(pieces: Iterable[Bytes]) -> Iterator[Bytes]:
    """Copy pieces into steps that fit the cache and, but for the last, fill whole bytes.

    Each step overwrites the one before.
    """
    step, filled = np.empty(_STEP, np.uint8), 0
    for piece in pieces:
        while len(piece) >= _STEP - filled:
            step[filled:], piece, filled = piece[: _STEP - filled], piece[_STEP - filled :], 0
            yield step
        step[filled : filled + len(piece)] = piece
        filled += len(piece)
    if filled:
        yield step[:filled]


def _other_places(letters: Bytes) -> Words:
    """Return where the letters are not bases."""
    other = letters != BASES[0]
    for base in BASES[1:]:
        other &= letters != base
    return other.nonzero()[0]


def _pack_bases(bases: Bytes) -> Bytes:
    codes = np.zeros(len(bases) + -len(bases) % 4, np.uint8)
    codes[: len(bases)] = bases
    fours = codes.view("<u4")
    fours ^= fours >> 1  # bits 1 and 2 of a base's ASCII now hold its code
    fours &= 0x06060606
    fours *= 0x00820820  # brings the four codes together in the highest byte
    fours >>= 24
    return fours.astype(np.uint8)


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
    return code if code else stretch_at(letters, position)[0]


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


@helper
def unpack_symbols(letters: Letters, start: int, symbols: Bytes) -> None:
    """Fill `symbols` from `start` on, as far as the letters reach."""
    count = min(len(symbols), letters.length - start)
    for i in range(0, count - 7, 8):
        store_word(symbols, i, _eight_symbols(letters, start + i))
    for i in range(max(count, 0) & ~7, count):
        symbols[i] = code_at(letters, start + i)
    run = bisect_words(letters.run_ends, start)
    while run < len(letters.run_starts) and letters.run_starts[run] < start + count:
        first, last = letters.run_starts[run] - start, letters.run_ends[run] - start
        for i in range(max(first, 0), min(last, count)):
            symbols[i] = _SYMBOL_OF[letters.run_letters[run]]
        run += 1


@inline
def common_suffix(letters: Letters, end: int, symbols: Bytes, most: int) -> int:
    """Count how many of the `most` bases before `end` are the same as the last of `symbols`."""
    same, room = 0, min(end, len(symbols))
    while same < most and same + 8 <= room:
        theirs = load_word(symbols, len(symbols) - same - 8)
        differing = theirs ^ _eight_symbols(letters, end - same - 8)
        if differing:
            return min(same + (leading_zeros(differing) >> 3), most)
        same += 8
    while same < most and symbols[len(symbols) - 1 - same] == code_at(letters, end - 1 - same):
        same += 1
    return min(same, most)


@helper
def stretch_at(letters: Letters, position: int) -> tuple[int, int]:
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
        symbol, alike = stretch_at(one, start + matched)
        other_symbol, other_alike = stretch_at(other, other_start + matched)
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
