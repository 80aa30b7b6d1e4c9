import random

import numpy as np
import pytest
from naive_tree import NaiveTree, every_operation, questions
from pairs import PAIRS, bases, build_pair, indexes, mutated, text_of
from pydivsufsort import divsufsort, kasai

from relst_store.api.tree import Node, SuffixTree
from relst_store.errors import InputError, OutOfRangeError
from relst_store.index.tree import positions, traversal


def walked(batches):
    batches = list(batches)
    assert all(0 < len(lo) <= traversal.BATCH for lo, _, _ in batches)
    return np.concatenate([np.empty((0, 3), np.int64), *map(np.column_stack, batches)])


def check_preorder(tree, expected, v=None):
    expected = np.array(expected)
    np.testing.assert_array_equal(walked(tree.preorder(v, threads=2)), expected)
    is_leaf = expected[:, 1] - expected[:, 0] == 1
    np.testing.assert_array_equal(walked(tree.preorder(v, leaves=False)), expected[~is_leaf])
    expected[is_leaf, 2] = -1
    np.testing.assert_array_equal(walked(tree.preorder(v, leaf_depths=False)), expected)


@pytest.mark.parametrize("name", PAIRS)
def test_every_operation_on_every_node(name):
    # The pairs of a given length differ by one letter, so their targets say it all.
    for index in indexes(name)[name.startswith("length-") :]:
        tree, naive = SuffixTree(index), NaiveTree(text_of(index))
        for question in questions(naive, random.Random(0)):
            assert every_operation(tree, *question) == naive.answers(*question), question
        nodes = [(*v, len(label)) for v, label in naive.labels.items()]
        check_preorder(tree, nodes)
        for lo, hi in list(naive.labels)[1::150]:
            check_preorder(tree, [v for v in nodes if lo <= v[0] and v[1] <= hi], (lo, hi))


def nodes_from_arrays(text):
    sa = divsufsort(text)
    nodes = [(row, row + 1, len(text) - start) for row, start in enumerate(sa.tolist())]
    stack = [(0, -1)]
    for hi, value in enumerate([*kasai(text, sa)[:-1].tolist(), -1], 1):
        lo = hi - 1
        while stack[-1][1] > value:
            lo, depth = stack.pop()
            nodes.append((lo, hi, depth))
        if stack[-1][1] < value:
            stack.append((lo, value))
    return sorted(nodes, key=lambda node: (node[0], -node[1]))


@pytest.mark.parametrize(("unit", "after"), [("N", "A"), ("N", "T"), ("ACGGT", "C")])
def test_deep_trees_that_span_batches(unit, after, monkeypatch):
    rng = random.Random(2)
    flank, copies = bases(rng, 30_000), 100_000 // len(unit)
    target = mutated(rng, flank, 0.01) + "CC" + unit * copies + after
    index = build_pair([flank + unit * 1000], [target])[1]
    tree, nodes = SuffixTree(index), nodes_from_arrays(text_of(index))
    check_preorder(tree, nodes)
    monkeypatch.setattr(traversal, "_PART", traversal.STRETCH + 1)
    check_preorder(tree, nodes)
    monkeypatch.setattr(positions, "_WINDOW", index.length // 3)
    check_preorder(tree, nodes)
    lo, hi, _ = max(nodes, key=lambda node: (node[1] - node[0] > 1, node[2]))
    path = [node for node in nodes if node[0] <= lo and hi <= node[1]]
    assert tree.tree_depth((lo, hi)) == len(path) - 1 >= copies - 1
    for level in (5, len(path) // 2):
        assert tree.ancestor_at_tree_depth((lo, hi), level) == path[level][:2]
        assert tree.ancestor_at_string_depth((lo, hi), path[level][2]) == path[level][:2]


def test_ranges_that_are_not_nodes_are_refused():
    index = indexes("length-65")[1]
    tree, naive = SuffixTree(index), NaiveTree(text_of(index))
    for hi in range(index.length + 1):
        for v in {(lo, hi) for lo in range(hi)} - naive.labels.keys():
            for call in (tree.parent, tree.preorder, lambda v: tree.lca(tree.root(), v)):
                with pytest.raises(InputError, match="not a node"):
                    call(v)


def test_bad_arguments_are_refused():
    tree = SuffixTree(indexes("mutated")[1])
    root = tree.root()
    for v in ((-1, 1), (3, 3), (4, 2), (0, root.hi + 1), (0, 1 << 70)):
        for call in (tree.parent, tree.count, tree.string_depth, tree.preorder):
            with pytest.raises(OutOfRangeError):
                call(v)
    for v in (None, 3, (0.0, 1.0), (0, 1, 2), "ab", b"AC"):
        for call in (tree.parent, tree.count):
            with pytest.raises(InputError):
                call(v)
    for call in (tree.suffix_link, tree.letter, tree.ancestor_at_tree_depth):
        with pytest.raises(OutOfRangeError):
            call(root, -1)
        with pytest.raises(InputError):
            call(root, 1.0)
    for v, i in ((root, 0), ((0, 1), 1), ((5, 6), 1 << 70)):
        with pytest.raises(OutOfRangeError):
            tree.letter(v, i)
    for letter in ("", "AC", None):
        with pytest.raises(InputError):
            tree.child(root, letter)
    assert tree.suffix_link((5, 6), 1 << 70) is None


def test_letters_and_nodes_come_in_any_form():
    tree = SuffixTree(indexes("mutated")[1])
    found = {tree.child(np.array(tree.root()), letter) for letter in ("C", "c", b"C", ord("C"))}
    assert [type(v) for v in found] == [Node]
    assert tree.child(tree.root(), "é") is None
