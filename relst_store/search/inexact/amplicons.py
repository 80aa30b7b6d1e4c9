"""In-silico PCR: pairs the hits of primers that face each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.native import Words
from relst_store.search.hits import ROWS_PER_CALL, Hits, joined, select
from relst_store.search.ranges import groups
from relst_store.sequence.intervals import ramps


class Products(NamedTuple):
    query: Words
    """The number of the pair."""
    contig: Words
    start: Words
    end: Words
    reverse: Words
    """1 where the forward primer lies on the reverse strand."""
    mismatches: Words
    """Of both primers together."""


def find_products(
    hits: Hits, starts: Words, longest: int, both: bool, circular: bool
) -> Iterator[Products]:
    """Yield every product, sorted. Queries 2i and 2i + 1 are the primers of pair i.

    `starts` are where the contigs start in the genome's text.
    """
    lefts, rights = select(hits, hits.reverse == 0), select(hits, hits.reverse == 1)
    lefts = lefts if both else select(lefts, lefts.query % 2 == 0)
    lefts = select(lefts, np.lexsort((lefts.query, lefts.start, lefts.contig, lefts.query // 2)))
    lengths = np.diff(starts) - 1
    if circular:  # each contig is written twice, and a product is at most one lap
        lap = lengths[rights.contig]
        rights = joined([rights, rights._replace(start=rights.start + lap, end=rights.end + lap)])
        starts = 3 * starts
    keys = rights.query * starts[-1] + starts[rights.contig] + rights.end
    order = keys.argsort()
    rights, keys = select(rights, order), keys[order]

    # The other primer's hit ends no sooner than this one's, and on the same contig.
    origins = (lefts.query ^ 1) * starts[-1] + starts[lefts.contig]
    limits = np.minimum(lefts.start + longest, lengths[lefts.contig] + lefts.start * circular)
    firsts = keys.searchsorted(origins + lefts.end)
    counts = np.maximum(keys.searchsorted(origins + limits, "right") - firsts, 0)
    for part in groups(np.append(0, counts.cumsum()), ROWS_PER_CALL):
        left = select(lefts, np.arange(part.start, part.stop).repeat(counts[part]))
        right = select(rights, ramps(counts[part], firsts[part]))
        pair, reverse = np.divmod(left.query, 2)
        mismatches = left.mismatches + right.mismatches
        products = Products(pair, left.contig, left.start, right.end, reverse, mismatches)
        yield select(products, right.start >= left.start)
