"""Covers a target with blocks: exact matches to its reference.

The parse is greedy. After a mismatch it looks for the text to resume near the same diagonal, which
finds substitutions and short indels without the index. Failing that, it searches the reference
for seeds, at strides that grow through sequence that the reference lacks.

The tree can use a reference position only once, so unused positions are preferred. A block that
reuses some is a *copy*. It is taken only if a seed finds nothing else, or to continue another copy.
"""

import numpy as np

from relst_store.alphabet import FIRST_OTHER, chance_length
from relst_store.index.plain.index import Reference, reference_sa, reference_step
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import (
    Struct,
    Words,
    helper,
    inline,
    kernel,
    low_bits,
    scratch,
    trailing_zeros,
)
from relst_store.sequence.letters import (
    Letters,
    bases_before,
    code_at,
    codes_from,
    common_prefix,
    stretch_at,
    symbol_at,
)
from relst_store.sequence.text import Blocks

_BEYOND_CHANCE = 5
_RESUME_WITHIN = 48
_LONGEST_INDEL = 24
_CANDIDATES = 8
_SHORTEST_COPY = 48
"""A shorter copy takes more room than its letters."""
_LONGEST_SEED = 512
_LONGEST_STRIDE = 256
_BLOCKS_PER_CALL = 1 << 12
_LETTERS_PER_CALL = 1 << 23


class _Parse(Struct):
    target: Letters
    letters: Letters
    reference: Reference
    used: Words
    """A bit for each reference position that a block has taken."""
    shortest: int
    seed_length: int


def shortest_block(reference_length: int) -> int:
    return chance_length(reference_length) + _BEYOND_CHANCE


def parse_blocks(target: Letters, base: GenomeIndex) -> Blocks:
    shortest = shortest_block(base.length)
    used = np.zeros(base.length // 64 + 1, np.int64)
    parse = _Parse(target, base.text.literals, base.reference, used, shortest, shortest + 4)
    found, blocks = bytearray(), np.empty(3 * min(_BLOCKS_PER_CALL, target.length), np.int64)
    position = covered = source = 0
    while position + shortest < target.length:
        count, position, covered, source = _parse(parse, position, covered, source, blocks)
        found += blocks.data[: 3 * count]
    columns = np.frombuffer(found, np.int64).reshape(-1, 3).T.copy()
    return Blocks(columns[0], columns[1], columns[2])


@kernel
def _parse(
    parse: _Parse, position: int, covered: int, source: int, out: Words
) -> tuple[int, int, int, int]:
    """Go on from `position`. The last block ended at `covered`; in the reference, at `source`."""
    count, searched_from, is_copy = 0, covered, False
    stop = min(position + _LETTERS_PER_CALL, parse.target.length - parse.shortest)
    while position < stop and 3 * count < len(out):
        start = place = length = 0
        if position == covered:
            start, place, length = _resume(parse, covered, source, is_copy)
        if length == 0:
            start = position
            place, length = _seed(parse, position)
        if length == 0:
            symbol, alike = stretch_at(parse.target, position)
            if symbol >= FIRST_OTHER:
                position = searched_from = position + alike
            else:
                position += min(4 + (position - searched_from) // 16, _LONGEST_STRIDE)
            continue
        is_copy = _is_used(parse, place)
        while start > covered and place > 0 and _can_precede(parse, start - 1, place - 1, is_copy):
            start, place, length = start - 1, place - 1, length + 1
        is_copy = _is_used(parse, place + length - 1)
        _take(parse.used, place, place + length)
        out[3 * count], out[3 * count + 1], out[3 * count + 2] = start, place, length
        count += 1
        position = covered = searched_from = start + length
        source = place + length
    return count, position, covered, source


@inline
def _is_used(parse: _Parse, place: int) -> bool:
    return parse.used[place >> 6] >> (place & 63) & 1 == 1


@inline
def _can_precede(parse: _Parse, position: int, place: int, may_copy: bool) -> bool:
    is_free = may_copy or not _is_used(parse, place)
    return is_free and symbol_at(parse.target, position) == symbol_at(parse.letters, place)


@helper
def _take(used: Words, start: int, end: int) -> None:
    for word in range(start >> 6, ((end - 1) >> 6) + 1):
        bits = ~low_bits(start & 63) if word == start >> 6 else -1
        used[word] |= bits & low_bits(end & 63) if word == end >> 6 else bits


@helper
def _usable(parse: _Parse, position: int, place: int, may_copy: bool) -> int:
    """Return the length of the block that could start here, or 0 if it would be too short."""
    is_copy = _is_used(parse, place)
    if is_copy and not may_copy:
        return 0
    length = common_prefix(parse.target, position, parse.letters, place)
    length = min(length, parse.target.length - 1 - position)  # the end symbol is never copied
    for word in range(place >> 6, 0 if is_copy else ((place + length) >> 6) + 1):
        taken = parse.used[word] & (~low_bits(place & 63) if word == place >> 6 else -1)
        if taken:
            length = min(length, 64 * word + trailing_zeros(taken) - place)
            break
    return length if length >= parse.shortest else 0


@helper
def _resume(parse: _Parse, position: int, place: int, may_copy: bool) -> tuple[int, int, int]:
    """Find the nearest block that starts a little after both places."""
    room = min(parse.target.length - position, _RESUME_WITHIN)
    reference_room = parse.letters.length - place
    # A substitution comes first: in a tandem repeat, an indel would match too, for a while.
    # A run of N counts as one, since it mostly stands for as many bases.
    symbol, alike = stretch_at(parse.target, position)
    replaced = alike if symbol >= FIRST_OTHER else 1
    if replaced < min(parse.target.length - position, reference_room) and position > 0:
        length = _usable(parse, position + replaced, place + replaced, may_copy)
        if length:
            return position + replaced, place + replaced, length
    for skip in range(room):
        wanted = codes_from(parse.target, position + skip)
        for drop in range(
            max(skip - _LONGEST_INDEL, 0), min(skip + _LONGEST_INDEL, reference_room)
        ):
            if not (wanted ^ codes_from(parse.letters, place + drop)) & low_bits(
                2 * parse.shortest
            ):
                length = _usable(parse, position + skip, place + drop, may_copy)
                if length:
                    return position + skip, place + drop, length
    return 0, 0, 0


@helper
def _find_window(
    reference: Reference, letters: Letters, start: int, length: int
) -> tuple[int, int]:
    """Return the rows of a stretch of bases."""
    lo, hi = 0, reference.bwt.length if bases_before(letters, start + length) >= length else 0
    for i in range(length):
        if lo == hi:
            return 0, 0
        symbol = code_at(letters, start + length - 1 - i)
        lo, hi = reference_step(reference, symbol, lo), reference_step(reference, symbol, hi)
    return lo, hi


@helper
def _seed(parse: _Parse, position: int) -> tuple[int, int]:
    """Find the longest block that starts at `position`, among a few candidates."""
    lo = hi = 0
    length = parse.seed_length
    while length <= _LONGEST_SEED and position + length < parse.target.length:
        first, last = _find_window(parse.reference, parse.target, position, length)
        if first < last:
            lo, hi = first, last
        if last - first <= _CANDIDATES:
            break
        length *= 4
    places = scratch(_CANDIDATES)[: hi - lo]
    for i in range(len(places)):
        places[i] = lo + i * (hi - lo) // len(places)
    reference_sa(parse.reference, places)
    best = longest = best_copy = longest_copy = 0
    for i in range(len(places)):
        length = _usable(parse, position, places[i], True)
        if _is_used(parse, places[i]):
            if length > longest_copy:
                best_copy, longest_copy = places[i], length
        elif length > longest:
            best, longest = places[i], length
    if longest == 0 and longest_copy >= _SHORTEST_COPY:
        return best_copy, longest_copy
    return best, longest
