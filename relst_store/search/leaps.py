"""Extends matches that have one row by reading the text, eight letters at a time, and not by LF.

A leap locates its row in the reference, goes left for as long as the query agrees with the block,
and lands on a row again by the inverse suffix array. It costs about a dozen steps, however long.
"""

from relst_store.alphabet import NO_SYMBOL
from relst_store.index.plain.index import WALKS, reference_isa
from relst_store.index.relative.edits import correct_target_row, guess_target_row, prefetch_bucket
from relst_store.index.relative.index import Index
from relst_store.index.relative.suffix_array import locate_common
from relst_store.native import Words, helper, inline, scratch
from relst_store.search.window import Window
from relst_store.sequence.letters import common_suffix

_WORTH_LANDING = 6
"""Steps that cost as much as finding the row of a position."""


@inline
def _move(window: Window, positions: Words, match: int, distance: int, lo: int) -> None:
    position = positions[match]
    length, landing = window.lengths[position] + distance, position - distance
    lengths = window.lengths[landing:position]
    for i in range(distance):
        lengths[i] = length - i
    window.rows[2 * landing], window.rows[2 * landing + 1] = lo, lo + 1
    positions[match] = landing


@helper
def leap(index: Index, window: Window, positions: Words, stops: Words) -> None:
    """Move at most WALKS positions, whose matches have one row, left as far as their stops.

    A match that ends at a break needs no row, and gets its text position plus the number of rows.
    """
    matches, distances = scratch(WALKS), scratch(WALKS)
    sources, places, rooms = scratch(WALKS), scratch(WALKS), scratch(WALKS)
    for match in range(len(positions)):
        matches[match], sources[match] = match, window.rows[2 * positions[match]]
    count = locate_common(index, matches[: len(positions)], sources, places, rooms)

    landings = 0
    for i in range(count):
        match = matches[i]
        position = positions[match]
        # The row at a block's start follows another letter than its partner, so it is not common.
        most = min(position - stops[match], rooms[i] - 1)
        distance = common_suffix(index.text.reference, sources[i], window.symbols[:position], most)
        if position - distance > stops[match] and (
            window.symbols[position - distance - 1] == NO_SYMBOL
        ):
            _move(window, positions, match, distance, index.length + places[i] - distance)
        elif distance >= _WORTH_LANDING:
            matches[landings], distances[landings] = match, distance
            sources[landings] = sources[i] - distance
            landings += 1

    partners, rows, edits = sources[:landings], places, index.relative.edits
    reference_isa(index.reference, partners)
    for i in range(landings if index.is_target else 0):
        rows[i] = guess_target_row(edits, index.length, partners[i])
        prefetch_bucket(edits, rows[i])
    for i in range(landings):
        row, found = partners[i], True
        if index.is_target:
            row, found = correct_target_row(edits, index.length, partners[i], rows[i])
        if found:
            _move(window, positions, matches[i], distances[i], row)
