"""A new kind of genome is a row in a table, and the two functions that it names."""

import numpy as np
import pytest
from index.array_index import ArrayIndex
from pairs import PAIRS, named, reverse_complement, sequence_of

import relst_store
from relst_store.kinds import KINDS, Kind
from relst_store.native import Bytes, Struct
from relst_store.storage import Directory
from relst_store.storage.fields import flatten
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome, PackWriter
from relst_store.storage.store.transaction import scratch

TOY = 99
LETTERS = PAIRS["swapped-halves"][1][0]


class Ascii(Struct):
    letters: Bytes


class ToyIndex(ArrayIndex):
    is_target = True

    def components(self):
        return {}


def open_sequence(load, reference):
    return sequence_of([load("ascii", Ascii).letters.tobytes().decode()])


def open_tree(load, sequence, base):
    return ToyIndex.of([[load("ascii", Ascii).letters.tobytes().decode()]])


@pytest.fixture
def store(empty, monkeypatch):
    kind = Kind(f"{__name__}:open_tree", f"{__name__}:open_sequence", ("ascii",), False, 3)
    monkeypatch.setitem(KINDS, TOY, kind)
    base = empty.add(named(PAIRS["swapped-halves"][0]), "base")._stored.entry
    fields = flatten({"ascii": Ascii(np.frombuffer(LETTERS.encode(), np.uint8))})
    facts = sequence_of([LETTERS]).digest(), 1, len(LETTERS), base.id, TOY, None, {}
    with scratch(directory := Directory.open(empty.path)) as work:
        writer = PackWriter(work)
        writer.add(NewGenome("toy", *facts, fields))
        changes.add(directory, writer.finish())
    return relst_store.open(empty.path, "a")


def test_a_toy_kind_is_read_searched_and_kept(store, tmp_path):
    assert store.info()["format_version"] == 3
    store.compact()
    assert store["toy"].extract("c0") == LETTERS
    assert type(store["toy"].fm._index) is ToyIndex
    hits = store.locate_many([reverse_complement(LETTERS[490:510])])
    assert [(hit["genome"], hit["start"]) for hit in hits] == [("toy", 490)]
    store.archive(tmp_path / "cold.zip")
    assert relst_store.open(tmp_path / "cold.zip")["toy"].extract("c0") == LETTERS
    assert not store.verify()
    store.remove("toy")
    store.compact()
    assert store.info()["format_version"] == 2
