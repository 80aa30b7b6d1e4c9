"""Archives of format 1 give the same answers as ever, and meet the same checks."""

import json
import shutil

import numpy as np
import pytest
from archived import assert_well_formed, documented, members_of, repack
from cohort import contents
from make_golden import GENOMES, GOLDEN
from stored import flipped

import relst_store
from relst_store.errors import DamagedError, StoreError
from relst_store.storage import Archive
from relst_store.storage.archive.arrays import read_array
from relst_store.storage.archive.format1 import Columns, unpack
from relst_store.storage.damage import Flaw


@pytest.fixture
def path(tmp_path):
    return shutil.copy(GOLDEN / "v1" / "archive.zip", tmp_path / "old.zip")


def test_it_is_described_as_it_was_written(path):
    archive = relst_store.open(path)
    listed = json.loads(members_of(path)["zarr.json"])["attributes"]["genomes"]
    assert archive.info()["format_version"] == 1
    for genome in listed:
        facts = archive[genome["name"]].info()
        assert facts["digest"] == genome["digest"]
        assert sum(facts["components"].values()) == facts["bytes"] == genome["bytes"]


def test_zarr_and_numpy_alone_recover_the_sequences(path):
    read = documented("read_genome_of_format_1")
    assert {name: dict(read(path, name)) for name in GENOMES} == GENOMES


def test_archiving_converts_it_in_place(path):
    relst_store.open(path).archive(path)
    archive = relst_store.open(path, verify=True)
    assert archive.info()["format_version"] == 2 and contents(archive) == GENOMES


def test_a_flip_anywhere_is_found(path):
    for offset in range(0, path.stat().st_size, 41):
        with flipped(path, offset, offset % 8):
            try:
                assert Archive(path).verify()
            except DamagedError as error:
                assert "zarr.json" in str(error) or "directory" in str(error)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda listing: listing.update(version=0), "schema"),
        (lambda listing: listing["genomes"][0].update(id="../0"), "schema"),
        (lambda listing: listing["genomes"][1].update(name="reference"), "listed twice"),
        (
            lambda listing: listing["genomes"][0].update(reference="reference"),
            "follow its reference",
        ),
        (lambda listing: listing["genomes"][0].update(length=5), "not those that"),
        (lambda listing: listing["genomes"][0].update(id="9"), "9/zarr.json is missing"),
    ],
)
def test_a_malformed_listing_is_refused(path, change, message):
    members = members_of(path)
    root = json.loads(members["zarr.json"])
    change(root["attributes"])
    repack(path, members | {"zarr.json": json.dumps(root)})
    with pytest.raises(StoreError, match=message):
        archive = Archive(path)
        archive.sequence(archive.entries()["reference"])


def test_changed_tables_are_refused_or_give_a_well_formed_text(path):
    reader, archive, stored = Archive(path)._zip, Archive(path), []
    for group, reference in enumerate([None, archive.sequence(archive.entries()["reference"])]):
        shapes = json.loads(*reader.read(f"{group}/zarr.json"))["attributes"]["columns"]
        headers, numbers, codes = (
            read_array(reader, f"{group}/{name}") for name in ("headers", "numbers", "letters")
        )
        columns = Columns.from_planes(shapes, np.frombuffer(numbers, np.uint8))
        stored.append((columns, headers, codes, reference))
    rng, refused = np.random.default_rng(3), 0
    for _ in range(1000):
        columns, headers, codes, reference = stored[rng.integers(2)]
        columns, codes = [column.copy() for column in columns], codes.copy()
        which = rng.integers(len(columns) + 1)
        if which == len(columns) and codes:
            codes[rng.integers(len(codes))] ^= 1 << rng.integers(8)
        elif len(column := columns[which % len(columns)]) and rng.random() < 0.9:
            place = rng.integers(len(column))
            column[place] = abs(column[place] + rng.choice([-20, -2, -1, 1, 2, 20, 2**40]))
        else:
            columns[which % len(columns)] = np.append(column, 1)
        try:
            sequence = unpack(Columns(*columns), headers, codes, reference)
        except Flaw:
            refused += 1
            continue
        assert_well_formed(sequence)
        _, sources, lengths = sequence.text.tree_blocks()
        used = [at for lo, n in zip(sources, lengths, strict=True) for at in range(lo, lo + n)]
        assert len(used) == len(set(used))
        literals = sequence.text.unpack()[1]
        repacked = literals.pack([literals.read(0, literals.length)])
        assert np.array_equal(literals.codes, repacked.codes)
    assert 500 < refused < 1000
