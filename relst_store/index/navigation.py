"""The tree's operations for Python, in one kernel, as each would link much the same code."""

from relst_store.index.index import Index
from relst_store.index.nodes import (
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

PARENT, FIRST_CHILD, NEXT_SIBLING, LCA, CHILD, SUFFIX_LINK, WEINER_LINK = range(7)
AT_STRING_DEPTH, AT_TREE_DEPTH, STRING_DEPTH, TREE_DEPTH, LOCATE, LABEL_SYMBOL = range(7, 13)


@kernel
def navigate(index: Index, operation: int, lo: int, hi: int, a: int, b: int) -> tuple[int, int]:
    """Apply an operation to node [lo, hi). Return a node's rows, or a number and 0."""
    v = checked_interval(index, lo, hi)
    if operation == STRING_DEPTH:
        return string_depth(index, v), 0
    if operation == TREE_DEPTH:
        return tree_depth(index, v), 0
    if operation == LOCATE:
        return locate(index, v), 0
    if operation == LABEL_SYMBOL:
        return label_symbol(index, v, a), 0
    if operation == PARENT:
        found = parent(index, v)
    elif operation == FIRST_CHILD:
        found = first_child(index, v)
    elif operation == NEXT_SIBLING:
        found = next_sibling(index, v)
    elif operation == LCA:
        found = lca(index, v, checked_interval(index, a, b))
    elif operation == CHILD:
        found = child(index, v, a)
    elif operation == SUFFIX_LINK:
        found = suffix_link(index, v, a)
    elif operation == WEINER_LINK:
        found = weiner_link(index, v, a)
    elif operation == AT_STRING_DEPTH:
        found = ancestor_at_string_depth(index, v, a)
    else:
        found = ancestor_at_tree_depth(index, v, a)
    return found.lo, found.hi
