import random

import numpy as np
import pytest

from relst_store.errors import InputError
from relst_store.formats.batch import Queries

_RNG = random.Random(0)
KMERS = ["".join(_RNG.choices("ACGT", k=6)) for _ in range(9000)]
PLACES = [0, 4095, 4096, len(KMERS) - 2]


def changed(at, two):
    return [*KMERS[:at], *two, *KMERS[at + 2 :]]


@pytest.mark.parametrize("at", PLACES)
@pytest.mark.parametrize(
    "two",
    [
        ("ACGTAC", "GTACGT"),
        ("ACGTA", "CGTACGT"),
        ("ACGTACG", "TACGT"),
        ("acgtac", "GTNCGT"),
        (b"ACGTAC", "GTACGT"),
        ("A" * 255, "C" * 256),
    ],
)
def test_a_long_list_keeps_each_pattern_whole(at, two):
    patterns = changed(at, two)
    expected = [p.upper().encode() if isinstance(p, str) else p for p in patterns]
    queries = Queries.of(patterns)
    assert [part.tobytes() for part in np.split(queries.letters, queries.offsets[1:-1])] == expected


@pytest.mark.parametrize("at", PLACES)
@pytest.mark.parametrize(
    "two",
    [("ACGTAC\nACGT", "A"), ("ACGTACGTACGT", ""), ("", "A"), ("ACGTAÄ", "ACGTAC"), (6, "ACGTAC")],
)
def test_a_long_list_is_refused_for_one_bad_pattern(at, two):
    with pytest.raises(InputError):
        Queries.of(changed(at, two))
