"""Sorts ranked suffixes, and finds where they go among the common rows and what they share.

Suffixes of equal rank are ordered by prefix doubling on their keys (Sirén's thesis, lemma 5.4).
Comparing them letter by letter would be quadratic in duplications and runs of N.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.build.suffix_array import gather
from relst_store.build.target.encoder import Inserted
from relst_store.build.target.ranks import COMMON_FLAG, RANK_SHIFT, Ranked
from relst_store.index.plain.index import Reference, reference_minimum
from relst_store.native import Counts, Words, kernel
from relst_store.parallel.threads import interruptibly, ordered_map, run_each, run_sliced, slices
from relst_store.sequence.letters import Letters, common_prefix

_STEP = 1 << 18
_BATCHES_PER_THREAD = 4


class _Refined(NamedTuple):
    """A batch of ties, after one round of doubling."""

    slots: Words
    names: Counts
    tied: Counts
    """The places that are still tied."""


def _argsort(keys: Words) -> Words:
    return interruptibly(keys.argsort, len(keys))


def _runs(values: Words) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark the first copy of each of the sorted values, and the values that have copies."""
    first = np.ones(len(values) + 1, bool)
    first[1:-1] = values[1:] != values[:-1]
    return first[:-1], ~(first[:-1] & first[1:])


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
        tied = _runs(words[start:end] >> bits)[1]
        batches.append((start + np.flatnonzero(tied)).astype(np.uint32))
        start = end
    return order, batches


def suffix_order(keys: Words, threads: int) -> Counts:
    """Sort the suffixes of a sequence of keys, the last of which is unique."""
    order, batches = _rough_order(keys)
    names = np.empty(len(keys), np.uint32)  # the first place of those that a suffix is tied with

    def name(part: slice) -> None:
        names[order[part]] = np.arange(part.start, part.stop, dtype=np.uint32)

    def refine(depth: int, places: Counts) -> _Refined:
        slots = order[places].astype(np.int64)
        pairs = names[slots].astype(np.int64) << 32 | names[slots + depth] if depth else keys[slots]
        within = _argsort(pairs)
        first, tied = _runs(pairs[within])
        order[places] = slots = slots[within]
        return _Refined(slots, np.maximum.accumulate(places * first), places[tied])

    def rename(refined: _Refined) -> None:
        names[refined.slots] = refined.names

    run_sliced(name, len(keys), _STEP, threads)
    depth = 0
    while batches:
        left = []
        # A half-renamed tie is out of order, so reading and renaming take turns.
        for wave in slices(len(batches), _BATCHES_PER_THREAD * threads):
            refined = list(ordered_map(functools.partial(refine, depth), batches[wave], threads))
            run_each(rename, refined, threads)
            left += [each.tied for each in refined if len(each.tied)]
        batches, depth = _regrouped(left), max(2 * depth, 1)
    return order


def _regrouped(batches: list[Counts]) -> list[Counts]:
    """Join batches that have shrunk, as each has a fixed cost."""
    full = np.cumsum([len(batch) for batch in batches]) // _STEP
    groups = itertools.groupby(zip(full, batches, strict=True), key=lambda pair: pair[0])
    return [np.concatenate([batch for _, batch in group]) for _, group in groups]


def order_moved(
    reference: Reference, target: Letters, ranked: Ranked, deleted: Words, threads: int
) -> Inserted:
    """Turn ranked suffixes into inserted rows. This uses up `ranked`, whose arrays it reorders."""
    slots = suffix_order(ranked.keys, threads)
    moved = np.concatenate(list(_are_moved(ranked.keys)))
    slots = slots[gather(moved, slots, np.empty(len(slots), bool), threads)]
    del moved
    ranks, before, after, symbols = (
        _reorder(column, slots, threads)
        for column in (ranked.keys, ranked.before, ranked.after, ranked.symbols)
    )
    ranks >>= RANK_SHIFT
    positions = _reorder(ranked.positions(), slots, threads)
    del slots

    # Neighbours that the reference cannot tell apart are compared in text order (Kasai et al.).
    tied = np.flatnonzero(
        (ranks[1:] == ranks[:-1]) & (before[1:] == before[:-1]) & (after[1:] == after[:-1])
    )
    shared = np.empty(len(tied), np.int64)
    by_position = _argsort(positions[1:][tied].astype(np.int64))
    reach = 0
    for part in slices(len(tied), _STEP):
        rows = tied[by_position[part]]
        others = positions[rows].astype(np.int64)
        reach = _compare(target, positions[rows + 1].astype(np.int64), others, reach)
        shared[by_position[part]] = others

    interruptibly(lambda: _interleave(reference, deleted, shared, ranks, before, after), len(ranks))
    return Inserted(ranks, symbols, before, after, lambda at: positions[at].astype(np.int64))


def _are_moved(keys: Words) -> Iterator[NDArray[np.bool_]]:
    return (keys[part] & COMMON_FLAG == 0 for part in slices(len(keys), _STEP))


def _reorder(column: NDArray[Any], slots: Counts, threads: int) -> NDArray[Any]:
    """Move the entries at `slots` to the front, and return them."""
    column[: len(slots)] = gather(column, slots, np.empty(len(slots), column.dtype), threads)
    return column[: len(slots)]


@kernel
def _compare(target: Letters, positions: Words, others: Words, reach: int) -> int:
    """Replace the position of each suffix's predecessor by their common prefix."""
    for i in range(len(positions)):
        known = max(reach - positions[i], 0)
        others[i] = known + common_prefix(target, positions[i] + known, target, others[i] + known)
        reach = positions[i] + others[i]
    return reach


@kernel
def _interleave(
    reference: Reference, deleted: Words, shared: Words, rows: Words, before: Counts, after: Counts
) -> None:
    """Turn ranks into target rows, and prefixes shared with the reference into the target's LCP."""
    passed = tie = 0
    rank = commons = left = right = -1
    for k in range(len(rows)):
        last_rank, last_commons, last_left, last_right = rank, commons, left, right
        rank, left, right = rows[k], before[k], after[k]
        while passed < len(deleted) and deleted[passed] < rank:
            passed += 1
        commons = rank - passed
        rows[k] = commons + k
        if commons != last_commons:
            run = 0  # deleted rows between this suffix and the common row before it
            while run < passed and deleted[passed - 1 - run] == rank - 1 - run:
                run += 1
            before[k] = min(left, reference_minimum(reference, rank - run, rank))
        elif rank != last_rank:
            before[k] = min(last_right, reference_minimum(reference, last_rank + 1, rank), left)
        elif left != last_left or right != last_right:
            before[k] = left if left != last_left else last_right
        else:
            before[k] = shared[tie]
            tie += 1
        following = rows[k + 1] if k + 1 < len(rows) else reference.bwt.length + 1
        run = 0  # deleted rows up to the next common row, or to the next moved suffix
        while (
            rank + run < following
            and passed + run < len(deleted)
            and deleted[passed + run] == rank + run
        ):
            run += 1
        if rank + run < following:
            after[k] = min(right, reference_minimum(reference, rank + 1, rank + run + 1))
