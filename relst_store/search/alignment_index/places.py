"""Turns ranges of nodes into the places where a match may start."""

from typing import NamedTuple

import numpy as np

from relst_store.index.alignment.index import AlignmentIndex, NodePlaces
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Words, kernel
from relst_store.search.hits import select, text_positions
from relst_store.search.ranges import Ranges
from relst_store.sequence.intervals import ramps
from relst_store.succinct.bitvectors import rank
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.sparse import count_at_most, sparse_rank


class Starts(NamedTuple):
    """Where patterns may start, each place once. They are sorted by query and locus."""

    query: Words
    turned: Words
    place: Words
    locus: Words
    """The reference position that the place corresponds to, or the reference's length if none."""


class Origins(NamedTuple):
    """Which range of nodes led to which of the `Starts`: a row for each such pair, as numbers.

    A node may have further places beside its own. The rows of those come last.
    """

    range: Words
    start: Words


def starts_of(index: AlignmentIndex, base: GenomeIndex, ranges: Ranges) -> tuple[Starts, Origins]:
    """Return the places of some ranges, which are in the order of their queries."""
    nodes = np.array([ranges.lo, ranges.hi])
    news, further = np.empty((2, *nodes.shape), np.int64)
    _count_before(index.places, nodes.ravel(), news.ravel(), further.ravel())
    rows = nodes - news
    places = np.concatenate(
        [
            text_positions(base, *rows.compress(rows[1] > rows[0], axis=1)),
            _unpack(index.places.of_new, *news),
            _unpack(index.places.further, *further),
        ]
    )
    numbers = np.arange(len(ranges.lo))
    origin = np.concatenate([numbers.repeat(his - los) for los, his in (rows, news, further)])
    query, turned = ranges.query[origin], ranges.turned[origin]

    loci, in_jumps = places.copy(), np.flatnonzero(places >= base.length)
    loci[in_jumps] = index.variants.loci.take(places[in_jumps] - base.length)
    # Letters that come after a contig's last have that one's locus.
    ends = np.append(base.contigs.starts[1:][base.contigs.lengths > 0] - 1, base.length + 1)
    loci -= ends[ends.searchsorted(loci)] == loci
    keys = (query * (base.length + 1) + loci) * 2 + turned
    order = np.lexsort((places - loci, keys))
    is_first = (np.diff(keys[order], prepend=-1) != 0) | (np.diff(places[order], prepend=-1) != 0)
    start = np.empty_like(order)
    start[order] = is_first.cumsum() - 1
    return select(Starts(query, turned, places, loci), order[is_first]), Origins(origin, start)


def _unpack(ints: PackedInts, los: Words, his: Words) -> Words:
    some = np.flatnonzero(his > los)
    return ints.take(ramps(his[some] - los[some], los[some]))


@kernel
def _count_before(places: NodePlaces, nodes: Words, news: Words, further: Words) -> None:
    """Count the new nodes before each node, and the further places of those before it."""
    for i in range(len(nodes)):
        if places.is_new.vectors:
            news[i] = rank(places.is_new, 0, nodes[i])
        else:
            news[i] = sparse_rank(places.new_nodes, nodes[i])
        further[i] = count_at_most(places.shared, nodes[i] - 1)
