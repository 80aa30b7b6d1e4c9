"""Backward search for batches of patterns, in lockstep (Ferragina and Manzini)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.fm import LANES, extend_lanes
from relst_store.index.index import Index
from relst_store.native import Bytes, Words, inline, kernel, prefetch, scratch
from relst_store.search.prefixes import Prefixes, prefix_rows
from relst_store.search.strands import symbol_of

LETTERS_PER_CALL = 1 << 18


class Ranges(NamedTuple):
    """Rows that match queries, in the order of the queries."""

    query: Words
    turned: Words
    lo: Words
    hi: Words
    length: Words
    mismatches: Words


def groups(offsets: Words, size: int = LETTERS_PER_CALL) -> Iterator[slice]:
    """Cut items, given where each starts, into groups of at most `size` in all, or of one item."""
    first = 0
    while first < len(offsets) - 1:
        last = max(int(offsets.searchsorted(offsets[first] + size, "right")) - 1, first + 1)
        yield slice(first, last)
        first = last


def find_group(
    index: Index, prefixes: Prefixes, letters: Bytes, offsets: Words, turns: tuple[bool, ...]
) -> Words:
    """Return the `lo` and `hi` of each pattern for each turn, in an array of that shape."""
    rows = np.empty((len(turns), len(offsets) - 1, 2), np.int64)
    for turned, out in zip(turns, rows, strict=True):
        _find(index, prefixes, letters, offsets, turned, out)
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


@inline
def first_kmer(prefixes: Prefixes, letters: Bytes, start: int, end: int, turned: int) -> int:
    """Return the k-mer that backward search starts with, or -1 if the table cannot serve."""
    if end - start < prefixes.length:
        return -1
    kmer = seen = 0
    for done in range(prefixes.length):
        symbol = next_symbol(letters, start, end, turned, done)
        kmer |= symbol << 2 * done
        seen |= symbol
    prefetch(prefixes.rows, 2 * kmer)
    return kmer if seen < FIRST_OTHER else -1


@kernel
def _find(
    index: Index, prefixes: Prefixes, letters: Bytes, offsets: Words, turned: int, out: Words
) -> None:
    patterns, done, symbols = scratch(LANES), scratch(LANES), scratch(LANES)
    los, his = scratch(LANES), scratch(LANES)
    for first in range(0, len(offsets) - 1, LANES):
        lanes = min(LANES, len(offsets) - 1 - first)
        for lane in range(lanes):
            start, end = offsets[first + lane], offsets[first + lane + 1]
            patterns[lane], symbols[lane] = (
                first + lane,
                first_kmer(prefixes, letters, start, end, turned),
            )
        for lane in range(lanes):
            los[lane], his[lane], done[lane] = 0, index.length, 0
            if symbols[lane] >= 0:
                los[lane], his[lane] = prefix_rows(prefixes, symbols[lane])
                done[lane] = prefixes.length
        while lanes:
            kept = 0
            for lane in range(lanes):
                pattern, lo, hi, matched = patterns[lane], los[lane], his[lane], done[lane]
                start, end = offsets[pattern], offsets[pattern + 1]
                if lo == hi or matched == end - start:
                    out[2 * pattern], out[2 * pattern + 1] = lo, hi
                    continue
                patterns[kept], los[kept], his[kept], done[kept] = pattern, lo, hi, matched + 1
                symbols[kept] = next_symbol(letters, start, end, turned, matched)
                kept += 1
            lanes = kept
            extend_lanes(index, symbols[:lanes], los, his)
