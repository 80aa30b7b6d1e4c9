"""The methods of `tree`, `fm`, `lcp` and a collection as users' compiled functions call them."""

import functools
import operator
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from relst_store.api.numba_types import (
    CollectionType,
    FMType,
    LCPType,
    TreeType,
    as_integer,
    as_pair,
    as_symbol,
    index_of,
    method,
    version,
)
from relst_store.errors import OutOfRangeError
from relst_store.index.batches import (
    BYTE_OF_SYMBOL,
    bwt_byte,
    bwt_rank,
    first_minimum,
    nearest_smaller,
)
from relst_store.index.capabilities import isa, lcp_at, lf, psi, sa
from relst_store.index.tree.labels import walk_suffix
from relst_store.index.tree.nodes import (
    Interval,
    Node,
    ancestor_at_string_depth,
    ancestor_at_tree_depth,
    checked_interval,
    child,
    child_end,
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
from relst_store.search.holders import mark_holders
from relst_store.succinct.small_large import NOWHERE

_KINDS = {
    "SuffixTree": TreeType,
    "FMIndex": FMType,
    "LCPArray": LCPType,
    "Collection": CollectionType,
}


@functools.cache
def view_type(view: str, struct: type) -> Any:
    """Return the numba type of the public class called `view`, over one kind of index."""
    return _KINDS[view](struct, version(struct, _length, _value))


@register_jitable
def _below(value: int, limit: int) -> int:
    number = as_integer(value)
    if not 0 <= number < limit:
        raise OutOfRangeError("a row or position is out of range for this genome")
    return number


@register_jitable
def _row(view: Any, value: int) -> int:
    return _below(value, index_of(view).length)


@register_jitable
def _distance(value: int) -> int:
    if as_integer(value) < 0:
        raise OutOfRangeError("a depth, offset or number of links must be at least 0")
    return as_integer(value)


@register_jitable
def _rows(view: Any, v: Any) -> Node:
    pair = as_pair(v)
    lo, hi = as_integer(pair[0]), as_integer(pair[1])
    if not 0 <= lo < hi <= index_of(view).length:
        raise OutOfRangeError("rows (lo, hi) must have 0 <= lo < hi <= the text's length")
    return Node(lo, hi)


@register_jitable
def _node(tree: Any, v: Any) -> Interval:
    lo, hi = _rows(tree, v)
    return checked_interval(index_of(tree), lo, hi)


@register_jitable
def _found(v: Node) -> Node | None:
    if v.lo < v.hi:
        return v
    return None


@register_jitable
def _smaller(lcp: Any, row: int, forward: bool, or_equal: bool) -> int | None:
    found = nearest_smaller(index_of(lcp), _row(lcp, row), forward, or_equal)
    if found == NOWHERE:
        return None
    return found


@method(TreeType)
def _root(tree: Any) -> Node:
    return Node(0, index_of(tree).length)


@method(TreeType)
def _is_leaf(tree: Any, v: Any) -> bool:
    return tree.count(v) == 1


@method(TreeType)
def _is_ancestor(tree: Any, v: Any, w: Any) -> bool:
    outer, inner = _rows(tree, v), _rows(tree, w)
    return outer.lo <= inner.lo and inner.hi <= outer.hi


@method(TreeType)
def _count(tree: Any, v: Any) -> int:
    lo, hi = _rows(tree, v)
    return hi - lo


@method(TreeType)
def _locate(tree: Any, v: Any) -> int:
    return locate(index_of(tree), _node(tree, v))


@method(TreeType)
def _string_depth(tree: Any, v: Any) -> int:
    return string_depth(index_of(tree), _node(tree, v))


@method(TreeType)
def _tree_depth(tree: Any, v: Any) -> int:
    return tree_depth(index_of(tree), _node(tree, v))


@method(TreeType)
def _parent(tree: Any, v: Any) -> Node | None:
    return _found(parent(index_of(tree), _node(tree, v)))


@method(TreeType)
def _first_child(tree: Any, v: Any) -> Node | None:
    return _found(first_child(index_of(tree), _node(tree, v)))


@method(TreeType)
def _next_sibling(tree: Any, v: Any) -> Node | None:
    return _found(next_sibling(index_of(tree), _node(tree, v)))


@method(TreeType)
def _children(tree: Any, v: Any) -> list[Node]:
    index, above = index_of(tree), _node(tree, v)
    found, lo = [], above.lo
    while lo < above.hi and above.hi - above.lo > 1:
        found.append(Node(lo, child_end(index, lo, above.depth)))
        lo = found[-1].hi
    return found


@method(TreeType)
def _lca(tree: Any, v: Any, w: Any) -> Node:
    return lca(index_of(tree), _node(tree, v), _node(tree, w))


@method(TreeType)
def _ancestor_at_string_depth(tree: Any, v: Any, d: int) -> Node | None:
    return _found(ancestor_at_string_depth(index_of(tree), _node(tree, v), _distance(d)))


@method(TreeType)
def _ancestor_at_tree_depth(tree: Any, v: Any, d: int) -> Node | None:
    return _found(ancestor_at_tree_depth(index_of(tree), _node(tree, v), _distance(d)))


@method(TreeType)
def _suffix_link(tree: Any, v: Any, k: int = 1) -> Node | None:
    return _found(suffix_link(index_of(tree), _node(tree, v), _distance(k)))


@method(TreeType)
def _weiner_link(tree: Any, v: Any, letter: Any) -> Node | None:
    return _found(weiner_link(index_of(tree), _node(tree, v), as_symbol(letter)))


@method(TreeType)
def _child(tree: Any, v: Any, letter: Any) -> Node | None:
    return _found(child(index_of(tree), _node(tree, v), as_symbol(letter)))


@method(TreeType)
def _letter(tree: Any, v: Any, i: int) -> str:
    symbol = label_symbol(index_of(tree), _node(tree, v), _distance(i))
    if symbol == NOWHERE:
        raise OutOfRangeError("i is past the end of the node's label")
    return chr(BYTE_OF_SYMBOL[symbol])


@method(TreeType)
def _label(tree: Any, v: Any) -> str:
    index, node = index_of(tree), _node(tree, v)
    symbols = np.empty(string_depth(index, node), np.uint8)
    walk_suffix(index, node.lo, symbols)
    return "".join([chr(BYTE_OF_SYMBOL[symbol]) for symbol in symbols])


@register_jitable
def _holders(collection: Any, v: Any) -> tuple[Any, int]:
    index, (lo, hi) = index_of(collection), _rows(collection, v)
    is_holder = np.zeros(index.owners[len(index.owners) - 1] + 1, np.uint8)
    return is_holder, mark_holders(index, lo, hi, is_holder)


@method(CollectionType)
def _genomes_of(collection: Any, v: Any) -> Any:
    return np.flatnonzero(_holders(collection, v)[0])


@method(CollectionType)
def _count_genomes(collection: Any, v: Any) -> int:
    return _holders(collection, v)[1]


@method(FMType)
def _find(fm: Any, pattern: Any) -> tuple[int, int]:
    index = index_of(fm)
    lo, hi = 0, index.length
    for i in range(len(pattern) - 1, -1, -1):
        lo, hi = weiner_link(index, Interval(lo, hi, 0), as_symbol(pattern[i]))
        if lo == hi:
            break
    return lo, hi


@method(FMType)
def _lf(fm: Any, row: int) -> int:
    return lf(index_of(fm), _row(fm, row))[0]


@method(FMType)
def _psi(fm: Any, row: int) -> int:
    return psi(index_of(fm), _row(fm, row))


@method(FMType)
def _sa(fm: Any, row: int) -> int:
    return sa(index_of(fm), _row(fm, row))


@method(FMType)
def _isa(fm: Any, position: int) -> int:
    return isa(index_of(fm), _row(fm, position))


@method(FMType)
def _bwt(fm: Any, row: int) -> int:
    return bwt_byte(index_of(fm), _row(fm, row))


@method(FMType)
def _rank(fm: Any, letter: Any, row: int) -> int:
    return bwt_rank(index_of(fm), as_symbol(letter), _below(row, len(fm) + 1))


@method(LCPType)
def _nsv(lcp: Any, row: int) -> int | None:
    return _smaller(lcp, row, True, False)


@method(LCPType)
def _psv(lcp: Any, row: int) -> int | None:
    return _smaller(lcp, row, False, False)


@method(LCPType)
def _nsev(lcp: Any, row: int) -> int | None:
    return _smaller(lcp, row, True, True)


@method(LCPType)
def _psev(lcp: Any, row: int) -> int | None:
    return _smaller(lcp, row, False, True)


@method(LCPType)
def _rmq(lcp: Any, lo: int, hi: int) -> int:
    first, end = _rows(lcp, (lo, hi))
    return first_minimum(index_of(lcp), first, end)


@overload(len, strict=False)
def _length(view: Any) -> Any:
    return (lambda view: index_of(view).length) if isinstance(view, FMType | LCPType) else None


@overload(operator.getitem, strict=False)
def _value(lcp: Any, row: Any) -> Any:
    is_ours = isinstance(lcp, LCPType)
    return (lambda lcp, row: lcp_at(index_of(lcp), _row(lcp, row))) if is_ours else None
