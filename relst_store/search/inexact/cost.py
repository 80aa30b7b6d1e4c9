"""What an inexact search is expected to cost in a random text, counted in steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER
from relst_store.errors import InputError
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, helper, kernel, low_bits, popcount, scratch
from relst_store.search.inexact.patterns import Patterns, backwards
from relst_store.search.inexact.seeds import plain_parts
from relst_store.search.inexact.tolerance import Tolerance

NANOSECONDS = 20
"""About how long a step takes."""
MOST_ERRORS = 100
MOST_STEPS = 2 * 10**9
"""The steps that one pattern may be expected to take: a few minutes."""
ROW_STEPS = 16
"""The steps that cost as much as locating a seed and checking the text around it."""
MOST_PLACES = 1 << 22
"""The occurrences of seeds that a scan holds in memory, to sort them by pattern."""

_STEPS_TO_SET_UP = 15_000
"""What a search of a tree costs beyond a scan, however few its patterns."""
_STEPS_TO_BUILD = 100_000
_BASES_BUILT_PER_STEP = 2
_BASES_SCANNED_PER_STEP = 20
_STEPS_TO_FIND = 10
"""A seed that is truly there, with the text around it."""
_STEPS_TO_CHECK = 2
_STARTS_PER_SEED = 3
_LEVELS = MOST_ERRORS + 1
_CERTAIN = 1 << 56
"""Chances are counted in parts of this."""


def check_errors(lengths: Words, tolerance: Tolerance) -> None:
    """Refuse more errors than the kernels have room for, or than patterns have letters."""
    if tolerance.errors > MOST_ERRORS:
        raise InputError(
            f"at most {MOST_ERRORS} {tolerance.noun} can be searched for. For more, use `align`."
        )
    if tolerance.errors >= lengths.min(initial=_LEVELS):
        raise InputError(
            f"with {tolerance.errors} {tolerance.noun}, a pattern of {lengths.min()} letters "
            "matches everywhere. Allow fewer."
        )


def refuse_costly(letters: Bytes, offsets: Words, steps: Words, tolerance: Tolerance) -> None:
    """Raise InputError if any of the patterns has too many `steps`."""
    if steps.max(initial=0) > MOST_STEPS:
        start, end = offsets[steps.argmax() :][:2]
        raise InputError(
            f"pattern {letters[start:end][:60].tobytes().decode()} would take over "
            f"{MOST_STEPS:,} steps. Allow fewer {tolerance.noun}, or use fewer ambiguous letters."
        )


def backtracking_steps(patterns: Patterns, text_length: int) -> Words:
    """Return each pattern's steps on both strands. Beyond MOST_STEPS, counting stops."""
    steps = np.empty(len(patterns.breaks) - 1, np.int64)
    _count_steps(patterns, text_length, steps)
    return steps


def seed_steps(patterns: Patterns, rows: Words) -> Words:
    """Return the cost of checking so many occurrences of each pattern's seeds."""
    return rows * ROW_STEPS * (1 + patterns.drift)


def seed_rows(patterns: Patterns, text_length: int) -> Words:
    """Return how often each pattern's seeds occur by chance, on both strands."""
    pieces = patterns.errors + 1
    return 2 * pieces * text_length >> np.minimum(2 * (patterns.lengths // pieces), 63)


def steps_by_pieces(patterns: Patterns, text_length: int) -> Words:
    """Return the steps of backtracking from each piece, and of checking the starts found."""
    along = patterns.lengths * (patterns.errors + 2) // 2 * (1 + patterns.drift)
    return along + _STARTS_PER_SEED * seed_steps(patterns, seed_rows(patterns, text_length))


def without_codes(patterns: Patterns, tolerance: Tolerance) -> NDArray[np.bool_]:
    """Mark the patterns whose letters match only themselves, as a seed's must."""
    if not tolerance.iupac:
        return np.ones(len(patterns.lengths), bool)
    codes = np.cumsum(patterns.symbols[: patterns.breaks[-1] + 1] >= FIRST_OTHER)
    return np.diff(codes[patterns.breaks]) == 1  # the break alone


def scan_steps(
    letters: Bytes, offsets: Words, tolerance: Tolerance, lengths: Any
) -> NDArray[np.float64]:
    """Return the steps of a scan for seeds in genomes of these lengths, or else infinity."""
    errors, gaps, _ = tolerance
    seeds = (len(offsets) - 1) * (errors + 1)
    shortest = int(plain_parts(letters, offsets, tolerance)[1].min())
    by_chance = lengths * (2 * seeds * 0.25 ** min(shortest, 32))
    steps = lengths / _BASES_SCANNED_PER_STEP + by_chance * _STEPS_TO_CHECK * (1 + errors * gaps)
    is_hopeless = (2 * by_chance > MOST_PLACES) | (shortest == 0)
    return np.where(is_hopeless, np.inf, steps + _STEPS_TO_FIND * seeds)


def building_steps(lengths: Any) -> Any:
    """Return what it costs to build the trees of genomes of these lengths."""
    return _STEPS_TO_BUILD + lengths / _BASES_BUILT_PER_STEP


def tree_steps(letters: Bytes, offsets: Words, tolerance: Tolerance, length: int) -> float:
    """Return the steps of all the patterns in one genome's tree, by seeds or by backtracking."""
    check_errors(np.diff(offsets), tolerance)
    patterns = Patterns.of(letters, offsets, tolerance)
    steps = backtracking_steps(patterns, length)
    seeded = seed_steps(patterns, seed_rows(patterns, length) + 1) + patterns.lengths
    least = np.where(without_codes(patterns, tolerance), np.minimum(steps, seeded), steps)
    return _STEPS_TO_SET_UP + float(least.sum(dtype=float))


def index_steps(
    letters: Bytes, offsets: Words, tolerance: Tolerance, index: Index
) -> NDArray[np.float64]:
    """Return each pattern's steps in an index of many genomes: infinity if it would be refused."""
    steps = backtracking_steps(Patterns.of(letters, offsets, tolerance), index.variety)
    return np.where(steps > MOST_STEPS, np.inf, steps)


@helper
def _steps(patterns: Patterns, pattern: Bytes, text_length: int) -> float:
    # The chance that a random string has matched so far with 0, 1, 2... errors.
    alive, steps, strings = scratch(_LEVELS), float(len(pattern)), 1
    for errors in range(patterns.errors + 1):
        alive[errors] = _CERTAIN * (errors == 0)
    ways = 2 if patterns.drift else 1  # gaps about double the ways to go wrong
    for depth in range(len(pattern)):
        bases = popcount(patterns.matched[pattern[depth]] & low_bits(FIRST_OTHER))
        total, strings = 0, min(4 * strings, text_length)
        for errors in range(patterns.errors, -1, -1):
            wrong = alive[errors - 1] * (4 - bases) * ways if errors else 0
            alive[errors] = min((alive[errors] * bases + wrong) >> 2, _CERTAIN)
            total = min(total + alive[errors], _CERTAIN)
        steps += total / _CERTAIN * strings * (1 + patterns.drift)
        if steps > MOST_STEPS or total / _CERTAIN * text_length < 1:
            break
    return steps


@kernel
def _count_steps(patterns: Patterns, text_length: int, steps: Words) -> None:
    for query in range(len(steps)):
        steps[query] = 0
        for turned in range(2):
            steps[query] += int(_steps(patterns, backwards(patterns, query, turned), text_length))
