"""Indexes of a collection, as the store keeps them whatever their kind."""

import pickle

import numpy as np
import pytest
from stored import assert_no_leftovers, flipped, repack

import relst_store
from relst_store.catalog.index_kinds import INDEX_KINDS, IndexKind
from relst_store.catalog.indexes import commit_index, drop_indexes, stored_indexes
from relst_store.native import Struct, Words
from relst_store.storage.store import changes
from relst_store.succinct.packed import PackedInts


class Part(Struct):
    rows: int
    table: Words
    samples: PackedInts


def put(catalog, kind="runs", sizes=(5, 9), reference=None):
    parts = [Part(size, np.arange(size), PackedInts.of(np.arange(size) * 3)) for size in sizes]
    return commit_index(
        catalog, kind, parts, {"tree": True}, catalog.entries().ids[::-1], reference
    )


@pytest.fixture
def catalog(empty, fastas, monkeypatch):
    monkeypatch.setitem(INDEX_KINDS, "runs", IndexKind("made-up", f"{__name__}:Part"))
    empty.add_many(fastas[:3])
    put(empty._catalog)
    return empty._catalog


def test_an_index_reads_back_and_keeps_track_of_its_genomes(catalog, empty, fastas):
    empty.remove("01a")
    changes.rename(catalog.directory, "02b", "01a")
    empty.add(fastas[3])
    repack(catalog.directory)
    (index,) = pickle.loads(pickle.dumps(stored_indexes(catalog)))
    assert (index.kind, index.attributes, index.reference) == ("runs", {"tree": True}, None)
    found = [(p.rows, p.table.sum(), p.samples.unpack()[-1]) for p in index.parts()]
    assert found == [(5, 10, 12), (9, 36, 24)]
    assert index.places.tolist() == [1, -1, 0]
    assert empty.indexes()[0]["lacking"] == [list(empty)[2]]
    assert empty.verify() == []


def test_an_index_is_still_listed_once_all_its_genomes_are_removed(catalog, empty):
    empty.remove(*empty)
    assert [(each["genomes"], each["removed"]) for each in empty.indexes()] == [(0, 3)]
    assert empty.info()["indexes"] == empty.indexes()


def test_an_index_is_replaced_by_kind_and_reference(catalog, empty):
    (old,) = stored_indexes(catalog)
    for reference in (None, *catalog.entries().references):
        put(catalog, "alignment" if reference else "runs", [2], reference)
    assert [each.kind for each in stored_indexes(catalog)] == ["runs", "alignment", "alignment"]
    with pytest.raises(relst_store.StoreError, match="replaced or dropped"):
        old.parts()
    gone = catalog.entries()["02b"]
    empty.remove("02b")
    assert put(catalog, "alignment", [2], gone) is None
    assert [drop_indexes(catalog, "alignment") for _ in range(2)] == [1, 0]
    assert len(stored_indexes(catalog, "runs")) == 1
    assert_no_leftovers(catalog.directory)


def test_a_damaged_index_is_refused_and_says_the_mend(catalog, empty):
    with flipped(next(empty.path.glob("indexes/*/components/table/c.0")), 9):
        with pytest.raises(relst_store.DamagedError, match=r"'table'.*relst index --kind runs"):
            stored_indexes(catalog)[0].parts()
        assert [damage[:2] for damage in empty.verify()] == [(None, "table")]
