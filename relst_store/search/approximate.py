"""Backward search with mismatches and IUPAC codes, by backtracking.

Only strings that occur in the genome are tried, so a run of N in a pattern costs no more than the
genome is long. Branches wait on a stack, and a lane's worth are extended at a time.

With IUPAC codes, a letter of the genome matches if the pattern's letter covers all that it stands
for, so the codes only ever add hits. An N or X in the genome is never a mismatch: a hit includes
one only where the pattern has the same letter.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL, SYMBOLS, TO_SYMBOL
from relst_store.errors import InputError
from relst_store.index.capabilities import BRANCHES, LANES, Branches, Index, branch_lanes
from relst_store.native import Bytes, Struct, Words, inline, kernel, scratch
from relst_store.parallel.threads import ordered_chain, slices
from relst_store.search.ranges import Ranges, next_symbol
from relst_store.succinct.small_large import NOWHERE

MOST_MISMATCHES = 12
MOST_STEPS = 2 * 10**9
"""The steps that one pattern may be expected to take on one strand: a few minutes."""

_MEANINGS = {
    "A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT",
    "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG",
}  # fmt: skip
_RANGES_PER_BATCH = 1 << 15
_PATTERNS_PER_TASK = 128
_STEPS_PER_CALL = 1 << 21
_RANGE = len(Ranges._fields)


def _covered(letter: str) -> int:
    """Return the symbols that a pattern's IUPAC code matches, as bits."""
    bases = set(_MEANINGS.get(letter, "ACGT" if letter in "NX" else ""))
    return sum(
        1 << SYMBOLS.index(ord(code)) for code, own in _MEANINGS.items() if set(own) <= bases
    )


_LITERAL = 1 << np.arange(NO_SYMBOL + 1)
_IUPAC = _LITERAL | [*(_covered(chr(byte)) for byte in SYMBOLS), 0]
_MAY_MISMATCH = _covered("N")


class _Branch(NamedTuple):
    """A string that occurs in the text, and stands for the last `done` symbols of a pattern."""

    turned: int
    lo: int
    hi: int
    done: int
    mismatches: int


_BRANCH = len(_Branch._fields)
_LANE_WORDS = LANES * _BRANCH


class _Search(Struct):
    letters: Bytes
    offsets: Words
    matched: Words
    """For each symbol of a pattern, the symbols that match it, as bits."""
    mismatches: int
    first_turn: int
    last_turn: int


def approximate_ranges(
    index: Index,
    letters: Bytes,
    offsets: Words,
    turns: tuple[bool, ...],
    mismatches: int,
    iupac: bool,
    threads: int,
) -> Iterator[Ranges]:
    matched = _IUPAC if iupac else _LITERAL
    search = _Search(letters, offsets, matched, mismatches, turns[0], turns[-1])
    _check_cost(search, index.length)

    tasks = slices(len(offsets) - 1, _PATTERNS_PER_TASK)
    return ordered_chain(functools.partial(_backtrack, index, search), tasks, threads)


def _check_cost(search: _Search, length: int) -> None:
    """Refuse a pattern that would take too many steps in a random genome of this length."""
    if search.mismatches > MOST_MISMATCHES:
        raise InputError(f"at most {MOST_MISMATCHES} mismatches can be searched for.")
    starts, lengths = search.offsets[:-1], np.diff(search.offsets)
    if search.mismatches >= lengths.min(initial=MOST_MISMATCHES + 1):
        raise InputError(
            f"with {search.mismatches} mismatches, a pattern of {lengths.min()} letters matches "
            "everywhere. Allow fewer."
        )
    if length * int(lengths.max(initial=0)) <= MOST_STEPS:
        return
    bases = np.bitwise_count(search.matched & (1 << FIRST_OTHER) - 1)
    odds = (bases / 4)[list(TO_SYMBOL)]
    for turned in (False, True):
        # The chance that a random string has matched so far with 0, 1, 2... mismatches.
        alive = np.zeros((search.mismatches + 1, len(starts)))
        alive[0], steps, depth = 1, np.zeros(len(starts)), 0
        while alive.sum() * length > 1e-3 and steps.max() <= MOST_STEPS:
            alive[:, lengths <= depth] = 0
            offset = np.minimum(depth, lengths - 1)
            match = odds[search.letters[starts + (offset if turned else lengths - 1 - offset)]]
            alive[1:] = alive[1:] * match + alive[:-1] * (1 - match)
            alive[0] *= match
            depth += 1
            steps += alive.sum(axis=0) * min(4 ** min(depth, 31), length)
        if steps.max() > MOST_STEPS:
            pattern = search.letters[starts[steps.argmax()] :][: min(lengths[steps.argmax()], 60)]
            raise InputError(
                f"pattern {pattern.tobytes().decode()} would take over {MOST_STEPS:,} steps. "
                "Allow fewer mismatches, or use fewer ambiguous letters."
            )


def _backtrack(index: Index, search: _Search, patterns: slice) -> Iterator[Ranges]:
    """Yield at least one batch. One pattern's ranges stay in one batch if they fit."""
    stack = np.empty(4 * BRANCHES * _BRANCH, np.int64)
    out = np.empty((_RANGES_PER_BATCH + BRANCHES, _RANGE), np.int64)
    pattern, waiting, found = patterns.start - 1, 0, 0
    while pattern < patterns.stop:
        if (waiting + BRANCHES) * _BRANCH > len(stack):
            stack = np.concatenate([stack, stack])
        pattern, waiting, found = _explore(
            index, search, pattern, patterns.stop, stack, waiting, out, found
        )
        if found >= _RANGES_PER_BATCH:
            whole = int(out[:found, 0].searchsorted(pattern)) or found
            yield Ranges(*out[:whole].T.copy())
            found -= whole
            out[:found] = out[whole : whole + found].copy()
    yield Ranges(*out[:found].T.copy())


@inline
def _push(stack: Words, waiting: int, branch: _Branch) -> int:
    words = stack[waiting * _BRANCH :]
    words[0], words[1], words[2], words[3], words[4] = branch
    return waiting + 1


@inline
def _branch_at(stack: Words, place: int) -> _Branch:
    words = stack[place * _BRANCH :]
    return _Branch(words[0], words[1], words[2], words[3], words[4])


@kernel
def _explore(
    index: Index,
    search: _Search,
    pattern: int,
    stop: int,
    stack: Words,
    waiting: int,
    out: Words,
    found: int,
) -> tuple[int, int, int]:
    """Go on until the patterns, the time or the room run out. Return where to go on from."""
    parents, matched, allowed = scratch(_LANE_WORDS), scratch(LANES), scratch(LANES)
    los, his = scratch(LANES), scratch(LANES)
    children = Branches(scratch(BRANCHES), scratch(BRANCHES), scratch(BRANCHES), scratch(BRANCHES))
    for _ in range(_STEPS_PER_CALL // LANES):
        if found >= _RANGES_PER_BATCH or (waiting + BRANCHES) * _BRANCH > len(stack):
            break
        if waiting == 0:
            pattern += 1
            if pattern == stop:
                break
            for turned in range(search.first_turn, search.last_turn + 1):
                waiting = _push(stack, waiting, _Branch(turned, 0, index.length, 0, 0))
        start, end = search.offsets[pattern], search.offsets[pattern + 1]
        lanes = min(waiting, LANES)
        waiting -= lanes
        for lane in range(lanes):
            parent = _branch_at(stack, waiting + lane)
            _push(parents, lane, parent)
            symbol = next_symbol(search.letters, start, end, parent.turned, parent.done)
            los[lane], his[lane], matched[lane] = parent.lo, parent.hi, search.matched[symbol]
            allowed[lane] = matched[lane] | _MAY_MISMATCH * (parent.mismatches < search.mismatches)
        for child in range(branch_lanes(index, allowed[:lanes], los, his, children)):
            lane, lo, hi = children.lane[child], children.lo[child], children.hi[child]
            turned, _, _, done, wrong = _branch_at(parents, lane)
            wrong += 1 - (matched[lane] >> children.symbol[child] & 1)
            if done + 1 < end - start:
                waiting = _push(stack, waiting, _Branch(turned, lo, hi, done + 1, wrong))
            else:
                row = out[found * _RANGE :]
                row[0], row[1], row[2], row[3] = pattern, turned, lo, hi
                row[4], row[5], row[6] = NOWHERE, end - start, wrong
                found += 1
    return pattern, waiting, found
