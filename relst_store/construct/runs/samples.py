"""Samples the suffix array. Within its group, a row is found by selection, and not by merging."""

from collections.abc import Callable

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.runs.groups import Groups, position_of, take_group
from relst_store.construct.runs.interleaving import commonest, ranks_of, select_in_both, sorted_rest
from relst_store.index.runs.phi import Samples
from relst_store.native import Counts, Words, helper, kernel
from relst_store.parallel.threads import run_each
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.sparse import bisect_words

_SORTED_PER_SELECTION = 2
"""Sorting so many occurrences for each phrase of a group costs as much as one `_select` there."""


def sample_rows(
    groups: Groups,
    first_rows: list[int],
    length: int,
    interval: int,
    budget: Budget,
    advance: Callable[[int], object],
) -> Samples:
    """`first_rows` has one for each of the groups' batches, and `advance` hears of suffixes."""
    values = budget.allocate(-(-length // interval), np.int64)

    def sample(batch: tuple[Counts, int]) -> None:
        _sample(groups, *batch, interval, groups.work(), values)
        advance(len(batch[0]))

    run_each(sample, zip(groups.batches(), first_rows, strict=True), budget.threads)
    return Samples(interval, PackedInts.of(values, budget.allocate))


@helper
def _select(groups: Groups, phrases: Words, skipped: int, work: Words) -> int:
    """Return the rank that has `skipped` lesser ones among the occurrences of some phrases.

    Each phrase has a stretch of `ranks` left. The middle of the longest splits them all.
    """
    ranks, count = groups.occurrences.ranks, len(phrases)
    los, his, splits = work[:count], work[count : 2 * count], work[2 * count :]
    for i in range(count):
        los[i] = groups.occurrences.offsets[phrases[i]]
        his[i] = groups.occurrences.offsets[phrases[i] + 1]
    while count > 1:
        longest = count >> 1
        for i in range(count):
            longest = i if his[i] - los[i] > his[longest] - los[longest] else longest
        pivot, lesser = ranks[(los[longest] + his[longest]) >> 1], 0
        for i in range(count):
            splits[i] = los[i] + bisect_words(ranks[los[i] : his[i]], pivot - 1)
            lesser += splits[i] - los[i]
        if lesser == skipped:
            return pivot
        splits[longest] += lesser < skipped  # the pivot is out either way
        kept = 0
        for i in range(count):
            lo, hi = (splits[i], his[i]) if lesser < skipped else (los[i], splits[i])
            los[kept], his[kept], kept = lo, hi, kept + (lo < hi)
        count, skipped = kept, skipped - lesser - 1 if lesser < skipped else skipped
    return ranks[los[0] + skipped]


@kernel
def _sample(
    groups: Groups, suffixes: Counts, row: int, interval: int, work: Words, out: Words
) -> None:
    offsets, sample = groups.occurrences.offsets, (row + interval - 1) // interval
    while len(suffixes):
        group, suffixes = take_group(groups, suffixes, work)
        first = row
        for member in range(len(group.phrases)):
            row += offsets[group.phrases[member] + 1] - offsets[group.phrases[member]]
        samples = (row + interval - 1) // interval - sample
        phrases, room = group.phrases, work[len(group.phrases) :]
        best, others = commonest(groups.occurrences, phrases) if samples else (0, 0)
        is_sorted = 0 < others <= _SORTED_PER_SELECTION * samples * len(phrases)
        rest = sorted_rest(groups.occurrences, phrases, best, room) if is_sorted else room
        for _ in range(samples):
            skipped = sample * interval - first
            if is_sorted:
                rank = select_in_both(ranks_of(groups.occurrences, phrases[best]), rest, skipped)
            else:
                rank = _select(groups, phrases, skipped, room)
            out[sample], sample = position_of(groups, group, rank), sample + 1
