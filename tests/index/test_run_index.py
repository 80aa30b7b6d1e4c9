"""The run-length index against a plain suffix array."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from collection import COLLECTIONS, index_of, sources, text_of
from pairs import BUDGET, bases, mutated, naive_arrays, reverse_complement
from pydivsufsort import divsufsort, kasai
from search import scans

from relst_store.alphabet import SYMBOLS
from relst_store.construct.runs import builder, groups
from relst_store.construct.runs.builder import Lot
from relst_store.construct.runs.parts import build_parts
from relst_store.errors import ResourceError, StoreError
from relst_store.index import batches
from relst_store.index.runs.repeats import never_repeated
from relst_store.parallel.pool import Processes


def answers(kernel, index, values, *options):
    values = np.array(values, np.int64)
    kernel(index, values, *options)
    return values


def check(index, text, sa, lcp, step=1):
    letters, rows = np.frombuffer(text, np.uint8), np.arange(0, len(text), step)
    inverse, bwt = np.argsort(sa), letters[sa - 1]
    assert index.length == len(text)
    assert index.runs == 1 + np.count_nonzero(np.diff(bwt))
    assert np.array_equal(answers(batches.sa_rows, index, range(len(text))), sa)
    assert np.array_equal(answers(batches.sa_rows, index, rows[::-1]), sa[rows[::-1]])
    assert np.array_equal(answers(batches.bwt_rows, index, rows), bwt[rows])
    assert np.array_equal(answers(batches.lf_rows, index, rows), inverse[sa - 1][rows])
    assert np.array_equal(answers(batches.psi_rows, index, inverse[sa - 1][rows]), rows)
    ends = np.append(rows, len(text))
    for symbol, byte in enumerate([*SYMBOLS, ord("?")]):
        ranks = np.append(0, np.cumsum(bwt == byte))
        assert np.array_equal(answers(batches.rank_rows, index, ends, symbol), ranks[ends])
    if index.has_tree:
        assert np.array_equal(answers(batches.isa_positions, index, rows), inverse[rows])
        assert np.array_equal(answers(batches.lcp_rows, index, rows), lcp[rows])
        decoded = np.empty(len(text), np.int64)
        batches.lcp_range(index, 0, decoded)
        assert np.array_equal(decoded, lcp)


def check_by_sorting(index, genomes, step):
    text = text_of(genomes)
    letters = np.frombuffer(text, np.uint8).copy()
    sa = divsufsort(letters)
    check(index, text, sa.astype(np.int64), np.roll(kasai(letters, sa), 1), step)


@pytest.mark.parametrize("name", COLLECTIONS)
def test_arrays(name):
    text = text_of(COLLECTIONS[name])
    for tree in (False, True):
        check(index_of(name, tree), text, *naive_arrays(text))


@pytest.mark.parametrize("name", COLLECTIONS)
def test_lcp_searches(name):
    index, lcp = index_of(name), naive_arrays(text_of(COLLECTIONS[name]))[1]
    rng = np.random.default_rng(0)
    rows = np.append(rng.integers(0, len(lcp), 60), [0, len(lcp) - 1])
    for or_equal in (False, True):
        smaller = [np.flatnonzero(lcp < lcp[row] + or_equal) for row in rows]
        after = [min(each[each > row], default=-1) for each, row in zip(smaller, rows, strict=True)]
        before = [
            max(each[each < row], default=-1) for each, row in zip(smaller, rows, strict=True)
        ]
        assert answers(batches.smaller_rows, index, rows, True, or_equal).tolist() == after
        assert answers(batches.smaller_rows, index, rows, False, or_equal).tolist() == before
    ends = np.minimum(rows + 2 ** rng.integers(0, 12, len(rows)), len(lcp))
    least = [lo + lcp[lo:hi].argmin() for lo, hi in zip(rows, ends, strict=True)]
    assert answers(batches.rmq_rows, index, rows, ends).tolist() == least


def cohort(count, length):
    rng = random.Random(count)
    genomes = [bases(rng, length)]
    while len(genomes) < count:
        genomes.append(mutated(rng, rng.choice(genomes), 0.002))
    return [[genome] for genome in genomes]


def test_runs_longer_than_a_line_and_work_in_many_steps(monkeypatch):
    monkeypatch.setattr(builder, "_PIECE", 1001)
    monkeypatch.setattr(groups, "_STEP", 500)
    genomes = [*cohort(12, 3000), ["AC" + "N" * 140_000 + "GT"], ["T" * 70_000, "R" * 66_000]]
    index = builder.build_part(Lot(sources(genomes)), BUDGET._replace(threads=3), True, spacing=20)
    check_by_sorting(index, genomes, 37)


@pytest.mark.parametrize(("count", "length"), [(20, 3000), (150, 400), (70, 5000)])
def test_every_row_is_located_though_many_breaks_are_dropped(count, length):
    genomes = cohort(count, length)
    index = builder.build_part(Lot(sources(genomes)), BUDGET)
    assert index.dropped > index.runs / 4
    check_by_sorting(index, genomes, 7)


@pytest.mark.parametrize("tree", [False, True])
def test_a_phrase_with_many_rare_forms(tree):
    rng = random.Random(5)
    common = bases(rng, 300)
    genomes = [[mutated(rng, common, 0.004)] for _ in range(400)]
    index = builder.build_part(Lot(sources(genomes)), BUDGET, tree, spacing=60)
    check_by_sorting(index, genomes, 7)


@pytest.mark.parametrize("seed", range(4))
def test_a_pattern_with_a_16_mer_that_is_never_repeated_occurs_once_in_each(seed, monkeypatch):
    monkeypatch.setattr(builder, "_PIECE", 700)
    rng = random.Random(seed)
    shared, half = bases(rng, 900), bases(rng, 20)
    genomes = [
        [shared, half + reverse_complement(half), "ACGT" * 20 + "N" * 40],
        [shared[:500] + shared[100:140] + shared[500:]],
        [reverse_complement(shared[600:650]), mutated(rng, shared, 0.01)],
    ]
    index = builder.build_part(Lot(sources(genomes), finds_repeats=True), BUDGET)
    contigs = [contig for genome in genomes for contig in genome]
    patterns = sorted({each[i : i + 24] for each in contigs for i in range(len(each) - 10)})
    is_single = never_repeated(index.repeated, *scans.batch(patterns))
    most = [
        max(len(scans.hits(each, pattern, True, 0)) for each in genomes) for pattern in patterns
    ]
    assert set(np.compress(is_single, most)) == {1}
    assert is_single.sum() > 0.8 * most.count(1) and max(most) > 2


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_small_budget_makes_parts(tmp_path, is_remote):
    rng = random.Random(2)
    genomes = [[bases(rng, 1500)] for _ in range(9)]
    budget = BUDGET._replace(memory=400_000, scratch=tmp_path)
    with ThreadPoolExecutor(2) as workers:
        pool = Processes(workers, 2) if is_remote else None
        parts, done = list(build_parts(sources(genomes), budget, pool=pool)), 0
    assert 1 < len(parts) < len(genomes)
    for part in parts:
        check_by_sorting(part, genomes[done : done + part.genomes], 1)
        done += part.genomes
    assert done == len(genomes)
    with pytest.raises(ResourceError, match="Raise --memory, or leave out --tree"):
        builder.build_part(Lot(sources(genomes)), budget, tree=True)
    with pytest.raises(ResourceError, match=r"one genome .* Raise --memory"):
        builder.build_part(Lot(sources(genomes)), budget._replace(memory=10_000))


def test_the_inverse_needs_the_tree():
    with pytest.raises(StoreError, match="--tree"):
        answers(batches.isa_positions, index_of("mutated", False), [3])
