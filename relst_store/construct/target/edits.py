"""Encodes inserted and deleted rows as the edits that both kinds of relative tree hold."""

from typing import NamedTuple, Self

import numpy as np

from relst_store.index.column import Column
from relst_store.index.plain.index import Reference
from relst_store.index.relative.complements import Complements
from relst_store.index.relative.edits import LCS_INTERVAL, Edits
from relst_store.index.relative.offsets import BUCKET, Buckets, Offsets
from relst_store.native import VECTOR, Bytes, Struct, Words, choose, kernel
from relst_store.parallel.threads import run_sliced
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import INFINITY
from relst_store.succinct.wavelet import access

_STEP = 1 << 20


class Deleted(NamedTuple):
    """The reference's rows that the target lacks, in order."""

    rows: Words
    """Before `encode_edits`, the caller replaces each by the target row that lists it."""
    symbols: Bytes
    samples: Words
    """The values of `Edits.lcs`."""

    @classmethod
    def of(cls, reference: Reference, inserted: Words, rows: Words, threads: int) -> Self:
        samples = np.arange(0, reference.bwt.length + LCS_INTERVAL + 1, LCS_INTERVAL)
        samples -= rows.searchsorted(samples)
        rows_of_common(inserted, samples)
        return cls(rows, bwt_symbols(reference, rows, threads), samples)


class _Merged(Struct):
    """Both kinds of edit in one list, by row."""

    offsets: Bytes
    symbols: Bytes
    is_insertion: Bytes
    before: Words
    """The edits before each bucket."""
    counts: Words
    """How often each symbol occurs in the target."""


def encode_edits(
    reference: Reference, inserted: Words, symbols: Bytes, deleted: Deleted, length: int
) -> tuple[Column, Edits]:
    """Take the inserted rows with their BWT symbols, for a target of `length` rows."""
    count = len(inserted) + len(deleted.rows)
    merged = _Merged(
        np.zeros(count + VECTOR, np.uint8),
        np.empty(count, np.uint8),
        np.empty(count, np.uint8),
        np.zeros(length // BUCKET + 2, np.int64),
        reference.c.counts.copy(),
    )
    _merge(inserted, symbols, deleted.rows, deleted.symbols, merged)
    return Column.of(merged.counts), Edits(
        Buckets.of(merged.before),
        Offsets.of(merged.offsets, merged.before),
        Complements.of(merged.symbols, merged.is_insertion),
        PackedInts.of(np.minimum(deleted.samples, length)),
    )


def bwt_symbols(reference: Reference, rows: Words, threads: int) -> Bytes:
    symbols = np.empty(len(rows), np.uint8)
    run_sliced(
        lambda part: _read_symbols(reference, rows[part], symbols[part]), len(rows), _STEP, threads
    )
    return symbols


@kernel
def _read_symbols(reference: Reference, rows: Words, symbols: Bytes) -> None:
    for i in range(len(rows)):
        symbols[i] = access(reference.bwt, rows[i])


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
def rows_of_common(inserted: Words, commons: Words) -> None:
    """Replace sorted counts of common rows by the row of the next common one."""
    k = 0
    for i in range(len(commons)):
        while k < len(inserted) and inserted[k] - k <= commons[i]:
            k += 1
        commons[i] += k
