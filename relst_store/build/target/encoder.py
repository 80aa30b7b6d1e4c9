"""Encodes a target's inserted and deleted rows as the arrays of its index."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relst_store.errors import InputError
from relst_store.index.column import Column, count_symbols
from relst_store.index.plain.index import Reference
from relst_store.index.plain.samples import RowSamples, sampled_rows
from relst_store.index.relative.complements import Complements
from relst_store.index.relative.edits import BUCKET, LCS_INTERVAL, Edits, Offsets
from relst_store.index.relative.index import (
    OWN_ISA_INTERVAL,
    OWN_SA_SHIFT,
    GenomeIndex,
    PositionSamples,
    Relative,
)
from relst_store.index.relative.lcp import WITH_NEXT, scan_minimum
from relst_store.native import VECTOR, Bytes, Counts, Words, kernel
from relst_store.parallel.threads import interruptibly, run_sliced, slices
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import SmallLarge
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


def encode_relative(
    sequence: Sequence, reference: Reference, inserted: Inserted, deleted: Words, threads: int
) -> GenomeIndex:
    """Assemble a target's index. This uses up `inserted.before` and `deleted`."""
    length, count = sequence.text.length, len(inserted.rows)
    samples = np.arange(reference.bwt.length // LCS_INTERVAL + 2) * LCS_INTERVAL
    samples -= deleted.searchsorted(samples)
    deleted_symbols = np.empty(len(deleted), np.uint8)
    run_sliced(
        lambda part: _read_symbols(reference, deleted[part], deleted_symbols[part]),
        len(deleted),
        _STEP,
        threads,
    )
    gaps = inserted.rows, inserted.before, inserted.after, deleted
    if interruptibly(lambda: _close_gaps(*gaps), count) > _LONGEST_REPEAT:
        raise InputError("a target cannot hold an exact repeat of 2^31 letters or more")
    counts = reference.c.counts + count_symbols(inserted.symbols) - count_symbols(deleted_symbols)
    relative = Relative(
        Column.of(counts),
        _edits(inserted, deleted, deleted_symbols, length, samples),
        RowSamples(
            OWN_SA_SHIFT, PackedInts.of(inserted.positions(sampled_rows(count, OWN_SA_SHIFT)))
        ),
        _position_samples(inserted, length),
        SmallLarge.of(inserted.before),
        Minima.empty(),
    )
    index = GenomeIndex.of(sequence, reference, relative)
    leaves = np.empty(length // LEAF + 1, np.int64)
    run_sliced(
        lambda part: _leaf_minima(index, part.start, leaves[part]), len(leaves), 1 << 14, threads
    )
    return GenomeIndex.of(
        sequence, reference, dataclasses.replace(relative, m_lcp=Minima.of(leaves))
    )


def _edits(
    inserted: Inserted, deleted: Words, deleted_symbols: Bytes, length: int, samples: Words
) -> Edits:
    """`deleted` has the rows that list them. `samples` counts the common rows before each."""
    count = len(inserted.rows) + len(deleted)
    offsets, symbols = np.zeros(count + VECTOR, np.uint8), np.empty(count, np.uint8)
    is_insertion = np.empty(count, np.uint8)
    _merge(
        inserted.rows, inserted.symbols, deleted, deleted_symbols, offsets, symbols, is_insertion
    )
    firsts = np.arange(length // BUCKET + 2) * BUCKET
    _rows_of_common(inserted.rows, samples)
    return Edits(
        PackedInts.of(inserted.rows.searchsorted(firsts) + deleted.searchsorted(firsts)),
        Offsets(offsets),
        Complements.of(symbols, is_insertion.view(bool)),
        PackedInts.of(np.minimum(samples, length)),
    )


@kernel
def _merge(
    inserted: Words,
    inserted_symbols: Bytes,
    deleted: Words,
    deleted_symbols: Bytes,
    offsets: Bytes,
    symbols: Bytes,
    is_insertion: Bytes,
) -> None:
    k = 0
    for edit in range(len(symbols)):
        d = edit - k
        is_insertion[edit] = d == len(deleted) or (k < len(inserted) and inserted[k] < deleted[d])
        if is_insertion[edit]:
            offsets[edit], symbols[edit] = inserted[k] % BUCKET, inserted_symbols[k]
            k += 1
        else:
            offsets[edit], symbols[edit] = deleted[d] % BUCKET, deleted_symbols[d]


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
        sampled = positions % OWN_ISA_INTERVAL == 0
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
def _leaf_minima(index: GenomeIndex, first: int, out: Words) -> None:
    for i in range(len(out)):
        lo = (first + i) * LEAF
        out[i] = scan_minimum(index, lo, min(lo + LEAF, index.length + 1))
