import random

import numpy as np
import pytest
from pairs import (
    PAIRS,
    bases,
    build_pair,
    indexes,
    mutated,
    naive_matching_statistics,
    random_pair,
    text_of,
)

from relst_store.alphabet import encode
from relst_store.search.matches.forward import forward_lengths


def found(index, query, threads=1):
    lengths = np.full(len(query), -1)
    forward_lengths(index, encode(np.frombuffer(query.encode(), np.uint8)), lengths, threads)
    return lengths.tolist()


def by_scanning(index, query):
    return naive_matching_statistics(text_of(index).decode(), query)


@pytest.mark.parametrize("name", PAIRS)
def test_awkward_pairs(name):
    rng = random.Random(0)
    both = "".join(text_of(index).decode() for index in indexes(name))
    for index in indexes(name):
        for query in ("", both, mutated(rng, both, 0.01) + bases(rng, 50, "ACGTN?")):
            assert found(index, query) == by_scanning(index, query)


def test_random_pairs():
    for seed in range(100):
        reference, target = random_pair(seed)
        index, query = build_pair(reference, target)[1], reference[0] + target[0][::2] + target[0]
        assert found(index, query) == by_scanning(index, query)


@pytest.mark.parametrize("threads", [1, 3])
def test_long_matches_outlast_kernel_calls_and_parts(threads):
    unique = bases(random.Random(1), 100_000)
    index = build_pair([unique], [unique, "ACG" * 20_000])[1]
    assert found(index, unique, threads) == list(range(len(unique), 0, -1))
    expected = [min(90_000 - start, 60_000 - start % 3) for start in range(90_000)]
    assert found(index, "ACG" * 30_000, threads) == expected
