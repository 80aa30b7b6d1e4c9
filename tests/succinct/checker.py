"""One checker for every succinct structure: each query, at every position, against a naive twin.

A structure has one kernel, which answers any of its queries, so that there is little to compile.
"""

import numpy as np

SIZES = [0, 1, 63, 64, 65, 127, 128, 129, 1000]
"""Lengths on both sides of a word and of a cache line."""


def examples(alphabet, large):
    """Return named sequences over an alphabet: empty, random, uniform, skewed, runs and large."""
    rng = np.random.default_rng(len(alphabet))
    alphabet = np.asarray(alphabet, np.int64)
    skew = 0.3 ** np.arange(len(alphabet))
    return {
        **{f"random {size}": rng.choice(alphabet, size) for size in SIZES},
        "all least": np.full(300, alphabet.min()),
        "all greatest": np.full(300, alphabet.max()),
        "skewed": rng.choice(alphabet, 2000, p=skew / skew.sum()),
        "runs": rng.choice(alphabet, 20).repeat(rng.integers(1, 400, 20)),
        "large": rng.choice(alphabet, large),
    }


def check(kernel, structure, query, expected, *arguments):
    """Ask `kernel(structure, query, a, b, c, out)` for every answer in `expected`.

    Up to three arguments are broadcast against `expected`. Any others are zero.
    """
    expected = np.asarray(expected, np.int64)
    columns = [np.broadcast_to(each, expected.shape).astype(np.int64) for each in arguments]
    unused = [np.zeros_like(expected)] * (3 - len(columns))
    answers = np.empty_like(expected)
    kernel(structure, query, *columns, *unused, answers)
    for wrong in np.flatnonzero(answers != expected)[:1]:
        asked = [int(column[wrong]) for column in columns]
        raise AssertionError(
            f"query {query} of {asked} gave {answers[wrong]}, not {expected[wrong]}"
        )


def ranges(length, widths):
    """Yield, for each width, the half-open range from every position, cut short at the end."""
    starts = np.arange(length + 1)
    for width in widths:
        yield width, starts, np.minimum(starts + width, length)


def window_minima(values, width, of_none):
    """Return the least value of each of the `ranges` of one width."""
    padded = np.append(values, np.full(width + 1, of_none))
    windows = np.lib.stride_tricks.sliding_window_view(padded, width)[: len(values) + 1]
    return windows.min(axis=1, initial=of_none)


def nearest_marks(marks, none):
    """For each position and the end, return the last mark before it and the first from there on."""
    places = np.flatnonzero(marks)
    before = places.searchsorted(np.arange(len(marks) + 1))
    return np.append(none, places)[before], np.append(places, none)[before]
