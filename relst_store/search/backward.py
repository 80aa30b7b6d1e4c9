"""Matching statistics by backward search (Ohlebusch, Gog and Kügel; the paper's section 5.4).

The match is extended to the left by LF, and where it cannot be, is shortened to its parent in the
tree. Queries are cut into pieces that run in lockstep, each from an empty match. A piece's answers
are then corrected from its right neighbour's, which takes only until their rows agree. That is
so by the time that a piece's match has one row, and from there it can leap along the text.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL
from relst_store.index.plain.index import WALKS
from relst_store.index.relative.fm import LANES, extend_lanes, step
from relst_store.index.relative.index import Index
from relst_store.index.relative.lcp import enclosing, lcp_minimum, prefetch_lcp, widen
from relst_store.native import Bytes, Words, helper, kernel, scratch
from relst_store.parallel.threads import ordered_map
from relst_store.search.leaps import leap
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.search.strands import symbol_of
from relst_store.search.window import Window, match_at, record
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.succinct.small_large import INFINITY
from relst_store.succinct.wavelet import Wavelet, code_rank, occurrences_around

_SHORTEST_PIECE = 200
_PIECES_PER_WINDOW = 4 * LANES
_MARGIN = 4
_LEAP = 12
"""The least that a leap must stand to gain, and the steps that follow it before the next."""


class Strand(NamedTuple):
    """Queries as symbols, each perhaps turned in its place, with NO_SYMBOL for all but bases."""

    symbols: Bytes
    breaks: Words
    """The position of the NO_SYMBOL before each query, and of one after the last."""

    @classmethod
    def of(cls, letters: Bytes, offsets: Words, turned: bool) -> Self:
        breaks = offsets - offsets[0] + np.arange(len(offsets))
        symbols = np.empty(breaks[-1] + 1, np.uint8)
        _spell(letters, offsets, turned, symbols)
        return cls(symbols, breaks)


@kernel
def _spell(letters: Bytes, offsets: Words, turned: int, symbols: Bytes) -> None:
    symbols[0] = NO_SYMBOL
    for query in range(len(offsets) - 1):
        own = letters[offsets[query] : offsets[query + 1]]
        out = symbols[offsets[query] - offsets[0] + query + 1 :]
        for i in range(len(own)):
            symbol = symbol_of(own[len(own) - 1 - i if turned else i], turned)
            out[i] = symbol if symbol < FIRST_OTHER else NO_SYMBOL
        out[len(own)] = NO_SYMBOL


def windows(
    index: Index,
    symbols: Bytes,
    stretches: Intervals,
    all_rows: bool,
    threads: int,
    out: Words | None = None,
) -> Iterator[Window]:
    """Match the stretches of a strand from one break up to the next, from right to left.

    Unless `all_rows` are wanted, a match that goes on to the left may be left without its rows.
    The windows' lengths are parts of `out`, if that is given.
    """
    starts, ends = stretches
    leap_from = INFINITY if all_rows else unlikely_length(index, _MARGIN)
    total = int((ends - starts).sum())
    piece = max(min(total, LETTERS_PER_CALL) // _PIECES_PER_WINDOW, _SHORTEST_PIECE)
    piece |= 1  # lanes a power of two apart would all compete for one set of the cache
    counts = -((starts - ends) // piece)
    starts = starts.repeat(counts) + ramps(counts) * piece
    ends = np.minimum(starts + piece, ends.repeat(counts))

    def match(part: slice) -> Window:
        origin, last = starts[part.start], ends[part.stop - 1]
        own = symbols[origin : last + 1]
        lengths = np.empty(len(own), np.int64) if out is None else out[origin : last + 1]
        rows = np.empty(2 * len(own), np.int64)
        window = Window(origin, own, starts[part] - origin, ends[part] - origin, lengths, rows)
        _match_pieces(index, window, leap_from)
        _join_pieces(index, window, window.starts[:-1], window.ends[:-1])
        return window

    parts = list(groups(np.append(starts, ends[-1:]), LETTERS_PER_CALL))
    length, lo, hi = 0, 0, index.length
    for window in ordered_map(match, reversed(parts), threads):
        record(window, window.ends[-1], length, lo, hi)
        _join_pieces(index, window, window.starts[:1], window.ends[-1:])
        length, lo, hi = match_at(window, 0)
        yield window


def unlikely_length(index: Index, margin: int) -> int:
    """Return a length that a match reaches by chance about once in 4^margin tries."""
    return index.length.bit_length() // 2 + margin


@kernel
def _match_pieces(index: Index, window: Window, leap_from: int) -> None:
    """A piece steps in a lane, or is parked until enough are ready to leap, or has landed.

    Its position is the last one whose match is known, and it ends at its stop.
    """
    positions, stops, next_leaps = scratch(LANES), scratch(LANES), scratch(LANES)
    lengths, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    symbols, new_los, new_his = scratch(LANES), scratch(LANES), scratch(LANES)
    failed = scratch(LANES)
    # The parked fill these from the start, and the landed wait at the end.
    idle, idle_stops = scratch(WALKS), scratch(WALKS)
    lanes = piece = parked = landed = 0
    while lanes or parked or landed or piece < len(window.starts):
        while lanes < LANES and landed:
            position, stop = idle[WALKS - landed], idle_stops[WALKS - landed]
            positions[lanes], stops[lanes], next_leaps[lanes] = position, stop, position - _LEAP
            lengths[lanes], los[lanes], his[lanes] = match_at(window, position)
            if los[lanes] >= index.length:  # a break comes next
                los[lanes] = his[lanes] = 0
            lanes, landed = lanes + (position > stop), landed - 1
        while lanes < LANES and lanes + parked < WALKS and piece < len(window.starts):
            positions[lanes] = next_leaps[lanes] = window.ends[piece]
            stops[lanes] = window.starts[piece]
            lengths[lanes], los[lanes], his[lanes] = 0, 0, index.length
            lanes, piece = lanes + 1, piece + 1
        if lanes < min(parked, LANES):
            leap(index, window, idle[:parked], idle_stops)
            while parked:
                parked, landed = parked - 1, landed + 1
                idle[WALKS - landed], idle_stops[WALKS - landed] = idle[parked], idle_stops[parked]
            continue

        for lane in range(lanes):
            symbols[lane] = window.symbols[positions[lane] - 1]
            new_los[lane], new_his[lane] = los[lane], his[lane]
        extend_lanes(index, symbols[:lanes], new_los, new_his)
        kept = failures = 0
        for lane in range(lanes):
            position, stop, length = positions[lane] - 1, stops[lane], lengths[lane]
            lo, hi = los[lane], his[lane]
            if new_los[lane] < new_his[lane]:
                length, lo, hi = length + 1, new_los[lane], new_his[lane]
                record(window, position, length, lo, hi)
                is_due = (stop + _LEAP < position) & (position <= next_leaps[lane])
                if (length >= leap_from) & (hi - lo == 1) & is_due:
                    idle[parked], idle_stops[parked], parked = position, stop, parked + 1
                    continue
            elif length == 0 or symbols[lane] == NO_SYMBOL:
                length, lo, hi = 0, 0, index.length
                record(window, position, length, lo, hi)
            else:  # the same position is tried again, from the parent
                prefetch_lcp(index, lo)
                failed[failures], failures, position = kept, failures + 1, position + 1
            positions[kept], stops[kept], next_leaps[kept] = position, stop, next_leaps[lane]
            lengths[kept], los[kept], his[kept] = length, lo, hi
            kept += position > stop
        lanes = kept
        for failure in range(failures):
            lane = failed[failure]
            los[lane], his[lane], lengths[lane] = enclosing(index, los[lane], his[lane])


@helper
def _extend(index: Index, symbol: int, length: int, lo: int, hi: int) -> tuple[int, int, int]:
    """Return the longest match that starts with `symbol` and goes on with a prefix of this one."""
    while symbol != NO_SYMBOL:
        first, last = step(index, symbol, lo), step(index, symbol, hi)
        if first < last:
            return length + 1, first, last
        if length == 0:
            break
        lo, hi, length = enclosing(index, lo, hi)
    return 0, 0, index.length


@kernel
def _join_pieces(index: Index, window: Window, starts: Words, ends: Words) -> None:
    """Correct each piece, matched as if nothing followed it, from the match at its end."""
    for piece in range(len(starts) - 1, -1, -1):
        start, end = starts[piece], ends[piece]
        if window.symbols[end] == NO_SYMBOL:
            record(window, end, 0, 0, index.length)
            continue
        length, lo, hi = match_at(window, end)
        position = end - 1
        while position >= start:
            length, lo, hi = _extend(index, window.symbols[position], length, lo, hi)
            own_length, own_lo, own_hi = match_at(window, position)
            if lo == own_lo and hi == own_hi:
                # From here the rows are right, and only matches that reach `end` are too short.
                while position >= start and window.lengths[position] == end - position:
                    window.lengths[position] += length - own_length
                    position -= 1
                break
            record(window, position, length, lo, hi)
            position -= 1


@kernel
def restrict(index: Index, window: Window, marks: Wavelet, wanted: int) -> None:
    """Shorten each match until it has a row with the mark that is wanted."""
    total = code_rank(marks, wanted, index.length)
    for piece in range(len(window.starts)):
        for position in range(window.starts[piece], window.ends[piece] + 1):
            length, lo, hi = match_at(window, position)
            above, below = occurrences_around(
                marks, wanted, lo, code_rank(marks, wanted, lo), total
            )
            if not lo <= below < hi:
                length = lcp_minimum(index, above + 1, lo + 1) if above >= 0 else 0
                length = max(length, lcp_minimum(index, hi, below + 1) if below >= 0 else 0)
                lo, hi = widen(index, lo, hi, length)
                record(window, position, length, lo, hi)
