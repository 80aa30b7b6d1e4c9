"""The suffix tree, the FM-index and the LCP array inside your own `@numba.njit` functions.

Pass `genome.tree`, `genome.fm` or `genome.lcp` as an argument, and call its methods as in Python,
one value at a time. Arguments are checked there too. Nothing needs importing for that: this module
has `Node`, and the types for explicit signatures and typed containers. See docs/suffix-tree.md.
"""

from numba import types

from relst_store.api.compiled import view_type
from relst_store.index.relative.index import GenomeIndex
from relst_store.index.tree.nodes import Node

__all__ = ["Node", "fm_type", "lcp_type", "node_type", "tree_type"]

tree_type = view_type("SuffixTree", GenomeIndex)
fm_type = view_type("FMIndex", GenomeIndex)
lcp_type = view_type("LCPArray", GenomeIndex)
node_type = types.NamedUniTuple(types.int64, 2, Node)
