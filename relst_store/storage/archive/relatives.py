"""Format 3's coding of diverse genomes, which are far nearer to one another than to a reference.

A group lists the steps in which each genome differs from its nearest relative. That pays only if
relatives have the same steps. But a store keeps close substitutions as one stretch of literals, and
one more substitution makes that another step. So stretches are first split into substitutions.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from relst_store.native import Words
from relst_store.sequence.intervals import ramps
from relst_store.sequence.letters import Letters
from relst_store.storage.archive import varints
from relst_store.storage.archive.checks import require
from relst_store.storage.archive.steps import POOLED, Steps, Stretches, distinct_steps

_LONGEST_SPLIT = 1 << 12
"""A longer stretch is an insertion, or the aligner would have found a block in it."""
_LOW = 128
"""The gaps between added steps are cut in two columns, whose bytes zstd then counts apart."""
_STEPS_COMPARED = 1 << 13
"""A sample of so many steps tells which relative is nearest."""
_MALFORMED = "its table of relatives is malformed"


def split_stretches(walks: list[Steps], reference: Letters, stretches: Stretches) -> list[Steps]:
    """Return walks of the same texts, which also copy the short matches within their stretches."""
    steps, paths, _ = distinct_steps(list(walks))
    rows = zip(*(column.tolist() for column in steps), strict=True)
    parts = [list(_split(row, reference, stretches)) for row in rows]
    table = Steps(*np.array(list(itertools.chain.from_iterable(parts)), np.int64).T)
    sizes = np.array([len(part) for part in parts])
    starts = sizes.cumsum() - sizes
    return [table.take(ramps(sizes[path], starts[path])).narrowed() for path in paths]


def _split(
    step: tuple[int, ...], reference: Letters, stretches: Stretches
) -> Iterator[tuple[int, ...]]:
    """Lay a stretch's start on the diagonal before it, and its end on the diagonal after it."""
    position, count, letter, shift, stretch = step
    if letter != POOLED or count > _LONGEST_SPLIT:
        yield step
        return
    bases = stretches.read(stretch).tobytes()
    before, after = (_window(reference, start, count) for start in (position, position + shift))
    start = _alike(bases, before)
    end = count - _alike(bases[start:][::-1], after[::-1])
    if not shift and end - start <= count // 4:
        start = end = count

    def substitutions(span: range, under: bytes, origin: int) -> Iterator[tuple[int, ...]]:
        return ((origin + at, 1, bases[at], 0, 0) for at in span if bases[at] != under[at])

    yield from substitutions(range(start), before, position)
    if end - start > 1:
        yield position + start, end - start, POOLED, shift, stretches.number(bases[start:end])
    elif end > start or shift:
        yield position + start, end - start, bases[start] if end > start else 0, shift, 0
    yield from substitutions(range(end, count), after, position + shift)


def _window(reference: Letters, start: int, count: int) -> bytes:
    """Return letters of the reference, with dots for any beyond its ends."""
    first, last = (min(max(at, 0), reference.length) for at in (start, start + count))
    return (b"." * -start + reference.read(first, last).tobytes()).ljust(count, b".")[:count]


def _alike(bases: bytes, under: bytes) -> int:
    """Return the length of the prefix in which matches most outnumber mismatches."""
    marks = (1 if ours == theirs else -1 for ours, theirs in zip(bases, under, strict=False))
    scores = list(itertools.accumulate(marks, initial=0))
    return scores.index(max(scores))


def encode_sets(sets: list[Words]) -> bytes:
    """Return the columns that give each genome's sorted step numbers, from its relative's."""
    relatives = _spanning_tree(sets)
    pairs = [
        (own, sets[relative - 1] if relative else own[:0])
        for own, relative in zip(sets, relatives, strict=True)
    ]
    dropped = [np.flatnonzero(~np.isin(theirs, own, assume_unique=True)) for own, theirs in pairs]
    added = [np.setdiff1d(own, theirs, assume_unique=True) for own, theirs in pairs]
    counts = ([len(each) for each in lists] for lists in (dropped, added))
    return varints.encode(relatives, *counts, _gaps(dropped), *np.divmod(_gaps(added), _LOW))


def _gaps(lists: list[Words]) -> Words:
    return np.concatenate([np.diff(each, prepend=-1) - 1 for each in lists])


def _spanning_tree(sets: list[Words]) -> Words:
    """Give each set a relative, counted from 1, so that they differ least in all (Prim).

    The root, 0, is the empty set.
    """
    shared = np.flatnonzero(np.bincount(np.concatenate(sets)) > 1)
    sample = shared[:: len(shared) // _STEPS_COMPARED + 1]
    has = np.array([np.isin(sample, each) for each in sets], np.float32)
    sizes = has.sum(axis=1)
    distances = sizes[:, None] + sizes - 2 * has @ has.T
    relatives, costs, is_left = np.zeros(len(sets), np.int64), sizes, np.ones(len(sets), bool)
    for _ in sets:
        nearest = np.where(is_left, costs, np.inf).argmin()
        is_left[nearest] = False
        is_nearer = is_left & (distances[nearest] < costs)
        relatives[is_nearer], costs[is_nearer] = nearest + 1, distances[nearest, is_nearer]
    return relatives


class Sets:
    """What `encode_sets` wrote for so many genomes and steps. Each call may raise Flaw."""

    def __init__(self, numbers: Words, genomes: int, steps: int) -> None:
        relatives, drops, adds, rest = varints.split(numbers, *[genomes] * 3)
        dropped, highs, lows = varints.split(rest, drops.sum(), adds.sum())
        require(len(lows) == len(highs) and relatives.max() <= genomes, _MALFORMED)
        require(highs.max(initial=0) <= steps, _MALFORMED)
        self._relatives, self._steps = relatives.tolist(), steps
        self._dropped = np.split(dropped + 1, drops.cumsum())
        self._added = np.split(highs * _LOW + lows + 1, adds.cumsum())

    def __getitem__(self, place: int) -> Words:
        line = [place]
        while relative := self._relatives[line[-1]]:
            line.append(relative - 1)
            require(len(line) <= len(self._relatives), _MALFORMED)
        own = np.empty(0, np.int64)
        for each in reversed(line):
            dropped, added = self._dropped[each].cumsum() - 1, self._added[each].cumsum() - 1
            require(
                (dropped[-1:] < len(own)).all() and (added[-1:] < self._steps).all(), _MALFORMED
            )
            own = np.sort(np.append(np.delete(own, dropped), added), kind="stable")
            require(0 < len(own) <= self._steps, _MALFORMED)
        return own
