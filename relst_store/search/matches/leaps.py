"""Extends matches that have one row by reading the text, and not by LF.

A leap locates its row, goes left for as long as the query agrees with the text, and lands on a row
again by the inverse suffix array. It costs about a dozen steps, however long it is.
"""

from relst_store.alphabet import NO_SYMBOL
from relst_store.index.capabilities import WALKS, Index, LoneMatches, compare_lanes, land_lanes
from relst_store.native import Words, helper, inline, scratch
from relst_store.search.matches.window import Window, match_at, record
from relst_store.succinct.small_large import NOWHERE

_WORTH_LANDING = 6
"""Steps that cost as much as finding the row of a position."""


@inline
def _move(window: Window, offsets: Words, match: int, distance: int, row: int) -> None:
    length, landing = window.lengths[offsets[match]] + distance, offsets[match] - distance
    lengths = window.lengths[landing : offsets[match]]
    for i in range(distance):
        lengths[i] = length - i
    record(window, landing, length, row, row + 1)
    offsets[match] = landing


@helper
def leap(index: Index, window: Window, offsets: Words, stops: Words) -> None:
    """Move at most WALKS offsets, whose matches have one row, left as far as their stops."""
    rows, distances = scratch(WALKS)[: len(offsets)], scratch(WALKS)
    for match in range(len(offsets)):
        rows[match] = match_at(window, offsets[match])[1]
        distances[match] = offsets[match] - stops[match]
    lone = LoneMatches(rows, offsets, distances, scratch(WALKS), scratch(WALKS))
    compare_lanes(index, window.symbols, lone)

    landing, count = scratch(WALKS), 0
    for match in range(len(offsets)):
        if lone.position[match] == NOWHERE:
            continue
        offset = offsets[match] - distances[match]
        if offset > stops[match] and window.symbols[offset - 1] == NO_SYMBOL:
            _move(
                window, offsets, match, distances[match], NOWHERE
            )  # it ends here: no row is needed
            window.positions[offset] = lone.position[match]
        elif distances[match] >= _WORTH_LANDING:
            landing[count], rows[count], count = match, rows[match], count + 1
    land_lanes(index, rows[:count])
    for i in range(count):
        if rows[i] != NOWHERE:
            _move(window, offsets, landing[i], distances[landing[i]], rows[i])
