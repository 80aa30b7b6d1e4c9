import dataclasses
import itertools
import os
import random
import re
import subprocess
import sys
import weakref
from pathlib import Path

import numba
import numpy as np
import pytest
from naive_tree import NaiveTree, every_operation, questions
from pairs import indexes, text_of

from relst_store.api.fm import FMIndex
from relst_store.api.lcp import LCPArray
from relst_store.api.tree import SuffixTree
from relst_store.errors import InputError, OutOfRangeError
from relst_store.jit import Node, fm_type, lcp_type, node_type, tree_type

compiled_operations = numba.njit(cache=True, nogil=True)(every_operation)


def test_the_tree_answers_as_the_naive_one():
    for index in (*indexes("iupac"), indexes("all-one-letter")[1]):
        tree, naive = SuffixTree(index), NaiveTree(text_of(index))
        for question in questions(naive, random.Random(0)):
            assert compiled_operations(tree, *question) == naive.answers(*question), question


def test_the_tree_checks_its_arguments():
    tree = SuffixTree(indexes("iupac")[1])
    leaf, length = (0, 1), tree.root().hi
    for v, d in (((-1, 1), 0), ((2, 2), 0), ((0, length + 1), 0), (leaf, -1)):
        with pytest.raises(OutOfRangeError):
            compiled_operations(tree, v, leaf, d, "A")
    for v, letter in (((0, 2), "A"), (leaf, "AC")):
        with pytest.raises(InputError):
            compiled_operations(tree, v, leaf, 0, letter)


def ancestor(tree, v, levels):
    for _ in range(levels):
        v = tree.parent(v)
    return v


def test_an_answer_that_may_be_none_can_be_passed_on():
    climb = numba.njit((tree_type, node_type, numba.int64), cache=True)(ancestor)
    tree = SuffixTree(indexes("iupac")[1])
    assert [climb(tree, Node(0, 1), levels) for levels in (1, 2)] == [tree.root(), None]
    with pytest.raises(TypeError):
        climb(tree, Node(0, 1), 3)


def values_of(lcp):
    for row in range(len(lcp)):
        yield lcp[row]


def test_a_list_and_a_generator_keep_their_index_alive():
    index = dataclasses.replace(indexes("iupac")[0])
    alive, expected = weakref.ref(index), LCPArray(index)[:].tolist()
    generator = numba.njit(values_of)(LCPArray(index))
    del index
    assert alive() is not None and list(generator) == expected

    index = dataclasses.replace(indexes("iupac")[0])
    alive, kept = weakref.ref(index), numba.typed.List([LCPArray(index)])
    del index
    assert alive() is not None and numba.njit(lambda kept: kept[0][9])(kept) == expected[9]
    del kept
    assert alive() is None


def row_operations(fm, lcp, row, pattern):
    return (
        (fm.lf(row), fm.psi(row), fm.sa(row), fm.isa(row), fm.bwt(row), fm.rank(b"A", row + 1)),
        (lcp[row], lcp.rmq(row, len(lcp)), len(fm), fm.find(pattern), fm.find("ac")),
        (lcp.nsv(row), lcp.psv(row), lcp.nsev(row), lcp.psev(row)),
    )


def test_fm_and_lcp_answer_as_in_python():
    signature = fm_type, lcp_type, numba.int32, numba.typeof(b"")
    compiled = numba.njit(signature, cache=True)(row_operations)
    for index in indexes("iupac"):
        fm, lcp, text = FMIndex(index), LCPArray(index), text_of(index) * 2
        for row in np.arange(len(fm), dtype=np.int32):
            arguments = fm, lcp, row, text[row : row + 4]
            assert compiled(*arguments) == row_operations(*arguments)
        for row in (-1, len(fm)):
            with pytest.raises(OutOfRangeError):
                compiled(fm, lcp, np.int32(row), b"")


def test_arguments_of_the_wrong_type_do_not_compile():
    with pytest.raises(numba.TypingError, match="expected an integer"):
        numba.njit(lambda tree: tree.count((0.5, 2.0)))(SuffixTree(indexes("iupac")[1]))


USER = """
import {}, {}
import numba, pairs
from relst_store.api.tree import SuffixTree

@numba.njit(cache=True, nogil=True)
def leaves(tree):
    return tree.count(tree.root())

print(leaves(SuffixTree(pairs.indexes("length-64")[1])), len(leaves.stats.cache_hits))
"""


@pytest.mark.parametrize(
    "order", [("numba", "relst_store.api.tree"), ("relst_store.api.tree", "numba")]
)
def test_a_users_function_is_cached_in_either_order_of_imports(tmp_path, order):
    script = tmp_path / "user.py"
    script.write_text(USER.format(*order))
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    for hits in (b"0", b"1"):
        output = subprocess.check_output([sys.executable, script], env=environment)
        assert output.split() == [b"64", hits]


def test_the_manuals_examples(tmp_path, monkeypatch):
    page = (Path(__file__).parents[1] / "docs" / "suffix-tree.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    text = names["genome"].text().decode()
    words = ("".join(w) for k in range(2, 9) for w in itertools.product("ACGT", repeat=k))
    absent = [word for word in words if word not in text and word[1:] in text and word[:-1] in text]
    assert sorted(names["words"]) == sorted(absent)
