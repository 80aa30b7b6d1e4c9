"""Sorts the suffixes of a text of numbers by induction (SA-IS, of Nong, Zhang and Chan).

Its time does not grow with the text's repeats. A suffix is of *type S* if it is smaller than the
next, and else of type L. An S after an L is *leftmost*, and the order of those implies all others.
A *key* is twice a suffix's first number, and 1 more for type S. Each key has a bucket in the order.
"""

import numpy as np

from relst_store.native import Counts, helper, inline, kernel, prefetch
from relst_store.parallel.threads import interruptibly

_AHEAD = 24


def sort_numbers(text: Counts, order: Counts) -> None:
    """Fill `order` with the suffix array. The text must end in its only 0, and is overwritten."""
    interruptibly(lambda: _sort(text, order), len(text))


def _sort(keys: Counts, order: Counts) -> None:
    bounds, cursors = np.zeros((2, 2 * int(keys.max()) + 3), np.uint32)
    count, distinct = _reduce(keys, bounds, cursors, order)
    names, sorted_names = order[len(order) - count :], order[:count]
    if distinct < count:
        _sort(names, sorted_names)
    else:
        sorted_names[names] = np.arange(count, dtype=np.uint32)
    _expand(keys, bounds, cursors, order, count)


@inline
def _is_leftmost(keys: Counts, place: int) -> bool:
    return place > 0 and keys[place] & 1 > keys[place - 1] & 1


@inline
def _aim(cursors: Counts, bounds: Counts) -> None:
    """Buckets of type L fill from their starts, and those of type S from their ends."""
    for key in range(len(bounds) - 1):
        cursors[key] = bounds[key + (key & 1)]


@helper
def _induce(keys: Counts, bounds: Counts, cursors: Counts, order: Counts) -> None:
    """Given the leftmost suffixes in their buckets, and 0 elsewhere, put in all the others."""
    _aim(cursors, bounds)
    for i in range(len(order)):
        prefetch(keys, order[min(i + _AHEAD, len(order) - 1)] - 1)
        place = order[i] - 1
        if place >= 0 and not keys[place] & 1:
            order[cursors[keys[place]]] = place
            cursors[keys[place]] += 1
    for i in range(len(order) - 1, -1, -1):
        prefetch(keys, order[max(i - _AHEAD, 0)] - 1)
        place = order[i] - 1
        if place >= 0 and keys[place] & 1:
            cursors[keys[place]] -= 1
            order[cursors[keys[place]]] = place


@inline
def _start_alike(keys: Counts, one: int, other: int) -> bool:
    """Say whether two leftmost suffixes have the same keys as far as the next leftmost."""
    while keys[one] == keys[other]:
        one, other = one + 1, other + 1
        if _is_leftmost(keys, one):
            return keys[one] == keys[other]
    return False


@kernel
def _reduce(keys: Counts, bounds: Counts, cursors: Counts, order: Counts) -> tuple[int, int]:
    """Leave at the end of `order` a shorter text, whose suffixes sort as the leftmost ones do.

    Return its length, and how many distinct numbers it has.
    """
    following = 1
    for i in range(len(keys) - 1, -1, -1):
        keys[i] = following = 2 * keys[i] + (2 * keys[i] < following)
        bounds[following + 1] += 1
        order[i] = 0
    for key in range(1, len(bounds)):
        bounds[key] += bounds[key - 1]
    _aim(cursors, bounds)
    for place in range(len(keys)):
        if _is_leftmost(keys, place):
            cursors[keys[place]] -= 1
            order[cursors[keys[place]]] = place
    _induce(keys, bounds, cursors, order)

    count = distinct = 0
    for i in range(len(order)):
        prefetch(keys, order[min(i + _AHEAD, len(order) - 1)])
        place, order[i] = order[i], 0
        if _is_leftmost(keys, place):
            order[count], count = place, count + 1
    for i in range(count):  # leftmost places are at least two apart, so each has a slot
        later = order[min(i + _AHEAD, count - 1)]
        prefetch(keys, later)
        prefetch(order, count + (later >> 1))
        distinct += i == 0 or not _start_alike(keys, order[i - 1], order[i])
        order[count + (order[i] >> 1)] = distinct
    end = len(order)
    for i in range(len(order) - 1, count - 1, -1):
        if order[i]:
            end -= 1
            order[end] = order[i] - 1
    return count, distinct


@kernel
def _expand(keys: Counts, bounds: Counts, cursors: Counts, order: Counts, count: int) -> None:
    """Turn the shorter text's suffix array, at the start of `order`, into the whole one."""
    leftmost, found = order[len(order) - count :], 0
    for place in range(len(keys)):
        if _is_leftmost(keys, place):
            leftmost[found], found = place, found + 1
    for i in range(len(order)):
        order[i] = leftmost[order[i]] if i < count else 0
    _aim(cursors, bounds)
    for i in range(count - 1, -1, -1):
        prefetch(keys, order[max(i - _AHEAD, 0)])
        place, order[i] = order[i], 0
        cursors[keys[place]] -= 1
        order[cursors[keys[place]]] = place
    _induce(keys, bounds, cursors, order)
