"""Turns ranges of rows into text positions, and those into hits, in batches of bounded size."""

import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.capabilities import Index, locate_ranges
from relst_store.native import Struct, Words, inline, kernel
from relst_store.parallel.threads import run_sliced
from relst_store.search.keys import KEY_BITS, KeyLayout, Numbering, hits_from, put
from relst_store.search.keys import Hits as Hits
from relst_store.search.parts import Parts
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates, contig_and_start
from relst_store.succinct.small_large import NOWHERE
from relst_store.succinct.wavelet import Wavelet

Table = TypeVar("Table", bound=tuple[Words, ...])
ROWS_PER_CALL = 1 << 16
_POSITION_BITS = 45
_ONE_TEXT = np.zeros(1, np.int64)
_flipped_rows: "weakref.WeakKeyDictionary[Index, Wavelet]" = weakref.WeakKeyDictionary()
_marking = threading.RLock()
os.register_at_fork(after_in_child=_marking._at_fork_reinit)  # type: ignore[attr-defined]


def select(table: Table, rows: NDArray[np.bool_] | Words | slice) -> Table:
    """Return some rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def joined(tables: list[Table]) -> Table:
    """Join one or more named tuples of columns."""
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def merged_by_query(streams: Sequence[Iterator[Table]]) -> Iterator[Table]:
    """Join streams of tables whose first column is a sorted query, with each query in one table.

    Within that, rows are in the order of the streams.
    """
    held: list[list[Table]] = [[] for _ in streams]
    reached = [-1.0] * len(streams)
    while (done := min(reached)) < np.inf:
        number = reached.index(done)
        if (table := next(streams[number], None)) is None:
            reached[number] = np.inf
        elif len(table[0]):
            held[number].append(table)
            reached[number] = table[0][-1]
        if (bound := min(reached)) > done:
            cuts = [[(each, each[0].searchsorted(bound)) for each in own] for own in held]
            ready = [select(each, slice(cut)) for own in cuts for each, cut in own]
            held = [
                [select(each, slice(cut, None)) for each, cut in own if cut < len(each[0])]
                for own in cuts
            ]
            if any(len(each[0]) for each in ready):
                yield joined(ready)


def stable_order(keys: Words) -> Words:
    """Like a stable `argsort`, but several times as fast where a key and its place fit a word."""
    keys, bits = keys - keys.min(initial=0), len(keys).bit_length()
    if keys.max(initial=0) >> 63 - bits:
        return keys.argsort(kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1


def range_batches(keys: Words, los: Words, his: Words) -> Iterator[tuple[slice, Words, Words]]:
    """Yield some of the ranges at a time, and their `lo` and `hi`, cut to ROWS_PER_CALL in all.

    Ranges with one key, which must be sorted, stay in one batch if they fit.
    """
    offsets = np.append(0, np.cumsum(his - los))
    done = 0
    while done < offsets[-1]:
        end = min(done + ROWS_PER_CALL, offsets[-1])
        if end < offsets[-1]:
            boundary = offsets[keys.searchsorted(keys[offsets.searchsorted(end, "right") - 1])]
            end = boundary if boundary > done else end
        first, last = offsets.searchsorted(done, "right") - 1, offsets.searchsorted(end)
        bounds, shifts = (
            offsets[first : last + 1].clip(done, end),
            los[first:last] - offsets[first:last],
        )
        yield slice(first, last), bounds[:-1] + shifts, bounds[1:] + shifts
        done = end


def text_positions(index: Index, los: Words, his: Words, known: Words | None = None) -> Words:
    """Return the position of every row. A lone match's may be `known` already, and not NOWHERE."""
    if known is not None and (known != NOWHERE).any():
        positions, unknown = known.repeat(his - los), known == NOWHERE
        positions[positions == NOWHERE] = text_positions(index, los[unknown], his[unknown])
        return positions
    positions = np.empty((his - los).sum(), np.int64)
    _locate(index, los, his, positions)
    return positions


@kernel
def _locate(index: Index, los: Words, his: Words, out: Words) -> None:
    locate_ranges(index, los, his, out)


def in_contigs(index: Index, positions: Words, lengths: Words) -> tuple[Words, Words]:
    """Return the contig and start of matches of these lengths. This uses up `positions`."""
    contigs = np.empty_like(positions)
    _place(index.coordinates, positions, lengths, contigs)
    return contigs, positions


@kernel
def _place(coordinates: Coordinates, positions: Words, lengths: Words, contigs: Words) -> None:
    for i in range(len(positions)):
        contigs[i], positions[i] = contig_and_start(coordinates, positions[i], lengths[i])


def in_order(
    index: Index | Parts, keys: Words, contig: Words, start: Words, reverse: Words
) -> Words:
    """Sort a batch of hits, whose keys are sorted already, by place and strand within each key."""
    ranks = np.cumsum(np.diff(keys, prepend=keys[:1]) != 0)
    places = index.coordinates.starts[contig] + start
    return np.argsort((ranks << _POSITION_BITS | places) << 1 | reverse)


def split(ranges: Ranges) -> Iterator[Ranges]:
    """Cut ranges into batches for `hits_of`."""
    for part, lo, hi in range_batches(ranges.query, ranges.lo, ranges.hi):
        yield select(ranges, part)._replace(lo=lo, hi=hi)


def hits_of(index: Index, ranges: Ranges, both: bool) -> Hits:
    """Locate one batch of ranges, and sort its hits."""
    keys = text_positions(index, ranges.lo, ranges.hi, ranges.position)
    return hits_at(index.coordinates, ranges, keys, both)


def hits_at(coordinates: Coordinates, ranges: Ranges, keys: Words, both: bool) -> Hits:
    """Sort the hits of one batch of ranges, given their text positions, which this uses up."""
    if not len(keys):
        return Hits(*np.empty((len(Hits._fields), 0), np.int64))
    first, columns = (
        ranges.query[0],
        RangeColumns.of(ranges._replace(query=ranges.query - ranges.query[0])),
    )
    lengths = np.zeros(columns.query[-1] + 1, np.int64)
    lengths[columns.query] = columns.length
    drift = int(np.abs(columns.length - lengths[columns.query]).max())
    layout = KeyLayout.of(lengths, int(coordinates.starts[-1]), int(columns.errors.max()), drift)
    if layout.genome_shift > KEY_BITS:
        is_early = columns.query < len(lengths) // 2
        halves = zip(
            (is_early, ~is_early), np.split(keys, [columns.size[is_early].sum()]), strict=True
        )
        return joined([hits_at(coordinates, select(ranges, a), b, both) for a, b in halves])
    numbering = Numbering(layout, _ONE_TEXT, np.arange(len(lengths)), both)
    keys = keys[
        : _make_keys(coordinates, numbering, columns, bool(coordinates.flipped.any()), keys)
    ]
    keys.sort()
    hits = hits_from(layout, keys, coordinates, np.array([0, len(coordinates.flipped)]))
    hits.query[:] += first
    return hits


class RangeColumns(Struct):
    """`Ranges` as a kernel takes them, once their rows are located."""

    query: Words
    turned: Words
    size: Words
    length: Words
    errors: Words

    @classmethod
    def of(cls, ranges: Ranges) -> Self:
        sizes = ranges.hi - ranges.lo
        columns = ranges.query, ranges.turned, sizes, ranges.length, ranges.mismatches
        return cls(*map(np.ascontiguousarray, columns))


@kernel
def _make_keys(
    coordinates: Coordinates, numbering: Numbering, ranges: RangeColumns, flips: bool, keys: Words
) -> int:
    """Replace text positions by the keys of those that are wanted, and count them."""
    first, count = 0, 0
    for i in range(len(ranges.size)):
        query, length, errors = ranges.query[i], ranges.length[i], ranges.errors[i]
        for hit in range(first, first + ranges.size[i]):
            offset, reverse = keys[hit], ranges.turned[i]
            if flips:
                offset, reverse = as_added(coordinates, offset, length, reverse)
            count = put(numbering, keys, count, 0, query, offset, reverse, length, errors)
        first += ranges.size[i]
    return count


@inline
def as_added(contigs: Any, position: int, length: int, turned: int) -> tuple[int, int]:
    """Return the offset and strand, as a key has them, of a match at a position of the text."""
    contig, start = contig_and_start(contigs, position, length)
    return contigs.starts[contig] + start, turned ^ contigs.flipped[contig]


def flipped_rows(index: Index, threads: int) -> Wavelet:
    """Mark each row with 1 if its contig is flipped. This locates them all, once per opening."""

    def mark(part: slice) -> None:
        positions = text_positions(index, np.array([part.start]), np.array([part.stop]))
        contigs, _ = in_contigs(index, positions, np.zeros_like(positions))
        marks[part] = index.coordinates.flipped[contigs]

    with _marking:
        if index not in _flipped_rows:
            marks = np.empty(index.length, np.uint8)
            run_sliced(mark, index.length, ROWS_PER_CALL, threads)
            _flipped_rows[index] = Wavelet.of(marks)
        return _flipped_rows[index]
