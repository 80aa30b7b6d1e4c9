"""Orders the rows of a group that has one common phrase and many rare forms of it.

An outbreak has such a group at every position. The rare phrases' occurrences are sorted into one
list, which leaves two lists to merge and not hundreds.
"""

from relst_store.construct.runs.occurrences import Occurrences
from relst_store.native import Counts, Words, helper, inline, leading_zeros, low_bits, prefetch

_FEWEST_PHRASES = 16
_MOST_PER_PHRASE = 64
"""Longer lists are merged sooner by bisection."""
_MOST_SORTED = 1 << 17
_PASSES, _MOST_DIGITS = 3, 1 << 11
ROOM = 2 * _MOST_SORTED + _MOST_DIGITS
"""The words that `sorted_rest` needs."""


@inline
def ranks_of(found: Occurrences, phrase: int) -> Counts:
    return found.ranks[found.offsets[phrase] : found.offsets[phrase + 1]]


@helper
def commonest(found: Occurrences, phrases: Words) -> tuple[int, int]:
    """Return the place of the commonest phrase, and the others' occurrences: 0 if it cannot pay."""
    best = most = rows = 0
    for member in range(len(phrases) if len(phrases) >= _FEWEST_PHRASES else 0):
        count = len(ranks_of(found, phrases[member]))
        prefetch(found.ranks, found.offsets[phrases[member]])
        best, most, rows = member if count > most else best, max(most, count), rows + count
    pays = rows - most <= min(_MOST_PER_PHRASE * len(phrases), _MOST_SORTED)
    return best, (rows - most) * pays


@helper
def sorted_rest(found: Occurrences, phrases: Words, best: int, room: Words) -> Words:
    """Radix-sort the occurrences of all phrases but one: each a rank, above its phrase's place."""
    count = 0
    for member in range(len(phrases)):
        ranks = ranks_of(found, phrases[member])
        for i in range(0 if member == best else len(ranks)):
            room[count], count = ranks[i] << 32 | member, count + 1
    width = (64 - leading_zeros(len(found.ranks)) + _PASSES - 1) // _PASSES
    keys, spare, slots = room[:count], room[count : 2 * count], room[2 * count :]
    for shift in range(32, 32 + _PASSES * width, width):
        for digit in range(1 << width):
            slots[digit] = 0
        for i in range(count):
            slots[keys[i] >> shift & low_bits(width)] += 1
        before = 0
        for digit in range(1 << width):
            slots[digit], before = before, before + slots[digit]
        for i in range(count):
            digit = keys[i] >> shift & low_bits(width)
            spare[slots[digit]] = keys[i]
            slots[digit] += 1
        keys, spare = spare, keys
    return keys


@inline
def select_in_both(common: Counts, rest: Words, skipped: int) -> int:
    """Return the rank that has `skipped` lesser ones in the two lists."""
    lo, hi = max(skipped - len(common), 0), min(skipped, len(rest))
    while lo < hi:
        middle = (lo + hi) >> 1
        is_lesser = rest[middle] >> 32 < common[skipped - middle - 1]
        lo, hi = (middle + 1, hi) if is_lesser else (lo, middle)
    if lo < len(rest) and (skipped - lo == len(common) or rest[lo] >> 32 < common[skipped - lo]):
        return rest[lo] >> 32
    return common[skipped - lo]
