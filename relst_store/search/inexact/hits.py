"""Chooses seeds or backtracking for each pattern, and turns what they find into hits."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import ordered_chain, ordered_map
from relst_store.search.hits import ROWS_PER_CALL, Hits, hits_of, joined, select, split
from relst_store.search.inexact import cost
from relst_store.search.inexact.backtracking import backtrack
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.seeds import check_seeds, find_seeds
from relst_store.search.inexact.sites import MOST_STRETCHES, best_sites
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.prefixes import Prefixes, prefixes_of
from relst_store.search.quota import FEW, Quota
from relst_store.search.ranges import Ranges, groups
from relst_store.search.strands import needs_filter, turns

_STEPS_PER_TASK = 1 << 20
_COSTLY = 1 << 16
"""A pattern with more steps is searched alone, so that its hits stream and it can end early."""
_NO_RANGES = Ranges(*np.empty((len(Ranges._fields), 0), np.int64))


class _Group(NamedTuple):
    """Some patterns, from number `first` on, and the steps of each if it backtracks."""

    first: int
    patterns: Patterns
    steps: Words
    may_seed: NDArray[np.bool_]


class _Task(NamedTuple):
    """Some patterns of a group: the seeds of those that are searched by seeds, and the others."""

    group: _Group
    part: slice
    seeds: Ranges
    unseeded: Words
    is_costly: bool


def inexact_hits(
    index: Index,
    letters: Bytes,
    offsets: Words,
    both: bool,
    threads: int,
    tolerance: Tolerance,
    max_hits: int | None = None,
    on_cut: Callable[[int], object] | None = None,
) -> Iterator[Hits]:
    """Yield hits as `locate_patterns` does. A hopeless search is refused before the first."""
    cost.check_errors(np.diff(offsets), tolerance)
    seeds = 2 * (len(offsets) - 1) * (tolerance.errors + 1) * index.holds_text
    search = _Search(index, prefixes_of(index, seeds), letters, offsets, both, tolerance, threads)
    parts = list(ordered_map(search.group, groups(offsets), threads))

    def hits(task: _Task) -> Iterator[Hits]:
        if max_hits is None:
            return search.hits(task)
        quota = Quota(max_hits, on_cut)
        return search.fewest_first(task, quota) if task.is_costly else search.hits(task, quota)

    tasks = itertools.chain.from_iterable(ordered_map(search.tasks, parts, threads))
    return ordered_chain(hits, tasks, threads)


@dataclass(frozen=True)
class _Search:
    index: Index
    prefixes: Prefixes
    letters: Bytes
    offsets: Words
    both: bool
    tolerance: Tolerance
    threads: int

    def group(self, part: slice) -> _Group:
        offsets, length = self.offsets[part.start : part.stop + 1], self.index.variety
        patterns = Patterns.of(self.letters, offsets, self.tolerance)
        steps = cost.backtracking_steps(patterns, length)
        may_seed = cost.without_codes(patterns, self.tolerance) & self.index.holds_text
        seeded = cost.seed_steps(patterns, cost.seed_rows(patterns, length))
        least = np.where(may_seed, np.minimum(steps, seeded), steps)
        cost.refuse_costly(self.letters, offsets, least, self.tolerance)
        return _Group(part.start, patterns, steps, may_seed)

    def tasks(self, group: _Group) -> list[_Task]:
        """Find the seeds, whose rows tell what they cost to check, and share out the work."""
        count, pieces, seeds = len(group.steps), self.tolerance.errors + 1, _NO_RANGES
        if group.may_seed.any():
            offsets, ways = self.offsets[group.first :][: count + 1], turns(self.index, self.both)
            seeds = find_seeds(self.index, self.prefixes, self.letters, offsets, pieces, ways)
        rows = np.bincount(seeds.query // pieces, seeds.hi - seeds.lo, count).astype(np.int64)
        seeded = cost.seed_steps(group.patterns, rows + 1)
        is_seeded = group.may_seed & ((seeded <= group.steps) | (group.steps > cost.MOST_STEPS))
        seeds = select(seeds, is_seeded[seeds.query // pieces])
        steps = np.where(is_seeded, seeded, group.steps)
        shares = np.where(steps > _COSTLY, _STEPS_PER_TASK, steps)

        def task(part: slice) -> _Task:
            own = slice(*seeds.query.searchsorted([part.start * pieces, part.stop * pieces]))
            unseeded = part.start + np.flatnonzero(~is_seeded[part])
            return _Task(group, part, select(seeds, own), unseeded, steps[part.start] > _COSTLY)

        return list(map(task, groups(np.append(0, shares.cumsum()), _STEPS_PER_TASK)))

    def ranges(self, task: _Task) -> Iterator[Ranges]:
        """Yield what seeds and backtracking find, as soon as they find it. It is in no order."""
        patterns, ways = task.group.patterns, turns(self.index, self.both)
        found: Iterable[Ranges] = ()
        if len(task.unseeded):
            found = (each for each, _ in backtrack(self.index, patterns, task.unseeded, ways))
        if len(task.seeds.query):
            found = itertools.chain(found, check_seeds(self.index, patterns, task.seeds))
        return (each._replace(query=each.query + task.group.first) for each in found)

    def hits(self, task: _Task, quota: Quota | None = None) -> Iterator[Hits]:
        if self.tolerance.gaps:
            found = self._sites(task)
        else:
            ranges = _gathered(self.ranges(task), ROWS_PER_CALL if task.is_costly else None)
            if quota and not needs_filter(self.index, self.both):
                ranges = map(quota.candidates, ranges)
            found = self._located(ranges)
        return map(quota.first_hits, found) if quota else found

    def fewest_first(self, task: _Task, quota: Quota) -> Iterator[Hits]:
        """Allow one pattern more and more errors, until it has more hits than are wanted."""
        query = task.group.first + task.part.start
        for errors in range(self.tolerance.errors + 1):
            search = replace(self, tolerance=self.tolerance._replace(errors=errors), threads=1)
            (easier,) = search.tasks(search.group(slice(query, query + 1)))
            if self.tolerance.gaps:
                found = search._sites(easier)
            else:
                found = search._located(_gathered(search.ranges(easier), FEW + 1))
            for hits in found:
                yield quota.first_hits(select(hits, hits.mismatches == errors))
                if quota.is_exceeded:
                    return

    def _located(self, found: Iterable[Ranges]) -> Iterator[Hits]:
        batches = itertools.chain.from_iterable(map(split, found))
        return ordered_map(lambda some: hits_of(self.index, some, self.both), batches, self.threads)

    def _few_enough(self, task: _Task) -> Iterator[Ranges]:
        """Pass on the ranges, until a pattern turns out to have too many stretches to hold."""
        first, rows = task.group.first + task.part.start, np.zeros(len(task.group.steps[task.part]))
        for ranges in self.ranges(task):
            rows += np.bincount(ranges.query - first, ranges.hi - ranges.lo, len(rows))
            if rows.max() >= MOST_STRETCHES:
                raise InputError(
                    f"a pattern is within {self.tolerance.errors} edits of over "
                    f"{MOST_STRETCHES:,} stretches. Allow fewer, or give a longer pattern."
                )
            yield ranges

    def _sites(self, task: _Task) -> Iterator[Hits]:
        for ranges in _gathered(self._few_enough(task), None):
            firsts = np.append(np.flatnonzero(np.diff(ranges.query, prepend=-1)), len(ranges.query))
            rows = np.append(0, np.cumsum(ranges.hi - ranges.lo))[firsts]
            for part in groups(rows, ROWS_PER_CALL):
                whole = select(ranges, slice(firsts[part.start], firsts[part.stop]))
                hits = hits_of(self.index, whole, self.both)
                yield best_sites(hits, self.offsets[hits.query + 1] - self.offsets[hits.query])


def _gathered(found: Iterable[Ranges], enough: int | None) -> Iterator[Ranges]:
    """Join batches until they have `enough` ranges, or else all, and sort them by query."""
    waiting, count = [_NO_RANGES], 0
    for ranges in found:
        waiting.append(ranges)
        count += len(ranges.query)
        if enough is not None and count >= enough:
            yield _by_query(joined(waiting))
            waiting, count = [_NO_RANGES], 0
    yield _by_query(joined(waiting))


def _by_query(ranges: Ranges) -> Ranges:
    return select(ranges, ranges.query.argsort(kind="stable"))
