import numpy as np
import pytest
from pairs import PAIRS, build_pair, indexes, naive_arrays, random_pair, sequence_of, text_of
from pydivsufsort import divsufsort, kasai

from relst_store.alphabet import encode
from relst_store.construct.target.basic import build_basic
from relst_store.construct.target.blocks import parse_blocks
from relst_store.construct.target.builder import by_sorting, from_differences
from relst_store.construct.target.common import common_stretches
from relst_store.construct.target.covering import covering
from relst_store.index import batches
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.simulation import mutate, random_bases


def answers(operation, index, arguments, *more):
    arguments = np.array(arguments, np.int64)
    operation(index, arguments, *more)
    return arguments


def check_arrays(index, sa, lcp):
    rows = np.arange(len(sa))
    isa = np.argsort(sa)
    np.testing.assert_array_equal(answers(batches.lf_rows, index, rows), isa[sa - 1])
    np.testing.assert_array_equal(answers(batches.sa_rows, index, rows), sa)
    np.testing.assert_array_equal(answers(batches.psi_rows, index, rows), isa[(sa + 1) % len(sa)])
    np.testing.assert_array_equal(answers(batches.isa_positions, index, rows), isa)
    np.testing.assert_array_equal(answers(batches.lcp_rows, index, rows), lcp)
    for start in (0, len(sa) // 3):
        decoded = np.empty(len(sa) - start, np.int64)
        batches.lcp_range(index, start, decoded)
        np.testing.assert_array_equal(decoded, lcp[start:])


def check_searches(index, lcp, rows):
    for or_equal in (False, True):
        following, preceding = [], []
        for row in rows:
            smaller = lcp < lcp[row] + or_equal
            after, before = smaller[row + 1 :], smaller[:row][::-1]
            following.append(row + 1 + after.argmax() if after.any() else -1)
            preceding.append(row - 1 - before.argmax() if before.any() else -1)
        assert answers(batches.smaller_rows, index, rows, True, or_equal).tolist() == following
        assert answers(batches.smaller_rows, index, rows, False, or_equal).tolist() == preceding
    rng = np.random.default_rng(0)
    ends = np.minimum(rows + (len(lcp) ** rng.random(len(rows))).astype(np.int64), len(lcp))
    least = [row + lcp[row:end].argmin() for row, end in zip(rows, ends, strict=True)]
    assert answers(batches.rmq_rows, index, rows, ends).tolist() == least


@pytest.mark.parametrize("name", PAIRS)
def test_every_row_matches_the_definition(name):
    for index in indexes(name):
        text = text_of(index)
        sa, lcp = naive_arrays(text)
        check_arrays(index, sa, lcp)
        check_searches(index, lcp, np.arange(len(sa)))
        for start in range(0, len(text), 37):
            for pattern in (
                text[start : start + 3],
                text[start : start + 20],
                text[start:][:5] + b"?",
            ):
                lo, hi = batches.find_one(index, encode(np.frombuffer(pattern, np.uint8)))
                assert sorted(sa[lo:hi]) == [
                    i for i in range(len(text)) if text.startswith(pattern, i)
                ]


def every_builder(reference, target):
    base = build_pair(reference, ["A"])[0]
    contigs, whole = sequence_of(target)
    blocks = parse_blocks(whole.literals, base)
    sequence = Sequence(contigs, covering(whole.literals, blocks, base.text.literals))
    common = common_stretches(base.reference, sequence.text.tree_blocks(), 1)
    for builder in (from_differences, by_sorting):
        index = builder(sequence, whole.literals, base, common, 2)
        assert text_of(index) == "\1".join(target).upper().encode() + b"\0"
        yield index
    yield build_basic(sequence, whole.literals, base.reference, 2)


@pytest.mark.parametrize("name", PAIRS)
def test_every_builder_agrees_on_awkward_pairs(name):
    for index in every_builder(*PAIRS[name]):
        check_arrays(index, *naive_arrays(text_of(index)))


@pytest.mark.parametrize("batch", range(4))
def test_every_builder_agrees_on_random_pairs(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        for index in every_builder(*random_pair(seed)):
            check_arrays(index, *naive_arrays(text_of(index)))


@pytest.mark.parametrize("length", [65_535, 65_536, 150_000])
def test_texts_that_span_superblocks_and_levels_of_minima(length):
    rng = np.random.default_rng(length)
    letters = random_bases(rng, length - 1)
    letters[5_000:25_000] = ord("N")
    letters[40_000:43_000] = letters[30_000:33_000]
    reference = letters.tobytes().decode()
    target = mutate(rng, np.roll(letters, 50_000), 0.01).tobytes().decode() + "N" * 30_000
    for index in (build_pair([reference], ["A"])[0], *every_builder([reference], [target])):
        text = text_of(index)
        sa = divsufsort(text)
        lcp = np.roll(kasai(text, sa), 1)
        check_arrays(index, sa, lcp)
        check_searches(index, lcp, rng.integers(0, len(sa), 300))


def test_the_papers_first_figure():
    reference, target = build_pair(["ACGCGATCACG"], ["ACGAGATCACG"])
    sa = np.array([12, 9, 1, 6, 8, 10, 4, 2, 11, 5, 3, 7]) - 1
    check_arrays(reference, sa, np.array([0, 0, 3, 1, 0, 1, 2, 2, 0, 1, 1, 0]))
    sa = np.array([12, 9, 1, 4, 6, 8, 10, 2, 11, 3, 5, 7]) - 1
    check_arrays(target, sa, np.array([0, 0, 3, 1, 1, 0, 1, 2, 0, 1, 2, 0]))
