"""Sorts the suffixes of a text that fits in memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import encode
from relst_store.native import Bytes, Counts, Words, kernel, prefetch
from relst_store.parallel.threads import interruptibly, run_sliced, slices
from relst_store.sequence.letters import Letters, common_prefix

LONGEST = (1 << 31) - 1
"""The most letters that are sorted at once, as the arrays here are 32 bits wide."""
BYTES_PER_LETTER = 15
"""Peak memory of a sort and of the index made from it."""
_STEP = 1 << 18
_AHEAD = 16


class Sorted(NamedTuple):
    sa: Counts
    bwt: Bytes
    lcp: Counts
    """One value a row, then a 0."""


def suffix_array(text: Bytes) -> Counts:
    """Sort the suffixes of at most LONGEST bytes."""
    from pydivsufsort import divsufsort, dll

    def sort() -> Counts:
        # Its own threads would gain a tenth, ignore the budget, and hang a child that is forked.
        if hasattr(dll.libdivsufsort, "omp_set_num_threads"):
            dll.libdivsufsort.omp_set_num_threads(1)
        return divsufsort(text).view(np.uint32)

    return interruptibly(sort, len(text))


def sort_suffixes(letters: Letters) -> Sorted:
    length = letters.length
    text = letters.read(0, length)
    sa = suffix_array(text)
    bwt = gather(np.roll(encode(text), 1), sa, np.empty(length, np.uint8))
    del text
    # The permuted LCP array (Kärkkäinen et al.): in text order, a value falls by at most 1.
    permuted = np.empty(length, np.uint32)
    for part in slices(length - 1, _STEP):
        permuted[sa[1:][part]] = sa[:-1][part]
    shared = 0
    for part in slices(length - 1, _STEP):
        shared = _compare_with_previous(letters, part.start, permuted[part], shared)
    permuted[-1] = 0
    return Sorted(sa, bwt, gather(permuted, sa, np.zeros(length + 1, np.uint32)))


def gather(
    values: NDArray[Any], places: Counts, out: NDArray[Any], threads: int = 1
) -> NDArray[Any]:
    """Fill the front of `out` with the values at `places`."""
    run_sliced(
        lambda part: values.take(places[part], out=out[part], mode="clip"),
        len(places),
        1 << 16,
        threads,
    )
    return out


@kernel
def _compare_with_previous(letters: Letters, start: int, previous: Counts, shared: int) -> int:
    """Replace the position of each suffix's predecessor by their common prefix."""
    for i in range(len(previous)):
        prefetch(letters.codes, previous[min(i + _AHEAD, len(previous) - 1)] >> 2)
        shared += common_prefix(letters, start + i + shared, letters, previous[i] + shared)
        previous[i] = shared
        shared = max(shared - 1, 0)
    return shared


def rows_of_multiples(sa: Counts, interval: int) -> Words:
    """Return the row of each multiple of a power of two, then row 0 for the last position."""
    rows = np.zeros(-(-len(sa) // interval) + 1, np.int64)
    for part in slices(len(sa), _STEP):
        found = np.flatnonzero(sa[part] & (interval - 1) == 0)
        rows[sa[part][found] // interval] = found + part.start
    return rows
