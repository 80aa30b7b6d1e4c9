import itertools

import numpy as np
import pytest

from relst_store.construct.runs.induced import sort_numbers


def check(numbers):
    text, order = [*numbers, 0], np.full(len(numbers) + 1, 7, np.uint32)
    sort_numbers(np.array(text, np.uint32), order)
    assert order.tolist() == sorted(range(len(text)), key=lambda start: text[start:])


def test_every_short_text():
    for length in range(8):
        for numbers in itertools.product((1, 2, 3), repeat=length):
            check(numbers)


@pytest.mark.parametrize("seed", range(20))
def test_near_copies_of_one_text(seed):
    rng = np.random.default_rng(seed)
    largest = int(rng.choice([2, 5, 100_000]))
    text = np.tile(rng.integers(1, largest, rng.integers(1, 90), endpoint=True), 20)
    text[rng.integers(0, len(text), seed)] = rng.integers(1, largest, seed, endpoint=True)
    check(text.tolist())


def test_a_text_that_stays_repetitive_at_every_level():
    shorter, text = [1], [1, 2]
    while len(text) < 2000:
        shorter, text = text, text + shorter
    check(text)
