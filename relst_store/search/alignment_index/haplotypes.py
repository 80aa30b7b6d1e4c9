"""Finds which genomes spell a pattern from a place, by following all of them at once.

They start as one set. Each variant on the way takes its carriers into a set of their own, which is
followed first, while the others wait on a stack. A set is dropped once it has too many errors.
"""

from typing import NamedTuple

import numpy as np

from relst_store.index.alignment.carriers import take_carriers, toggle_carriers
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.index.alignment.variants import (
    Presence,
    Variants,
    find_present,
    first_place,
    rejoining,
    variant_after,
    variant_holding,
)
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, popcount, prefetch
from relst_store.search.alignment_index.places import Starts
from relst_store.search.inexact.band import advance, start_band, whole_distance
from relst_store.search.inexact.patterns import FAR, Patterns, forwards
from relst_store.sequence.letters import Letters, code_at
from relst_store.succinct.packed import get

# A frame of the stack is these words, then a band of distances, then a set of genomes. The genomes
# have spelled DEPTH letters and are at PLACE: in VARIANT's letters, or on the reference before it.
_PLACE, _VARIANT, _DEPTH, _COUNT, _BAND = range(5)
_AHEAD = 8


class Spelled(NamedTuple):
    """Stretches that match, each with the genomes that have it, in the order of their starts."""

    start: Words
    """Its number among the `Starts`."""
    length: Words
    errors: Words
    size: Words
    """How many genomes there are."""
    genomes: Words
    """Their set, in a row."""


_FIELDS = len(Spelled._fields) - 1


class _Walk(Struct):
    variants: Variants
    presence: Presence
    reference: Letters
    patterns: Patterns
    wanted: Words
    frame_words: int
    stack: Words
    rows: Words
    sets: Words
    """The output. What it has no room for is only counted."""


def follow(
    index: AlignmentIndex, reference: Letters, patterns: Patterns, starts: Starts, wanted: Words
) -> Spelled:
    """Return the stretches from these starts that match, in the set of genomes that is `wanted`."""
    frame_words = _BAND + 2 * patterns.drift + 1 + len(wanted)
    longest = int(patterns.lengths[starts.query].max(initial=0)) + patterns.drift
    # Each frame has genomes of its own, and a letter can follow two variants: a jump and its own.
    stack = np.empty((min(2 * longest, index.genomes) + 2) * frame_words, np.int64)
    found = len(starts.place) * (1 + patterns.errors + 2 * patterns.drift)
    while True:
        rows, sets = np.empty((found, _FIELDS), np.int64), np.empty((found, len(wanted)), np.int64)
        room = frame_words, stack, rows.ravel(), sets.ravel()
        walk = _Walk(index.variants, index.presence, reference, patterns, wanted, *room)
        found = _follow_each(walk, starts.query, starts.turned, starts.place)
        if found <= len(rows):
            start, length, errors, size = rows[:found].T.copy()
            return Spelled(start, length, errors, size, sets[:found])


@inline
def _frame(walk: _Walk, number: int) -> Words:
    return walk.stack[number * walk.frame_words : (number + 1) * walk.frame_words]


@inline
def _band(walk: _Walk, frame: Words) -> Words:
    return frame[_BAND : walk.frame_words - len(walk.wanted)]


@inline
def _genomes(walk: _Walk, frame: Words) -> Words:
    return frame[walk.frame_words - len(walk.wanted) :]


@inline
def _base_at(walk: _Walk, place: int) -> int:
    if place < walk.reference.length:
        return code_at(walk.reference, place)
    return walk.variants.letters[place - walk.reference.length]


@inline
def _begin(walk: _Walk, place: int, pattern: Bytes) -> None:
    """Fill the first frame with the wanted genomes that pass through a place."""
    frame, variants = _frame(walk, 0), walk.variants
    genomes, count = _genomes(walk, frame), 0
    if place < variants.reference_length:
        frame[_VARIANT] = variant_after(variants, place)
        find_present(walk.presence, variants.carriers, place, genomes)
    else:
        frame[_VARIANT] = variant_holding(variants, place)
        for word in range(len(genomes)):
            genomes[word] = 0
        toggle_carriers(variants.carriers, frame[_VARIANT], genomes)
    for word in range(len(genomes)):
        genomes[word] &= walk.wanted[word]
        count += popcount(genomes[word])
    frame[_PLACE], frame[_DEPTH], frame[_COUNT] = place, 0, count
    start_band(_band(walk, frame), pattern)


@helper
def _report(walk: _Walk, frame: Words, start: int, errors: int, found: int) -> int:
    if (found + 1) * _FIELDS <= len(walk.rows):
        row, genomes = walk.rows[found * _FIELDS :], _genomes(walk, frame)
        row[0], row[1], row[2], row[3] = start, frame[_DEPTH], errors, frame[_COUNT]
        out = walk.sets[found * len(genomes) :]
        for word in range(len(genomes)):
            out[word] = genomes[word]
    return found + 1


@inline
def _spell(walk: _Walk, frame: Words, stop: int, pattern: Bytes) -> int:
    """Read on towards the place `stop`, and return the fewest errors that a match can then have.

    With gaps this reads one letter, since a match may end at any.
    """
    patterns, band = walk.patterns, _band(walk, frame)
    place, depth = frame[_PLACE], frame[_DEPTH]
    if patterns.drift:
        read = 1
        least = advance(band, band, pattern, patterns.matched, depth + 1, _base_at(walk, place))
        if depth == 0:
            band[patterns.drift - 1] = FAR  # to begin with an insertion only adds an error
    else:
        read, least = min(stop - place, len(pattern) - depth), band[0]
        for i in range(read):
            least += ~patterns.matched[pattern[depth + i]] >> _base_at(walk, place + i) & 1
        band[0] = least
    frame[_PLACE], frame[_DEPTH] = place + read, depth + read
    return least


@inline
def _split(walk: _Walk, top: int) -> int:
    """Pass a frame's next variant, and push its carriers if there are any. Return the new top."""
    frame, above = _frame(walk, top), _frame(walk, top + 1)
    variant = frame[_VARIANT]
    frame[_VARIANT] += 1
    genomes, taken = _genomes(walk, frame), _genomes(walk, above)
    count = take_carriers(walk.variants.carriers, variant, genomes, taken)
    if count == 0:
        return top
    if count == frame[_COUNT]:  # none are left to wait, so the carriers keep this frame
        for word in range(len(genomes)):
            genomes[word] = taken[word]
        above = frame
    else:
        for word in range(_DEPTH, walk.frame_words - len(walk.wanted)):
            above[word] = frame[word]
        frame[_COUNT], above[_COUNT], top = frame[_COUNT] - count, count, top + 1
    above[_PLACE], above[_VARIANT] = first_place(walk.variants, variant), variant
    return top


@kernel
def _follow_each(walk: _Walk, queries: Words, turned: Words, places: Words) -> int:
    variants, patterns, found = walk.variants, walk.patterns, 0
    for start in range(len(places)):
        prefetch(walk.reference.codes, places[min(start + _AHEAD, len(places) - 1)] >> 2)
        pattern = forwards(patterns, queries[start], turned[start])
        _begin(walk, places[start], pattern)
        top = 0 if _frame(walk, 0)[_COUNT] else -1
        while top >= 0:
            frame = _frame(walk, top)
            variant, is_on_reference = frame[_VARIANT], frame[_PLACE] < variants.reference_length
            if is_on_reference:
                stop = get(variants.keys.values, variant) >> 1
            else:
                stop = first_place(variants, variant + 1)
            if frame[_PLACE] < stop:
                least = _spell(walk, frame, stop, pattern)
                errors = whole_distance(_band(walk, frame), pattern, frame[_DEPTH])
                if errors <= patterns.errors:
                    found = _report(walk, frame, start, errors, found)
                top -= least > patterns.errors or frame[_DEPTH] == len(pattern) + patterns.drift
            elif is_on_reference:
                top = _split(walk, top)
            else:
                frame[_PLACE], frame[_VARIANT] = rejoining(variants, variant)
                top -= frame[_PLACE] == variants.reference_length
    return found
