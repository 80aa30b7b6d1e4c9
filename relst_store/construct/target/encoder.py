"""Encodes a target's inserted and deleted rows as the arrays of its index."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.index.column import Column
from relst_store.index.plain.index import Reference, reference_minimum
from relst_store.index.plain.samples import RowSamples, sampled_rows
from relst_store.index.relative.complements import Complements
from relst_store.index.relative.edits import LCS_INTERVAL, Edits
from relst_store.index.relative.index import (
    OWN_ISA_INTERVAL,
    OWN_SA_SHIFT,
    GenomeIndex,
    PositionSamples,
    Relative,
)
from relst_store.index.relative.lcp import WITH_NEXT
from relst_store.index.relative.offsets import BUCKET, Buckets, Offsets
from relst_store.native import VECTOR, Bytes, Counts, Struct, Words, choose, inline, kernel
from relst_store.parallel.threads import interruptibly, run_sliced, slices
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import INFINITY, SmallLarge
from relst_store.succinct.sparse import SortedInts
from relst_store.succinct.wavelet import access

_LONGEST_REPEAT = (1 << 31) - 1
_STEP = 1 << 20


class Inserted(NamedTuple):
    """The inserted rows, in order."""

    rows: Words
    symbols: Bytes
    before: Counts
    """The common prefix with the row before."""
    after: Counts
    """The common prefix with the row after, where that is a common row."""
    positions: Callable[[Words], Words]
    """Gives the text positions of some of them."""


class _Merged(Struct):
    """Both kinds of edit in one list, by row."""

    offsets: Bytes
    symbols: Bytes
    is_insertion: Bytes
    before: Words
    """The edits before each bucket."""
    counts: Words
    """How often each symbol occurs in the target."""


def encode_relative(
    sequence: Sequence, reference: Reference, inserted: Inserted, deleted: Words, threads: int
) -> GenomeIndex:
    """Assemble a target's index. This uses up `inserted.before` and `deleted`."""
    length, count = sequence.text.length, len(inserted.rows)
    samples = np.arange(0, reference.bwt.length + LCS_INTERVAL + 1, LCS_INTERVAL)
    samples -= deleted.searchsorted(samples)
    _rows_of_common(inserted.rows, samples)
    deleted_symbols = np.empty(len(deleted), np.uint8)
    run_sliced(
        lambda part: _read_symbols(reference, deleted[part], deleted_symbols[part]),
        len(deleted),
        _STEP,
        threads,
    )
    gaps = inserted.rows, inserted.before, inserted.after, deleted
    leaves = np.zeros(length // LEAF + 1, np.int64)
    interruptibly(lambda: _leaf_minima(reference, *gaps, leaves), length)
    if interruptibly(lambda: _close_gaps(*gaps), count) > _LONGEST_REPEAT:
        raise InputError("a target cannot hold an exact repeat of 2^31 letters or more")
    merged = _merged(reference, inserted, deleted, deleted_symbols, length)
    edits = Edits(
        Buckets.of(merged.before),
        Offsets.of(merged.offsets, merged.before),
        Complements.of(merged.symbols, merged.is_insertion),
        PackedInts.of(np.minimum(samples, length)),
    )
    relative = Relative(
        Column.of(merged.counts),
        edits,
        RowSamples(
            OWN_SA_SHIFT, PackedInts.of(inserted.positions(sampled_rows(count, OWN_SA_SHIFT)))
        ),
        _position_samples(inserted, length),
        SmallLarge.of(inserted.before),
        Minima.of(leaves),
    )
    return GenomeIndex.of(sequence, reference, relative)


def _merged(
    reference: Reference, inserted: Inserted, deleted: Words, deleted_symbols: Bytes, length: int
) -> _Merged:
    """`deleted` has the rows that list them."""
    count = len(inserted.rows) + len(deleted)
    merged = _Merged(
        np.zeros(count + VECTOR, np.uint8),
        np.empty(count, np.uint8),
        np.empty(count, np.uint8),
        np.zeros(length // BUCKET + 2, np.int64),
        reference.c.counts.copy(),
    )
    _merge(inserted.rows, inserted.symbols, deleted, deleted_symbols, merged)
    return merged


@kernel
def _merge(
    inserted: Words, inserted_symbols: Bytes, deleted: Words, deleted_symbols: Bytes, out: _Merged
) -> None:
    k = 0
    for edit in range(len(out.symbols)):
        d = edit - k
        inserted_row = inserted[k] if k < len(inserted) else INFINITY
        deleted_row = deleted[d] if d < len(deleted) else INFINITY
        inserts, row = inserted_row < deleted_row, min(inserted_row, deleted_row)
        # Which kind comes next cannot be predicted, so both symbols are read.
        symbol = choose(
            inserts,
            inserted_symbols[k] if k < len(inserted) else 0,
            deleted_symbols[d] if d < len(deleted) else 0,
        )
        out.offsets[edit], out.symbols[edit], out.is_insertion[edit] = row % BUCKET, symbol, inserts
        out.before[row // BUCKET + 1] = edit + 1
        out.counts[symbol] += 2 * inserts - 1
        k += inserts
    for bucket in range(1, len(out.before)):
        out.before[bucket] = max(out.before[bucket], out.before[bucket - 1])


@kernel
def _rows_of_common(inserted: Words, commons: Words) -> None:
    """Replace sorted counts of common rows by the row of the next common one."""
    k = 0
    for i in range(len(commons)):
        while k < len(inserted) and inserted[k] - k <= commons[i]:
            k += 1
        commons[i] += k


def _position_samples(inserted: Inserted, length: int) -> PositionSamples:
    found = []
    for part in slices(len(inserted.rows), _STEP):
        positions = inserted.positions(np.arange(part.start, part.stop))
        sampled = np.flatnonzero(positions & (OWN_ISA_INTERVAL - 1) == 0)
        found.append((positions[sampled] // OWN_ISA_INTERVAL, inserted.rows[part][sampled]))
    multiples, rows = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(multiples)
    return PositionSamples(
        SortedInts.of(multiples[order], length // OWN_ISA_INTERVAL + 1), PackedInts.of(rows[order])
    )


@kernel
def _read_symbols(reference: Reference, rows: Words, symbols: Bytes) -> None:
    for i in range(len(rows)):
        symbols[i] = access(reference.bwt, rows[i])


@kernel
def _close_gaps(rows: Words, before: Counts, after: Counts, deleted: Words) -> int:
    """Turn `before` into `w_c`, and each deleted row into the target row that lists it.

    A gap is the edits between two common rows. Return the largest LCP value met.
    """
    first = passed = largest = 0
    while first < len(rows):
        commons, end = rows[first] - first, first + 1
        while end < len(rows) and rows[end] - end == commons:
            end += 1
        lowest, least = end, after[end - 1]
        largest = max(largest, least)
        for k in range(first, end):
            largest = max(largest, before[k])
            if before[k] < least:
                lowest, least = k, before[k]
        for k in range(first, lowest):
            before[k] = 2 * before[k]
        for k in range(lowest, end):
            before[k] = 2 * (before[k + 1] if k + 1 < end else after[k]) + WITH_NEXT
        while passed < len(deleted) and deleted[passed] - passed <= commons:
            own_commons = deleted[passed] - passed
            deleted[passed] = own_commons + (lowest if own_commons == commons else first)
            passed += 1
        first = end
    for rest in range(passed, len(deleted)):
        deleted[rest] += len(rows) - rest
    return largest


@kernel
def _leaf_minima(
    reference: Reference, rows: Words, before: Counts, after: Counts, deleted: Words, leaves: Words
) -> None:
    """Find the least LCP value of each leaf but the first and the last, which have a 0.

    Between two common rows that is the reference's least, whatever the edits between them. Every
    other value is beside an inserted row.
    """
    k = passed = 0
    for leaf in range(1, len(leaves) - 1):
        top, bottom, least = leaf * LEAF - 1, leaf * LEAF + LEAF - 1, INFINITY
        while k < len(rows) and rows[k] < top:
            k += 1
        end = k
        while end < len(rows) and rows[end] <= bottom:
            if rows[end] > top:
                least = min(least, before[end])
            if rows[end] < bottom and (end + 1 == len(rows) or rows[end + 1] > rows[end] + 1):
                least = min(least, after[end])
            end += 1
        first_common, last_common = top - k, bottom - end
        if first_common < last_common:
            passed = _deleted_before(deleted, passed, first_common)
            lo = first_common + passed
            passed = _deleted_before(deleted, passed, last_common)
            least = min(least, reference_minimum(reference, lo + 1, last_common + passed + 1))
        leaves[leaf], k = least, max(k, end - 1)


@inline
def _deleted_before(deleted: Words, passed: int, common: int) -> int:
    """Count the deleted rows before the common row of this number, which are at least `passed`."""
    while passed < len(deleted) and deleted[passed] - passed <= common:
        passed += 1
    return passed
