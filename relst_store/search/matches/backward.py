"""Matching statistics by backward search (Ohlebusch, Gog and Kügel; the paper's section 5.4).

A match is extended to the left by a step. Where it cannot be, it is shortened to its parent in the
tree, and the step is tried again.

To fill the lanes, queries are cut into pieces. Each piece is matched as if nothing followed it, so
the matches near its right end may be too short. They are then made again from the true match at
that end, until both give the same rows, which is mostly within a few dozen symbols.
"""

from collections.abc import Iterator

import numpy as np

from relst_store.alphabet import NO_SYMBOL, chance_length
from relst_store.index.capabilities import (
    LANES,
    WALKS,
    Index,
    enclosing,
    extend_lanes,
    lcp_minimum,
    prefetch_lcp,
    step,
    widen,
)
from relst_store.native import Bytes, Words, helper, kernel, scratch
from relst_store.parallel.threads import ordered_map
from relst_store.search.matches.leaps import leap
from relst_store.search.matches.window import Window, match_at, record
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.succinct.small_large import INFINITY, NOWHERE
from relst_store.succinct.wavelet import Wavelet, code_rank, occurrences_around

_SHORTEST_PIECE = 200
_PIECES_PER_WINDOW = 4 * LANES
_MARGIN = 4
"""A match that is this much longer than a chance one is likely to go on, so it is worth a leap."""
_LEAP = 12
"""A leap is tried only with this many symbols left, and this many steps after the last one."""


def windows(
    index: Index,
    symbols: Bytes,
    stretches: Intervals,
    all_rows: bool,
    threads: int,
    out: Words | None = None,
) -> Iterator[Window]:
    """Match stretches of a strand, each from one break up to the next. Yield them right to left.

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
        rows, positions = np.empty(2 * len(own), np.int64), np.empty(len(own), np.int64)
        pieces = starts[part] - origin, ends[part] - origin
        window = Window(origin, own, *pieces, lengths, rows, positions)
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
    return chance_length(index.variety) + margin


@kernel
def _match_pieces(index: Index, window: Window, leap_from: int) -> None:
    """Match each piece from its end down to its start, which is its `stop`.

    A piece's `offset` is the leftmost one whose match is known. A piece that is ready to leap
    leaves its lane and is *parked*, until enough are parked to leap together. It has then *landed*,
    and takes the next free lane.
    """
    offsets, stops, next_leaps = scratch(LANES), scratch(LANES), scratch(LANES)
    lengths, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    symbols, new_los, new_his = scratch(LANES), scratch(LANES), scratch(LANES)
    failed = scratch(LANES)
    # Parked pieces are at the front of these two, and landed ones at the back.
    idle, idle_stops = scratch(WALKS), scratch(WALKS)
    lanes = piece = parked = landed = 0
    while lanes or parked or landed or piece < len(window.starts):
        while lanes < LANES and landed:
            offset, stop = idle[WALKS - landed], idle_stops[WALKS - landed]
            offsets[lanes], stops[lanes], next_leaps[lanes] = offset, stop, offset - _LEAP
            lengths[lanes], los[lanes], his[lanes] = match_at(window, offset)
            if los[lanes] == NOWHERE:  # the next symbol is a break, which fails from any range
                los[lanes] = his[lanes] = 0
            lanes, landed = lanes + (offset > stop), landed - 1
        while lanes < LANES and lanes + parked < WALKS and piece < len(window.starts):
            offsets[lanes] = next_leaps[lanes] = window.ends[piece]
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
            symbols[lane] = window.symbols[offsets[lane] - 1]
            new_los[lane], new_his[lane] = los[lane], his[lane]
        extend_lanes(index, symbols[:lanes], new_los, new_his)
        kept = failures = 0
        for lane in range(lanes):
            offset, stop, length = offsets[lane] - 1, stops[lane], lengths[lane]
            lo, hi = los[lane], his[lane]
            if new_los[lane] < new_his[lane]:
                length, lo, hi = length + 1, new_los[lane], new_his[lane]
                record(window, offset, length, lo, hi)
                is_due = (stop + _LEAP < offset) & (offset <= next_leaps[lane])
                if (length >= leap_from) & (hi - lo == 1) & is_due:
                    idle[parked], idle_stops[parked], parked = offset, stop, parked + 1
                    continue
            elif length == 0 or symbols[lane] == NO_SYMBOL:
                length, lo, hi = 0, 0, index.length
                record(window, offset, length, lo, hi)
            else:  # the same offset is tried again, from the parent
                prefetch_lcp(index, lo)
                failed[failures], failures, offset = kept, failures + 1, offset + 1
            offsets[kept], stops[kept], next_leaps[kept] = offset, stop, next_leaps[lane]
            lengths[kept], los[kept], his[kept] = length, lo, hi
            kept += offset > stop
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
        offset = end - 1
        while offset >= start:
            length, lo, hi = _extend(index, window.symbols[offset], length, lo, hi)
            own_length, own_lo, own_hi = match_at(window, offset)
            if lo == own_lo and hi == own_hi:
                # From here the rows are right, and only matches that reach `end` are too short.
                while offset >= start and window.lengths[offset] == end - offset:
                    window.lengths[offset] += length - own_length
                    offset -= 1
                break
            record(window, offset, length, lo, hi)
            offset -= 1


@kernel
def restrict(index: Index, window: Window, marks: Wavelet, wanted: int) -> None:
    """Shorten each match until it has a row with the mark that is wanted."""
    total = code_rank(marks, wanted, index.length)
    for piece in range(len(window.starts)):
        for offset in range(window.starts[piece], window.ends[piece] + 1):
            length, lo, hi = match_at(window, offset)
            above, below = occurrences_around(
                marks, wanted, lo, code_rank(marks, wanted, lo), total
            )
            if not lo <= below < hi:
                length = lcp_minimum(index, above + 1, lo + 1) if above >= 0 else 0
                length = max(length, lcp_minimum(index, hi, below + 1) if below >= 0 else 0)
                lo, hi = widen(index, lo, hi, length)
                record(window, offset, length, lo, hi)
