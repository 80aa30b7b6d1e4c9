"""Finds SMEMs by backward steps alone, for an index that has no quick LCP array.

This is Li's forward-backward search, from right to left. Backward search from an end finds where
its longest match starts. The next match to the left must take in one more letter, and the search
that failed on that letter says between which two rows the longer string would sort. One of those
shares the most with it, so reading both by Ψ gives the next end. That is slow, and mostly finds a
match as short as chance. So a slightly longer match is probed for first. If there is none, each
shorter end is simply tried in turn.

A long query is cut into chunks that run in lockstep. A match that touches neither end of its chunk
is a true one, and a second round finds those that touch or cross a cut.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.index.capabilities import LANES, Index, extend_lanes, psi
from relst_store.index.column import first_symbol
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch, trailing_zeros
from relst_store.parallel.threads import ordered_map
from relst_store.search.hits import select
from relst_store.search.matches.backward import unlikely_length
from relst_store.search.prefixes import Prefixes, kmer_before, prefix_rows
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.sequence.intervals import Intervals, ramps
from relst_store.succinct.small_large import INFINITY, NOWHERE

_CHUNK = 1001
"""Odd, since lanes a power of two apart would all compete for one set of the cache."""
_MARGIN = 4


class Smems(NamedTuple):
    """Matches of symbols[start:end], and their rows."""

    task: Words
    start: Words
    end: Words
    lo: Words
    hi: Words


_COLUMNS = len(Smems._fields)


class _Tasks(Struct):
    """Each finds the matches that end from `end` down to `stop` inclusive, and start from `floor`.

    It finishes with the first match that reaches the floor, whose end then replaces `end`.
    """

    floor: Words
    stop: Words
    end: Words


def find_smems(
    index: Index,
    prefixes: Prefixes,
    symbols: Bytes,
    stretches: Intervals,
    shortest: int,
    threads: int,
) -> Iterator[Smems]:
    """Yield, in no order, those of at least `shortest` > 0 bases in stretches between breaks."""
    by_chance = unlikely_length(index, _MARGIN)

    def run(tasks: _Tasks) -> Iterator[Smems]:
        offsets = np.append(0, np.cumsum(tasks.end - tasks.stop + 1))

        def search(part: slice) -> Smems:
            out = np.empty((offsets[part.stop] - offsets[part.start], _COLUMNS), np.int64)
            some = _Tasks(tasks.floor[part], tasks.stop[part], tasks.end[part])
            found = Smems(
                *out[: _search(index, prefixes, symbols, some, shortest, by_chance, out)].T
            )
            return found._replace(task=found.task + part.start)

        return ordered_map(search, groups(offsets, LETTERS_PER_CALL), threads)

    counts = -((stretches.starts + 1 - stretches.ends) // _CHUNK)
    first, last = (stretches.starts + 1).repeat(counts), stretches.ends.repeat(counts)
    starts = first + ramps(counts) * _CHUNK
    ends = np.minimum(starts + _CHUNK, last)
    chunks = _Tasks(starts, starts, ends.copy())
    is_first, is_last = starts == first, ends == last
    for found in run(chunks):
        whole_start = is_first[found.task] | (found.start > starts[found.task])
        yield select(found, whole_start & (is_last[found.task] | (found.end < ends[found.task])))

    # A chunk that matches from end to end holds no SMEM, so the search from its right crosses it.
    has_settled = (chunks.end < ends) | is_last
    settled_to = np.maximum.accumulate(np.where(has_settled, ends, first))
    crossing = np.flatnonzero(has_settled & ~is_first)
    yield from run(_Tasks(first[crossing], settled_to[crossing - 1], chunks.end[crossing]))


@helper
def _shared(index: Index, row: int, symbols: Bytes) -> int:
    """Count the first symbols that a row's suffix has too. A break follows them."""
    shared = 0
    while 0 <= row < index.length and first_symbol(index.c, row) == symbols[shared]:
        row, shared = psi(index, row), shared + 1
    return shared


@kernel
def _search(
    index: Index,
    prefixes: Prefixes,
    symbols: Bytes,
    tasks: _Tasks,
    shortest: int,
    by_chance: int,
    out: Words,
) -> int:
    """A lane has matched symbols[start:end], and goes no further left than its limit.

    Its last match started at `previous`. While it probes, `gap` is the row before which that match
    would sort with one more letter.
    """
    owners, starts, ends, limits = scratch(LANES), scratch(LANES), scratch(LANES), scratch(LANES)
    los, his, new_los, new_his = scratch(LANES), scratch(LANES), scratch(LANES), scratch(LANES)
    previous, gaps, wanted = scratch(LANES), scratch(LANES), scratch(LANES)
    lanes = taken = count = 0
    while lanes or taken < len(tasks.end):
        while lanes < LANES and taken < len(tasks.end):
            starts[lanes] = ends[lanes] = tasks.end[taken]
            owners[lanes], limits[lanes] = taken, tasks.floor[taken]
            previous[lanes], gaps[lanes], lanes, taken = INFINITY, NOWHERE, lanes + 1, taken + 1
        _begin(index, prefixes, symbols, starts[:lanes], ends, limits, los, his)
        for lane in range(lanes):
            wanted[lane] = symbols[starts[lane] - 1]
            new_los[lane], new_his[lane] = los[lane], his[lane]
        extend_lanes(index, wanted[:lanes], new_los, new_his)
        for lane in range(lanes - 1, -1, -1):
            task, start, end = owners[lane], starts[lane], ends[lane]
            if new_los[lane] < new_his[lane] and start > limits[lane]:
                starts[lane], los[lane], his[lane] = start - 1, new_los[lane], new_his[lane]
                continue
            gap, gaps[lane], limits[lane] = gaps[lane], NOWHERE, tasks.floor[task]
            if gap != NOWHERE and start < previous[lane]:
                longer = symbols[start:]
                end = start + max(_shared(index, gap - 1, longer), _shared(index, gap, longer))
                starts[lane] = ends[lane] = end
                continue
            if start < previous[lane] and end - start >= shortest and end >= tasks.stop[task]:
                match, count = out[_COLUMNS * count :], count + 1
                match[0], match[1], match[2] = task, start, end
                match[3], match[4] = los[lane], his[lane]
            if start > limits[lane]:
                end = start - 1 if wanted[lane] == NO_SYMBOL else end - 1
                if end - start >= by_chance and end >= tasks.stop[task]:
                    end, gaps[lane], limits[lane] = start - 1 + by_chance, new_los[lane], start - 1
                starts[lane], ends[lane], previous[lane] = end, end, start
                if end >= tasks.stop[task] or gaps[lane] != NOWHERE:
                    continue
            tasks.end[task], lanes = end, lanes - 1
            for column in (owners, starts, ends, limits, los, his, previous, gaps):
                column[lane] = column[lanes]
    return count


@inline
def _begin(
    index: Index,
    prefixes: Prefixes,
    symbols: Bytes,
    starts: Words,
    ends: Words,
    limits: Words,
    los: Words,
    his: Words,
) -> None:
    """Give each lane that has matched nothing its first rows, from the table where it can serve."""
    kmers, fresh = scratch(LANES), 0
    for lane in range(len(starts)):
        fresh |= (starts[lane] == ends[lane]) << lane
    waiting = fresh
    while waiting:
        lane, waiting = trailing_zeros(waiting), waiting & waiting - 1
        has_room = ends[lane] - prefixes.length >= limits[lane]
        kmers[lane] = kmer_before(prefixes, symbols, ends[lane]) if has_room else NOWHERE
    while fresh:
        lane, fresh = trailing_zeros(fresh), fresh & fresh - 1
        los[lane], his[lane] = 0, index.length
        lo, hi = prefix_rows(prefixes, max(kmers[lane], 0))
        if kmers[lane] != NOWHERE and lo < hi:
            los[lane], his[lane], starts[lane] = lo, hi, ends[lane] - prefixes.length
