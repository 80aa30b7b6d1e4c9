"""Makes a target's index from its inserted and deleted rows: edits, samples and LCP values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relst_store.construct.target.edits import Deleted, encode_edits
from relst_store.errors import InputError
from relst_store.index.plain.index import Reference, reference_minimum
from relst_store.index.plain.samples import RowSamples, sampled_rows
from relst_store.index.relative.index import (
    OWN_ISA_INTERVAL,
    OWN_SA_SHIFT,
    GenomeIndex,
    PositionSamples,
    Relative,
)
from relst_store.index.relative.lcp import WITH_NEXT
from relst_store.native import Bytes, Counts, Words, inline, kernel
from relst_store.parallel.threads import interruptibly, slices
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import INFINITY, SmallLarge
from relst_store.succinct.sparse import SortedInts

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
    lost = Deleted.of(reference, inserted.rows, deleted, threads)
    gaps = inserted.rows, inserted.before, inserted.after, deleted
    leaves = np.zeros(length // LEAF + 1, np.int64)
    interruptibly(lambda: _leaf_minima(reference, *gaps, leaves), length)
    if interruptibly(lambda: _close_gaps(*gaps), count) > _LONGEST_REPEAT:
        raise InputError("a target cannot hold an exact repeat of 2^31 letters or more")
    relative = Relative(
        *encode_edits(reference, inserted.rows, inserted.symbols, lost, length),
        RowSamples(
            OWN_SA_SHIFT, PackedInts.of(inserted.positions(sampled_rows(count, OWN_SA_SHIFT)))
        ),
        _position_samples(inserted, length),
        SmallLarge.of(inserted.before),
        Minima.of(leaves),
    )
    return GenomeIndex.of(sequence, reference, relative)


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
def _close_gaps(rows: Words, before: Counts, after: Counts, deleted: Words) -> int:
    """Turn `before` into `w_c`, and each deleted row into the target row that lists it.

    A gap is the edits between two common rows. See `relative/lcp.py`. Return the largest LCP value.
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

    The least value between two common rows is the least between their partners in the reference,
    whatever the edits there. Any value that this leaves out is next to an inserted row.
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
