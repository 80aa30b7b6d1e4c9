"""The rows of the text, in groups, from the sorted suffixes of the dictionary.

A suffix of the text starts with a suffix of a phrase that is longer than a window. The phrases that
end in the same such suffix form a *group*. Its rows are together, and are ordered by the ranks of
its phrases' occurrences.
"""

import functools
import itertools
from typing import Any, NamedTuple, Self

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.runs.interleaving import ROOM
from relst_store.construct.runs.occurrences import Occurrences
from relst_store.construct.runs.parse import WINDOW, Parse
from relst_store.construct.suffix_array import suffix_array
from relst_store.native import (
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    leading_zeros,
    load_word,
    prefetch,
)
from relst_store.parallel.threads import ordered_map, slices

_STEP = 1 << 17
_AHEAD = 16
LOW_HALF = (1 << 32) - 1


class Groups(Struct):
    parse: Parse
    occurrences: Occurrences
    order: Counts
    """The dictionary's suffix array."""
    shift: int
    owners: Counts
    """The phrase that each multiple of 2^shift in the dictionary is in."""
    compared: Words
    """For each phrase, the last one compared with it, above the length of their common suffix."""

    @classmethod
    def of(cls, parse: Parse, budget: Budget) -> Self:
        sorts: list[Any] = [
            functools.partial(suffix_array, parse.dictionary),
            functools.partial(Occurrences.of, parse, budget.allocate),
        ]
        order, occurrences = ordered_map(lambda sort: sort(), sorts, budget.threads)
        count = len(parse.starts) - 1
        shift = max((len(order) // count).bit_length() - 3, 0)
        owners = np.arange(count, dtype=np.uint32).repeat(np.diff(-(-parse.starts >> shift)))
        return cls(parse, occurrences, order, shift, owners, np.full(count, -1))

    def batches(self) -> list[Counts]:
        """Cut `order` between groups."""
        ends = {_later_group(self, part.stop) for part in slices(len(self.order), _STEP)}
        return [self.order[start:end] for start, end in itertools.pairwise(sorted({0, *ends}))]

    def work(self) -> Words:
        """Return four words for each phrase of the largest group there could be, and ROOM."""
        return np.empty(4 * len(self.compared) + ROOM, np.int64)


class Group(NamedTuple):
    phrases: Words
    length: int
    """Of the suffix that they share."""


@inline
def _suffix(groups: Groups, start: int) -> tuple[int, int]:
    """Return the phrase that a place in the dictionary is in, and the letters left of it."""
    phrase, starts = groups.owners[start >> groups.shift], groups.parse.starts
    phrase += starts[phrase + 1] <= start
    while starts[phrase + 1] <= start:
        phrase += 1
    return phrase, starts[phrase + 1] - start


@kernel
def _later_group(groups: Groups, first: int) -> int:
    """Return a place in `order`, after `first`, where a group starts; or else its end."""
    order, previous = groups.order, 0
    for i in range(first, len(order)):
        length = _suffix(groups, order[i])[1]
        if length > WINDOW:
            if previous and length != previous:
                return i
            previous = length
    return len(order)


@inline
def _common_suffix(groups: Groups, one: int, other: int) -> int:
    """Two phrases are neighbours at many of their suffixes, so the answer is remembered."""
    remembered = groups.compared[one]  # one word, as threads share it
    if remembered >> 32 == other:
        return remembered & LOW_HALF
    letters, starts = groups.parse.dictionary, groups.parse.starts
    end, other_end, same = starts[one + 1], starts[other + 1], 0
    most = min(end - starts[one], other_end - starts[other])
    while same < most:
        reach = min(same + 8, most)
        differing = load_word(letters, end - reach) ^ load_word(letters, other_end - reach)
        same = reach - 8 + (leading_zeros(differing) >> 3)
        if differing:
            break
    groups.compared[one] = other << 32 | same
    return same


@inline
def take_group(groups: Groups, suffixes: Counts, work: Words) -> tuple[Group, Counts]:
    """Return the first group of some of `order`, which may be empty, and the suffixes after it."""
    members = group_length = taken = 0
    while taken < len(suffixes):
        later = suffixes[min(taken + _AHEAD, len(suffixes) - 1)]
        prefetch(groups.owners, later >> groups.shift)
        prefetch(groups.parse.dictionary, later - 1)
        soon = groups.owners[suffixes[min(taken + _AHEAD // 2, len(suffixes) - 1)] >> groups.shift]
        prefetch(groups.parse.starts, soon + 1)
        prefetch(groups.occurrences.offsets, soon)
        phrase, length = _suffix(groups, suffixes[taken])
        if length > WINDOW:
            if members and not (
                length == group_length
                and _common_suffix(groups, phrase, work[members - 1]) >= length
            ):
                break
            work[members], members, group_length = phrase, members + 1, length
        taken += 1
    return Group(work[:members], group_length), suffixes[taken:]


@inline
def position_of(groups: Groups, group: Group, rank: int) -> int:
    """Return the text position of the group's row that comes from the occurrence of this rank."""
    return groups.occurrences.following[rank] + WINDOW - group.length
