"""Covers reads with copies from the reference, literals and patches, in as few bits as it can.

This is compression and not mapping: any place that fits will do. A seed is looked up in the
reference's index, and extended without gaps while its matches save more than its patches cost.
"""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import (
    BASES,
    COMPLEMENT,
    FIRST_OTHER,
    LOWER_CASE,
    SYMBOL_OF_BYTE,
    chance_length,
)
from relst_store.index.plain.index import Reference, reference_sa, reference_step
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import BITS_PER_BASE, Letters, code_at, unpack_symbols
from relst_store.sequence.patches import patch_key

_PATCH_BITS = 13
_JUMP_BITS = 45
_SEED_BEYOND_CHANCE = 7
_SEED_STRIDE = 12
_CANDIDATES = 4
_LITERAL = -1
_SYMBOLS = np.frombuffer(SYMBOL_OF_BYTE + COMPLEMENT.translate(SYMBOL_OF_BYTE), np.uint8)
"""The symbol of each letter, and then that of each letter's complement."""
_BASES = np.frombuffer(BASES, np.uint8)


class Placed(NamedTuple):
    """A batch of reads as given. Its positions and its literals are counted from its own start."""

    lengths: Words
    flipped: Bytes
    sources: Words
    jumps: Words
    jump_sources: Words
    patches: Words
    """As `patch_key` gives them."""
    literals: Letters
    case_changes: Words


class _Work(Struct):
    reference: Reference
    letters: Letters
    seed_length: int
    read: Bytes
    copied: Bytes
    """The symbols of one read, and those that its sources give."""
    segments: Words
    """The start of each of that read's segments, and its source or _LITERAL. Then the end."""


class _Out(Struct):
    flipped: Bytes
    sources: Words
    jumps: Words
    jump_sources: Words
    patches: Words
    literals: Bytes


def place_reads(base: GenomeIndex, letters: Bytes, offsets: Words) -> Placed:
    """Place the reads `letters[offsets[i] : offsets[i + 1]]`, which are ASCII in either case."""
    lengths, size = np.diff(offsets), len(letters)
    longest, seed_length = int(lengths.max()), chance_length(base.length) + _SEED_BEYOND_CHANCE
    read, copied = np.empty((2, longest), np.uint8)
    segments = np.empty(4 * (longest // seed_length + 2), np.int64)
    work = _Work(base.reference, base.text.literals, seed_length, read, copied, segments)
    flipped, sources = np.empty(len(lengths), np.uint8), np.empty(len(lengths), np.int64)
    starts, others = np.empty((2, 2 * size // seed_length + 1), np.int64)
    out = _Out(flipped, sources, starts, others, np.empty(size, np.int64), np.empty(size, np.uint8))
    jumps, patches, literals = _place(work, letters, offsets, out)
    case_changes = np.empty(0, np.int64)
    if letters.max(initial=0) & LOWER_CASE:
        is_lower = np.insert(letters & LOWER_CASE > 0, offsets[1:], False)
        case_changes = np.column_stack(Intervals.of(is_lower)).ravel()
    return Placed(
        lengths,
        flipped,
        sources,
        out.jumps[:jumps].copy(),
        out.jump_sources[:jumps].copy(),
        out.patches[:patches].copy(),
        Letters.pack([_BASES[out.literals[:literals]]]),
        case_changes,
    )


@kernel
def _place(work: _Work, letters: Bytes, offsets: Words, out: _Out) -> tuple[int, int, int]:
    """Return how many jumps, patches and literals were written."""
    jumps = patches = literals = 0
    for number in range(len(offsets) - 1):
        own, origin = letters[offsets[number] : offsets[number + 1]], offsets[number] + number
        read, copied = work.read[: len(own)], work.copied[: len(own)]
        count, out.flipped[number] = _cover_better_strand(work, own)
        for segment in range(count):
            start, source = work.segments[2 * segment], work.segments[2 * segment + 1]
            end = work.segments[2 * segment + 2]
            if source == _LITERAL:
                source = work.letters.length + literals
                for i in range(start, end):
                    copied[i] = out.literals[literals] = read[i] & 3
                    literals += 1
            else:
                unpack_symbols(work.letters, source, copied[start:end])
            if segment:
                out.jumps[jumps], out.jump_sources[jumps], jumps = origin + start, source, jumps + 1
            else:
                out.sources[number] = source
        i = 0
        while i < len(read):
            if read[i] != copied[i]:
                first = i
                while read[i] >= FIRST_OTHER and i + 1 < len(read) and read[i + 1] == read[i]:
                    i += 1
                out.patches[patches] = patch_key(origin + first, read[i], i > first)
                patches += i > first
                out.patches[patches] = patch_key(origin + i, read[i], False)
                patches += 1
            i += 1
    return jumps, patches, literals


@inline
def _cover_better_strand(work: _Work, letters: Bytes) -> tuple[int, int]:
    """Return the number of segments, and 1 if they are those of the read's reverse complement."""
    count, saved = _cover(work, letters, 0)
    if 2 * saved >= len(letters) * BITS_PER_BASE:
        return count, 0
    count, saved_if_flipped = _cover(work, letters, 1)
    if saved_if_flipped > saved:
        return count, 1
    return _cover(work, letters, 0)[0], 0


@helper
def _cover(work: _Work, letters: Bytes, flipped: int) -> tuple[int, int]:
    """Fill `read` and `segments`. Return the number of segments, and the bits that copies save."""
    read, segments = work.read[: len(letters)], work.segments
    for i in range(len(read)):
        read[i] = _SYMBOLS[256 + letters[len(read) - 1 - i]] if flipped else _SYMBOLS[letters[i]]
    count = done = position = saved = diagonal = 0
    while position + work.seed_length <= len(read):
        start, end, found, gain = _best_copy(work, read, done, position)
        if gain < (_JUMP_BITS if end - start < len(read) else 1):
            position += _SEED_STRIDE
            continue
        if count == 0 and _can_bridge(work.letters, read, 0, start, found):
            start = 0
        elif count == 0 or not _can_bridge(work.letters, read, done, start, diagonal):
            segments[2 * count], segments[2 * count + 1], count = done, _LITERAL, count + 1
        if count == 0 or found != diagonal or segments[2 * count - 1] == _LITERAL:
            segments[2 * count], segments[2 * count + 1], count = start, start + found, count + 1
        done, position, saved, diagonal = end, end, saved + gain, found
    if count == 0 or not _can_bridge(work.letters, read, done, len(read), diagonal):
        segments[2 * count], segments[2 * count + 1], count = done, _LITERAL, count + 1
    segments[2 * count] = len(read)
    return count, saved


@helper
def _best_copy(work: _Work, read: Bytes, done: int, position: int) -> tuple[int, int, int, int]:
    """Extend the seed at `position`. Return the copy's start, end, diagonal and bits saved."""
    lo, hi = 0, work.letters.length
    for i in range(position + work.seed_length - 1, position - 1, -1):
        if lo == hi or read[i] >= FIRST_OTHER:
            return 0, 0, 0, 0
        lo, hi = (
            reference_step(work.reference, read[i], lo),
            reference_step(work.reference, read[i], hi),
        )
    places, best = scratch(_CANDIDATES)[: hi - lo], (0, 0, 0, 0)
    for i in range(len(places)):
        places[i] = lo + i * (hi - lo) // len(places)
    reference_sa(work.reference, places)
    for i in range(len(places)):
        diagonal = places[i] - position
        before, left = _extend(work.letters, read, position - 1, max(done, -diagonal) - 1, diagonal)
        limit = min(len(read), work.letters.length - diagonal)
        after, right = _extend(work.letters, read, position, limit, diagonal)
        if left + right > best[3]:
            best = position - before, position + after, diagonal, left + right
    return best


@inline
def _saved(letters: Letters, symbol: int, source: int) -> int:
    """Return the bits that a copy saves on one letter. One that is no base is a patch anyway."""
    return BITS_PER_BASE - _PATCH_BITS * (FIRST_OTHER > symbol != code_at(letters, source))


@helper
def _extend(
    letters: Letters, read: Bytes, first: int, limit: int, diagonal: int
) -> tuple[int, int]:
    """Go from `first` towards `limit`. Return the number of letters that saves most, and that."""
    way, length, saved, most = 1 if limit > first else -1, 0, 0, 0
    for i in range(abs(limit - first)):
        saved += _saved(letters, read[first + way * i], first + way * i + diagonal)
        if saved >= most:
            length, most = i + 1, saved
        elif saved < most - _JUMP_BITS:
            break
    return length, most


@helper
def _can_bridge(letters: Letters, read: Bytes, start: int, end: int, diagonal: int) -> bool:
    """Say if a neighbouring copy and patches would take less room than literals and a jump."""
    if start + diagonal < 0 or end + diagonal > letters.length:
        return False
    saved = _JUMP_BITS
    for i in range(start, end):
        saved += _saved(letters, read[i], i + diagonal)
    return saved >= 0
