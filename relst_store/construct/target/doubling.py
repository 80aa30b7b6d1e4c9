"""Sorts the suffixes of a sequence of keys by prefix doubling (Sirén's thesis, lemma 5.4).

Most keys are unique, so only the ties are sorted again. A run of N is a run of equal keys, which is
passed in one step, where doubling would take many.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from relst_store.native import Counts, Struct, Words, kernel
from relst_store.parallel.threads import interruptibly, ordered_map, run_sliced, slices

_STEP = 1 << 18
_BATCHES_PER_THREAD = 4
_BY_KEY, _BY_RUN = -1, 0
"""The two rounds that come before depths 1, 2, 4 and so on."""
_NAME_BITS = 32


class _Suffixes(Struct):
    keys: Words
    order: Counts
    names: Counts
    """For each suffix, where in `order` the group of those that still tie with it begins."""
    run_lengths: Counts
    """How many equal keys each suffix starts with."""


class _Sorted(NamedTuple):
    """A batch of tied places, the values that one round sorts them by, and the order of those."""

    places: Counts
    values: Words
    within: Words


def suffix_order(keys: Words, threads: int) -> Counts:
    """Sort the suffixes of a sequence of keys, the last of which is unique."""
    order, batches = _rough_order(keys)
    suffixes = _Suffixes(keys, order, np.empty_like(order), np.empty_like(order))
    interruptibly(lambda: _measure_runs(suffixes), len(keys))
    run_sliced(lambda part: _name(suffixes, part.start, part.stop), len(keys), _STEP, threads)
    depth, rename = _BY_KEY, functools.partial(_rename, suffixes)
    while batches:
        left: list[Counts] = []
        sort = functools.partial(_sort, suffixes, depth)
        # No thread may read a group's names while another renames it, so the two take turns.
        for wave in slices(len(batches), _BATCHES_PER_THREAD * threads):
            left += ordered_map(rename, list(ordered_map(sort, batches[wave], threads)), threads)
        batches = _regrouped([places for places in left if len(places)])
        depth = max(2 * depth, depth + 1)
    return order


def _rough_order(keys: Words) -> tuple[Counts, list[Counts]]:
    """Sort by as much of each key as fits a word with its slot, which is far faster than argsort.

    Also return the places that are tied, in batches that split no tie.
    """
    bits = len(keys).bit_length()
    words = keys >> max(int(keys.max()).bit_length() + bits - 63, 0)
    for part in slices(len(keys), _STEP):
        words[part] = words[part] << bits | np.arange(part.start, part.stop)
    interruptibly(words.sort, len(words))
    order, mask = words.astype(np.uint32), (1 << bits) - 1
    order &= mask
    batches, start = [], 0
    while start < len(words):
        end = int(words.searchsorted(words[start : start + _STEP][-1] | mask, "right"))
        same = np.zeros(end - start + 1, bool)
        same[1:-1] = words[start + 1 : end] ^ words[start : end - 1] <= mask
        batches.append((start + (same[1:] | same[:-1]).nonzero()[0]).astype(np.uint32))
        start = end
    return order, batches


def _regrouped(batches: list[Counts]) -> list[Counts]:
    """Join batches that have shrunk, as each has a fixed cost."""
    if len(batches) < 2:
        return batches
    totals = zip(itertools.accumulate(map(len, batches)), batches, strict=True)
    groups = itertools.groupby(totals, key=lambda pair: pair[0] // _STEP)
    return [np.concatenate([batch for _, batch in group]) for _, group in groups]


def _sort(suffixes: _Suffixes, depth: int, places: Counts) -> _Sorted:
    values = np.empty(len(places), np.int64)
    _read_values(suffixes, depth, places, values)
    # The values are nearly in order, of which only a merge sort takes advantage.
    within = interruptibly(lambda: values.argsort(kind="stable"), len(values))
    return _Sorted(places, values, within)


def _rename(suffixes: _Suffixes, batch: _Sorted) -> Counts:
    """Return the places that are still tied."""
    return batch.places[: _split(suffixes, *batch)]


@kernel
def _measure_runs(suffixes: _Suffixes) -> None:
    keys, length = suffixes.keys, 0
    for slot in range(len(keys) - 1, -1, -1):
        length = length + 1 if length and keys[slot] == keys[slot + 1] else 1
        suffixes.run_lengths[slot] = length


@kernel
def _name(suffixes: _Suffixes, lo: int, hi: int) -> None:
    for place in range(lo, hi):
        suffixes.names[suffixes.order[place]] = place


@kernel
def _read_values(suffixes: _Suffixes, depth: int, places: Counts, values: Words) -> None:
    keys, names = suffixes.keys, suffixes.names
    for i in range(len(places)):
        slot = suffixes.order[places[i]]
        if depth == _BY_KEY:
            values[i] = keys[slot]
            continue
        run = suffixes.run_lengths[slot]
        if depth == _BY_RUN:
            # Runs followed by a smaller key sort first, shortest first. The rest go longest first.
            finer = run if keys[slot + run] < keys[slot] else (1 << _NAME_BITS) - run
        else:
            finer = names[slot + max(run, depth)]
        values[i] = names[slot] << _NAME_BITS | finer


@kernel
def _split(suffixes: _Suffixes, places: Counts, values: Words, within: Words) -> int:
    """Reorder and rename a batch. Move the places that stay tied to its front, and count them."""
    previous = -1
    for i in range(len(places)):
        value = values[within[i]]
        within[i] = suffixes.order[places[within[i]]] << 1 | (value == previous)
        previous = value
    name = tied = 0
    for i in range(len(places)):
        place, slot, joins = places[i], within[i] >> 1, within[i] & 1
        name = name if joins else place
        suffixes.order[place], suffixes.names[slot], places[tied] = slot, name, place
        tied += joins | (within[i + 1] & 1 if i + 1 < len(places) else 0)
    return tied
