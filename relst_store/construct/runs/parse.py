"""Prefix-free parsing (Boucher, Gagie, Kuhnle, Langmead, Manzini and Mun).

The text is cut wherever a window of eight letters has a small hash. A *phrase* runs from one such
window through the next, so neighbours overlap by a window. The *dictionary* holds each distinct
phrase once, and the *parse* spells the text in their numbers. Since cuts depend on content alone,
no suffix of a phrase that is longer than a window is a proper prefix of another.

The text passes through a piece at a time, and is never held whole.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.construct.runs.growing import GrowingArray
from relst_store.native import (
    Allocate,
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    load_word,
    shift_right,
)

WINDOW = 8
_MIXER = 0x3FEB188BE1EA24C5
"""Its product with a window of one letter is large, so a run of N stays within one phrase."""
_HASH_BITS = 31


class Parse(Struct):
    dictionary: Bytes
    """The distinct phrases end to end, in ASCII."""
    starts: Words
    """Where each starts in the dictionary, and where the last ends."""
    phrases: Counts
    """The number of each phrase of the text. WINDOW zeros follow the text's end."""


class CutText(NamedTuple):
    """Some of the text, where its phrases start, and the hash of each that ends within it."""

    letters: Bytes
    cuts: Counts
    hashes: Counts

    @classmethod
    def of(cls, letters: Bytes, spacing: int, starts_phrase: bool = False) -> Self:
        """Cut at about one window in `spacing`."""
        cuts, hashes = np.empty((2, len(letters) + 1), np.uint32)
        count = _cut(letters, (1 << _HASH_BITS) // spacing, starts_phrase, cuts, hashes)
        return cls(letters, cuts[:count].copy(), hashes[: max(count - 1, 0)].copy())


@inline
def _hash(word: int) -> int:
    return shift_right(word * _MIXER, 64 - _HASH_BITS)


@kernel
def _cut(letters: Bytes, bound: int, starts_phrase: bool, cuts: Counts, hashes: Counts) -> int:
    cuts[0], count = 0, int(starts_phrase)
    for position in range(count, len(letters) - WINDOW + 1):
        if _hash(load_word(letters, position)) < bound:
            cuts[count], count = position, count + 1
    for phrase in range(count - 1):
        mixed = cuts[phrase + 1] - cuts[phrase]
        for position in range(cuts[phrase], cuts[phrase + 1], WINDOW):
            mixed = (mixed ^ shift_right(mixed, 32) ^ load_word(letters, position)) * _MIXER
        hashes[phrase] = _hash(mixed ^ load_word(letters, cuts[phrase + 1]))
    return count


class Mark(NamedTuple):
    """How far a parser has come."""

    letters: int
    distinct: int
    phrases: int
    unfinished: tuple[Bytes, ...]


class Parser:
    def __init__(self, spacing: int, allocate: Allocate) -> None:
        self._spacing, self._allocate = spacing, allocate
        self._dictionary = GrowingArray(np.uint8, allocate)
        self._starts = GrowingArray(np.int64, allocate)
        self._starts.extend(np.zeros(1, np.int64))
        self._phrases = GrowingArray(np.uint32, allocate)
        self._table = np.zeros(0, np.int64)
        self._unfinished: tuple[Bytes, ...] = ()

    def add(self, piece: CutText) -> None:
        """Take the next piece of the text."""
        if not len(piece.cuts):
            self._unfinished += (piece.letters,)
            return
        self._finish_phrase(piece.letters[: piece.cuts[0] + WINDOW])
        self._look_up(piece)
        self._unfinished = (piece.letters[piece.cuts[-1] :].copy(),)

    def mark(self) -> Mark:
        sizes = self._dictionary.length, self._starts.length - 1, self._phrases.length
        return Mark(*sizes, self._unfinished)

    def finish(self, mark: Mark) -> Parse:
        """End the text at a mark, with the end symbol. What was added after it is dropped."""
        self._dictionary.length, self._starts.length = mark.letters, mark.distinct + 1
        self._phrases.length, self._unfinished = mark.phrases, mark.unfinished
        self._rehash(len(self._table), mark.distinct)
        # A window of zeros has hash 0, so it ends a phrase.
        self._finish_phrase(np.zeros(1 + WINDOW, np.uint8))
        return Parse(self._dictionary.values, self._starts.values, self._phrases.values)

    def _finish_phrase(self, letters: Bytes) -> None:
        """The windows that span two pieces may make further cuts."""
        self._look_up(CutText.of(np.concatenate([*self._unfinished, letters]), self._spacing, True))

    def _look_up(self, piece: CutText) -> None:
        count, distinct = len(piece.hashes), self._starts.length - 1
        if 2 * (distinct + count) > len(self._table):
            self._rehash(2 << (distinct + count).bit_length(), distinct)
        room = Parse(
            self._dictionary.with_room(len(piece.letters) + WINDOW * count),
            self._starts.with_room(count),
            self._phrases.with_room(count)[self._phrases.length :],
        )
        distinct = _look_up(*piece, self._table, distinct, room)
        self._dictionary.length, self._starts.length = int(room.starts[distinct]), distinct + 1
        self._phrases.length += count

    def _rehash(self, size: int, distinct: int) -> None:
        old, self._table = self._table, self._allocate(size, np.int64)
        _rehash(old, distinct, self._table)


@inline
def _entry(hashed: int, phrase: int) -> int:
    """Return what the hash table holds of a phrase. An empty slot is 0."""
    return hashed << 32 | phrase + 1


@inline
def _phrase_of(entry: int) -> int:
    return (entry & 0xFFFFFFFF) - 1


@kernel
def _rehash(old: Words, distinct: int, table: Words) -> None:
    for i in range(len(old)):
        if 0 <= _phrase_of(old[i]) < distinct:
            slot = old[i] >> 32 & len(table) - 1
            while table[slot]:
                slot = slot + 1 & len(table) - 1
            table[slot] = old[i]


@inline
def _is_phrase(parse: Parse, phrase: int, letters: Bytes) -> bool:
    known = parse.dictionary[parse.starts[phrase] : parse.starts[phrase + 1]]
    if len(known) != len(letters):
        return False
    differing = 0
    for i in range(len(letters) >> 3):
        differing |= load_word(known, 8 * i) ^ load_word(letters, 8 * i)
    last = len(letters) - 8
    return differing | load_word(known, last) ^ load_word(letters, last) == 0


@kernel
def _look_up(
    text: Bytes, cuts: Counts, hashes: Counts, table: Words, distinct: int, out: Parse
) -> int:
    """Number each phrase, adding new ones to the dictionary. Return how many that now has."""
    for i in range(len(hashes)):
        letters, slot = text[cuts[i] : cuts[i + 1] + WINDOW], hashes[i] & len(table) - 1
        while table[slot] and not (
            table[slot] >> 32 == hashes[i] and _is_phrase(out, _phrase_of(table[slot]), letters)
        ):
            slot = slot + 1 & len(table) - 1
        if not table[slot]:
            table[slot], start = _entry(hashes[i], distinct), out.starts[distinct]
            for j in range(len(letters)):
                out.dictionary[start + j] = letters[j]
            distinct += 1
            out.starts[distinct] = start + len(letters)
        out.phrases[i] = _phrase_of(table[slot])
    return distinct
