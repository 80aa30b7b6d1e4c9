"""The graph of a cohort, with backward search over its nodes.

Sources: the GCSA of Sirén's thesis, chapter 7, and the FM-index of alignment of Na and others.

The *anchor* of a reference position is its shortest unique prefix, lengthened to a least length.
A suffix of any genome that starts with an anchor is at that anchor's node. Any other is at the *new
node* that is named by its first letter and the next suffix's node. A genome is cut wherever it has
no base, and the empty suffix there is new node 0. No node's label is a prefix of another's, so with
nodes in the order of their labels, those from which a pattern can be spelled are a range.

Each node that starts with a base has one *main* edge: the reference's own from an anchor, and the
only one from a new node. These edges are in the order of their sources, as a BWT's are. Any other
edge is a *turnoff*. If a step leads back to several nodes, the pattern is a prefix of all their
labels, and so their main edges lead into the range. Turnoffs matter only where no main edge does.
"""

from relst_store.alphabet import FIRST_OTHER
from relst_store.index import capabilities
from relst_store.index.capabilities import Branches, Index
from relst_store.native import Words, capability, helper, implements, inline
from relst_store.succinct.bitvectors import Bitvectors, prefetch_bits, rank
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts, SparseBits, count_at_most, sparse_rank
from relst_store.succinct.wavelet import Wavelet, code_rank


class Graph(Index):
    """An index whose rows are nodes. It can take steps, and nothing else."""

    edges: Bitvectors
    """For each base, the nodes that a main edge reaches from a node that starts with it."""
    turnoffs: SortedInts
    """The node that each reaches, times FIRST_OTHER, plus the base that its source starts with."""
    turnoff_sources: PackedInts


class SparseGraph(Graph):
    """One of several parts. Its `edges` are left empty, since most are those of the reference."""

    bwt: Wavelet
    """The reference's."""
    new_nodes: SparseBits
    new_edges: SparseBits
    """The nodes that new nodes' edges reach, as `edges` would have them end to end."""


@capability
def _nodes_before(graph: Graph, base: int, node: int) -> int:
    """Count the nodes that sort before the base followed by the node's label."""
    raise NotImplementedError


@implements(_nodes_before, "inline")
def _from_edges(graph: Graph, base: int, node: int) -> int:
    return graph.c.starts[base] + rank(graph.edges, base, node)


@implements(_nodes_before)
def _from_reference(graph: SparseGraph, base: int, node: int) -> int:
    first, row = base * graph.length, node - sparse_rank(graph.new_nodes, node)
    new = sparse_rank(graph.new_edges, first + node) - sparse_rank(graph.new_edges, first)
    return graph.c.starts[base] + code_rank(graph.bwt, base, row) + new


@inline
def _along_main_edges(graph: Graph, base: int, lo: int, hi: int) -> tuple[int, int]:
    return _nodes_before(graph, base, lo), _nodes_before(graph, base, hi)


@inline
def _first_turnoff(graph: Graph, lo: int) -> int:
    return count_at_most(graph.turnoffs, lo * FIRST_OTHER - 1) if lo else 0


@helper
def _along_turnoff(graph: Graph, base: int, first: int, hi: int) -> tuple[int, int]:
    """Step back along any turnoff from the `first` on that reaches a node below `hi`."""
    for turnoff in range(first, graph.turnoff_sources.length):
        key = get(graph.turnoffs.values, turnoff)
        if key >= hi * FIRST_OTHER:
            break
        if key % FIRST_OTHER == base:
            source = get(graph.turnoff_sources, turnoff)
            return source, source + 1
    return 0, 0


@implements(capabilities.prefetch_row, "inline")
def prefetch_row(graph: Graph, node: int) -> None:
    prefetch_bits(graph.edges, node)


@implements(capabilities.extend_lanes)
def extend_lanes(graph: Graph, symbols: Words, los: Words, his: Words) -> None:
    for lane in range(len(symbols)):
        base, lo, hi = symbols[lane], 0, 0
        if base < FIRST_OTHER:
            lo, hi = _along_main_edges(graph, base, los[lane], his[lane])
            if lo == hi:
                lo, hi = _along_turnoff(graph, base, _first_turnoff(graph, los[lane]), his[lane])
        prefetch_bits(graph.edges, lo)
        prefetch_bits(graph.edges, hi)
        los[lane], his[lane] = lo, hi


@implements(capabilities.branch_lanes)
def branch_lanes(graph: Graph, allowed: Words, los: Words, his: Words, out: Branches) -> int:
    count = 0
    for lane in range(len(allowed)):
        turnoff = -1
        for base in range(FIRST_OTHER):
            if allowed[lane] >> base & 1:
                lo, hi = _along_main_edges(graph, base, los[lane], his[lane])
                if lo == hi:
                    turnoff = _first_turnoff(graph, los[lane]) if turnoff < 0 else turnoff
                    lo, hi = _along_turnoff(graph, base, turnoff, his[lane])
                prefetch_bits(graph.edges, lo)
                out.lane[count], out.symbol[count] = lane, base
                out.lo[count], out.hi[count] = lo, hi
                count += lo < hi
    return count
