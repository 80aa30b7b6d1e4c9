"""Targets that are stored without their trees answer as those with them do."""

import numpy as np
import pytest
from cohort import contents

import relst_store


@pytest.fixture(scope="module", params=["add_many", "restore"])
def lean(request, tmp_path_factory, fastas, archived):
    store = relst_store.open(tmp_path_factory.mktemp("lean") / "store", "a")
    getattr(store, request.param)(fastas if request.param == "add_many" else archived, tree=False)
    return store


def test_only_references_keep_their_index(lean, filled):
    assert contents(lean) == contents(filled)
    for own, full in zip(lean.table(), filled.table(), strict=True):
        assert own.reference == full.reference
        assert lean[own.genome]._stored.entry.has_tree == (own.reference is None)
        assert own.reference is None or own.bytes < full.bytes / 2
    assert lean.verify(deep=True) == []


def test_searches_and_the_tree_give_the_same_answers(lean, filled):
    assert lean.count("GATTA") == filled.count("GATTA")
    assert np.array_equal(lean.locate("GATTAC"), filled.locate("GATTAC"))
    own, full = lean["01a"], filled["01a"]
    rows, query = np.arange(len(full)), filled["00a"].extract("chr")
    assert np.array_equal(own.fm.sa(rows), full.fm.sa(rows))
    assert np.array_equal(own.lcp[rows], full.lcp[rows])
    assert np.array_equal(own.mems(query), full.mems(query))
