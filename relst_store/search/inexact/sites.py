"""Keeps one hit for each site, of the many overlapping stretches that are near a pattern.

The best stretch is kept, those that overlap it on its strand are dropped, and so on. The best has
the fewest edits, then the length nearest to the pattern's, then the smaller, then the first start.
So every stretch overlaps a kept one that has no more edits.
"""

import numpy as np

from relst_store.native import Struct, Words, kernel
from relst_store.search.hits import Hits, select

MOST_STRETCHES = 1 << 24
"""Sites are chosen among all of a pattern's stretches at once, at some 150 bytes each."""
_OPEN = -1


class _Stretches(Struct):
    query: Words
    contig: Words
    start: Words
    end: Words
    reverse: Words
    longest: int


def best_sites(hits: Hits, lengths: Words) -> Hits:
    """Choose among all the hits of some queries, sorted by place. Each has its pattern's length."""
    return select(hits, site_of(hits, lengths) == np.arange(len(lengths)))


def site_of(hits: Hits, lengths: Words) -> Words:
    """Return, for each hit, the best of those that `best_sites` keeps and that overlap it."""
    spans = hits.end - hits.start
    excess = spans - lengths
    oddness = 2 * np.abs(excess) - (excess < 0)
    ranks = hits.mismatches * (oddness.max(initial=0) + 1) + oddness
    # numpy sorts small integers by counting.
    order = ranks.astype(np.min_scalar_type(ranks.max(initial=0))).argsort(kind="stable")
    sites = np.full(len(order), _OPEN)
    _choose(_Stretches(*hits[:5], spans.max(initial=0)), order, sites)
    return sites


@kernel
def _choose(stretches: _Stretches, order: Words, sites: Words) -> None:
    for rank in range(len(order)):
        best = order[rank]
        if sites[best] != _OPEN:
            continue
        start, end = stretches.start[best], stretches.end[best]
        for way in range(-1, 2, 2):
            other = best + way
            while (
                0 <= other < len(order)
                and stretches.query[other] == stretches.query[best]
                and stretches.contig[other] == stretches.contig[best]
                and start - stretches.longest < stretches.start[other] < end
            ):
                is_on_strand = stretches.reverse[other] == stretches.reverse[best]
                if is_on_strand and stretches.end[other] > start and sites[other] == _OPEN:
                    sites[other] = best
                other += way
        sites[best] = best
