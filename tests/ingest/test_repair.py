"""Damage never gives a wrong answer, and `repair` mends it."""

import os
import shutil

import numpy as np
import pytest
from cohort import contents, layout, write_fasta
from make_golden import GENOMES, GOLDEN
from stored import flipped

import relst_store
from relst_store import DamagedError, StoreError


@pytest.fixture
def store(empty, fastas):
    """The reference "00a" and its targets "01a" and "03a", in one pack."""
    empty.add_many([fastas[0], fastas[1], fastas[3]])
    empty.compact()
    return empty


def zero(path, start=0, size=4096):
    data = bytearray(path.read_bytes())
    data[start : start + size] = bytes(len(data[start : start + size]))
    path.write_bytes(data)


def file_of(store, name):
    (path,) = store.path.glob(f"packs/*/{name}")
    return path


def answers(path):
    store = relst_store.open(path)
    hits = store.locate("ACGT", threads=1).tolist()
    return hits, contents(store), [int(each.lcp[:].sum()) for each in store.values()]


def test_random_flips_and_zeroed_pages_give_no_wrong_answer(tmp_path, genomes):
    mixed = relst_store.open(shutil.copytree(GOLDEN / "v1/store", tmp_path / "mixed"), "a")
    mixed.add(GENOMES["target#1"], "new", reference="reference")
    mixed.add(genomes["00a"], "other")
    expected, rng, refused = answers(mixed.path), np.random.default_rng(1), 0
    paths = sorted(path for path in mixed.path.rglob("*") if path.is_file() and path.stat().st_size)
    for trial in range(int(os.environ.get("RELST_TEST_FLIPS", 150))):
        path = paths[rng.integers(len(paths))]
        sound = path.read_bytes()
        offset = int(rng.integers(len(sound)))
        with flipped(path, offset, trial % 8):
            if trial % 2:
                zero(path, offset - offset % 4096)
            try:
                assert answers(mixed.path) == expected
            except StoreError:
                refused += 1
        path.write_bytes(sound)
    assert refused > trial / 2


@pytest.mark.parametrize("verify", [None, False])
def test_a_writer_checks_the_reference_that_it_builds_on(store, fastas, verify):
    writer = relst_store.open(store.path, "a", verify=verify)
    writer["00a"].count("ACG")
    with (
        flipped(file_of(store, "components/bwt/c.0"), 70),
        pytest.raises(DamagedError, match="bwt"),
    ):
        writer.add(fastas[8])
    assert len(store) == 3


@pytest.mark.parametrize(
    "name", ["components/bwt/c.0", "components/w_c/zarr.json", "checksums/c.0", "names/zarr.json"]
)
def test_intact_sequences_need_no_source(store, name):
    before = layout(store)
    zero(file_of(store, name))
    store.repair()
    assert store.verify(deep=True) == [] and layout(store) == before
    assert store.repair() == {}


def test_lost_provenance_and_group_metadata_cost_no_genome(store):
    before = layout(store)
    for path in (file_of(store, "provenance/c.0"), store.path / "zarr.json"):
        zero(path)
    relst_store.open(store.path, "a").repair()
    assert store.verify() == [] and layout(store) == before


@pytest.mark.parametrize("source", ["fasta", "archive", "store"])
def test_a_reference_is_mended_under_its_targets(store, fastas, filled, archived, source):
    before = layout(store)
    zero(file_of(store, "components/text/c.0"), 0, 100)
    with pytest.raises(DamagedError, match=r"'00a'.* is lost.*--drop"):
        store.repair(fastas[2])
    given = {"fasta": fastas[0], "archive": archived, "store": filled.path}[source]
    assert store.repair([fastas[2], given])["00a"] == "rebuilt"
    assert store.verify(deep=True) == [] and layout(store) == before


def test_a_reference_of_format_1_is_mended(tmp_path):
    store = relst_store.open(shutil.copytree(GOLDEN / "v1/store", tmp_path / "old"), "a")
    shutil.rmtree(store.path / "genomes" / store["reference"]._stored.entry.id)
    fasta = write_fasta(tmp_path / "in/any.fa", GENOMES["reference"])
    assert store.repair(fasta) == {"reference": "rebuilt"}
    assert contents(store) == GENOMES and store.verify(deep=True) == []


def test_what_is_lost_can_be_given_up(store, fastas, genomes):
    location = store["00a"]._stored.entry.location
    store.add(fastas[8])
    store.add(fastas[2])
    zero(store.path / location / "names/c.0")
    store = relst_store.open(store.path, "a")
    assert [damage[:2] for damage in store.verify()] == [(None, "names")]
    with pytest.raises(DamagedError, match="Put that folder back"):
        store.repair()
    assert store.repair(drop=True) == {location: "removed", "08a": "removed"}
    assert contents(store) == {"02b": genomes["02b"]} and store.verify(deep=True) == []
