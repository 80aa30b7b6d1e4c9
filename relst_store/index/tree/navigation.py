"""The tree's operations for Python, in three kernels by the structures that they read.

A kernel each would link much the same code many times, and one for all would make the first call
wait for every operation to compile. Each takes an operation, a node's rows and two arguments, and
returns a node's rows, or a number and 0.
"""

from collections.abc import Callable
from typing import TypeAlias

from relst_store.index.capabilities import Index
from relst_store.index.tree.nodes import (
    ancestor_at_string_depth,
    ancestor_at_tree_depth,
    checked_interval,
    child,
    first_child,
    label_symbol,
    lca,
    locate,
    next_sibling,
    parent,
    string_depth,
    suffix_link,
    tree_depth,
    weiner_link,
)
from relst_store.native import kernel

_PARENT, _FIRST_CHILD, _NEXT_SIBLING, _LCA, _TREE_DEPTH, _AT_TREE_DEPTH = range(6)
_LOCATE, _STRING_DEPTH, _LABEL_SYMBOL, _AT_STRING_DEPTH, _CHILD = range(5)
_SUFFIX_LINK, _WEINER_LINK = range(2)


@kernel
def _by_lcp(index: Index, operation: int, lo: int, hi: int, a: int, b: int) -> tuple[int, int]:
    v = checked_interval(index, lo, hi)
    if operation == _TREE_DEPTH:
        return tree_depth(index, v), 0
    if operation == _PARENT:
        found = parent(index, v)
    elif operation == _FIRST_CHILD:
        found = first_child(index, v)
    elif operation == _NEXT_SIBLING:
        found = next_sibling(index, v)
    elif operation == _LCA:
        found = lca(index, v, checked_interval(index, a, b))
    else:
        found = ancestor_at_tree_depth(index, v, a)
    return found.lo, found.hi


@kernel
def _by_text(index: Index, operation: int, lo: int, hi: int, a: int, b: int) -> tuple[int, int]:
    v = checked_interval(index, lo, hi)
    if operation == _LOCATE:
        return locate(index, v), 0
    if operation == _STRING_DEPTH:
        return string_depth(index, v), 0
    if operation == _LABEL_SYMBOL:
        return label_symbol(index, v, a), 0
    found = child(index, v, a) if operation == _CHILD else ancestor_at_string_depth(index, v, a)
    return found.lo, found.hi


@kernel
def _by_bwt(index: Index, operation: int, lo: int, hi: int, a: int, b: int) -> tuple[int, int]:
    v = checked_interval(index, lo, hi)
    found = suffix_link(index, v, a) if operation == _SUFFIX_LINK else weiner_link(index, v, a)
    return found.lo, found.hi


Operation: TypeAlias = tuple[Callable[..., tuple[int, int]], int]
"""A kernel, and the number by which it knows the operation."""

PARENT = _by_lcp, _PARENT
FIRST_CHILD = _by_lcp, _FIRST_CHILD
NEXT_SIBLING = _by_lcp, _NEXT_SIBLING
LCA = _by_lcp, _LCA
TREE_DEPTH = _by_lcp, _TREE_DEPTH
AT_TREE_DEPTH = _by_lcp, _AT_TREE_DEPTH
LOCATE = _by_text, _LOCATE
STRING_DEPTH = _by_text, _STRING_DEPTH
LABEL_SYMBOL = _by_text, _LABEL_SYMBOL
AT_STRING_DEPTH = _by_text, _AT_STRING_DEPTH
CHILD = _by_text, _CHILD
SUFFIX_LINK = _by_bwt, _SUFFIX_LINK
WEINER_LINK = _by_bwt, _WEINER_LINK
