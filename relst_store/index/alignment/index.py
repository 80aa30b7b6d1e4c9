"""The alignment index, as it is stored. Searches also read its reference's index and letters."""

from relst_store.index.alignment.graph import Graph
from relst_store.index.alignment.variants import Offsets, Presence, Variants
from relst_store.native import Bytes, Struct
from relst_store.succinct.bitvectors import Bitvectors
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.sparse import SortedInts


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


class AlignmentIndex(Struct):
    """Genome 0 is the reference."""

    graph: Graph
    places: NodePlaces
    variants: Variants
    presence: Presence
    offsets: Offsets
    has_codes: Bytes
    """1 for each genome that holds an IUPAC code other than N, which the index leaves out."""

    @property
    def genomes(self) -> int:
        return len(self.has_codes)

    @property
    def has_flips(self) -> bool:
        """Whether any genome has a flipped contig."""
        return len(self.offsets.flips.values) > 0
