"""Maximal exact matches between queries and one or more genomes. They hold only A, C, G and T.

An SMEM is a stretch of the query that matches and lies within no other that does, on either strand.
A MUM is one that occurs once in the genome and once in its query, counting both strands.

`_Search.starts` finds where they start in the queries, with their rows, and the rest locates those.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import ordered_chain, ordered_map
from relst_store.search.exact.count import forward_counts
from relst_store.search.hits import (
    ROWS_PER_CALL,
    flipped_rows,
    in_contigs,
    in_order,
    joined,
    range_batches,
    select,
    text_positions,
)
from relst_store.search.matches.all_mems import list_mems, mem_starts
from relst_store.search.matches.backward import Window, match_at, restrict, windows
from relst_store.search.matches.forward_backward import find_smems
from relst_store.search.matches.prefilter import candidate_stretches, prefixes_for
from relst_store.search.parts import Parts
from relst_store.search.quota import Quota
from relst_store.search.ranges import LETTERS_PER_CALL, groups
from relst_store.search.strands import Strand, needs_filter, turns
from relst_store.succinct.small_large import INFINITY, NOWHERE

Batch = TypeVar("Batch")
_MOST_SHARES = 32
"""A group of queries holds its starts in all the parts at once, so more parts make it smaller."""


class MemHits(NamedTuple):
    query: Words
    query_start: Words
    query_end: Words
    contig: Words
    start: Words
    reverse: Words
    genome: Words


class MemCounts(NamedTuple):
    query: Words
    query_start: Words
    query_end: Words
    count: Words  # type: ignore[assignment]


class Limits(NamedTuple):
    """A match is a stretch of a query, and its count is how many places it has."""

    min_count: int = 1
    max_hits: int | None = None
    on_cut: Callable[[int], object] | None = None
    """It hears once of each query with a match that has more places than that."""


NO_LIMITS = Limits()


class _Starts(NamedTuple):
    """Offsets of the queries at which maximal matches start, with the longest match from each."""

    query: Words
    query_start: Words
    """Where that match starts in the query as it was given, even if it was searched turned."""
    turned: Words
    length: Words
    lo: Words
    hi: Words
    position: Words
    """The match's text position, if it has that in place of rows, as in `Ranges`."""
    matches: Words
    """How many maximal matches start there."""
    previous: Words
    """The symbol before them in the query."""
    part: Words
    """Which of several indexes the rows are in."""


def find_mems(
    index: Index | Parts,
    letters: Bytes,
    offsets: Words,
    min_length: int,
    kind: str,
    both: bool,
    threads: int,
    limits: Limits = NO_LIMITS,
) -> Iterator[MemHits]:
    """Yield matches in query order, each batch sorted."""
    search = _Search(Parts.of(index), letters, offsets, min_length, kind, both, limits)
    return search.run(search.matches, threads)


def count_mems(
    index: Index | Parts,
    letters: Bytes,
    offsets: Words,
    min_length: int,
    kind: str,
    both: bool,
    threads: int,
    limits: Limits = NO_LIMITS,
) -> Iterator[MemCounts]:
    """Yield, in order, each stretch of a query with how many matches it has."""
    search = _Search(Parts.of(index), letters, offsets, min_length, kind, both, limits)
    return search.run(search.counts, threads)


class _Search:
    def __init__(
        self,
        parts: Parts,
        letters: Bytes,
        offsets: Words,
        shortest: int,
        kind: str,
        both: bool,
        limits: Limits,
    ) -> None:
        self.limits, self._cut = limits, set[int]()
        self.parts, self.letters, self.offsets = parts, letters, offsets
        self.shortest, self.kind, self.both = shortest, kind, both
        share = len(letters) // len(parts.indexes)
        self.prefixes = [prefixes_for(index, share) for index in parts.indexes]

    def run(self, report: Callable[[_Starts], Iterator[Batch]], threads: int) -> Iterator[Batch]:
        """Give groups of short queries a thread each, and a long query all the threads."""

        def start(group: slice, threads: int) -> Iterator[Batch]:
            return report(self.starts(group, threads))

        def is_long(group: slice) -> bool:
            return bool(self.offsets[group.stop] - self.offsets[group.start] > 4 * LETTERS_PER_CALL)

        size = LETTERS_PER_CALL // min(len(self.parts.indexes), _MOST_SHARES)
        for long, alike in itertools.groupby(groups(self.offsets, size), is_long):
            work = functools.partial(start, threads=threads if long else 1)
            yield from ordered_chain(work, alike, 1 if long else threads)

    def starts(self, group: slice, threads: int) -> _Starts:
        """Search each strand of some queries in each part, and sort what starts there."""
        offsets, found = self.offsets[group.start : group.stop + 1], []
        for part, index in enumerate(self.parts.indexes):
            for turned in turns(index, self.both):
                strand = Strand.of(self.letters, offsets, turned)
                found += self._starts_on(part, strand, turned, threads)
        starts = joined([_Starts(*np.empty((len(_Starts._fields), 0), np.int64)), *found])
        starts = starts._replace(query=starts.query + group.start)
        starts = select(starts, np.lexsort((-starts.length, self._keys(starts))))
        if self.kind == "mem":
            return starts
        # An SMEM of one strand or part may lie within a match of another.
        keys = self._keys(starts)
        starts = select(starts, _outermost(keys, keys + starts.length))
        if self.limits.min_count > 1:
            _, smem = np.unique(self._keys(starts), return_inverse=True)
            return select(starts, np.bincount(smem, starts.matches)[smem] >= self.limits.min_count)
        return starts

    def _starts_on(self, part: int, strand: Strand, turned: bool, threads: int) -> list[_Starts]:
        index, prefixes, shortest = self.parts.indexes[part], self.prefixes[part], self.shortest
        every, filtered = self.kind == "mem", needs_filter(index, self.both)

        def at(offsets: Words, length: Words, *rows: Words) -> _Starts:
            query = strand.breaks.searchsorted(offsets) - 1
            before, after = offsets - strand.breaks[query] - 1, strand.breaks[query + 1] - offsets
            first, ways = after - length if turned else before, np.full_like(query, turned)
            last = strand.symbols[offsets - 1].astype(np.int64), np.full_like(query, part)
            return _Starts._make((query, first, ways, length, *rows, *last))

        def in_window(window: Window) -> _Starts:
            if filtered and not every:
                restrict(index, window, flipped_rows(index, 1), turned)
            out = np.empty((len(window.symbols), 2), np.int64)
            count = (mem_starts if every else _smem_starts)(index, window, shortest, out)
            offsets, matches = out[:count].T.copy()
            length, (lo, hi) = window.lengths[offsets], window.rows.reshape(-1, 2)[offsets].T.copy()
            position = np.where(lo == NOWHERE, window.positions[offsets], NOWHERE)
            if filtered and not every:
                matches = forward_counts(index, np.full_like(lo, turned), lo, hi, 1)
            return at(offsets + window.origin, length, lo, hi, position, matches)

        stretches = candidate_stretches(index, prefixes, strand, shortest, threads)
        if index.has_quick_lcp or every or filtered:
            matched = windows(index, strand.symbols, stretches, every or filtered, threads)
            return list(ordered_map(in_window, matched, threads))
        smems = find_smems(index, prefixes, strand.symbols, stretches, shortest, threads)
        return [
            at(start, end - start, lo, hi, np.full_like(lo, NOWHERE), hi - lo)
            for _, start, end, lo, hi in smems
        ]

    def _keys(self, found: _Starts | MemHits) -> Words:
        """Return where matches start in all the queries end to end."""
        return self.offsets[found.query] + found.query_start

    def matches(self, starts: _Starts) -> Iterator[MemHits]:
        if self.kind == "smem":
            yield from self._smems(starts) if self.limits.max_hits is None else self._few(starts)
        elif self.kind == "mum":
            yield self._mums(starts)
        elif self.limits[:2] == NO_LIMITS[:2]:
            yield from self._mems(starts)
        elif parts := list(self._mems(starts)):  # a match's places may be in several parts
            found = select(every := joined(parts), np.lexsort(every[::-1]))
            match = np.cumsum(np.diff(found[:3], prepend=-1).any(axis=0), dtype=np.int64)
            is_kept = np.bincount(match)[match] >= self.limits.min_count
            found, match = select(found, is_kept), match[is_kept]
            quota = self._quota(lambda key: found.query[match.searchsorted(key)])
            yield select(found, quota.take(match, np.ones_like(match)) > 0)

    def _quota(self, query_of: Callable[[int], Any]) -> Quota:
        def note(key: int) -> None:
            if self.limits.on_cut and (query := int(query_of(key))) not in self._cut:
                self._cut.add(query)
                self.limits.on_cut(query)

        return Quota(self.limits.max_hits or INFINITY, note)

    def _few(self, starts: _Starts) -> Iterator[MemHits]:
        """Give `max_hits` places of each SMEM. No more are located, unless strands must be told."""
        quota = self._quota(lambda key: self.offsets.searchsorted(key, "right") - 1)
        if any(needs_filter(index, self.both) for index in self.parts.indexes):
            for found in self._smems(starts):
                yield select(found, quota.take(self._keys(found), np.ones_like(found.query)) > 0)
        else:
            sizes = quota.take(self._keys(starts), starts.hi - starts.lo)
            yield from self._smems(select(starts._replace(hi=starts.lo + sizes), sizes > 0))

    def _mems(self, starts: _Starts) -> Iterator[MemHits]:
        for some in groups(np.append(0, np.cumsum(starts.matches)), 4 * ROWS_PER_CALL):
            found = self._locate(self._each_mem(select(starts, some)))
            yield select(found, np.lexsort(found[::-1]))

    def _smems(self, starts: _Starts) -> Iterator[MemHits]:
        for some, lo, hi in range_batches(self._keys(starts), starts.lo, starts.hi):
            found = self._locate(select(starts, some)._replace(lo=lo, hi=hi))
            places = found.contig, found.start, found.reverse
            yield select(found, in_order(self.parts, self._keys(found), *places))

    def _mums(self, starts: _Starts) -> MemHits:
        starts = select(starts, (starts.matches == 1) & _alone(self._keys(starts)))
        none = MemHits(*np.empty((len(MemHits._fields), 0), np.int64))
        found = joined([none, *self._smems(starts)])
        # Any other copy in the query lies in a match that covers the same place in the genome.
        firsts = (found.query - found.query[:1]) * self.parts.length
        firsts += self.parts.coordinates.starts[found.contig] + found.start
        ends = firsts + found.query_end - found.query_start
        order = np.lexsort((-ends, firsts))
        order = order[_outermost(firsts[order], ends[order])]
        return select(found, np.sort(order[_alone(firsts[order])]))

    def _each_mem(self, starts: _Starts) -> _Starts:
        """Give each MEM an entry of its own, with its one row and its length."""
        found = []
        for part, own in _by_part(starts):
            offsets = np.append(0, np.cumsum(own.matches))
            rows, lengths = np.empty((2, offsets[-1]), np.int64)
            for some in groups(offsets, ROWS_PER_CALL):
                longest = own.length[some], own.lo[some], own.hi[some], own.previous[some]
                out = rows[offsets[some.start] :], lengths[offsets[some.start] :]
                list_mems(self.parts.indexes[part], *longest, self.shortest, *out)
            own = select(own, np.arange(len(own.lo)).repeat(own.matches))
            first = own.query_start + own.turned * (own.length - lengths)
            found.append(own._replace(query_start=first, length=lengths, lo=rows, hi=rows + 1))
        return joined(found)

    def _locate(self, starts: _Starts) -> MemHits:
        """Locate every row of one or more starts. Their order along the queries is kept."""
        each, coordinates = [], self.parts.coordinates
        for part, own in _by_part(starts):
            index = self.parts.indexes[part]
            positions = text_positions(index, own.lo, own.hi, own.position)
            query, first, turned, length = (column.repeat(own.hi - own.lo) for column in own[:4])
            contig, start = in_contigs(index, positions, length)
            contig = self.parts.renumbered(part, contig)
            reverse, genome = turned ^ coordinates.flipped[contig], coordinates.genomes[contig]
            each.append(MemHits(query, first, first + length, contig, start, reverse, genome))
        found = each[0]
        if len(each) > 1:
            found = select(found := joined(each), self._keys(found).argsort(kind="stable"))
        return found if self.both else select(found, found.reverse == 0)

    def counts(self, starts: _Starts) -> Iterator[MemCounts]:
        if self.kind == "smem":
            end = starts.query_start + starts.length
            yield _summed(MemCounts(starts.query, starts.query_start, end, starts.matches))
        elif parts := [
            _summed(MemCounts(*found[:3], np.ones_like(found.query)))
            for found in self.matches(starts)
        ]:
            counts = joined(parts)
            yield _summed(select(counts, np.lexsort(counts[2::-1])))


@kernel
def _smem_starts(index: Index, window: Window, shortest: int, out: Words) -> int:
    """Like `mem_starts`, for the matches that the one from the previous offset does not hold."""
    count = 0
    for chunk in range(len(window.starts)):
        for offset in range(window.starts[chunk] + 1, window.ends[chunk] + 1):
            length = window.lengths[offset]
            if window.lengths[offset - 1] <= length and length >= shortest:
                _, lo, hi = match_at(window, offset)
                out[2 * count], out[2 * count + 1] = offset, hi - lo
                count += 1
    return count


def _by_part(starts: _Starts) -> list[tuple[int, _Starts]]:
    """Split one or more starts by the part that their rows are in."""
    if (starts.part == starts.part[0]).all():
        return [(starts.part[0], starts)]
    order = starts.part.argsort(kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(starts.part[order])) + 1)
    return [(starts.part[own[0]], select(starts, own)) for own in runs]


def _outermost(starts: Words, ends: Words) -> NDArray[np.bool_]:
    """Mark the intervals, sorted by start and then longest first, that lie in no longer one."""
    reach = np.maximum.accumulate(ends)
    return (ends == reach) & (starts == starts[reach.searchsorted(ends)])


def _alone(values: Words) -> NDArray[np.bool_]:
    """Mark the sorted values that have no copy."""
    differs = np.ones(len(values) + 1, bool)
    differs[1:-1] = values[1:] != values[:-1]
    return differs[:-1] & differs[1:]


def _summed(counts: MemCounts) -> MemCounts:
    """Add up the counts of equal stretches, which are adjacent."""
    firsts = np.flatnonzero(np.diff(counts[:3], prepend=-1).any(axis=0))
    return select(counts, firsts)._replace(count=np.add.reduceat(counts.count, firsts))
