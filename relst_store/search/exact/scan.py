"""Finds exact patterns in targets that have no tree, in time that follows their differences.

A hit that lies within one long copy of the reference is one of the reference's own, moved. Only the
letters near the ends of such copies, and those between them, are read.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Struct, StructArray, Words, helper, inline, kernel, low_bits
from relst_store.search.exact.automaton import NO_PATTERN, ROOT, Automaton, advance, both_strands
from relst_store.search.exact.locate import find_ranges
from relst_store.search.hits import ROWS_PER_CALL, as_added, text_positions
from relst_store.search.keys import Numbering, put
from relst_store.sequence.letters import Letters, bases_before, code_at, symbol_at
from relst_store.sequence.stretches import GenomeText, list_stretches, room_for_stretches
from relst_store.succinct.sparse import bisect_words

_MOST_REFERENCE_HITS = 1 << 24
_LETTERS_PER_CALL = 1 << 28
_PATTERN_BITS = 23
"""Until its genome is scanned, a hit is its position, and then its pattern in so many bits."""


def automaton_of(letters: Bytes, offsets: Words) -> Automaton:
    return Automaton.of(*both_strands(letters, offsets))


class ReferenceHits(Struct):
    """Where the automaton's patterns start in the reference's text, in order."""

    positions: Words
    patterns: Words

    @classmethod
    def of(cls, reference: Index, letters: Bytes, offsets: Words) -> Self | None:
        """Return None if they are too many to hold."""
        count, ranges = len(offsets) - 1, find_ranges(reference, letters, offsets, True, 1)
        if (ranges.hi - ranges.lo).sum() > _MOST_REFERENCE_HITS:
            return None
        positions = text_positions(reference, ranges.lo, ranges.hi, ranges.position)
        patterns = (ranges.turned * count + ranges.query).repeat(ranges.hi - ranges.lo)
        order = positions.argsort()
        return cls(positions[order], patterns[order])


class _Scan(NamedTuple):
    """How far the scan of one text has come."""

    state: int
    hits: int
    """This goes on counting when there is no more room to write them."""


def scan(
    texts: StructArray[GenomeText], automaton: Automaton, known: ReferenceHits, numbering: Numbering
) -> Iterator[Words]:
    """Yield the keys of the hits in targets of one reference, genome by genome."""
    starts, sources = room_for_stretches(texts)
    first, room = 0, ROWS_PER_CALL
    while first < len(numbering.genomes):
        out = np.empty(room, np.int64)
        first, hits, needed = _scan(texts, first, automaton, known, numbering, starts, sources, out)
        room = max(room, 2 * needed)
        yield out[:hits]


@kernel
def _scan(
    texts: StructArray[GenomeText],
    first: int,
    automaton: Automaton,
    known: ReferenceHits,
    numbering: Numbering,
    starts: Words,
    sources: Words,
    out: Words,
) -> tuple[int, int, int]:
    """Scan until room or time is up. Return the next genome, the hits, and the room it needs."""
    queries, written, letters = len(automaton.lengths) // 2, 0, 0
    for genome in range(first, len(texts)):
        text, at = texts[genome].text, _Scan(ROOT, written)
        for i in range(list_stretches(text, starts, sources)):
            start, end, source = starts[i], starts[i + 1], sources[i]
            if source < 0:
                at = _read_run(automaton, at, start, end, ~source, out)
            elif source >= text.reference.length:
                source -= text.reference.length
                at = _read(automaton, at, text.literals, source, start, end, end, out)
            else:
                at = _read_copy(automaton, known, at, text.reference, source, start, end, out)
        if at.hits > len(out):
            return genome, written, at.hits - written
        for hit in range(written, at.hits):
            pattern, position = out[hit] & low_bits(_PATTERN_BITS), out[hit] >> _PATTERN_BITS
            length, turned = automaton.lengths[pattern], int(pattern >= queries)
            offset, reverse = as_added(texts[genome].contigs, position, length, turned)
            query = pattern - queries * turned
            written = put(numbering, out, written, genome, query, offset, reverse, length, 0)
        letters += text.alignment.length
        if letters > _LETTERS_PER_CALL:
            return genome + 1, written, 0
    return len(texts), written, 0


@inline
def _note(out: Words, hit: int, pattern: int, position: int) -> int:
    if hit < len(out):
        out[hit] = position << _PATTERN_BITS | pattern
    return hit + 1


@inline
def _note_matches(automaton: Automaton, at: _Scan, end: int, starts_before: int, out: Words) -> int:
    """Note the patterns that end just before `end`, if they start early enough."""
    pattern, hits = automaton.first_match[at.state], at.hits
    while pattern != NO_PATTERN and end - automaton.lengths[pattern] < starts_before:
        hits = _note(out, hits, pattern, end - automaton.lengths[pattern])
        pattern = automaton.next_match[pattern]
    return hits


@helper
def _read(
    automaton: Automaton,
    at: _Scan,
    letters: Letters,
    source: int,
    start: int,
    end: int,
    starts_before: int,
    out: Words,
) -> _Scan:
    """Read text positions [start, end), which are `letters` from `source` on."""
    state, hits = at
    are_bases = bases_before(letters, source + end - start) >= end - start
    for i in range(end - start):
        symbol = code_at(letters, source + i) if are_bases else symbol_at(letters, source + i)
        state = advance(automaton, state, symbol)
        hits = _note_matches(automaton, _Scan(state, hits), start + i + 1, starts_before, out)
    return _Scan(state, hits)


@inline
def _read_run(
    automaton: Automaton, at: _Scan, start: int, end: int, symbol: int, out: Words
) -> _Scan:
    for position in range(start, end):
        state = advance(automaton, at.state, symbol)
        if state == at.state and automaton.first_match[state] == NO_PATTERN:
            break  # the rest of the run changes nothing
        at = _Scan(state, _note_matches(automaton, _Scan(state, at.hits), position + 1, end, out))
    return at


@inline
def _read_copy(
    automaton: Automaton,
    known: ReferenceHits,
    at: _Scan,
    reference: Letters,
    source: int,
    start: int,
    end: int,
    out: Words,
) -> _Scan:
    reach = automaton.longest - 1
    if end - start <= 2 * reach:
        return _read(automaton, at, reference, source, start, end, end, out)
    hits = _read(automaton, at, reference, source, start, start + reach, start, out).hits
    for i in range(bisect_words(known.positions, source - 1), len(known.positions)):
        position, pattern = known.positions[i] - source + start, known.patterns[i]
        if position >= end:
            break
        if position + automaton.lengths[pattern] <= end:
            hits = _note(out, hits, pattern, position)
    # The last letters give the state. The hits among them have been noted already.
    source += end - start - reach
    return _read(automaton, _Scan(ROOT, hits), reference, source, end - reach, end, 0, out)
