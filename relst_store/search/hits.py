"""Turns ranges of rows into text positions, and those into hits, in batches of bounded size."""

import os
import threading
import weakref
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.capabilities import Index, locate_ranges
from relst_store.native import Struct, Words, inline, kernel
from relst_store.parallel.threads import run_sliced
from relst_store.search.parts import Parts
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates, place
from relst_store.succinct.small_large import NOWHERE
from relst_store.succinct.sparse import bisect_words
from relst_store.succinct.wavelet import Wavelet

Table = TypeVar("Table", bound=tuple[Words, ...])
ROWS_PER_CALL = 1 << 16
_POSITION_BITS = 45
_flipped_rows: "weakref.WeakKeyDictionary[Index, Wavelet]" = weakref.WeakKeyDictionary()
_marking = threading.RLock()
os.register_at_fork(after_in_child=_marking._at_fork_reinit)  # type: ignore[attr-defined]


class Hits(NamedTuple):
    query: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words
    mismatches: Words
    genome: Words
    """Its number among the genomes of the index."""


def select(table: Table, rows: NDArray[np.bool_] | Words | slice) -> Table:
    """Return some rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def joined(tables: list[Table]) -> Table:
    """Join one or more named tuples of columns."""
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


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
        contigs[i], positions[i] = place(coordinates, positions[i], lengths[i])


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
    columns = ranges.query, ranges.turned, ranges.hi - ranges.lo, ranges.length, ranges.mismatches
    batch = _Batch(*map(np.ascontiguousarray, columns))
    _make_keys(coordinates, batch, bool(coordinates.flipped.any()), keys)
    keys.sort()
    out = np.empty((len(Hits._fields), len(keys)), np.int64)
    return Hits(*out[:, : _write_hits(coordinates, batch, keys, both, out)])


class _Batch(Struct):
    """Columns of `Ranges`.

    Sorting numbers is several times faster than sorting rows, so each hit becomes one *key*. Its
    digits, in a mixed radix, are its query's first range, its place, its strand and its own range.
    """

    query: Words
    turned: Words
    size: Words
    length: Words
    mismatches: Words


@inline
def _ranges_of_query(batch: _Batch, first: int) -> tuple[int, int]:
    """Count the ranges of the query whose first range this is, and their hits."""
    last, hits = first, 0
    while last < len(batch.query) and batch.query[last] == batch.query[first]:
        last, hits = last + 1, hits + batch.size[last]
    return last - first, hits


@kernel
def _make_keys(coordinates: Coordinates, batch: _Batch, has_flipped: bool, keys: Words) -> None:
    """Replace text positions by keys."""
    first, keys_per_range = 0, 2 * coordinates.starts[len(coordinates.starts) - 1]
    while len(keys):
        count = _ranges_of_query(batch, first)[0]
        for own in range(first, first + count):
            for hit in range(batch.size[own]):
                where, reverse = keys[hit], batch.turned[own]
                if has_flipped:
                    contig, start = place(coordinates, where, batch.length[own])
                    where = coordinates.starts[contig] + start
                    reverse ^= coordinates.flipped[contig]
                keys[hit] = first * keys_per_range + (2 * where + reverse) * count + own - first
            keys = keys[batch.size[own] :]
        first += count


@kernel
def _write_hits(
    coordinates: Coordinates, batch: _Batch, keys: Words, both: bool, out: Words
) -> int:
    """Write the columns of `Hits`, each as long as the sorted keys. Return how many are kept."""
    starts, stride = coordinates.starts, len(keys)
    first, kept, keys_per_range = 0, 0, 2 * starts[len(starts) - 1]
    while len(keys):
        (count, hits), contig = _ranges_of_query(batch, first), 0
        for hit in range(hits):
            digits, own = keys[hit] - first * keys_per_range, first
            if count > 1:
                digits, own = digits // count, first + digits % count
            where, reverse = digits >> 1, digits & 1
            contig += where >= starts[contig + 1]  # in a collection, the next hit is mostly there
            if where >= starts[contig + 1]:
                contig = bisect_words(starts, where) - 1
            start, row = where - starts[contig], out[kept:]
            row[0], row[stride], row[2 * stride] = batch.query[own], contig, start
            row[3 * stride], row[4 * stride] = start + batch.length[own], reverse
            row[5 * stride], row[6 * stride] = batch.mismatches[own], coordinates.genomes[contig]
            kept += both | (reverse == 0)
        first, keys = first + count, keys[hits:]
    return kept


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
