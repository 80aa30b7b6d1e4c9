"""Turns ranked slots into the graph's nodes and edges.

A slot's label is told by its key and those after it, up to the first anchor or cut. So sorting the
suffixes of the keys puts the slots in the order of their nodes.
"""

import numpy as np

from relst_store.alphabet import END_SYMBOL, FIRST_OTHER, NO_SYMBOL
from relst_store.construct.alignment.detours import ANCHOR, CUT, RANK_SHIFT, Slots
from relst_store.construct.target.doubling import suffix_order
from relst_store.index.alignment.graph import Graph
from relst_store.index.alignment.index import NodePlaces
from relst_store.index.column import Column
from relst_store.index.plain.index import Reference
from relst_store.native import Bytes, Counts, Words, inline, kernel, prefetch
from relst_store.parallel.threads import run_sliced, slices
from relst_store.succinct.bitvectors import (
    BITS_PER_WORD,
    Bitvectors,
    bit_at,
    count_ones,
    prefetch_bits,
    rank,
    set_bit,
)
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import NOWHERE
from relst_store.succinct.sparse import SortedInts, SparseBits
from relst_store.succinct.wavelet import code_at

_STEP = BITS_PER_WORD << 16
"""Threads that take whole steps of the nodes write to different words."""
_AHEAD = 16
_SPARSE_COST = 2.5
"""A new node of a sparse part takes about as much as this many nodes of a plain one."""


def build_graph(
    reference: Reference, slots: Slots, threads: int, may_be_sparse: bool
) -> tuple[Graph, NodePlaces, SparseBits]:
    """Also return a sparse part's new edges. This uses up the slots: their keys become nodes."""
    order = suffix_order(slots.keys, threads)
    is_first, counts = _first_of_new_nodes(slots, order, threads)
    counts[END_SYMBOL] = counts[NO_SYMBOL]  # the cut sorts as the reference's end does
    counts[NO_SYMBOL] = 0
    length = reference.bwt.length + int(counts.sum())

    is_new, of_new = Bitvectors.zeros(1, length), np.empty(counts.sum(), np.int64)
    passed = 0
    for part in slices(len(order) - 1, _STEP):
        passed = _number(slots, order[1:][part], is_first, passed, is_new, of_new)
    del order, is_first
    count_ones(is_new)
    of_new[0] = 0  # no search ends at the cut
    shared, further = _further_places(slots)
    is_sparse = may_be_sparse and len(of_new) * _SPARSE_COST < length
    places = NodePlaces(
        Bitvectors.empty() if is_sparse else is_new,
        PackedInts.of(of_new),
        SortedInts.of(shared, length),
        PackedInts.of(further),
        SparseBits.of(is_new.ones(0), length) if is_sparse else SparseBits.empty(),
    )
    del of_new

    edges = Bitvectors.zeros(FIRST_OTHER, length)
    run_sliced(
        lambda part: _copy_edges(reference, is_new, part.start, part.stop, edges),
        length,
        _STEP,
        threads,
    )
    copied = edges.words.copy() if is_sparse else None
    for part in slices(len(slots.keys) - 2, _STEP):
        _add_edges(slots, is_new, part.start, part.stop, edges)
    if copied is None:
        count_ones(edges)
        new_edges = SparseBits.empty()
    else:
        edges.words[:] ^= copied
        ones = np.concatenate([base * length + edges.ones(base) for base in range(FIRST_OTHER)])
        edges, new_edges = Bitvectors.empty(), SparseBits.of(ones, FIRST_OTHER * length)
    turning = np.flatnonzero(slots.symbols != NO_SYMBOL)
    keys = slots.keys[turning + 1] * FIRST_OTHER + slots.symbols[turning]
    turnoffs, first = np.unique(keys, return_index=True)
    graph = Graph(
        length,
        Column.of(reference.c.counts + counts),
        edges,
        SortedInts.of(turnoffs, length * FIRST_OTHER),
        PackedInts.of(slots.keys[turning[first]]),
    )
    return graph, places, new_edges


def _first_of_new_nodes(slots: Slots, order: Counts, threads: int) -> tuple[Bytes, Words]:
    """Mark the first slot, in this order, of each new node. Also count those by their symbols."""
    previous, is_first = np.empty_like(order), np.zeros(len(order), np.uint8)
    for part in slices(len(order) - 1, _STEP):
        previous[order[1:][part]] = order[part]
    counts = np.zeros((len(order) // _STEP + 1, NO_SYMBOL + 1), np.int64)

    def compare(part: slice) -> None:
        _compare_labels(slots.keys, previous, part.start, part.stop, is_first)
        firsts = slots.symbols[part][is_first[part].view(bool)]
        counts[part.start // _STEP] = np.bincount(firsts, minlength=NO_SYMBOL + 1)

    run_sliced(compare, len(order) - 1, _STEP, threads)
    return is_first, counts.sum(axis=0)


def _further_places(slots: Slots) -> tuple[Words, Words]:
    """Return, sorted and each pair once, the nodes and places of the slots that kept theirs."""
    kept = np.flatnonzero(slots.places != NOWHERE)
    nodes, places = slots.keys[kept], slots.places[kept]
    order = np.lexsort((places, nodes))
    nodes, places = nodes[order], places[order]
    is_distinct = (np.diff(nodes, prepend=-1) != 0) | (np.diff(places, prepend=-1) != 0)
    return nodes[is_distinct], places[is_distinct]


@inline
def _is_anchor(key: int) -> bool:
    return key & ANCHOR != 0


@kernel
def _compare_labels(keys: Words, previous: Counts, lo: int, hi: int, is_first: Bytes) -> None:
    """Compare each label with the one before it in order, as Kasai and others compare suffixes."""
    same = 0
    for slot in range(lo, hi):
        prefetch(keys, previous[min(slot + _AHEAD, hi - 1)])
        other, key = previous[slot], keys[slot + same]
        while key == keys[other + same] and key != CUT and not _is_anchor(key):
            same += 1
            key = keys[slot + same]
        is_first[slot] = key != keys[other + same] and not _is_anchor(keys[slot])
        same = max(same - 1, 0)


@kernel
def _number(
    slots: Slots, order: Counts, is_first: Bytes, passed: int, is_new: Bitvectors, of_new: Words
) -> int:
    """Give slots their nodes, after `passed` new ones, and return how many have been passed then.

    A slot keeps its place only if that is not its node's own.
    """
    for i in range(len(order)):
        slot, ahead = order[i], order[min(i + _AHEAD, len(order) - 1)]
        prefetch(slots.keys, ahead)
        prefetch(slots.places, ahead)
        prefetch(is_first, ahead)
        key = slots.keys[slot]
        if is_first[slot]:
            set_bit(is_new, 0, (key >> RANK_SHIFT) + passed)
            of_new[passed], passed = slots.places[slot], passed + 1
        slots.keys[slot] = (key >> RANK_SHIFT) + passed - (not _is_anchor(key))
        if not _is_anchor(key) and slots.places[slot] == of_new[passed - 1]:
            slots.places[slot] = NOWHERE
    return passed


@kernel
def _copy_edges(
    reference: Reference, is_new: Bitvectors, lo: int, hi: int, edges: Bitvectors
) -> None:
    row = lo - rank(is_new, 0, lo)
    for node in range(lo, hi):
        if not bit_at(is_new, 0, node):
            base, row = code_at(reference.bwt, row), row + 1
            if base < FIRST_OTHER:
                set_bit(edges, base, node)


@kernel
def _add_edges(slots: Slots, is_new: Bitvectors, lo: int, hi: int, edges: Bitvectors) -> None:
    """Add the new nodes' edges to the reference's. Only a turnoff's slot keeps its symbol."""
    nodes = slots.keys
    for slot in range(lo, hi):
        base, ahead = slots.symbols[slot], nodes[min(slot + _AHEAD, hi)]
        prefetch_bits(is_new, ahead)
        prefetch_bits(edges, ahead)
        if base == NO_SYMBOL:
            continue
        if bit_at(is_new, 0, nodes[slot]):
            set_bit(edges, base, nodes[slot + 1])
        # A base leads back from a node to one node at most, so an edge that is there is this one.
        if bit_at(edges, base, nodes[slot + 1]):
            slots.symbols[slot] = NO_SYMBOL
