"""Both lists of a target's edits, at every row and edit, in cases that small genomes lack."""

import numpy as np
import pytest

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL
from relst_store.index.relative import complements
from relst_store.index.relative.complements import Complements
from relst_store.index.relative.offsets import (
    BUCKET,
    NO_EDIT,
    Buckets,
    Offsets,
    bucket_edits,
    row_edits,
)
from relst_store.native import VECTOR, Words, kernel

ROWS = 300 * BUCKET + 17


@kernel
def read_rows(w_r: Buckets, w_l: Offsets, out: Words) -> None:
    for row in range(len(out) // 4):
        lo, hi = bucket_edits(w_r, row)
        found = out[4 * row :]
        found[0], found[1], found[2], found[3] = row_edits(w_l, lo, hi, row)


@kernel
def read_edits(edits: Complements, symbol: int, gains: Words, kinds: Words, symbols: Words) -> None:
    for edit in range(len(gains)):
        kinds[edit] = complements.insertions_before(edits, edit)
        if symbol < FIRST_OTHER:
            gains[edit] = complements.base_gain(edits, symbol, edit)
        else:
            gains[edit] = complements.other_gain(edits, symbol, edit)
    for edit in range(len(symbols)):
        symbols[edit] = 2 * complements.edit_symbol(edits, edit)
        symbols[edit] += complements.is_insertion(edits, edit)


@pytest.mark.parametrize(
    ("density", "heap", "is_unary"),
    [
        (0, 0, False),
        (0.001, 0, False),
        (0.12, 0, False),
        (0.01, 1000, False),
        (0.16, 0, True),
        (0.001, 5000, True),
        (3, 57, True),
        (0.5, 40_000, False),
    ],
)
def test_the_edits_of_every_row(density, heap, is_unary):
    counts = np.random.default_rng(0).poisson(density, ROWS)
    counts[[0, 3 * BUCKET - 1, 7 * BUCKET + 100, ROWS - 1]] += heap
    rows, every = np.arange(ROWS).repeat(counts), np.arange(ROWS)
    before = rows.searchsorted(np.arange(ROWS // BUCKET + 2) * BUCKET)
    w_l = Offsets.of(np.append(rows % BUCKET, [0] * VECTOR).astype(np.uint8), before)
    assert w_l.is_unary == is_unary
    found = np.empty((ROWS, 4), np.int64)
    read_rows(Buckets.of(before), w_l, found.ravel())
    first, end, previous, following = found.T
    np.testing.assert_array_equal(first, rows.searchsorted(every))
    np.testing.assert_array_equal(end, rows.searchsorted(every, "right"))

    # The unary form may stop short of an edit that is far away.
    offsets, origins, sight = every % BUCKET, every & -BUCKET, 50 if is_unary else BUCKET + 1
    nearest = np.maximum(np.append(NO_EDIT, rows)[first] - origins, NO_EDIT)
    assert ((nearest <= previous) & (previous <= np.maximum(nearest, offsets - sight))).all()
    nearest = np.minimum(np.append(rows, 2 * ROWS)[end] - origins, BUCKET)
    assert ((nearest >= following) & (following >= np.minimum(nearest, offsets + sight))).all()


@pytest.mark.parametrize("length", [0, 1, 63, 64, 1023, 1024, 5000])
@pytest.mark.parametrize("alphabet", [[0], [3], [4], range(FIRST_OTHER), range(NO_SYMBOL)])
@pytest.mark.parametrize("inserted", [0, 0.5, 1])
def test_the_gain_of_every_symbol_at_every_edit(length, alphabet, inserted):
    rng = np.random.default_rng(length)
    symbols = rng.choice(alphabet, length).astype(np.uint8)
    is_insertion = rng.random(length) < inserted
    edits = Complements.of(symbols, is_insertion.view(np.uint8))
    (gains, insertions), read = np.empty((2, length + 1), np.int64), np.empty(length, np.int64)
    for symbol in range(NO_SYMBOL):
        read_edits(edits, symbol, gains, insertions, read)
        steps = (symbols == symbol) * np.where(is_insertion, 1, -1)
        assert np.array_equal(gains, np.append(0, steps.cumsum()))
    assert np.array_equal(insertions, np.append(0, is_insertion.cumsum()))
    assert np.array_equal(read, 2 * symbols + is_insertion)
