"""Finds exact patterns in a read set as it is stored.

Each part of it is unpacked, and only every few positions is a word of it looked up in a table of
the patterns' first words. Those are so close that every occurrence holds one. The automaton then
reads the text around the words that are found.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from relst_store.alphabet import chance_length
from relst_store.native import Bytes, Struct, Words, inline, kernel, load_word, shift_right
from relst_store.parallel.threads import ordered_map, slices
from relst_store.search.exact.automaton import NO_PATTERN, ROOT, Automaton, advance, both_strands
from relst_store.search.keys import Numbering, put
from relst_store.sequence.letters import Letters
from relst_store.sequence.reads import Part, Reads, unpack_part

_PARTS_PER_CALL = 32
_FIRST_ROOM = 1 << 18
_LONGEST_WORD = 16
_LONGEST_STRIDE = 32
_SLOTS_PER_WORD = 256
_MOST_SLOT_BITS = 24
_MIXER = 0x2545F4914F6CDD1D


class Filter(Struct):
    """A hash table of the first `stride` words of each pattern."""

    length: int
    stride: int
    shift: int
    is_wanted: Bytes

    @classmethod
    def of(cls, symbols: Bytes, lengths: Words) -> Self:
        """Take the automaton's patterns, end to end."""
        shortest = int(lengths.min())
        length = min(shortest, max(chance_length(len(lengths)) + 7, 8), _LONGEST_WORD)
        stride = min(shortest - length + 1, _LONGEST_STRIDE)
        bits = min((len(lengths) * stride * _SLOTS_PER_WORD).bit_length(), _MOST_SLOT_BITS)
        made = cls(length, stride, 64 - bits, np.zeros(1 << bits, np.uint8))
        _fill(made, np.append(symbols, np.zeros(8, np.uint8)), lengths.cumsum() - lengths)
        return made


@inline
def _slot(words: Filter, symbols: Bytes, start: int) -> int:
    """Hash the word at `start`. Eight symbols can be read from there, however short it is."""
    first = load_word(symbols, start) << 8 * max(8 - words.length, 0)
    last = load_word(symbols, start + words.length - 8) if words.length > 8 else 0
    return shift_right((first ^ last << 4) * _MIXER, words.shift)


@kernel
def _fill(words: Filter, symbols: Bytes, starts: Words) -> None:
    for pattern in range(len(starts)):
        for start in range(starts[pattern], starts[pattern] + words.stride):
            words.is_wanted[_slot(words, symbols, start)] = 1


class ReadPatterns(Struct):
    """Patterns as they are, and then all of them again, turned."""

    automaton: Automaton
    words: Filter

    @classmethod
    def of(cls, letters: Bytes, offsets: Words) -> Self:
        symbols, lengths = both_strands(letters, offsets)
        return cls(Automaton.of(symbols, lengths), Filter.of(symbols, lengths))


def scan_reads(
    reads: Reads, reference: Letters, patterns: ReadPatterns, numbering: Numbering, threads: int
) -> Iterator[Words]:
    """Yield the keys of the hits in a read set, which is genome 0 of `numbering`."""
    sizes = reads.part_sizes()

    def scan(parts: slice) -> Words:
        room, keys = Part.empty_for(*sizes), np.empty(_FIRST_ROOM, np.int64)
        arguments = reads, reference, parts.start, parts.stop, room, patterns, numbering
        if (count := _scan(*arguments, keys)) >= len(keys):
            count = _scan(*arguments, keys := np.empty(count + 1, np.int64))
        return keys[:count]

    return ordered_map(scan, slices(reads.parts, _PARTS_PER_CALL), threads)


@kernel
def _scan(
    reads: Reads,
    reference: Letters,
    first: int,
    last: int,
    room: Part,
    patterns: ReadPatterns,
    numbering: Numbering,
    keys: Words,
) -> int:
    """Return the number of keys. If they do not fit, that is at least how many there are."""
    automaton, words, symbols, count = patterns.automaton, patterns.words, room.symbols, 0
    for part in range(first, last):
        end = room.starts[unpack_part(reads, reference, part, room)]
        state, done, read = ROOT, 0, 0
        for probe in range(0, end - words.length, words.stride):
            if not words.is_wanted[_slot(words, symbols, probe)]:
                continue
            if done <= probe - words.stride:
                state, done = ROOT, probe - words.stride + 1
            while done < min(probe + automaton.longest, end):
                state, done = advance(automaton, state, symbols[done]), done + 1
                pattern = automaton.first_match[state]
                while pattern != NO_PATTERN:
                    while room.starts[read + 1] <= done:
                        read += 1
                    origin = reads.part_starts[part]
                    count = _note(
                        automaton, room, origin, read, done, pattern, numbering, keys, count
                    )
                    pattern = automaton.next_match[pattern]
    return count


@inline
def _note(
    automaton: Automaton,
    room: Part,
    origin: int,
    read: int,
    end: int,
    pattern: int,
    numbering: Numbering,
    keys: Words,
    count: int,
) -> int:
    """Write the key of a hit that ends at `end` in a part, which starts at `origin` in the text."""
    if count >= len(keys):
        return count + 1
    turned, query = divmod(pattern, len(numbering.queries))
    length, flipped = automaton.lengths[pattern], room.flipped[read]
    start = room.starts[read] + room.starts[read + 1] - 1 - end if flipped else end - length
    return put(numbering, keys, count, 0, query, origin + start, turned ^ flipped, length, 0)
