"""A wide wavelet tree: access, rank and select over symbols, in one cache line a level.

Source: the wavelet tree of Grossi, Gupta and Vitter (*High-Order Entropy-Compressed Text Indexes*,
2003), as the paper's section 2 uses it, with eight branches to a node in place of two.

Layout: a level holds 3-bit codes: symbols 0 to 6, or ESCAPE for a rarer one, which the next level
holds less 7. Levels lie end to end, so the escape at position i continues at
`length + rank(ESCAPE, i)`. A 64-byte line holds 128 codes: eight 16-bit counts, then three bit
planes for each half. A count runs from the start of the line's superblock to the *middle* of the
line, so a rank reads one half.

Overhead: a bit of counts for each code, so a common symbol takes 4 bits and a rare one 8 or 12.
"""

from typing import Self

import numpy as np

from relst_store.native import (
    VECTOR,
    Allocate,
    Bytes,
    Struct,
    Words,
    aligned_zeros,
    choose,
    helper,
    inline,
    kernel,
    leading_zeros,
    load_word,
    low_bits,
    mask_equal,
    popcount,
    prefetch,
    rare,
    scratch,
    shift_right,
    trailing_zeros,
)
from relst_store.parallel.threads import slices

ESCAPE = 7
_LINE_SHIFT = 7
_SUPERBLOCK_SHIFT = 16
_CODES_PER_LINE = 1 << _LINE_SHIFT
_SUPERBLOCK = 1 << _SUPERBLOCK_SHIFT
_WORDS_PER_LINE = 8
_CODES = 8


class Wavelet(Struct):
    length: int
    lines: Words
    superblocks: Words
    """The count of each code before each superblock."""

    @classmethod
    def of(cls, symbols: Bytes, allocate: Allocate = aligned_zeros) -> Self:
        deeper = _deeper_levels(symbols)
        line_count = (len(symbols) + len(deeper)) // _CODES_PER_LINE + 1
        lines = allocate(line_count * _WORDS_PER_LINE, np.int64)
        superblocks = np.zeros((-(-line_count * _CODES_PER_LINE // _SUPERBLOCK), _CODES), np.int64)
        wavelet = cls(len(symbols), lines, superblocks.ravel())
        for part in slices(line_count * _CODES_PER_LINE, _SUPERBLOCK):
            codes = symbols[part]
            if part.stop > len(symbols):
                rest = deeper[max(part.start - len(symbols), 0) : part.stop - len(symbols)]
                padding = np.zeros(part.stop - part.start - len(codes) - len(rest), np.uint8)
                codes = np.concatenate([codes, rest, padding])
            _fill(wavelet, part.start, np.ascontiguousarray(codes))
        return wavelet


def _deeper_levels(symbols: Bytes) -> Bytes:
    steps = (symbols[part] for part in slices(len(symbols), _SUPERBLOCK))
    rare = np.concatenate([symbols[:0], *(step[step >= ESCAPE] - ESCAPE for step in steps)])
    return np.concatenate([rare, _deeper_levels(rare)]) if len(rare) else rare


@kernel
def _fill(wavelet: Wavelet, start: int, symbols: Bytes) -> None:
    """Write the lines of the superblock at `start`, and the counts before the next one."""
    lines, counts = wavelet.lines, scratch(_CODES)
    for code in range(_CODES):
        counts[code] = 0
    for at in range(0, len(symbols), 64):
        half = (start + at) >> 6
        low = middle = high = rare = -1
        for code in range(ESCAPE):
            found = mask_equal(symbols, at, code) | mask_equal(symbols, at + VECTOR, code) << VECTOR
            counts[code] += popcount(found)
            low ^= 0 if code & 1 else found
            middle ^= 0 if code & 2 else found
            high ^= 0 if code & 4 else found
            rare ^= found
        counts[ESCAPE] += popcount(rare)
        first = _planes(half)
        lines[first], lines[first + 1], lines[first + 2] = low, middle, high
        if half & 1 == 0:
            for code in range(_CODES):
                lines[first - 2 + code // 4] |= counts[code] << 16 * (code % 4)
    following = ((start >> _SUPERBLOCK_SHIFT) + 1) * _CODES
    for i in range(following, min(following + _CODES, len(wavelet.superblocks))):
        wavelet.superblocks[i] = wavelet.superblocks[i - _CODES] + counts[i - following]


@inline
def _planes(half: int) -> int:
    return (half >> 1) * _WORDS_PER_LINE + 2 + 3 * (half & 1)


@inline
def _matches(wavelet: Wavelet, code: int, half: int) -> int:
    """Return the 64 positions of a half line that hold `code`, as bits."""
    lines, first = wavelet.lines, _planes(half)
    return (
        (lines[first] ^ ((code & 1) - 1))
        & (lines[first + 1] ^ ((code >> 1 & 1) - 1))
        & (lines[first + 2] ^ ((code >> 2) - 1))
    )


@inline
def _before_middle(wavelet: Wavelet, code: int, line: int) -> int:
    superblock = line >> (_SUPERBLOCK_SHIFT - _LINE_SHIFT)
    count = load_word(wavelet.lines, 64 * line + 2 * code) & 0xFFFF
    return wavelet.superblocks[superblock * _CODES + code] + count


@inline
def code_at(wavelet: Wavelet, position: int) -> int:
    """Return the symbol at a position, or ESCAPE if it is a rare one."""
    lines, first, bit = wavelet.lines, _planes(position >> 6), position & 63
    low, middle, high = lines[first] >> bit, lines[first + 1] >> bit, lines[first + 2] >> bit
    return (low & 1) | (middle & 1) << 1 | (high & 1) << 2


@inline
def code_rank(wavelet: Wavelet, code: int, position: int) -> int:
    """The same as `rank`, for a symbol known to be below ESCAPE."""
    lower = (position >> 6 & 1) - 1  # all ones in the lower half, which counts back from the middle
    count = popcount(_matches(wavelet, code, position >> 6) & (low_bits(position & 63) ^ lower))
    return _before_middle(wavelet, code, position >> _LINE_SHIFT) + (count ^ lower) - lower


@inline
def count_following(wavelet: Wavelet, code: int, position: int, size: int) -> tuple[int, bool]:
    """Count `code` in the `size` positions from here, and say if they were within one word."""
    matches = shift_right(_matches(wavelet, code, position >> 6), position & 63)
    return popcount(matches & low_bits(size & 63)), size + (position & 63) < 64


@inline
def prefetch_line(wavelet: Wavelet, position: int) -> None:
    prefetch(wavelet.lines, (position >> _LINE_SHIFT) * _WORDS_PER_LINE)


@helper
def _descend(wavelet: Wavelet, position: int) -> int:
    return wavelet.length + code_rank(wavelet, ESCAPE, position)


@rare
def _rare_access(wavelet: Wavelet, position: int) -> int:
    skipped = 0
    while code_at(wavelet, position) == ESCAPE:
        skipped += ESCAPE
        position = _descend(wavelet, position)
    return skipped + code_at(wavelet, position)


@inline
def access(wavelet: Wavelet, position: int) -> int:
    code = code_at(wavelet, position)
    return code if code < ESCAPE else _rare_access(wavelet, position)


@rare
def _rare_rank(wavelet: Wavelet, symbol: int, position: int) -> int:
    level = 0
    while symbol >= ESCAPE:
        level, position = _descend(wavelet, level), _descend(wavelet, position)
        symbol -= ESCAPE
    return code_rank(wavelet, symbol, position) - code_rank(wavelet, symbol, level)


@inline
def rank(wavelet: Wavelet, symbol: int, position: int) -> int:
    """Count `symbol` in [0, position)."""
    if symbol < ESCAPE:
        return code_rank(wavelet, symbol, position)
    return _rare_rank(wavelet, symbol, position)


@inline
def select_bit(word: int, skipped: int) -> int:
    """Return the place of the set bit that has `skipped` others below it."""
    place = 0
    for width in (32, 16, 8, 4, 2, 1):
        count = popcount(shift_right(word, place) & low_bits(width))
        place += choose(skipped >= count, width, 0)
        skipped -= choose(skipped >= count, count, 0)
    return place


@helper
def _code_select(wavelet: Wavelet, code: int, skipped: int, guess: int) -> int:
    last = len(wavelet.lines) // _WORDS_PER_LINE - 1
    line, lo, hi, step = min(guess >> _LINE_SHIFT, last), 0, last, 1
    while True:
        middle = _before_middle(wavelet, code, line)
        lower, upper = _matches(wavelet, code, 2 * line), _matches(wavelet, code, 2 * line + 1)
        # Gallop away from the guess, and bisect once the line is bracketed.
        if skipped < middle - popcount(lower):
            hi = line - 1
            line = max(line - step, (lo + hi) >> 1)
        elif skipped >= middle + popcount(upper):
            lo = line + 1
            line = min(line + step, (lo + hi + 1) >> 1)
        else:
            beyond = skipped >= middle
            skipped += choose(beyond, 0, popcount(lower)) - middle
            first = (line << _LINE_SHIFT) + 64 * beyond
            return first + select_bit(choose(beyond, upper, lower), skipped)
        step *= 2


@helper
def select(wavelet: Wavelet, symbol: int, skipped: int, guess: int) -> int:
    """Find the occurrence of `symbol` that has `skipped` before it. A near guess makes it fast."""
    if symbol < ESCAPE:
        return _code_select(wavelet, symbol, skipped, guess)
    level = 0
    while symbol >= ESCAPE:
        level = _descend(wavelet, level)
        symbol -= ESCAPE
    position = _code_select(wavelet, symbol, code_rank(wavelet, symbol, level) + skipped, level)
    while position >= wavelet.length:
        position = _code_select(wavelet, ESCAPE, position - wavelet.length, guess)
    return position


@inline
def occurrences_around(
    wavelet: Wavelet, symbol: int, position: int, count: int, total: int
) -> tuple[int, int]:
    """Find the last `symbol` before `position`, and the first from there on; -1 for none.

    `count` is its rank at the position, and `total` its rank at the end.
    """
    matches = _matches(wavelet, symbol, position >> 6) if symbol < ESCAPE else 0
    below, above = matches & low_bits(position & 63), shift_right(matches, position & 63)
    before = after = -1
    if below:
        before = (position | 63) - leading_zeros(below)
    elif count > 0:
        before = select(wavelet, symbol, count - 1, position)
    if count < total and above:
        after = position + trailing_zeros(above)
    elif count < total:
        after = select(wavelet, symbol, count, position)
    return before, after
