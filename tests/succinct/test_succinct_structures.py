import numpy as np
import pytest
from checker import check, examples, nearest_marks, ranges, window_minima

from relst_store.alphabet import NO_SYMBOL
from relst_store.native import Struct, Words, kernel
from relst_store.succinct import (
    bitvectors,
    bucketed,
    minima,
    packed,
    rlz,
    small_large,
    sparse,
    wavelet,
)
from relst_store.succinct.small_large import INFINITY, NOWHERE

ACCESS, UNPACK, FIRST_BELOW, LAST_BELOW, MINIMUM, COUNT, BISECT = range(7)
RANK, SELECT, BEFORE, AFTER, FOLLOWING, SET = range(7, 13)
LCP_VALUES = [3, 0, 1, 254, 255, 256, 1000, 1 << 40]
BOUNDS = [0, 1, 4, 255, 256, 257, 1 << 40, INFINITY]


def over(alphabet, large):
    named = examples(alphabet, large)
    return pytest.mark.parametrize("values", named.values(), ids=named)


@kernel
def ask_sorted(
    ints: sparse.SortedInts, query: int, a: Words, plain: Words, c: Words, out: Words
) -> None:
    for i in range(len(out)):
        if query == ACCESS:
            out[i] = packed.get(ints.values, a[i])
        elif query == COUNT:
            out[i] = sparse.count_at_most(ints, a[i])
        else:
            out[i] = sparse.bisect_words(plain, a[i])


@kernel
def ask_bucketed(
    ints: bucketed.BucketedInts, query: int, a: Words, b: Words, c: Words, out: Words
) -> None:
    for i in range(len(out)):
        out[i] = bucketed.predecessor(ints, a[i])


@kernel
def ask_bits(
    bits: bitvectors.Bitvectors, query: int, a: Words, b: Words, c: Words, out: Words
) -> None:
    for i in range(len(out)):
        if query == SET:
            bitvectors.set_bit(bits, a[i], b[i])
        if query == RANK:
            out[i] = bitvectors.rank(bits, a[i], b[i])
        elif query == SELECT:
            out[i] = bitvectors.select(bits, a[i], b[i])
        else:
            out[i] = bitvectors.bit_at(bits, a[i], b[i])


class RLZAndReference(Struct):
    bits: rlz.RLZBitvector
    reference: bitvectors.Bitvectors


@kernel
def ask_rlz(pair: RLZAndReference, query: int, a: Words, b: Words, c: Words, out: Words) -> None:
    if query == UNPACK:
        rlz.select_many(pair.bits, pair.reference, a[0], out)
    for i in range(len(out)):
        if query == ACCESS:
            out[i] = rlz.access(pair.bits, pair.reference, a[i])
        elif query == RANK:
            out[i] = rlz.rank(pair.bits, pair.reference, a[i])
        elif query == SELECT:
            out[i] = rlz.select(pair.bits, pair.reference, a[i])


@kernel
def ask_minima(tree: minima.Minima, query: int, a: Words, b: Words, c: Words, out: Words) -> None:
    for i in range(len(out)):
        if query == MINIMUM:
            out[i] = minima.leaves_minimum(tree, a[i], b[i])
        else:
            out[i] = minima.nearest_leaf_below(tree, a[i], b[i], query == FIRST_BELOW)


@kernel
def ask_small_large(
    array: small_large.SmallLarge, query: int, a: Words, b: Words, c: Words, out: Words
) -> None:
    if query == UNPACK:
        small_large.unpack(array, array.length - len(out), out)
        return
    for i in range(len(out)):
        if query == ACCESS:
            out[i] = small_large.value_at(array, a[i])
        elif query == FIRST_BELOW:
            out[i] = small_large.first_below(array, a[i], b[i], c[i])
        elif query == LAST_BELOW:
            out[i] = small_large.last_below(array, a[i], b[i], c[i])
        else:
            out[i] = small_large.minimum(array, a[i], b[i])


@kernel
def ask_wavelet(
    tree: wavelet.Wavelet, query: int, a: Words, b: Words, c: Words, out: Words
) -> None:
    for i in range(len(out)):
        if query == ACCESS:
            out[i] = wavelet.access(tree, a[i])
        elif query == RANK:
            out[i] = wavelet.rank(tree, a[i], b[i])
        elif query == SELECT:
            out[i] = wavelet.select(tree, a[i], b[i], c[i])
        elif query == FOLLOWING:
            count, within = wavelet.count_following(tree, a[i], b[i], c[i])
            out[i] = count if within else NOWHERE
        else:
            count, total = wavelet.rank(tree, a[i], b[i]), wavelet.rank(tree, a[i], tree.length)
            before, after = wavelet.occurrences_around(tree, a[i], b[i], count, total)
            out[i] = before if query == BEFORE else after


@pytest.mark.parametrize("width", range(1, 58))
def test_packed_integers_of_every_width(width):
    largest = (1 << width) - 1
    for values in examples([0, 1, largest // 3, largest // 2, largest], 70_000).values():
        ints = packed.PackedInts.of(values)
        assert len(ints) == len(values)
        assert np.array_equal(ints.unpack(), values)
        assert [ints[i] for i in range(len(values))[:70]] == values[:70].tolist()
        check(ask_sorted, sparse.SortedInts(0, ints, ints), ACCESS, values, np.arange(len(values)))


@over([1, 0, 2, 700], 3000)
@pytest.mark.parametrize("slack", [0, 5000])
def test_sorted_integers(values, slack):
    values = values.cumsum()
    limit = int(values.max(initial=0)) + slack
    ints, every = sparse.SortedInts.of(values, limit), np.arange(limit + 1)
    check(ask_sorted, ints, COUNT, values.searchsorted(every, "right"), every)
    for near in (values - 1, values, values + 1):
        check(ask_sorted, ints, BISECT, values.searchsorted(near, "right"), near, values)


@over([1, 0, 2, 700], 3000)
@pytest.mark.parametrize("slack", [0, 5000])
def test_bucketed_integers(values, slack):
    values = values.cumsum()
    limit = int(values.max(initial=0)) + slack
    ints, every = bucketed.BucketedInts.of(values, limit), np.arange(limit + 1)
    check(ask_bucketed, ints, BEFORE, np.append(-1, values)[values.searchsorted(every + 1)], every)
    assert np.array_equal(ints.unpack(), values)
    for lo, hi in np.sort(np.random.default_rng(0).integers(0, limit + 1, (20, 2))).tolist():
        below, found = ints.between(lo, hi)
        assert below == np.count_nonzero(values < lo)
        assert np.array_equal(found, values[(lo <= values) & (values <= hi)])


@over(LCP_VALUES, 270_000)
def test_small_large_arrays(values):
    array = small_large.SmallLarge.of(values)
    check(ask_small_large, array, ACCESS, values, np.arange(len(values)))
    for start in (0, 1, len(values) // 2):
        check(ask_small_large, array, UNPACK, values[start:])
    widths = [0, 1, 31, 32, 33, 300] if len(values) < 10_000 else [33]
    for width, lo, hi in ranges(len(values), widths):
        check(ask_small_large, array, MINIMUM, window_minima(values, width, INFINITY), lo, hi)
        for bound in BOUNDS:
            before, after = nearest_marks(values < bound, NOWHERE)
            first = np.where(after[lo] < hi, after[lo], NOWHERE)
            last = np.where(before[hi] >= lo, before[hi], NOWHERE)
            check(ask_small_large, array, FIRST_BELOW, first, lo, hi, bound)
            check(ask_small_large, array, LAST_BELOW, last, lo, hi, bound)


@over(LCP_VALUES, 9000)
@pytest.mark.parametrize("dips", [0, 3])
def test_minima_trees(values, dips):
    if dips and len(values):  # a search for one of a few low leaves has to climb every level
        values = values + 4
        values[np.random.default_rng(dips).integers(len(values), size=dips)] = np.arange(dips)
    tree, leaves = minima.Minima.of(values), np.arange(len(values))
    for width, lo, hi in ranges(len(values), [0, 1, 64, 128, 129, 700, 8500]):
        check(ask_minima, tree, MINIMUM, window_minima(values, width, INFINITY), lo, hi)
    for bound in BOUNDS:
        before, after = nearest_marks(values < bound, NOWHERE)
        check(ask_minima, tree, FIRST_BELOW, after[1:], leaves, bound)
        check(ask_minima, tree, LAST_BELOW, before[:-1], leaves, bound)


@over(range(NO_SYMBOL), 70_000)
def test_wavelet_trees(values):
    tree, every = wavelet.Wavelet.of(values.astype(np.uint8)), np.arange(len(values) + 1)
    check(ask_wavelet, tree, ACCESS, values, every[:-1])
    for symbol in range(NO_SYMBOL + 1):
        marks = values == symbol
        ranks, places = np.append(0, marks.cumsum()), np.flatnonzero(marks)
        check(ask_wavelet, tree, RANK, ranks, symbol, every)
        for guess in (0, places, len(values)):
            check(ask_wavelet, tree, SELECT, places, symbol, np.arange(len(places)), guess)
        before, after = nearest_marks(marks, NOWHERE)
        check(ask_wavelet, tree, BEFORE, before, symbol, every)
        check(ask_wavelet, tree, AFTER, after, symbol, every)
        for _, lo, hi in ranges(len(values), [0, 5, 63, 64] if symbol < wavelet.ESCAPE else []):
            counts = np.where(lo // 64 == hi // 64, ranks[hi] - ranks[lo], NOWHERE)
            check(ask_wavelet, tree, FOLLOWING, counts, symbol, lo, hi - lo)


@over([7, 0, 1, 2, 5], 120_000)
def test_bitvectors(values):
    bits, every = bitvectors.Bitvectors.zeros(3, len(values)), np.arange(len(values) + 1)
    vectors = [(values | 4) >> vector & 1 for vector in range(3)]
    for vector, own in enumerate(vectors):
        check(ask_bits, bits, SET, own[own > 0], vector, np.flatnonzero(own))
    bitvectors.count_ones(bits)
    for vector, own in enumerate(vectors):
        check(ask_bits, bits, ACCESS, own, vector, every[:-1])
        check(ask_bits, bits, RANK, np.append(0, own.cumsum()), vector, every)
        check(ask_bits, bits, SELECT, np.flatnonzero(own), vector, np.arange(own.sum()))


def check_rlz(values, reference):
    ones, theirs, every = np.flatnonzero(values), np.flatnonzero(reference), np.arange(len(values))
    bits = rlz.RLZBitvector.of(ones, len(values), theirs)
    pair = RLZAndReference(bits, bitvectors.Bitvectors.of(theirs, len(reference)))
    check(ask_rlz, pair, ACCESS, values, every)
    check(ask_rlz, pair, RANK, np.append(0, values.cumsum()), np.append(every, len(values)))
    check(ask_rlz, pair, SELECT, ones, np.arange(len(ones)))
    for first in range(0, len(ones), len(ones) // 3 + 1):
        check(ask_rlz, pair, UNPACK, ones[first:], first)
    return bits


@over([0, 1], 70_000)
def test_rlz_bitvectors(values):
    rng = np.random.default_rng(0)
    changed = np.roll(values, len(values) // 3) ^ (rng.random(len(values)) < 0.002)
    for reference in (values, changed, values[:0], rng.integers(0, 2, 500)):
        check_rlz(values, reference)


def test_an_rlz_bitvector_has_a_phrase_for_each_copy_run_and_new_stretch():
    rng = np.random.default_rng(1)
    reference, new = rng.integers(0, 2, 20_000), rng.integers(0, 2, 400)
    runs = np.array([0, 1]).repeat(3000)
    bits = check_rlz(np.concatenate([reference[9000:], runs, new, reference[:9000]]), reference)
    assert 4 <= len(bits.sources) <= 6  # a clash of hashes may put a few literals before a copy
    assert len(bits.literals.words) <= len(new) // bitvectors.BITS_PER_WORD + 2
