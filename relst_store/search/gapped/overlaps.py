"""Chooses among alignments that overlap, in a genome or on a query."""

import numpy as np

from relst_store.native import Words, kernel
from relst_store.succinct.small_large import NOWHERE


def winners(groups: Words, starts: Words, ends: Words, best_first: Words) -> Words:
    """Return each interval's own number, or that of a better one in its group that displaces it.

    Taken best first, each that is left displaces those that share over half of the shorter with it.
    """
    order = np.lexsort((starts, groups))
    ranks, found = order.argsort(), np.full(len(order), NOWHERE)
    longest = int((ends - starts).max(initial=0))
    _displace(groups[order], starts[order], ends[order], longest, ranks[best_first], found)
    return order[found[ranks]]


@kernel
def _displace(
    groups: Words, starts: Words, ends: Words, longest: int, best_first: Words, found: Words
) -> None:
    for rank in range(len(best_first)):
        best = best_first[rank]
        if found[best] != NOWHERE:
            continue
        found[best], start, end = best, starts[best], ends[best]
        for way in range(-1, 2, 2):
            other = best + way
            while (
                0 <= other < len(groups)
                and groups[other] == groups[best]
                and start - longest < starts[other] < end
            ):
                shared = min(end, ends[other]) - max(start, starts[other])
                shorter = min(end - start, ends[other] - starts[other])
                if 2 * shared > shorter and found[other] == NOWHERE:
                    found[other] = best
                other += way
