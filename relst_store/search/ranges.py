"""Backward search for batches of patterns, in lockstep (Ferragina and Manzini).

Once a pattern is down to one row, locating that row and reading the text there costs less than the
steps that remain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.plain.index import WALKS
from relst_store.index.relative.fm import LANES, extend_lanes, prefetch_row, step
from relst_store.index.relative.index import Index
from relst_store.index.relative.suffix_array import locate_common
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, prefetch, scratch
from relst_store.search.prefixes import Prefixes, prefix_rows
from relst_store.search.strands import symbol_of
from relst_store.sequence.letters import bases_before, code_at
from relst_store.succinct.small_large import INFINITY

LETTERS_PER_CALL = 1 << 18
_WORTH_LOCATING = 7
"""Steps that cost as much as locating a row."""


class Ranges(NamedTuple):
    """Rows that match queries, in the order of the queries."""

    query: Words
    turned: Words
    lo: Words
    hi: Words
    length: Words
    mismatches: Words


class _Patterns(Struct):
    letters: Bytes
    offsets: Words
    turned: int
    rows: Words
    """The `lo` and `hi` that each has come to."""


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
    """Return the `lo` and `hi` of each pattern for each turn, in an array of that shape.

    If `may_locate`, a lone hit may come as its text position plus the number of rows.
    """
    rows = np.empty((len(turns), len(offsets) - 1, 2), np.int64)
    for turned, out in zip(turns, rows, strict=True):
        _find(index, prefixes, _Patterns(letters, offsets, turned, out.ravel()), may_locate)
    return rows


def exact_ranges(rows: Words, first: int, lengths: Words, turns: tuple[bool, ...]) -> Ranges:
    """List the non-empty ranges from `find_group`, whose first pattern has the number `first`."""
    query, turn = np.nonzero((rows[:, :, 1] > rows[:, :, 0]).T)
    lo, hi = rows[turn, query].T
    turned = np.array(turns, np.int64)[turn]
    return Ranges(query + first, turned, lo, hi, lengths[query], np.zeros_like(query))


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
def _symbol(patterns: _Patterns, pattern: int, left: int) -> int:
    """Return the next symbol of a pattern that has `left` to go."""
    if patterns.turned:
        return symbol_of(patterns.letters[patterns.offsets[pattern + 1] - left], 1)
    return symbol_of(patterns.letters[patterns.offsets[pattern] + left - 1], 0)


@inline
def _start(index: Index, prefixes: Prefixes, patterns: _Patterns, first: int, lefts: Words) -> None:
    """Take the first steps of the patterns from `first` on from the table, where it can serve."""
    kmers, rows = scratch(WALKS), patterns.rows[2 * first :]
    for i in range(len(lefts)):
        lefts[i] = patterns.offsets[first + i + 1] - patterns.offsets[first + i]
        kmer, seen = 0, FIRST_OTHER * (lefts[i] < prefixes.length)
        for done in range(0 if seen else prefixes.length):
            symbol = _symbol(patterns, first + i, lefts[i] - done)
            kmer, seen = kmer | symbol << 2 * done, seen | symbol
        prefetch(prefixes.rows, 2 * kmer)
        kmers[i] = kmer if seen < FIRST_OTHER else -1
    for i in range(len(lefts)):
        rows[2 * i], rows[2 * i + 1] = 0, index.length
        if kmers[i] >= 0:
            rows[2 * i], rows[2 * i + 1] = prefix_rows(prefixes, kmers[i])
            lefts[i] -= prefixes.length
        prefetch_row(index, rows[2 * i])


@helper
def _search(index: Index, patterns: _Patterns, first: int, lefts: Words, pause_at: int) -> None:
    """Step each pattern to its end, or until it has one row and over `pause_at` symbols left."""
    rows, active = patterns.rows[2 * first :], scratch(WALKS)
    symbols, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    count = len(lefts)
    for i in range(count):
        active[i] = i
    while count:
        kept = 0
        for waiting in range(count):
            i = active[kept] = active[waiting]
            kept += (lefts[i] > 0) & (rows[2 * i + 1] - rows[2 * i] > (lefts[i] > pause_at))
        count = kept
        for start in range(0, count, LANES):
            lanes = active[start : min(start + LANES, count)]
            for lane in range(len(lanes)):
                i = lanes[lane]
                symbols[lane] = _symbol(patterns, first + i, lefts[i])
                los[lane], his[lane] = rows[2 * i], rows[2 * i + 1]
            extend_lanes(index, symbols[: len(lanes)], los, his)
            for lane in range(len(lanes)):
                i = lanes[lane]
                rows[2 * i], rows[2 * i + 1], lefts[i] = los[lane], his[lane], lefts[i] - 1


@inline
def _compare(index: Index, patterns: _Patterns, first: int, lefts: Words) -> None:
    """Finish the paused patterns that go on with bases of one block, by the reference's text."""
    rows, letters = patterns.rows[2 * first :], index.text.reference
    paused, sources = scratch(WALKS), scratch(WALKS)
    positions, rooms = scratch(WALKS), scratch(WALKS)
    count = 0
    for i in range(len(lefts)):
        paused[count], sources[count] = i, rows[2 * i]
        count += (lefts[i] > 0) & (rows[2 * i] < rows[2 * i + 1])
    count = locate_common(index, paused[:count], sources, positions, rooms)
    for hit in range(count):
        i, source = paused[hit], sources[hit]
        left = lefts[i]
        if left > min(rooms[hit], bases_before(letters, source)):
            continue
        differs = 0
        for done in range(left):
            symbol = _symbol(patterns, first + i, left - done)
            differs |= symbol ^ code_at(letters, source - 1 - done)
        rows[2 * i] = index.length + positions[hit] - left
        rows[2 * i + 1], lefts[i] = rows[2 * i] + (differs == 0), 0


@kernel
def _find(index: Index, prefixes: Prefixes, patterns: _Patterns, may_locate: bool) -> None:
    for first in range(0, len(patterns.offsets) - 1, WALKS):
        lefts = scratch(WALKS)[: len(patterns.offsets) - 1 - first]
        _start(index, prefixes, patterns, first, lefts)
        if may_locate:
            _search(index, patterns, first, lefts, _WORTH_LOCATING)
            _compare(index, patterns, first, lefts)
        _search(index, patterns, first, lefts, INFINITY)
