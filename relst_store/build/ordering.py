"""Sorts ranked suffixes, and finds where they go among the common rows and what they share.

Suffixes of equal rank are ordered by prefix doubling on their keys (Sirén's thesis, lemma 5.4).
Comparing them letter by letter would be quadratic in duplications and runs of N.
"""

import numpy as np
from numpy.typing import NDArray

from relst_store.build.ranking import COMMON_FLAG, RANK_SHIFT, Ranked
from relst_store.build.relative import Inserted
from relst_store.index.reference import Reference, reference_minimum
from relst_store.native import Counts, Words, kernel
from relst_store.sequence.letters import Letters, common_prefix
from relst_store.threads import interruptibly, slices

_STEP = 1 << 20


def _argsort(keys: Words) -> Words:
    return interruptibly(keys.argsort, len(keys))


def _name_groups(keys: Words, places: Words) -> tuple[Words, NDArray[np.bool_]]:
    """Name each of the sorted keys by the place of its first copy, and mark those with copies."""
    first = np.ones(len(keys) + 1, bool)
    first[1:-1] = keys[1:] != keys[:-1]
    return np.maximum.accumulate(places * first[:-1]), ~(first[:-1] & first[1:])


def suffix_order(keys: Words) -> Words:
    """Sort the suffixes of a sequence of keys, the last of which is unique."""
    order = _argsort(keys)
    names = np.empty(len(keys), np.uint32)
    alike = np.zeros(len(keys) + 1, bool)
    for part in slices(len(keys), _STEP):
        names[order[part]] = np.arange(part.start, part.stop, dtype=np.uint32)
        step = keys[order[part.start : part.stop + 1]]
        alike[part.start + 1 : part.start + len(step)] = step[1:] == step[:-1]
    places = np.flatnonzero(alike[:-1] | alike[1:])
    slots = order[places]
    pairs, depth = keys[slots], 1
    while len(places):
        names[slots], tied = _name_groups(pairs, places)
        places, slots = places[tied], slots[tied]
        pairs = names[slots].astype(np.int64) << 32 | names[slots + depth]
        within = _argsort(pairs)
        slots, pairs, depth = slots[within], pairs[within], 2 * depth
        order[places] = slots
    return order


def order_moved(reference: Reference, target: Letters, ranked: Ranked, deleted: Words) -> Inserted:
    """Turn ranked suffixes into inserted rows. This uses up `ranked`, whose arrays it reorders."""
    slots = suffix_order(ranked.keys)
    slots = slots[(ranked.keys & COMMON_FLAG == 0)[slots]]
    count = len(slots)
    for column in (ranked.keys, ranked.before, ranked.after, ranked.symbols):
        column[:count] = interruptibly(lambda column=column: column[slots], count)
    ranks, before, after = ranked.keys[:count], ranked.before[:count], ranked.after[:count]
    ranks >>= RANK_SHIFT

    # Neighbours that the reference cannot tell apart are compared in text order (Kasai et al.).
    alike = (ranks[1:] == ranks[:-1]) & (before[1:] == before[:-1]) & (after[1:] == after[:-1])
    tied = np.flatnonzero(alike) + 1
    by_position = _argsort(slots[tied])
    shared = np.empty(len(tied), np.int64)
    others = ranked.positions(slots[tied - 1][by_position])
    _compare(target, ranked.positions(slots[tied][by_position]), others)
    shared[by_position] = others

    _interleave(reference, deleted, shared, ranks, before, after)
    return Inserted(
        ranks, ranked.symbols[:count], before, after, lambda at: ranked.positions(slots[at])
    )


@kernel
def _compare(target: Letters, positions: Words, others: Words) -> None:
    """Replace the position of each suffix's predecessor by their common prefix."""
    reach = 0
    for i in range(len(positions)):
        known = max(reach - positions[i], 0)
        others[i] = known + common_prefix(target, positions[i] + known, target, others[i] + known)
        reach = positions[i] + others[i]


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
