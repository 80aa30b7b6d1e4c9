"""Sorts the suffixes that start in a piece of a text, given the index of the text after it.

They run on past the piece's end. A sorter that sees the piece alone still orders them rightly if
each letter also tells whether its suffix is greater than the first one after the piece (Ferragina,
Gagie and Manzini, "Lightweight data indexing and compression in external memory").
"""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import END_SYMBOL, SYMBOLS, encode
from relst_store.construct.reference.ranks import RANK_SHIFT, SuffixRanks, place_suffixes, rank_of
from relst_store.construct.suffix_array import suffix_array
from relst_store.index.column import count_symbols
from relst_store.index.plain.index import Reference
from relst_store.native import Bytes, Counts, Words, inline, kernel, prefetch
from relst_store.parallel.threads import run_sliced, slices
from relst_store.sequence.letters import Letters, common_prefix

BYTES_PER_SUFFIX = 22
"""Peak memory: 16 for the places, 4 for the order, 1 for the text, and passing arrays."""
AHEAD = 24
_FOLLOWS_NEW = 1 << (RANK_SHIFT - 1)
_ORDER_OF = np.argsort(np.argsort(list(SYMBOLS)))
_STEP = 1 << 20


class Piece(NamedTuple):
    order: Counts
    """The suffixes in sorted order, counted from the piece's start."""
    places: SuffixRanks
    """With each suffix's BWT symbol, and its common prefix with whichever suffix precedes it."""
    counts: Words
    """How often each symbol occurs."""


@inline
def bwt_symbol(places: SuffixRanks, suffix: int) -> int:
    return places.words[2 * suffix] & (_FOLLOWS_NEW - 1)


def sort_piece(letters: Letters, part: slice, tail: Reference, row: int, threads: int) -> Piece:
    """Sort the suffixes that start in `part`. `tail` indexes the rest, whose first is at `row`."""
    length = part.stop - part.start
    text = np.empty(length + 1, np.uint8)
    for step in slices(length + 1, _STEP):
        text[step] = encode(letters.read(part.start + step.start, part.start + step.stop))
    counts = count_symbols(text[:-1])
    places = place_suffixes(tail, row, text[:-1], threads)
    previous = END_SYMBOL
    for step in slices(length + 1, _STEP):
        previous = _mark_greater(text, places, row, step.start, step.stop, previous)
    order = suffix_array(text)
    kept = 0
    for step in slices(length + 1, _STEP):
        kept = _drop(order, length, step.start, step.stop, kept)
    order = order[:length]
    run_sliced(lambda step: _link(order, places, step.start, step.stop), length, _STEP, threads)
    reach = 0
    for step in slices(length, _STEP):
        reach = _compare_linked(letters, part.start, places, step.start, step.stop, reach)
    return Piece(order, places, counts)


@kernel
def _mark_greater(
    text: Bytes, places: SuffixRanks, row: int, lo: int, hi: int, previous: int
) -> int:
    """Move the symbols to the places, and leave what the sorter is to see. Return the last."""
    for suffix in range(lo, hi):
        places.words[2 * suffix] |= previous
        previous = text[suffix]
        side = 1 if suffix == len(text) - 1 else 2 * (rank_of(places, suffix)[0] > row)
        text[suffix] = 3 * _ORDER_OF[previous] + side
    return previous


@kernel
def _drop(order: Counts, unwanted: int, lo: int, hi: int, kept: int) -> int:
    for i in range(lo, hi):
        order[kept] = order[i]
        kept += order[i] != unwanted
    return kept


@kernel
def _link(order: Counts, places: SuffixRanks, lo: int, hi: int) -> None:
    """Where a suffix follows one of the same rank, note that one in place of their prefix."""
    for i in range(max(lo, 1), hi):
        prefetch(places.words, 2 * order[min(i + AHEAD, hi - 1)])
        suffix, previous = order[i], order[i - 1]
        if rank_of(places, suffix)[0] == rank_of(places, previous)[0]:
            places.words[2 * suffix] |= _FOLLOWS_NEW
            places.shared[4 * suffix + 2] = previous


@kernel
def _compare_linked(
    letters: Letters, start: int, places: SuffixRanks, lo: int, hi: int, reach: int
) -> int:
    """Turn links into common prefixes. In text order, their ends never move back (Kasai et al.)."""
    for suffix in range(lo, hi):
        prefetch(letters.codes, (start + rank_of(places, min(suffix + AHEAD, hi - 1))[1]) >> 2)
        if places.words[2 * suffix] & _FOLLOWS_NEW:
            known, previous = max(reach - suffix, 0), rank_of(places, suffix)[1]
            here, there = start + suffix + known, start + previous + known
            shared = known + common_prefix(letters, here, letters, there)
            places.shared[4 * suffix + 2] = shared
            reach = suffix + shared
    return reach
