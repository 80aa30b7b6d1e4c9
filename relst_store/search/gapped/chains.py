"""Chains exact matches that lie in the same order in two sequences, as in Li's minimap2.

A chain scores the letters that it matches, less a cost for each gap between two matches: a little
for the gap's length, and more for how much longer it is in one sequence than in the other.
"""

from typing import NamedTuple

import numpy as np

from relst_store.native import Struct, Words, kernel
from relst_store.search.hits import stable_order
from relst_store.succinct.small_large import NOWHERE

_PER_LETTER = 128
"""A matched letter pays for a gap of so many letters in both sequences."""
_MOST_SKIPPED = 512


class Matches(Struct):
    """Sorted by `groups`, and then by `starts`. A chain keeps to one group."""

    groups: Words
    starts: Words
    other_starts: Words
    lengths: Words


class Chains(NamedTuple):
    """Chain `i` is the matches `members[offsets[i] : offsets[i + 1]]`. They may overlap."""

    members: Words
    offsets: Words
    scores: Words
    """In letters. The best chains come first."""


def find_chains(matches: Matches, shift: int, dear: int = 0) -> Chains:
    """Put each match in one chain. A matched letter pays for a gap of `shift` in one sequence.

    The first `dear` letters of such a gap each cost a letter more, so that one long gap is cheaper
    than two short ones.
    """
    scores, previous, ceilings, members = np.empty((4, len(matches.starts)), np.int64)
    _link(matches, _PER_LETTER // shift, dear, scores, previous, ceilings)
    ends = stable_order(-scores)
    offsets, gains = np.empty((2, len(scores) + 1), np.int64)
    count = _trace(ends, scores, previous, members, offsets, gains)
    order = stable_order(-gains[:count])
    sizes = np.diff(offsets[: count + 1])[order]
    firsts = np.append(0, sizes.cumsum())
    # Each was traced from its end.
    places = (offsets[order + 1] - 1 + firsts[:-1]).repeat(sizes) - np.arange(len(members))
    return Chains(members[places], firsts, gains[order] // _PER_LETTER)


@kernel
def _link(
    matches: Matches, per_shift: int, dear: int, scores: Words, previous: Words, ceilings: Words
) -> None:
    """Find the best chain that ends at each match. A ceiling is the group's best score so far."""
    starts, others, lengths, first = matches.starts, matches.other_starts, matches.lengths, 0
    for i in range(len(starts)):
        if matches.groups[i] != matches.groups[first]:
            first = i
        scores[i], previous[i] = _PER_LETTER * lengths[i], NOWHERE
        for j in range(i - 1, max(first, i - _MOST_SKIPPED) - 1, -1):
            gap = starts[i] - starts[j] - lengths[j]
            if ceilings[j] + _PER_LETTER * lengths[i] - max(gap, 0) <= scores[i]:
                break
            other_gap = others[i] - others[j] - lengths[j]
            gain = lengths[i] + min(gap, other_gap, 0)
            if gain > 0 and starts[j] < starts[i] and others[j] < others[i]:
                shift = abs(gap - other_gap)
                cost = per_shift * shift + _PER_LETTER * min(shift, dear) + max(gap, other_gap, 0)
                if scores[j] + _PER_LETTER * gain - cost > scores[i]:
                    scores[i], previous[i] = scores[j] + _PER_LETTER * gain - cost, j
        ceilings[i] = max(scores[i], ceilings[i - 1]) if i > first else scores[i]


@kernel
def _trace(
    ends: Words, scores: Words, previous: Words, members: Words, offsets: Words, gains: Words
) -> int:
    """Follow each end back until it meets a better chain. This uses up `previous`."""
    taken, count, offsets[0] = NOWHERE - 1, 0, 0
    for rank in range(len(ends)):
        match, filled = ends[rank], offsets[count]
        while match != NOWHERE and previous[match] != taken:
            members[filled], filled, before = match, filled + 1, previous[match]
            previous[match], match = taken, before
        if filled > offsets[count]:
            gains[count] = scores[ends[rank]] - (0 if match == NOWHERE else scores[match])
            count += 1
            offsets[count] = filled
    return count
