"""Hardware operations, defined in Python. `lowering` gives each its generic LLVM form.

A word is an int64 that stands for its 64 bits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relst_store.native.functions import inline
from relst_store.native.structs import Bytes, Words

VECTOR = 32
"""Bytes that one vector comparison reads. Arrays that are compared end in this much padding."""
RUNS = 16
"""Runs that `rank_in_runs` reads."""

_WORD = (1 << 64) - 1


def popcount(word: int) -> int:
    """Count the set bits."""
    return (int(word) & _WORD).bit_count()


def trailing_zeros(word: int) -> int:
    """Return the place of the lowest set bit, or 64."""
    return popcount(~int(word) & (int(word) - 1))


def leading_zeros(word: int) -> int:
    """Count the zeros above the highest set bit."""
    return 64 - (int(word) & _WORD).bit_length()


def shift_right(word: int, places: int) -> int:
    """Shift by 0 to 63 places, bringing in zeros."""
    return (int(word) & _WORD) >> places if places else word


def choose(condition: int, if_true: int, if_false: int) -> int:
    """Pick without branching, for a condition that the processor could only guess at."""
    return if_true if condition else if_false


def load_word(span: NDArray[Any], byte: int) -> int:
    """Read the little-endian word that starts at any byte."""
    return int.from_bytes(span.view(np.uint8)[byte : byte + 8].tobytes(), "little", signed=True)


def store_word(span: Bytes, byte: int, word: int) -> None:
    """Write a little-endian word from any byte on."""
    span[byte : byte + 8].view("<i8")[0] = word


def mask_below(span: Bytes, start: int, bound: int) -> int:
    """Set bit i, for i < VECTOR, where span[start + i] < bound. The bound is at most 255."""
    return sum(1 << i for i in range(VECTOR) if span[start + i] < bound)


def mask_at_most(span: Bytes, start: int, bound: int) -> int:
    """Set bit i, for i < VECTOR, where span[start + i] <= bound. The bound is at most 255."""
    return sum(1 << i for i in range(VECTOR) if span[start + i] <= bound)


def mask_equal(span: Bytes, start: int, value: int) -> int:
    """Set bit i, for i < VECTOR, where span[start + i] == value."""
    return sum(1 << i for i in range(VECTOR) if span[start + i] == value)


def least_byte(span: Bytes, start: int, count: int) -> int:
    """Return the least of `count` <= VECTOR bytes from `start`, or 255 if there are none."""
    return int(span[start : start + count].min(initial=255))


def rank_in_runs(span: Bytes, start: int, symbol: int, offset: int) -> int:
    """Count `symbol` among the first `offset` < 2^16 letters of RUNS runs.

    From `start` on, the span has where each run ends, in two bytes, and then each run's symbol.
    """
    ends = np.minimum(span[start : start + 2 * RUNS].view("<u2"), offset)
    return int(np.diff(ends, prepend=0)[span[start + 2 * RUNS :][:RUNS] == symbol].sum())


def prefetch(span: NDArray[Any], index: int) -> None:
    """Start to fetch an element's cache line. Any index is safe."""


def scratch(length: int) -> Words:
    """Return uninitialised words on the stack. The length must be a named or literal constant."""
    return np.empty(length, np.int64)


@inline
def low_bits(count: int) -> int:
    """Return a mask of the lowest 0 to 63 bits."""
    return (1 << count) - 1
