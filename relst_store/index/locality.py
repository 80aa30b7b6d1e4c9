"""Brings the nearby rows of a batch together, so that they share cache lines and pages."""

from collections.abc import Callable

import numpy as np

from relst_store.native import Counts, Words, kernel, scratch

_GROUP_BITS = 7
_GROUPS = 1 << _GROUP_BITS
_FEWEST = 1 << 13


def in_groups(answer: Callable[[Words], None], rows: Words, limit: int) -> None:
    """Have `answer` replace rows below `limit` by their answers, in an order that suits it."""
    if len(rows) < _FEWEST:
        answer(rows)
        return
    grouped, places = np.empty_like(rows), np.empty(len(rows), np.uint32)
    _group(rows, max(limit.bit_length() - _GROUP_BITS, 0), grouped, places)
    answer(grouped)
    _ungroup(grouped, places, rows)


@kernel
def _group(rows: Words, shift: int, grouped: Words, places: Counts) -> None:
    ends = scratch(_GROUPS)
    for group in range(_GROUPS):
        ends[group] = 0
    for i in range(len(rows)):
        ends[rows[i] >> shift] += 1
    for group in range(1, _GROUPS):
        ends[group] += ends[group - 1]
    for i in range(len(rows) - 1, -1, -1):
        place = ends[rows[i] >> shift] - 1
        ends[rows[i] >> shift], grouped[place], places[i] = place, rows[i], place


@kernel
def _ungroup(grouped: Words, places: Counts, rows: Words) -> None:
    for i in range(len(rows)):
        rows[i] = grouped[places[i]]
