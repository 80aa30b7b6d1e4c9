"""Deep verification finds indexes that are wrong although their checksums are right."""

import dataclasses

import numpy as np
import pairs
import pytest
from cohort import species

from relst_store.catalog import index_check
from relst_store.index.relative.index import GenomeIndex
from relst_store.storage import Directory
from relst_store.storage.fields import flatten
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome, PackWriter
from relst_store.storage.store.transaction import scratch
from relst_store.succinct.minima import LEAF, Minima


@pytest.mark.parametrize("name", pairs.PAIRS)
def test_right_indexes_pass(name, monkeypatch):
    monkeypatch.setattr(index_check, "_ROWS", 2 * LEAF)
    for index in pairs.indexes(name):
        done = []
        index_check.check_index(index, 2, done.append)
        assert sum(done) == index.length


def recommit(store, name, arrays):
    """Commit `arrays` as the genome "wrong", described as the genome `name` is."""
    entry = store[name]._stored.entry
    facts = entry.digest, entry.contigs, entry.length, entry.reference_id, True, None, {}
    with scratch(directory := Directory.open(store.path)) as work:
        writer = PackWriter(work)
        writer.add(NewGenome("wrong", *facts, flatten(arrays)))
        changes.add(directory, writer.finish())
    return store.verify(deep=True)


@pytest.fixture
def twins(empty):
    """Two references that differ in one letter, and a target of the first."""
    first, target = species(9, 2)
    letters = first["chr one"]
    changed = letters[:900] + ("A" if letters[900] != "A" else "C") + letters[901:]
    empty.add(first, "first")
    empty.add(target, "target")
    empty.add(first | {"chr one": changed}, "twin", as_reference=True)
    return empty


@pytest.mark.parametrize("array", ["text", "sa", "isa", "lcp"])
def test_another_genomes_array_is_found(twins, array):
    arrays, other = (twins[name]._stored.index().components() for name in ("first", "twin"))
    (damage,) = recommit(twins, "first", arrays | {array: other[array]})
    assert damage.genome == "wrong" and twins.verify() == []


def test_the_index_of_another_sequence_is_found(twins):
    first, twin = (twins[name]._stored.index() for name in ("first", "twin"))
    (damage,) = recommit(
        twins, "first", GenomeIndex.of(first.sequence, twin.reference).components()
    )
    assert "BWT" in damage.problem


def test_wrong_minima_are_found(twins):
    index = twins["target"]._stored.index()
    minima = Minima.of(np.zeros(index.length // LEAF + 1, np.int64))
    (damage,) = recommit(twins, "target", index.components() | {"m_lcp": minima})
    assert damage.array == "m_lcp"


def test_one_wrong_lcp_value_of_a_target_is_found(twins):
    index = twins["target"]._stored.index()
    small = index.relative.w_c.small.copy()
    small[small[:100].argmax()] += 2
    w_c = dataclasses.replace(index.relative.w_c, small=small)
    (damage,) = recommit(twins, "target", index.components() | {"w_c": w_c})
    assert "LCP" in damage.problem
