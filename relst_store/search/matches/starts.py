"""Finds the query offsets at which maximal matches start, from the matching statistics."""

from typing import NamedTuple

import numpy as np

from relst_store.index.capabilities import (
    Index,
    lcp_minimum,
    lf,
    prefetch_lcp,
    prefetch_row,
    step,
    widen,
)
from relst_store.native import Words, helper, kernel
from relst_store.parallel.threads import ordered_map
from relst_store.search.hits import ROWS_PER_CALL, flipped_rows, joined
from relst_store.search.matches.backward import restrict, windows
from relst_store.search.matches.screen import screened
from relst_store.search.matches.stepwise import Longest, longest_matches
from relst_store.search.matches.window import Window, match_at
from relst_store.search.prefixes import Prefixes
from relst_store.search.ranges import groups
from relst_store.search.strands import Strand
from relst_store.succinct.small_large import NOWHERE

_AHEAD = 12


class Sites(NamedTuple):
    query: Words
    turned: Words
    offset: Words
    """Where the matches start in the query, after turning."""
    length: Words
    lo: Words
    hi: Words
    position: Words
    """The longest match from there, with its rows or its text position as in `Ranges`."""
    matches: Words
    """How many maximal matches start there."""
    previous: Words
    """The symbol before them in the query."""
    part: Words
    """Which of several indexes the rows are in."""


def find_sites(
    index: Index,
    prefixes: Prefixes,
    strand: Strand,
    turned: bool,
    shortest: int,
    every: bool,
    filtered: bool,
    threads: int,
) -> Sites:
    """Find where any maximal match starts if `every`, or else one that no other contains."""

    def at(places: Words, *columns: Words) -> Sites:
        query = strand.breaks.searchsorted(places) - 1
        ways, offset = np.full(len(places), turned, np.int64), places - strand.breaks[query] - 1
        previous = strand.symbols[places - 1].astype(np.int64)
        return Sites._make((query, ways, offset, *columns, previous, np.zeros_like(query)))

    def of_longest(found: Longest) -> Sites:
        _, start, end, lo, hi = found
        return at(start, end - start, lo, hi, np.full_like(lo, NOWHERE), hi - lo)

    def scan(window: Window) -> Sites:
        if filtered and not every:
            restrict(index, window, flipped_rows(index, 1), turned)
        found = np.empty((len(window.symbols), 2), np.int64)
        count = (_every_site if every else _longest_sites)(index, window, shortest, found)
        places, matches = found[:count].T
        length, (lo, hi) = window.lengths[places], window.rows.reshape(-1, 2)[places].T
        position = np.where(lo == NOWHERE, window.positions[places], NOWHERE)
        return at(places + window.origin, length, lo, hi, position, matches.copy())

    stretches = screened(index, prefixes, strand, shortest, threads)
    none = Sites(*np.empty((len(Sites._fields), 0), np.int64))
    if not (index.has_quick_lcp or every or filtered):
        longest = longest_matches(index, prefixes, strand.symbols, stretches, shortest, threads)
        return joined([none, *map(of_longest, longest)])
    matched = windows(index, strand.symbols, stretches, every or filtered, threads)
    return joined([none, *ordered_map(scan, matched, threads)][::-1])


@kernel
def _longest_sites(index: Index, window: Window, shortest: int, out: Words) -> int:
    count = 0
    for piece in range(len(window.starts)):
        for offset in range(window.starts[piece] + 1, window.ends[piece] + 1):
            length = window.lengths[offset]
            if window.lengths[offset - 1] <= length and length >= shortest:
                _, lo, hi = match_at(window, offset)
                out[2 * count], out[2 * count + 1] = offset, hi - lo
                count += 1
    return count


@kernel
def _every_site(index: Index, window: Window, shortest: int, out: Words) -> int:
    count = 0
    for piece in range(len(window.starts)):
        end = window.ends[piece]
        for offset in range(window.starts[piece] + 1, end + 1):
            length, lo, hi = match_at(window, offset)
            if length < shortest:
                continue
            prefetch_row(index, match_at(window, min(offset + 2 * _AHEAD, end))[1])
            prefetch_lcp(index, match_at(window, min(offset + _AHEAD, end))[1])
            first, last = widen(index, lo, hi, shortest)
            previous_length, previous_lo, previous_hi = match_at(window, offset - 1)
            if previous_length > length and previous_hi - previous_lo == last - first:
                continue  # every row extends to the left
            symbol = window.symbols[offset - 1]
            maximal = last - first - (step(index, symbol, last) - step(index, symbol, first))
            out[2 * count], out[2 * count + 1] = offset, maximal
            count += maximal > 0
    return count


def maximal_rows(index: Index, sites: Sites, shortest: int) -> tuple[Words, Words]:
    """Return the row and the length of each maximal match that starts at these sites."""
    offsets = np.append(0, np.cumsum(sites.matches))
    rows, lengths = np.empty((2, offsets[-1]), np.int64)
    for part in groups(offsets, ROWS_PER_CALL):
        longest = sites.length[part], sites.lo[part], sites.hi[part], sites.previous[part]
        first = offsets[part.start]
        _list_rows(index, *longest, shortest, rows[first:], lengths[first:])
    return rows, lengths


@helper
def _skip_run(index: Index, symbol: int, row: int, end: int) -> int:
    """Return the first row from `row` on whose BWT symbol is another, or `end`."""
    if row == end or lf(index, row)[1] != symbol:
        return row
    offset, stride = step(index, symbol, row) - row, 1
    while stride:  # gallop while the run lasts, then close in
        if row + stride <= end and step(index, symbol, row + stride) - offset == row + stride:
            row, stride = row + stride, 2 * stride
        else:
            stride >>= 1
    return row


@kernel
def _list_rows(
    index: Index,
    longest: Words,
    los: Words,
    his: Words,
    previous: Words,
    shortest: int,
    rows: Words,
    lengths: Words,
) -> None:
    count = 0
    for site in range(len(los)):
        lo, hi = los[site], his[site]
        first, last = widen(index, lo, hi, shortest)
        row = _skip_run(index, previous[site], first, last)
        while row < last:
            length = longest[site]
            if row < lo:
                length = lcp_minimum(index, row + 1, lo + 1)
            elif row >= hi:
                length = lcp_minimum(index, hi, row + 1)
            rows[count], lengths[count] = row, length
            count += 1
            row = _skip_run(index, previous[site], row + 1, last)
