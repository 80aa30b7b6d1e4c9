"""Finds patterns with mismatches or IUPAC codes in targets, in time that follows their differences.

A hit that lies within one long copy of the reference is one of the reference's own, moved. Every
other start is tried, VECTOR at a time, against the letters of a pattern that match only themselves.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.native import (
    VECTOR,
    Bytes,
    Struct,
    StructArray,
    Words,
    helper,
    inline,
    kernel,
    low_bits,
    mask_equal,
    scratch,
    trailing_zeros,
)
from relst_store.parallel.threads import slices
from relst_store.search.hits import ROWS_PER_CALL, as_added
from relst_store.search.inexact.cost import MOST_ERRORS
from relst_store.search.inexact.patterns import Patterns, error_of, forwards, is_literal
from relst_store.search.keys import Numbering, put
from relst_store.sequence.letters import Letters
from relst_store.sequence.stretches import GenomeText, list_stretches, room_for_stretches
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.sparse import bisect_words

# Until its genome is done, a hit is its position, query, turn and errors, from the highest bits.
_TURN_SHIFT = MOST_ERRORS.bit_length()
_POSITION_SHIFT = 18
MOST_PATTERNS = 1 << _POSITION_SHIFT - _TURN_SHIFT - 1
_MOST_REFERENCE_HITS = 1 << 24
_LEVELS = MOST_ERRORS + 1
_STEP = 1 << 12
_TRIES_PER_CALL = 1 << 27
_MOST_GENOMES = 64


def genomes_per_call(patterns: Patterns, length: int) -> int:
    """Say about how many genomes of this length each array of `in_targets` is for."""
    return min(_TRIES_PER_CALL // (length * len(patterns.breaks)) + 1, _MOST_GENOMES)


class Comparer(Struct):
    """At most MOST_PATTERNS patterns, and room to compare them. It serves one thread."""

    patterns: Patterns
    longest: int
    window: Bytes

    @classmethod
    def of(cls, patterns: Patterns) -> Self:
        longest = int(patterns.lengths.max())
        return cls(patterns, longest, np.zeros(_STEP + longest + VECTOR, np.uint8))

    def in_reference(self, letters: Letters) -> Words | None:
        """Return the hits in a reference, in order, or None if they are too many to hold."""
        text, found, total, out = Text.whole(letters), [], 0, np.empty(ROWS_PER_CALL, np.int64)
        for part in slices(letters.length, _TRIES_PER_CALL // len(self.patterns.breaks)):
            count = _try_part(self, text, part.start, part.stop, out)
            if (total := total + count) > _MOST_REFERENCE_HITS:
                return None
            if count > len(out):
                _try_part(self, text, part.start, part.stop, out := np.empty(count, np.int64))
            found.append(np.sort(out[:count]))
        return np.concatenate(found)

    def in_targets(
        self, texts: StructArray[GenomeText], known: Words, numbering: Numbering
    ) -> Iterator[Words]:
        """Yield the keys of the hits in targets of one reference, genome by genome."""
        stretches, first, room = room_for_stretches(texts), 0, ROWS_PER_CALL
        while first < len(numbering.genomes):
            out = np.empty(room, np.int64)
            first, hits, needed = _scan(self, texts, first, known, numbering, *stretches, out)
            room = max(room, 2 * needed)
            yield out[:hits]


@inline
def _note(out: Words, hits: int, hit: int) -> int:
    if hits < len(out):
        out[hits] = hit
    return hits + 1


@inline
def _candidates(patterns: Patterns, pattern: Bytes, text: Bytes, starts: int) -> int:
    """Keep those of a set of starts at which the pattern's plain letters have few enough errors."""
    within = scratch(_LEVELS)
    for errors in range(patterns.errors + 1):
        within[errors] = starts
    for i in range(len(pattern)):
        if is_literal(patterns, pattern[i]):
            same = mask_equal(text, i, pattern[i])
            for errors in range(patterns.errors, 0, -1):
                within[errors] = within[errors] & same | within[errors - 1]
            within[0] &= same
            if i & 7 == 7 and not within[patterns.errors]:  # a branch at each would be a guess
                break
    return within[patterns.errors]


@inline
def _errors(patterns: Patterns, pattern: Bytes, text: Bytes) -> int:
    errors = 0
    for i in range(len(pattern)):
        if not patterns.matched[pattern[i]] >> text[i] & 1:
            errors += error_of(text[i])
    return errors


@helper
def _try(comparer: Comparer, text: Text, first: int, last: int, out: Words, hits: int) -> int:
    """Note the hits that start in [first, last). The count goes on when `out` is full."""
    patterns, window = comparer.patterns, comparer.window
    for origin in range(first, last, _STEP):
        count = min(_STEP, last - origin)
        size = min(count + comparer.longest - 1, text.alignment.length - origin)
        read_symbols(text, origin, window[:size])
        for i in range(size, count + comparer.longest - 1):
            window[i] = NO_SYMBOL
        for entry in range(2 * (len(patterns.breaks) - 1)):
            pattern = forwards(patterns, entry >> 1, entry & 1)
            for at in range(0, count, VECTOR):
                starts = low_bits(min(VECTOR, count - at))
                starts = _candidates(patterns, pattern, window[at:], starts)
                while starts:
                    start, starts = at + trailing_zeros(starts), starts & starts - 1
                    errors = _errors(patterns, pattern, window[start:])
                    if errors <= patterns.errors:
                        hit = origin + start << _POSITION_SHIFT | entry << _TURN_SHIFT | errors
                        hits = _note(out, hits, hit)
    return hits


@kernel
def _try_part(comparer: Comparer, text: Text, first: int, last: int, out: Words) -> int:
    return _try(comparer, text, first, last, out, 0)


@kernel
def _scan(
    comparer: Comparer,
    texts: StructArray[GenomeText],
    first: int,
    known: Words,
    numbering: Numbering,
    starts: Words,
    sources: Words,
    out: Words,
) -> tuple[int, int, int]:
    """Scan until room or time is up. Return the next genome, the hits, and the room it needs."""
    written = tries = 0
    for genome in range(first, len(texts)):
        text, hits, done = texts[genome].text, written, 0
        for i in range(list_stretches(text, starts, sources)):
            start, source = starts[i], sources[i]
            inside = starts[i + 1] - start - comparer.longest + 1
            if inside > 0 and 0 <= source < text.reference.length:
                hits, done = _try(comparer, text, done, start, out, hits), start + inside
                lo = bisect_words(known, (source << _POSITION_SHIFT) - 1)
                hi = bisect_words(known, (source + inside << _POSITION_SHIFT) - 1)
                for own in range(lo, hi):
                    hits = _note(out, hits, known[own] + (start - source << _POSITION_SHIFT))
        hits = _try(comparer, text, done, text.alignment.length, out, hits)
        if hits > len(out):
            return genome, written, hits - written
        for hit in range(written, hits):
            position, errors = out[hit] >> _POSITION_SHIFT, out[hit] & low_bits(_TURN_SHIFT)
            entry = (out[hit] & low_bits(_POSITION_SHIFT)) >> _TURN_SHIFT
            query, length = entry >> 1, len(forwards(comparer.patterns, entry >> 1, 0))
            offset, reverse = as_added(texts[genome].contigs, position, length, entry & 1)
            written = put(numbering, out, written, genome, query, offset, reverse, length, errors)
        tries += text.alignment.length * len(comparer.patterns.breaks)
        if tries > _TRIES_PER_CALL:
            return genome + 1, written, 0
    return len(texts), written, 0
