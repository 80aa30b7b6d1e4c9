"""The alignment index, as it is stored. Searches also read its reference's index and letters."""

from typing import Any

from relst_store.index.alignment.graph import Graph, SparseGraph
from relst_store.index.alignment.variants import Offsets, Presence, Variants
from relst_store.index.plain.index import Reference
from relst_store.native import Bytes, Struct
from relst_store.succinct.bitvectors import Bitvectors
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.sparse import SortedInts, SparseBits


class NodePlaces(Struct):
    """The places whose suffixes, in some genome, are at each node.

    Anchors are in the order of the reference's rows, so its suffix array gives each one's own.
    """

    is_new: Bitvectors
    of_new: PackedInts
    """One place of each new node."""
    shared: SortedInts
    further: PackedInts
    """A node and a place, for each place that a node has beyond that one."""
    new_nodes: SparseBits
    """What a sparse part has in place of `is_new`."""


class AlignmentIndex(Struct):
    """Genome 0 is the reference."""

    graph: Graph
    places: NodePlaces
    variants: Variants
    presence: Presence
    offsets: Offsets
    has_codes: Bytes
    """1 for each genome that holds an IUPAC code other than N, which the index leaves out."""
    new_edges: SparseBits
    """What a sparse part has in place of its graph's edges."""

    @staticmethod
    def later_fields() -> dict[str, Any]:
        """Return what stands in for the fields that format 2 lacks."""
        return {"places.new_nodes": SparseBits.empty(), "new_edges": SparseBits.empty()}

    def graph_over(self, reference: Reference) -> Graph:
        """Return the graph, in the form that can be searched."""
        graph = self.graph
        if graph.edges.vectors:
            return graph
        own = (getattr(graph, name) for name in graph.layout)
        return SparseGraph(*own, reference.bwt, self.places.new_nodes, self.new_edges)  # type: ignore[call-arg]

    @property
    def version(self) -> int | None:
        """The format of a store that holds it, if a reader of format 2 would misread it."""
        return None if self.graph.edges.vectors else 3

    @property
    def genomes(self) -> int:
        return len(self.has_codes)

    @property
    def has_flips(self) -> bool:
        """Whether any genome has a flipped contig."""
        return len(self.offsets.flips.values) > 0
