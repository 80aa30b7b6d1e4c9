"""Backward search for batches of patterns, in lockstep (Ferragina and Manzini).

Once a pattern is down to one row, reading the text there may cost less than the steps that remain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.index.capabilities import (
    LANES,
    WALKS,
    Index,
    LoneMatches,
    compare_lanes,
    extend_lanes,
    prefetch_row,
    step,
)
from relst_store.native import (
    Bytes,
    Struct,
    Words,
    choose,
    helper,
    inline,
    kernel,
    prefetch,
    scratch,
)
from relst_store.search.prefixes import Prefixes, kmer_before, prefix_order, prefix_rows
from relst_store.search.strands import Strand, symbol_of
from relst_store.succinct.small_large import INFINITY, NOWHERE

LETTERS_PER_CALL = 1 << 18
BEYOND_CACHE = 1 << 26
"""In so long a text, patterns are searched in the order of their rows, to share memory pages."""
_WORTH_SORTING = 1 << 14
_AHEAD = 16
_BURST = 8
_WORTH_LOCATING = 7
"""Steps that cost as much as locating a row."""


class Ranges(NamedTuple):
    """Rows that match queries, in the order of the queries."""

    query: Words
    turned: Words
    lo: Words
    hi: Words
    position: Words
    """The text position of a lone match that was read from the text, or else NOWHERE.

    The row of such a match was never needed. Its `lo` is NOWHERE, and `hi - lo` is still 1.
    """
    length: Words
    mismatches: Words


class _Searches(Struct):
    """The patterns of one strand, and what each has come to, as in `Ranges`."""

    symbols: Bytes
    breaks: Words
    """The break before each."""
    lo: Words
    hi: Words
    position: Words
    left: Words
    """How many of its symbols are yet to be matched."""


def groups(offsets: Words, size: int = LETTERS_PER_CALL) -> Iterator[slice]:
    """Cut items, given where each starts, into groups of at most `size` in all, or of one item."""
    first = 0
    while first < len(offsets) - 1:
        last = max(int(offsets.searchsorted(offsets[first] + size, "right")) - 1, first + 1)
        yield slice(first, last)
        first = last


def find_group(
    index: Index,
    prefixes: Prefixes,
    letters: Bytes,
    offsets: Words,
    turns: tuple[bool, ...],
    may_locate: bool = True,
) -> Words:
    """Return `lo`, `hi` and `position`, each as an array indexed by turn and pattern.

    Unless `may_locate`, every position is NOWHERE and every row is known.
    """
    found = np.empty((3, len(turns), len(offsets) - 1), np.int64)
    lengths, may_locate = np.diff(offsets), may_locate and index.holds_text
    for number, turned in enumerate(turns):
        symbols, breaks = Strand.of(letters, offsets, turned, only_bases=False)
        if index.variety < BEYOND_CACHE or len(lengths) < _WORTH_SORTING:
            lo, hi, position = found[:, number]
            searches = _Searches(symbols, breaks, lo, hi, position, lengths.copy())
            _find(index, prefixes, searches, may_locate)
            continue
        order, columns = prefix_order(prefixes, symbols, breaks[1:]), np.empty_like(found[:, 0])
        lo, hi, position = columns
        searches = _Searches(symbols, breaks[order], lo, hi, position, lengths[order])
        _find(index, prefixes, searches, may_locate)
        for column, own in zip(found[:, number], columns, strict=True):
            column[order] = own
    return found


def exact_ranges(found: Words, first: int, lengths: Words, turns: tuple[bool, ...]) -> Ranges:
    """List the non-empty ranges from `find_group`, whose first pattern has the number `first`."""
    query, turn = np.nonzero((found[1] > found[0]).T)
    lo, hi, position = (column[turn, query] for column in found)
    turned = np.array(turns, np.int64)[turn]
    return Ranges(query + first, turned, lo, hi, position, lengths[query], np.zeros_like(query))


@inline
def next_symbol(letters: Bytes, start: int, end: int, turned: int, done: int) -> int:
    """Return the symbol that backward search takes after `done` others."""
    return symbol_of(letters[start + done if turned else end - 1 - done], turned)


@helper
def find_letters(index: Index, letters: Bytes, turned: int) -> tuple[int, int]:
    """Return the rows of one pattern."""
    lo, hi, done = 0, index.length, 0
    while lo < hi and done < len(letters):
        symbol = next_symbol(letters, 0, len(letters), turned, done)
        lo, hi, done = step(index, symbol, lo), step(index, symbol, hi), done + 1
    return lo, hi


@inline
def _start(index: Index, prefixes: Prefixes, searches: _Searches, first: int, last: int) -> None:
    """Take the first steps of some patterns from the table, where it can serve."""
    kmers = scratch(WALKS)
    for i in range(first, last):
        kmers[i - first] = NOWHERE
        later = min(i + _AHEAD, len(searches.left) - 1)
        prefetch(searches.symbols, searches.breaks[later] + searches.left[later])
        if searches.left[i] >= prefixes.length:
            end = searches.breaks[i] + 1 + searches.left[i]
            kmers[i - first] = kmer_before(prefixes, searches.symbols, end)
    for i in range(first, last):
        searches.lo[i], searches.hi[i], searches.position[i] = 0, index.length, NOWHERE
        if kmers[i - first] != NOWHERE:
            searches.lo[i], searches.hi[i] = prefix_rows(prefixes, kmers[i - first])
            searches.left[i] -= prefixes.length
        prefetch_row(index, searches.lo[i])


@helper
def _step(index: Index, searches: _Searches, first: int, last: int, pause_at: int) -> None:
    """Step each pattern to its end, or until it has one row and over `pause_at` symbols left."""
    active, symbols, los, his = scratch(WALKS), scratch(LANES), scratch(WALKS), scratch(WALKS)
    count, taken, ends = last - first, 0, scratch(WALKS)
    for lane in range(count):
        i = active[lane] = first + lane
        los[lane], his[lane] = searches.lo[i], searches.hi[i]
    while count:
        kept, burst = 0, _BURST
        for lane in range(count):
            i, lo, hi = active[lane], los[lane], his[lane]
            left = searches.left[i] - taken
            searches.lo[i], searches.hi[i], searches.left[i] = lo, hi, left
            active[kept], los[kept], his[kept], ends[kept] = i, lo, hi, searches.breaks[i] + left
            goes_on = (left > 0) & (hi - lo > (left > pause_at))
            kept, burst = kept + goes_on, min(burst, choose(goes_on, left, burst))
        # While hardly any drop out, it is cheaper to step those in vain than to look each time.
        is_steady = taken and pause_at == INFINITY and kept >= count - (count >> 4)
        count, taken = kept, burst if is_steady else 1
        for start in range(0, count, LANES):
            lanes = min(LANES, count - start)
            for done in range(taken):
                for lane in range(lanes):
                    symbols[lane] = searches.symbols[ends[start + lane] - done]
                extend_lanes(index, symbols[:lanes], los[start:], his[start:])


@inline
def _compare(index: Index, searches: _Searches, first: int, last: int) -> None:
    """Finish those of the paused patterns that a look at the text settles."""
    paused, rows, ends, reach = scratch(WALKS), scratch(WALKS), scratch(WALKS), scratch(WALKS)
    count, left = 0, searches.left
    for i in range(first, last):
        paused[count], rows[count], reach[count] = i, searches.lo[i], left[i]
        ends[count] = searches.breaks[i] + 1 + left[i]
        count += (left[i] > 0) & (searches.lo[i] < searches.hi[i])
    lone = LoneMatches(rows[:count], ends, reach, scratch(WALKS), scratch(WALKS))
    compare_lanes(index, searches.symbols, lone)
    for match in range(count):
        i, position = paused[match], lone.position[match]
        if position != NOWHERE and reach[match] == left[i]:
            searches.lo[i], searches.hi[i] = NOWHERE, NOWHERE + 1
            searches.position[i], left[i] = position, 0
        elif position != NOWHERE and lone.differs[match]:
            searches.hi[i] = searches.lo[i]


@kernel
def _find(index: Index, prefixes: Prefixes, searches: _Searches, may_locate: bool) -> None:
    for first in range(0, len(searches.left), WALKS):
        last = min(first + WALKS, len(searches.left))
        _start(index, prefixes, searches, first, last)
        if may_locate:
            _step(index, searches, first, last, _WORTH_LOCATING)
            _compare(index, searches, first, last)
        _step(index, searches, first, last, INFINITY)
