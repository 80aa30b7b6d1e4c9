"""A genome's suffix tree."""

import operator
from collections.abc import Iterator
from typing import Any, TypeAlias

from relst_store.alphabet import SYMBOLS
from relst_store.api.arguments import flag, integer, thread_count
from relst_store.api.view import IndexView, symbol_of
from relst_store.errors import InputError, OutOfRangeError
from relst_store.index.tree import labels, navigation, traversal
from relst_store.index.tree.nodes import Node
from relst_store.native import Words

__all__ = ["Node", "SuffixTree"]

_Rows: TypeAlias = tuple[int, int]


class SuffixTree(IndexView):
    """The suffix tree of a genome's indexed text: `genome.tree`.

    A node is a `Node(lo, hi)`, or any pair of the same rows. Its label is the text on the path from
    the root, and a leaf's ends with the end symbol. Where there is no such node, the answer is
    None.
    """

    def root(self) -> Node:
        """Return the node of all rows, whose label is empty."""
        return Node(0, self._length)

    def is_leaf(self, v: _Rows) -> bool:
        """Say whether `v` is a single suffix.

        Args:
            v: A node.
        """
        return self.count(v) == 1

    def is_ancestor(self, v: _Rows, w: _Rows) -> bool:
        """Say whether `v` is on the path from the root to `w`, both inclusive.

        Args:
            v: A node.
            w: Another node, or the same.
        """
        (lo, hi), (inner_lo, inner_hi) = self._rows(v), self._rows(w)
        return lo <= inner_lo and inner_hi <= hi

    def count(self, v: _Rows) -> int:
        """Return the number of leaves under `v`, which is how often its label occurs.

        Args:
            v: A node.
        """
        lo, hi = self._rows(v)
        return hi - lo

    def locate(self, v: _Rows) -> int:
        """Return the text position of leaf `v`, or of an inner node's first leaf.

        `fm.sa(range(v.lo, v.hi))` gives every position of the label.

        Args:
            v: A node.
        """
        return self._number(navigation.LOCATE, v)

    def parent(self, v: _Rows) -> Node | None:
        """Return the node above `v`, or None for the root.

        Args:
            v: A node.
        """
        return self._node(navigation.PARENT, v)

    def first_child(self, v: _Rows) -> Node | None:
        """Return the child whose edge starts with the least byte, or None for a leaf.

        Args:
            v: A node.
        """
        return self._node(navigation.FIRST_CHILD, v)

    def next_sibling(self, v: _Rows) -> Node | None:
        """Return the parent's next child in byte order, or None if `v` is the last.

        Args:
            v: A node.
        """
        return self._node(navigation.NEXT_SIBLING, v)

    def children(self, v: _Rows) -> list[Node]:
        """Return the children of `v` in byte order. A leaf has none.

        Args:
            v: A node.
        """
        found = []
        child = self.first_child(v)
        while child is not None:
            found.append(child)
            child = self.next_sibling(child)
        return found

    def lca(self, v: _Rows, w: _Rows) -> Node:
        """Return the lowest node that is an ancestor of both, which may be one of them.

        Args:
            v: A node.
            w: Another node, or the same.
        """
        kernel, number = navigation.LCA
        return Node(*kernel(self._index, number, *self._rows(v), *self._rows(w)))

    def string_depth(self, v: _Rows) -> int:
        """Return the length of the label of `v`. A leaf's includes the end symbol.

        Args:
            v: A node.
        """
        return self._number(navigation.STRING_DEPTH, v)

    def tree_depth(self, v: _Rows) -> int:
        """Return the number of edges from the root to `v`, in time that follows that number.

        Args:
            v: A node.
        """
        return self._number(navigation.TREE_DEPTH, v)

    def ancestor_at_string_depth(self, v: _Rows, d: int) -> Node | None:
        """Return the highest ancestor of `v`, itself included, of string depth at least `d`.

        Args:
            v: A node.
            d: A number of letters.
        """
        return self._node(navigation.AT_STRING_DEPTH, v, self._distance(d, "d"))

    def ancestor_at_tree_depth(self, v: _Rows, d: int) -> Node | None:
        """Return the ancestor of `v`, itself included, that is `d` edges below the root.

        Args:
            v: A node.
            d: A number of edges.
        """
        return self._node(navigation.AT_TREE_DEPTH, v, self._distance(d, "d"))

    def suffix_link(self, v: _Rows, k: int = 1) -> Node | None:
        """Return the node whose label is that of `v` less its first `k` letters, if it has `k`.

        Args:
            v: A node.
            k: How many letters to drop.
        """
        return self._node(navigation.SUFFIX_LINK, v, self._distance(k, "k"))

    def weiner_link(self, v: _Rows, letter: str | bytes | int) -> Node | None:
        """Return the highest node whose label starts with `letter` and then the label of `v`.

        Args:
            v: A node.
            letter: A str or bytes of length 1, in either case, or a byte's value.
        """
        return self._node(navigation.WEINER_LINK, v, symbol_of(letter))

    def child(self, v: _Rows, letter: str | bytes | int) -> Node | None:
        """Return the child of `v` whose edge starts with `letter`.

        Args:
            v: A node.
            letter: A str or bytes of length 1, in either case, or a byte's value.
        """
        return self._node(navigation.CHILD, v, symbol_of(letter))

    def letter(self, v: _Rows, i: int) -> str:
        """Return letter `i` of the label of `v`, from 0 to the string depth exclusive.

        Args:
            v: A node.
            i: An offset in the label.
        """
        symbol = self._number(navigation.LABEL_SYMBOL, v, self._distance(i, "i"))
        if symbol < 0:
            raise OutOfRangeError(f"no letter {i} in a label of length {self.string_depth(v)}")
        return chr(SYMBOLS[symbol])

    def label(self, v: _Rows) -> str:
        """Return the text on the path from the root to `v`. A leaf's is its whole suffix.

        Args:
            v: A node.
        """
        return labels.read_label(self._index, self._rows(v)[0], self.string_depth(v))

    def preorder(
        self,
        v: _Rows | None = None,
        *,
        leaves: bool = True,
        leaf_depths: bool = True,
        threads: int = 1,
    ) -> Iterator[tuple[Words, Words, Words]]:
        """Yield the subtree of `v` in preorder, as `(lo, hi, string_depth)` arrays.

        Each batch is new, and has 1 to 65,536 nodes.

        Args:
            v: The top of the subtree. By default, the root.
            leaves: Whether to include the leaves.
            leaf_depths: Whether to find the leaves' depths, which is slow, or to give -1.
            threads: How many to use. It changes no result.
        """
        lo, hi = self._rows(self.root() if v is None else v)
        if v is not None:
            self.parent(v)  # refuses rows that are not a node
        options = flag("leaves", leaves), flag("leaf_depths", leaf_depths), thread_count(threads)
        return traversal.preorder(self._index, lo, hi, *options)

    def _rows(self, v: Any) -> _Rows:
        try:
            if type(v) is bytes:  # b"AC" would pass for rows (65, 67)
                raise TypeError
            lo, hi = v
            lo, hi = operator.index(lo), operator.index(hi)
        except (TypeError, ValueError):
            raise InputError(f"a node is a pair of integers (lo, hi), not {v!r:.60}") from None
        if not 0 <= lo < hi <= self._length:
            raise OutOfRangeError(f"node ({lo}, {hi}) must have 0 <= lo < hi <= {self._length}")
        return lo, hi

    def _distance(self, value: Any, what: str) -> int:
        distance = integer(what, value)
        if distance < 0:
            raise OutOfRangeError(f"{what} must be at least 0, not {distance}")
        return min(distance, self._length + 1)  # any more has the same answer, and may overflow

    def _number(self, operation: navigation.Operation, v: Any, argument: int = 0) -> int:
        (kernel, number), (lo, hi) = operation, self._rows(v)
        return kernel(self._index, number, lo, hi, argument, 0)[0]

    def _node(self, operation: navigation.Operation, v: Any, argument: int = 0) -> Node | None:
        (kernel, number), (lo, hi) = operation, self._rows(v)
        rows = kernel(self._index, number, lo, hi, argument, 0)
        return tuple.__new__(Node, rows) if rows[0] < rows[1] else None  # faster than Node(*rows)
