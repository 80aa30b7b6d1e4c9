"""Matching statistics by backward search (Ohlebusch, Gog and Kügel; the paper's section 5.4).

The match is extended to the left by LF, and where it cannot be, is shortened to its parent in the
tree. Queries are cut into pieces that run in lockstep, each from an empty match. A piece's answers
are then corrected from its right neighbour's, which takes only until their rows agree.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL
from relst_store.index.fm import LANES, extend_lanes, step
from relst_store.index.index import Index
from relst_store.index.lcp import enclosing, lcp_minimum, prefetch_lcp, widen
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.runs import ramps
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.search.strands import symbol_of
from relst_store.succinct.wavelet import Wavelet, code_rank, occurrences_around
from relst_store.threads import ordered_map

_SHORTEST_PIECE = 200
_PIECES_PER_WINDOW = 4 * LANES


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


class Window(Struct):
    """The longest match from each position of some pieces. Positions count from `origin`."""

    origin: int
    symbols: Bytes
    starts: Words
    ends: Words
    matches: Words
    """A length, `lo` and `hi` for each position, and for the one that ends the last piece."""


@inline
def match_at(window: Window, position: int) -> tuple[int, int, int]:
    first = 3 * position
    return window.matches[first], window.matches[first + 1], window.matches[first + 2]


@inline
def _record(window: Window, position: int, length: int, lo: int, hi: int) -> None:
    first = 3 * position
    window.matches[first], window.matches[first + 1], window.matches[first + 2] = length, lo, hi


def windows(
    index: Index, symbols: Bytes, starts: Words, ends: Words, threads: int
) -> Iterator[Window]:
    """Match the stretches of a strand from one break up to the next, from right to left."""
    total = int((ends - starts).sum())
    piece = max(min(total, LETTERS_PER_CALL) // _PIECES_PER_WINDOW, _SHORTEST_PIECE)
    piece |= 1  # lanes a power of two apart would all compete for one set of the cache
    counts = -((starts - ends) // piece)
    starts = starts.repeat(counts) + ramps(counts) * piece
    ends = np.minimum(starts + piece, ends.repeat(counts))

    def match(part: slice) -> Window:
        origin, last = starts[part.start], ends[part.stop - 1]
        matches = np.empty(3 * (last + 1 - origin), np.int64)
        window = Window(
            origin, symbols[origin : last + 1], starts[part] - origin, ends[part] - origin, matches
        )
        _match_pieces(index, window)
        return window

    parts = list(groups(np.append(starts, ends[-1:]), 2 * LETTERS_PER_CALL))
    carried = np.array([0, 0, index.length])
    for window in ordered_map(match, reversed(parts), threads):
        window.matches[-3:] = carried
        _join_pieces(index, window)
        carried = window.matches[:3].copy()
        yield window


@kernel
def _match_pieces(index: Index, window: Window) -> None:
    positions, stops, lengths = scratch(LANES), scratch(LANES), scratch(LANES)
    los, his, new_los, new_his = scratch(LANES), scratch(LANES), scratch(LANES), scratch(LANES)
    symbols, failed = scratch(LANES), scratch(LANES)
    lanes = piece = 0
    while lanes or piece < len(window.starts):
        while lanes < LANES and piece < len(window.starts):
            positions[lanes], stops[lanes] = window.ends[piece] - 1, window.starts[piece]
            lengths[lanes], los[lanes], his[lanes] = 0, 0, index.length
            lanes, piece = lanes + 1, piece + 1
        for lane in range(lanes):
            symbols[lane] = window.symbols[positions[lane]]
            new_los[lane], new_his[lane] = los[lane], his[lane]
        extend_lanes(index, symbols[:lanes], new_los, new_his)
        kept = failures = 0
        for lane in range(lanes):
            position, length, lo, hi = positions[lane], lengths[lane], los[lane], his[lane]
            if new_los[lane] < new_his[lane]:
                length, lo, hi = length + 1, new_los[lane], new_his[lane]
            elif length == 0 or symbols[lane] == NO_SYMBOL:
                length, lo, hi = 0, 0, index.length
            else:  # the same position is tried again, from the parent
                prefetch_lcp(index, lo)
                failed[failures], failures, position = kept, failures + 1, position + 1
            if position == positions[lane]:
                _record(window, position, length, lo, hi)
            positions[kept], stops[kept] = position - 1, stops[lane]
            lengths[kept], los[kept], his[kept] = length, lo, hi
            kept += position > stops[lane]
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
def _join_pieces(index: Index, window: Window) -> None:
    for piece in range(len(window.starts) - 1, -1, -1):
        start, end = window.starts[piece], window.ends[piece]
        if window.symbols[end] == NO_SYMBOL:
            _record(window, end, 0, 0, index.length)
            continue
        length, lo, hi = match_at(window, end)
        position = end - 1
        while position >= start:
            length, lo, hi = _extend(index, window.symbols[position], length, lo, hi)
            own_length, own_lo, own_hi = match_at(window, position)
            if lo == own_lo and hi == own_hi:
                # From here the rows are right, and only matches that reach `end` are too short.
                while position >= start and window.matches[3 * position] == end - position:
                    window.matches[3 * position] += length - own_length
                    position -= 1
                break
            _record(window, position, length, lo, hi)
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
                _record(window, position, length, lo, hi)
