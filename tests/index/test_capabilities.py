"""The searches and the tree serve an index that they have never heard of."""

import re

import numpy as np
import pytest
from index.array_index import ArrayIndex
from naive_tree import NaiveTree
from pairs import PAIRS

from relst_store.api.tree import SuffixTree
from relst_store.formats.batch import Queries
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.repeats.unique import unique_starts

GENOMES = PAIRS["flipped-contigs"]


@pytest.fixture(scope="module")
def index():
    return ArrayIndex.of(GENOMES)


def test_hits_carry_their_genome(index):
    patterns = ["ACG", GENOMES[0][2][:40], "T" * 30]
    contigs = [(number, contig) for number, genome in enumerate(GENOMES) for contig in genome]
    expected = [
        (query, genome, contig, found.start())
        for query, pattern in enumerate(patterns)
        for contig, (genome, letters) in enumerate(contigs)
        for found in re.finditer(f"(?={pattern})", letters)
    ]
    queries = Queries.of(patterns)
    (hits,) = locate_patterns(index, queries.letters, queries.offsets, False, 1)
    found = np.column_stack([hits.query, hits.genome, hits.contig, hits.start])
    assert list(map(tuple, found.tolist())) == expected
    assert set(hits.genome[hits.query == 1]) == {0, 1}


def test_the_tree_needs_only_the_lcp_array():
    contig = GENOMES[0][2]
    tree, naive = SuffixTree(ArrayIndex.of([[contig]])), NaiveTree(contig.encode() + b"\0")
    for v, children in naive.children.items():
        assert tree.children(v) == children
        assert all(tree.parent(child) == v for child in children)


def test_unique_kmers_need_only_the_capabilities():
    contig, k = GENOMES[0][2], 5
    kmers = [contig[start : start + k] for start in range(len(contig) - k + 1)]
    _, starts, ends = unique_starts(ArrayIndex.of([[contig]]), k, False, 1)
    found = [start for run in map(range, starts, ends) for start in run]
    assert found == [start for start, kmer in enumerate(kmers) if kmers.count(kmer) == 1]
