"""Reads a text once, and meets every occurrence of a set of patterns (Aho and Corasick)."""

from typing import Self

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.native import Bytes, Counts, Struct, Words, inline, kernel
from relst_store.search.strands import Strand

ROOT = 0
NO_PATTERN = -1


class Automaton(Struct):
    """A state is a prefix of some pattern: the longest that the text read so far ends with."""

    columns: Words
    """Each symbol's column in `moves`. Those that no pattern has share column 0."""
    width: int
    moves: Counts
    first_match: Words
    """For each state, the longest pattern that ends there."""
    next_match: Words
    """For each pattern, the next that ends where it does."""
    lengths: Words
    longest: int

    @classmethod
    def of(cls, symbols: Bytes, lengths: Words) -> Self:
        """Take patterns end to end, none of them empty."""
        is_used = np.bincount(symbols, minlength=NO_SYMBOL + 1) > 0
        width, states = int(is_used.sum()) + 1, len(symbols) + 1
        matches = np.full(states, NO_PATTERN), np.full(len(lengths), NO_PATTERN)
        moves = np.zeros(states * width, np.uint32)
        made = cls(is_used.cumsum() * is_used, width, moves, *matches, lengths, lengths.max())
        _build(made, symbols, *np.zeros((2, states), np.uint32))
        return made


def both_strands(letters: Bytes, offsets: Words) -> tuple[Bytes, Words]:
    """Return the symbols and lengths of some patterns, and then of their reverse complements."""
    strands = (Strand.of(letters, offsets, turned, only_bases=False) for turned in (False, True))
    both = np.concatenate([strand.symbols for strand in strands])
    return both[both != NO_SYMBOL], np.tile(np.diff(offsets), 2)


@inline
def advance(automaton: Automaton, state: int, symbol: int) -> int:
    return automaton.moves[state * automaton.width + automaton.columns[symbol]]


@kernel
def _build(automaton: Automaton, symbols: Bytes, queue: Counts, links: Counts) -> None:
    """Make the trie. Then, level by level, give each state the rest from its suffix link."""
    moves, width, states = automaton.moves, automaton.width, 1
    for pattern in range(len(automaton.lengths)):
        state = ROOT
        for i in range(automaton.lengths[pattern]):
            move = state * width + automaton.columns[symbols[i]]
            if moves[move] == ROOT:
                moves[move], states = states, states + 1
            state = moves[move]
        automaton.next_match[pattern], automaton.first_match[state] = (
            automaton.first_match[state],
            pattern,
        )
        symbols = symbols[automaton.lengths[pattern] :]
    queued = 1
    for turn in range(states):
        state = queue[turn]
        for column in range(width):
            child = moves[state * width + column]
            fallback = ROOT if state == ROOT else moves[links[state] * width + column]
            if child == ROOT:
                moves[state * width + column] = fallback
            else:
                links[child], queue[queued], queued = fallback, child, queued + 1
                _inherit_matches(automaton, child, fallback)


@inline
def _inherit_matches(automaton: Automaton, state: int, link: int) -> None:
    last = automaton.first_match[state]
    if last == NO_PATTERN:
        automaton.first_match[state] = automaton.first_match[link]
        return
    while automaton.next_match[last] != NO_PATTERN:
        last = automaton.next_match[last]
    automaton.next_match[last] = automaton.first_match[link]
