"""Matching statistics by backward search (Ohlebusch, Gog and Kügel; the paper's section 5.4).

A match is extended to the left by a step. Where it cannot be, it is shortened to its parent in the
tree, and the step is tried again.

A long match with one row is extended in the text instead: its row is located, the query is compared
with the text, and the inverse suffix array gives it a row again. That costs about a dozen steps,
however far it goes.

To fill the lanes, queries are cut into chunks. Each chunk is matched as if nothing followed it, so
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
    LoneMatches,
    compare_lanes,
    enclosing,
    extend_lanes,
    land_lanes,
    lcp_minimum,
    prefetch_lcp,
    step,
    widen,
)
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.parallel.threads import ordered_map
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.succinct.small_large import INFINITY, NOWHERE
from relst_store.succinct.wavelet import Wavelet, code_rank, occurrences_around

_SHORTEST_CHUNK = 200
_CHUNKS_PER_WINDOW = 4 * LANES
_MARGIN = 4
"""A match that is this much longer than a chance one is likely to go on."""
_IN_TEXT_STEPS = 12
"""The text is tried only with this many symbols left, and this many steps after the last try."""
_ISA_STEPS = 6
"""Steps that cost as much as finding the row of a position."""


class Window(Struct):
    """Some chunks of a strand, and their matches. Offsets count from `origin`."""

    origin: int
    symbols: Bytes
    starts: Words
    ends: Words
    """The bounds of the chunks."""
    lengths: Words
    """One for each offset up to the end of the last chunk, inclusive."""
    rows: Words
    """The `lo` and `hi` of each of those matches, except where it was extended in the text."""
    positions: Words
    """The text position of each match whose `lo` is NOWHERE, as in `Ranges`."""


@inline
def match_at(window: Window, offset: int) -> tuple[int, int, int]:
    return window.lengths[offset], window.rows[2 * offset], window.rows[2 * offset + 1]


@inline
def _record(window: Window, offset: int, length: int, lo: int, hi: int) -> None:
    window.lengths[offset] = length
    window.rows[2 * offset], window.rows[2 * offset + 1] = lo, hi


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
    in_text_from = INFINITY if all_rows else unlikely_length(index, _MARGIN)
    total = int((ends - starts).sum())
    chunk = max(min(total, LETTERS_PER_CALL) // _CHUNKS_PER_WINDOW, _SHORTEST_CHUNK)
    chunk |= 1  # lanes a power of two apart would all compete for one set of the cache
    counts = -((starts - ends) // chunk)
    starts = starts.repeat(counts) + ramps(counts) * chunk
    ends = np.minimum(starts + chunk, ends.repeat(counts))

    def match(part: slice) -> Window:
        origin, last = starts[part.start], ends[part.stop - 1]
        own = symbols[origin : last + 1]
        lengths = np.empty(len(own), np.int64) if out is None else out[origin : last + 1]
        rows, positions = np.empty(2 * len(own), np.int64), np.empty(len(own), np.int64)
        chunks = starts[part] - origin, ends[part] - origin
        window = Window(origin, own, *chunks, lengths, rows, positions)
        _match_chunks(index, window, in_text_from)
        _join_chunks(index, window, window.starts[:-1], window.ends[:-1])
        return window

    parts = list(groups(np.append(starts, ends[-1:]), LETTERS_PER_CALL))
    length, lo, hi = 0, 0, index.length
    for window in ordered_map(match, reversed(parts), threads):
        _record(window, window.ends[-1], length, lo, hi)
        _join_chunks(index, window, window.starts[:1], window.ends[-1:])
        length, lo, hi = match_at(window, 0)
        yield window


def unlikely_length(index: Index, margin: int) -> int:
    """Return a length that a match reaches by chance about once in 4^margin tries."""
    return chance_length(index.variety) + margin


@kernel
def _match_chunks(index: Index, window: Window, in_text_from: int) -> None:
    """Match each chunk from its end down to its start, which is its `stop`.

    A chunk's `offset` is the leftmost one whose match is known. A chunk that is to be extended in
    the text leaves its lane and waits, until enough are waiting to be extended together. It is
    then ready to take the next free lane.
    """
    offsets, stops, next_tries = scratch(LANES), scratch(LANES), scratch(LANES)
    lengths, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    symbols, new_los, new_his = scratch(LANES), scratch(LANES), scratch(LANES)
    failed = scratch(LANES)
    # Waiting chunks are at the front of these two, and ready ones at the back.
    idle, idle_stops = scratch(WALKS), scratch(WALKS)
    lanes = chunk = waiting = ready = 0
    while lanes or waiting or ready or chunk < len(window.starts):
        while lanes < LANES and ready:
            offset, stop = idle[WALKS - ready], idle_stops[WALKS - ready]
            offsets[lanes], stops[lanes], next_tries[lanes] = offset, stop, offset - _IN_TEXT_STEPS
            lengths[lanes], los[lanes], his[lanes] = match_at(window, offset)
            if los[lanes] == NOWHERE:  # the next symbol is a break, which fails from any range
                los[lanes] = his[lanes] = 0
            lanes, ready = lanes + (offset > stop), ready - 1
        while lanes < LANES and lanes + waiting < WALKS and chunk < len(window.starts):
            offsets[lanes] = next_tries[lanes] = window.ends[chunk]
            stops[lanes] = window.starts[chunk]
            lengths[lanes], los[lanes], his[lanes] = 0, 0, index.length
            lanes, chunk = lanes + 1, chunk + 1
        if lanes < min(waiting, LANES):
            _extend_in_text(index, window, idle[:waiting], idle_stops)
            while waiting:
                waiting, ready = waiting - 1, ready + 1
                idle[WALKS - ready], idle_stops[WALKS - ready] = idle[waiting], idle_stops[waiting]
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
                _record(window, offset, length, lo, hi)
                is_due = (stop + _IN_TEXT_STEPS < offset) & (offset <= next_tries[lane])
                if (length >= in_text_from) & (hi - lo == 1) & is_due:
                    idle[waiting], idle_stops[waiting], waiting = offset, stop, waiting + 1
                    continue
            elif length == 0 or symbols[lane] == NO_SYMBOL:
                length, lo, hi = 0, 0, index.length
                _record(window, offset, length, lo, hi)
            else:  # the same offset is tried again, from the parent
                prefetch_lcp(index, lo)
                failed[failures], failures, offset = kept, failures + 1, offset + 1
            offsets[kept], stops[kept], next_tries[kept] = offset, stop, next_tries[lane]
            lengths[kept], los[kept], his[kept] = length, lo, hi
            kept += offset > stop
        lanes = kept
        for failure in range(failures):
            lane = failed[failure]
            los[lane], his[lane], lengths[lane] = enclosing(index, los[lane], his[lane])


@inline
def _move(window: Window, offsets: Words, match: int, distance: int, row: int) -> None:
    """Record that a match goes on `distance` symbols to the left, where it has this row."""
    length, start = window.lengths[offsets[match]] + distance, offsets[match] - distance
    lengths = window.lengths[start : offsets[match]]
    for i in range(distance):
        lengths[i] = length - i
    _record(window, start, length, row, row + 1)
    offsets[match] = start


@helper
def _extend_in_text(index: Index, window: Window, offsets: Words, stops: Words) -> None:
    """Move at most WALKS offsets, whose matches have one row, left as far as their stops."""
    rows, distances = scratch(WALKS)[: len(offsets)], scratch(WALKS)
    for match in range(len(offsets)):
        rows[match] = match_at(window, offsets[match])[1]
        distances[match] = offsets[match] - stops[match]
    lone = LoneMatches(rows, offsets, distances, scratch(WALKS), scratch(WALKS))
    compare_lanes(index, window.symbols, lone)

    going_on, count = scratch(WALKS), 0
    for match in range(len(offsets)):
        if lone.position[match] == NOWHERE:
            continue
        offset = offsets[match] - distances[match]
        if offset > stops[match] and window.symbols[offset - 1] == NO_SYMBOL:
            _move(window, offsets, match, distances[match], NOWHERE)  # it has ended: needs no row
            window.positions[offset] = lone.position[match]
        elif distances[match] >= _ISA_STEPS:
            going_on[count], rows[count], count = match, rows[match], count + 1
    land_lanes(index, rows[:count])
    for i in range(count):
        if rows[i] != NOWHERE:
            _move(window, offsets, going_on[i], distances[going_on[i]], rows[i])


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
def _join_chunks(index: Index, window: Window, starts: Words, ends: Words) -> None:
    """Correct each chunk, matched as if nothing followed it, from the match at its end."""
    for chunk in range(len(starts) - 1, -1, -1):
        start, end = starts[chunk], ends[chunk]
        if window.symbols[end] == NO_SYMBOL:
            _record(window, end, 0, 0, index.length)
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
            _record(window, offset, length, lo, hi)
            offset -= 1


@kernel
def restrict(index: Index, window: Window, marks: Wavelet, wanted: int) -> None:
    """Shorten each match until it has a row with the mark that is wanted."""
    total = code_rank(marks, wanted, index.length)
    for chunk in range(len(window.starts)):
        for offset in range(window.starts[chunk], window.ends[chunk] + 1):
            length, lo, hi = match_at(window, offset)
            above, below = occurrences_around(
                marks, wanted, lo, code_rank(marks, wanted, lo), total
            )
            if not lo <= below < hi:
                length = lcp_minimum(index, above + 1, lo + 1) if above >= 0 else 0
                length = max(length, lcp_minimum(index, hi, below + 1) if below >= 0 else 0)
                lo, hi = widen(index, lo, hi, length)
                _record(window, offset, length, lo, hi)
