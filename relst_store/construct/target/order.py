"""Sorts the moved suffixes, and finds their rows in the target and their LCP values.

Suffixes of equal rank are ordered by their keys. Comparing them letter by letter would be quadratic
in duplications and runs of N.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relst_store.construct.suffix_array import gather
from relst_store.construct.target.doubling import suffix_order
from relst_store.construct.target.encoder import Inserted
from relst_store.construct.target.ranks import (
    COMMON_FLAG,
    RANK_SHIFT,
    SATURATED,
    Ranked,
    position_of,
)
from relst_store.index.plain.index import Reference, shared_across
from relst_store.native import Counts, Words, kernel
from relst_store.parallel.threads import interruptibly, slices
from relst_store.sequence.letters import Letters, common_prefix

_STEP = 1 << 18


def order_moved(
    reference: Reference, target: Letters, ranked: Ranked, deleted: Words, threads: int
) -> Inserted:
    """Turn ranked suffixes into inserted rows. This uses up `ranked`, whose arrays it reorders."""
    slots = suffix_order(ranked.keys, threads)
    keys = _reorder(ranked.keys, slots, threads)
    slots = slots[: interruptibly(lambda: _keep_moved(keys, slots), len(slots))]
    ranks = keys[: len(slots)]
    before, after, symbols = (
        _reorder(column, slots, threads) for column in (ranked.before, ranked.after, ranked.symbols)
    )

    # Neighbours that the reference cannot tell apart are compared in text order (Kasai et al.).
    shared, reach = np.zeros(len(keys), np.uint32), 0
    interruptibly(lambda: _link_ties(ranks, before, after, slots, shared), len(slots))
    for part in slices(len(shared), _STEP):
        reach = _compare(target, ranked, part.start, shared[part], reach)
    interruptibly(
        lambda: _interleave(reference, deleted, slots, shared, ranks, before, after), len(slots)
    )
    positions = _reorder(ranked.positions(), slots, threads)
    return Inserted(ranks, symbols, before, after, lambda at: positions[at].astype(np.int64))


def _reorder(column: NDArray[Any], slots: Counts, threads: int) -> NDArray[Any]:
    """Move the entries at `slots` to the front, and return them."""
    column[: len(slots)] = gather(column, slots, np.empty(len(slots), column.dtype), threads)
    return column[: len(slots)]


@kernel
def _keep_moved(keys: Words, slots: Counts) -> int:
    """Move the ranks and slots of the moved suffixes to the front, and count them."""
    count = 0
    for i in range(len(slots)):
        key = keys[i]
        keys[count], slots[count] = key >> RANK_SHIFT, slots[i]
        count += not key & COMMON_FLAG
    return count


@kernel
def _link_ties(ranks: Words, before: Counts, after: Counts, slots: Counts, links: Counts) -> None:
    """Where the reference cannot tell a suffix from the one before it, note that one's slot + 1."""
    for k in range(1, len(slots)):
        if ranks[k] == ranks[k - 1] and before[k] == before[k - 1] and after[k] == after[k - 1]:
            links[slots[k]] = slots[k - 1] + 1


@kernel
def _compare(target: Letters, ranked: Ranked, first_slot: int, links: Counts, reach: int) -> int:
    """Replace each link by the common prefix of the two suffixes. The last ended at `reach`."""
    for i in range(len(links)):
        if links[i]:
            position, other = position_of(ranked, first_slot + i), position_of(ranked, links[i] - 1)
            known = max(reach - position, 0)
            known += common_prefix(target, position + known, target, other + known)
            links[i], reach = min(known, SATURATED), position + known
    return reach


@kernel
def _interleave(
    reference: Reference,
    deleted: Words,
    slots: Counts,
    shared: Counts,
    rows: Words,
    before: Counts,
    after: Counts,
) -> None:
    """Turn ranks into target rows, and prefixes shared with the reference into the target's LCP."""
    passed = 0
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
            before[k] = shared_across(reference, left, rank - run, rank)
        elif rank != last_rank:
            before[k] = shared_across(reference, min(last_right, left), last_rank + 1, rank)
        elif left != last_left or right != last_right:
            before[k] = left if left != last_left else last_right
        else:
            before[k] = shared[slots[k]]
        following = rows[k + 1] if k + 1 < len(rows) else reference.bwt.length + 1
        run = 0  # deleted rows up to the next common row, or to the next moved suffix
        while (
            rank + run < following
            and passed + run < len(deleted)
            and deleted[passed + run] == rank + run
        ):
            run += 1
        if rank + run < following:
            after[k] = shared_across(reference, right, rank + 1, rank + run + 1)
