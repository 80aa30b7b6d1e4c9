"""The runs of the BWT, group by group.

Nearly every group follows one letter throughout, and so costs no more than its phrases. Only the
others have their occurrences merged.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relst_store.alphabet import encode
from relst_store.construct.budget import Budget
from relst_store.construct.runs.groups import LOW_HALF, Group, Groups, position_of, take_group
from relst_store.construct.runs.growing import GrowingArray
from relst_store.construct.runs.interleaving import commonest, ranks_of, sorted_rest
from relst_store.construct.runs.parse import Parse
from relst_store.native import (
    Bytes,
    Counts,
    Words,
    helper,
    inline,
    kernel,
)
from relst_store.parallel.threads import ordered_map
from relst_store.succinct.small_large import INFINITY, NOWHERE
from relst_store.succinct.sparse import bisect_words

_FIELDS = 4
"""A run is written as its letter, its length, and the positions of its first and last rows."""


class Runs(NamedTuple):
    symbols: Bytes
    lengths: Words
    firsts: Words
    """The text position of each run's first row."""
    lasts: Words


def find_runs(
    groups: Groups, budget: Budget, advance: Callable[[int], object]
) -> tuple[Runs, list[int]]:
    """Also return the first row of each of the groups' batches. `advance` hears of suffixes."""

    def runs_of(suffixes: Counts) -> Words:
        count, room = len(suffixes) + 1, 0
        while count > room:
            room = count
            out = np.empty((room, _FIELDS), np.int64)
            count = _write_runs(groups, suffixes, groups.work(), out)
        advance(len(suffixes))
        return out[:count]

    rows = [0]
    columns = [GrowingArray(kind, budget.allocate) for kind in (np.uint8, *[np.int64] * 3)]
    for found in ordered_map(runs_of, groups.batches(), budget.threads):
        runs = Runs(encode(found[:, 0].astype(np.uint8)), *found[:, 1:].T)
        rows.append(rows[-1] + int(runs.lengths.sum()))
        kept = Runs(*(column.values[-1:] for column in columns))
        goes_on = len(found) > 0 and np.array_equal(kept.symbols, runs.symbols[:1])
        if goes_on:
            kept.lengths[0], kept.lasts[0] = kept.lengths[0] + runs.lengths[0], runs.lasts[0]
        for column, values in zip(columns, runs, strict=True):
            column.extend(np.asarray(values)[goes_on:])
    return Runs(*(column.values for column in columns)), rows[:-1]


class _Output(NamedTuple):
    runs: Any
    count: int  # type: ignore[assignment]
    """This goes on past the room in `runs`, so that the caller learns how much is needed."""
    letter: int


@inline
def _append(out: _Output, letter: int, rows: int, first: int, last: int) -> _Output:
    """Add rows that follow one letter, given the positions of the first and the last."""
    is_new = letter != out.letter
    run = out.runs[min(_FIELDS * (out.count + is_new), len(out.runs)) - _FIELDS :]
    if is_new:
        run[0], run[1], run[2] = letter, 0, first
    run[1], run[3] = run[1] + rows, last
    return _Output(out.runs, out.count + is_new, letter)


@inline
def _letter_before(parse: Parse, phrase: int, length: int) -> int:
    """Return the letter before a phrase's last `length`, or NOWHERE if it has no more."""
    start = parse.starts[phrase + 1] - length
    return parse.dictionary[start - 1] if start > parse.starts[phrase] else NOWHERE


@inline
def _sift_down(heap: Words, node: int) -> None:
    value = heap[node]
    while 2 * node + 1 < len(heap):
        child = 2 * node + 1
        child += heap[min(child + 1, len(heap) - 1)] < heap[child]
        if heap[child] >= value:
            break
        heap[node], node = heap[child], child
    heap[node] = value


@helper
def _merge_group(groups: Groups, group: Group, work: Words, out: _Output) -> _Output:
    """Take the phrases' occurrences by rank: each time, all that precede any other phrase's.

    The heap has each phrase's next rank, above its place in the group.
    """
    found, phrases = groups.occurrences, group.phrases
    cursors, heap = work[: len(phrases)], work[len(phrases) : 2 * len(phrases)]
    for member in range(len(phrases) - 1, -1, -1):
        cursors[member] = found.offsets[phrases[member]]
        heap[member] = found.ranks[cursors[member]] << 32 | member
        _sift_down(heap, member)
    while len(heap):
        member, rival = heap[0] & LOW_HALF, INFINITY
        for child in range(1, min(3, len(heap))):
            rival = min(rival, heap[child] >> 32)
        start, end = cursors[member], found.offsets[phrases[member] + 1]
        letter, stop = _letter_before(groups.parse, phrases[member], group.length), start + 1
        if letter == NOWHERE:
            letter = found.before[start]
            while stop < end and found.before[stop] == letter and found.ranks[stop] < rival:
                stop += 1
        elif stop < end and found.ranks[stop] < rival:
            stop += bisect_words(found.ranks[stop:end], rival)
        first = position_of(groups, group, found.ranks[start])
        last = position_of(groups, group, found.ranks[stop - 1])
        out = _append(out, letter, stop - start, first, last)
        if stop < end:
            cursors[member], heap[0] = stop, found.ranks[stop] << 32 | member
        else:
            heap[0], heap = heap[len(heap) - 1], heap[: len(heap) - 1]
        if len(heap):
            _sift_down(heap, 0)
    return out


@helper
def _write_mixed(groups: Groups, group: Group, work: Words, out: _Output) -> _Output:
    """Write a group whose rows may follow several letters."""
    found, phrases = groups.occurrences, group.phrases
    best, others = commonest(found, phrases)
    letters = work[: len(phrases)]
    for member in range(len(phrases) if others else 0):
        letters[member] = _letter_before(groups.parse, phrases[member], group.length)
        others *= letters[member] != NOWHERE
    if not others:
        return _merge_group(groups, group, work, out)
    common = ranks_of(found, phrases[best])
    rest = sorted_rest(found, phrases, best, work[len(phrases) :])
    while True:
        alike = 0
        while alike < len(rest) and letters[rest[alike] & LOW_HALF] == letters[best]:
            alike += 1
        rival = rest[alike] >> 32 if alike < len(rest) else INFINITY
        taken = bisect_words(common, rival)
        if alike + taken:
            first = min(rest[0] >> 32 if alike else rival, common[0] if taken else rival)
            last = max(rest[alike - 1] >> 32 if alike else 0, common[taken - 1] if taken else 0)
            first, last = position_of(groups, group, first), position_of(groups, group, last)
            out = _append(out, letters[best], alike + taken, first, last)
        if alike == len(rest):
            return out
        position = position_of(groups, group, rival)
        out = _append(out, letters[rest[alike] & LOW_HALF], 1, position, position)
        common, rest = common[taken:], rest[alike + 1 :]


@inline
def _write_group(groups: Groups, group: Group, work: Words, out: _Output) -> _Output:
    found, letter = groups.occurrences, _letter_before(groups.parse, group.phrases[0], group.length)
    rows, first, last = 0, INFINITY, 0
    for member in range(len(group.phrases)):
        phrase = group.phrases[member]
        if letter == NOWHERE or _letter_before(groups.parse, phrase, group.length) != letter:
            return _write_mixed(groups, group, work, out)
        start, end = found.offsets[phrase], found.offsets[phrase + 1]
        rows += end - start
        first, last = min(first, found.ranks[start]), max(last, found.ranks[end - 1])
    first, last = position_of(groups, group, first), position_of(groups, group, last)
    return _append(out, letter, rows, first, last)


@kernel
def _write_runs(groups: Groups, suffixes: Counts, work: Words, runs: Words) -> int:
    """Write the runs of some whole groups. Return how many there are, even if they do not fit."""
    out = _Output(runs, 0, NOWHERE)
    while len(suffixes):
        group, suffixes = take_group(groups, suffixes, work)
        if len(group.phrases):
            out = _write_group(groups, group, work[len(group.phrases) :], out)
    return out.count
