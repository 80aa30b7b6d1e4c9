"""The genomes that hold the suffixes in some rows of a run-length index."""

from relst_store.index.capabilities import locate_ranges
from relst_store.index.runs.index import RunIndex
from relst_store.native import Bytes, helper, kernel, scratch
from relst_store.succinct.sparse import bisect_words

_ROWS_AT_ONCE = 2048


@helper
def mark_holders(index: RunIndex, lo: int, hi: int, is_holder: Bytes) -> int:
    """Mark the genomes of rows [lo, hi), and count those that were not marked before.

    It stops once it has marked them all, so a node near the root costs far less than its leaves.
    """
    bounds, positions, count = scratch(2), scratch(_ROWS_AT_ONCE), 0
    while lo < hi and count < len(is_holder):
        size = min(hi - lo, _ROWS_AT_ONCE)
        bounds[0], bounds[1], lo = lo, lo + size, lo + size
        locate_ranges(index, bounds[:1], bounds[1:], positions)
        for i in range(size):
            genome = index.owners[bisect_words(index.contigs.starts, positions[i]) - 1]
            count += is_holder[genome] == 0
            is_holder[genome] = 1
    return count


@kernel
def find_holders(index: RunIndex, lo: int, hi: int, is_holder: Bytes) -> int:
    return mark_holders(index, lo, hi, is_holder)
