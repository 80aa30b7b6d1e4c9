"""Archives written, read back by us and by the documented reader, and harmed."""

import itertools
import json
import pickle
import re
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from stored import finish, flipped, killed_at, start

from relst_store.errors import DamagedError, InputError, ResourceError, StoreError
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text
from relst_store.storage import Archive, Entry, write_archive
from relst_store.storage.archive.columns import Columns
from relst_store.storage.archive.decoder import unpack
from relst_store.storage.damage import Flaw
from relst_store.storage.fields import flatten

RECORDS = {
    "ref": [("one é", "ACGTTGCAacgtNNNNNNNNNNNNNNNNGGATC"), ("empty", ""), ("two", "TTRYGACCAg")],
    "../a#1": [("x", "cTGGTCRYAA"), ("y and more", "ACGTTGCATnnGGATC"), ("z", "")],
    "same": [("a", "ACGTTGCAACGTNNNNNNNNNNNNNNNNGGATC"), ("b", ""), ("c", "TTRYGACCAG")],
    "tiny": [("t", "A")],
}


def genome(name, records, reference=None, blocks=(), flips=None):
    sequence, digest = Sequence.of(
        (header, np.frombuffer(letters.encode(), np.uint8)) for header, letters in records
    )
    if flips:
        sequence = sequence.turned(np.array(flips, np.uint8))
    if reference:
        blocks = Blocks(*np.array(blocks, np.int64).reshape(-1, 3).T.copy())
        text = Text.covering(sequence.text.letters(), blocks, reference[2].text.letters())
        sequence = Sequence(sequence.contigs, text)
    entry = Entry(name, "", reference and reference[0].name, digest, 0, 0, 0)
    return entry, {"source": f"{name}.fa"}, sequence


@pytest.fixture(scope="module")
def genomes():
    reference = genome("ref", RECORDS["ref"])
    blocks = [(0, 35, 10), (11, 0, 8), (20, 26, 8)]
    return [
        reference,
        genome("../a#1", RECORDS["../a#1"], reference, blocks, [1, 0, 0]),
        genome("same", RECORDS["same"], reference, [(0, 0, 46)]),
        genome("tiny", RECORDS["tiny"], reference),
    ]


@pytest.fixture
def path(tmp_path, genomes):
    write_archive(tmp_path / "cold.zip", genomes)
    return tmp_path / "cold.zip"


@pytest.fixture(scope="module")
def documented_reader():
    page = (Path(__file__).parents[2] / "docs/format.md").read_text()
    (code,) = [code for code in re.findall("```python(.*?)```", page, re.S) if "ZipStore" in code]
    exec(code, names := {})
    return names["read_genome"]


def records_of(sequence):
    return [
        (sequence.contigs.header(contig), sequence.read(contig, 0, length).tobytes().decode())
        for contig, length in enumerate(sequence.contigs.lengths.tolist())
    ]


def test_sequences_come_back_with_their_blocks(path, genomes):
    archive = pickle.loads(pickle.dumps(Archive(path)))
    assert list(archive.entries()) == list(RECORDS)
    for entry, (given, provenance, sequence) in zip(
        archive.entries().values(), genomes, strict=True
    ):
        records = RECORDS[entry.name]
        assert (entry.reference, entry.digest) == (given.reference, given.digest)
        assert (entry.contigs, entry.length) == (len(records), sum(len(r[1]) for r in records))
        assert archive.provenance(entry) == provenance
        assert records_of(archive.sequence(entry)) == records
        np.testing.assert_equal(
            flatten(archive.sequence(entry).components()), flatten(sequence.components())
        )
    assert archive.verify(deep=True) == []


def test_sizes_account_for_the_file(path):
    archive = Archive(path)
    sizes = [archive.component_sizes(entry) for entry in archive.entries().values()]
    assert all(list(size) == ["headers", "numbers", "letters", "metadata"] for size in sizes)
    assert all(min(size.values()) > 0 for size in sizes)
    listing = len(zipfile.Path(path, "zarr.json").read_bytes())
    assert 0 < path.stat().st_size - listing - sum(sum(size.values()) for size in sizes) < 150


def test_zarr_and_numpy_alone_recover_the_sequences(path, documented_reader):
    assert {name: documented_reader(path, name) for name in RECORDS} == RECORDS


def test_a_near_target_and_its_reference_are_small(tmp_path, documented_reader):
    rng, length = np.random.default_rng(2), 5_000_000
    codes, bases = rng.integers(0, 4, length, np.uint8), np.frombuffer(b"ACGT", np.uint8)
    reference = genome("ref", [("c", bases[codes].tobytes().decode())])
    changed = np.flatnonzero(rng.random(length) < 0.001)
    codes[changed] ^= rng.integers(1, 4, len(changed), np.uint8)
    starts = np.append(0, changed + 1)
    blocks = np.column_stack([starts, starts, np.append(changed, length) - starts])
    records = [("c", bases[codes].tobytes().decode())]
    target = genome("target", records, reference, blocks[blocks[:, 2] > 0])
    write_archive(tmp_path / "a.zip", [reference, target])
    archive = Archive(tmp_path / "a.zip")
    assert archive.entries()["ref"].bytes * 8 / length <= 2.1
    assert archive.entries()["target"].bytes * 8 / length <= 0.026
    assert archive.verify(deep=True) == []
    assert documented_reader(archive.path, "target") == records


def test_reading_imports_neither_zarr_nor_numba(path):
    script = (
        "import sys; from relst_store.storage import Archive;"
        "assert not Archive(sys.argv[1]).verify(deep=True);"
        "assert not {'zarr', 'numba', 'numcodecs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)


def test_a_flip_anywhere_is_found(path, genomes):
    write_archive(path, genomes[:2])
    for offset in range(0, path.stat().st_size, 7):
        with flipped(path, offset, offset % 8):
            try:
                assert Archive(path).verify()
            except DamagedError as error:
                assert "zarr.json" in str(error) or "directory" in str(error)


def test_damage_names_the_genome_the_array_and_the_dependents(path):
    with zipfile.ZipFile(path) as members:
        offset = path.read_bytes().index(members.read("0/letters/c.0"))
    with flipped(path, offset + 10):
        archive = Archive(path)
        (damage,) = archive.verify()
        with pytest.raises(DamagedError, match="genome 'ref', array 'letters'"):
            archive.sequence(archive.entries()["same"])
    assert (damage.genome, damage.array) == ("ref", "letters")
    assert damage.dependents == ("../a#1", "same", "tiny")


def test_deep_verification_checks_digests(path, genomes):
    entry, provenance, sequence = genomes[0]
    write_archive(path, [(entry._replace(digest="0" * 64), provenance, sequence)])
    assert "digest" in str(Archive(path).verify(deep=True)[0])


def test_a_cut_archive_is_refused(path):
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(DamagedError, match="may be cut"):
        Archive(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda listing: listing.update(version=2), "format version 2"),
        (lambda listing: listing["genomes"][0].update(id="../0"), "schema"),
        (lambda listing: listing["genomes"][1].update(name="ref"), "listed twice"),
        (lambda listing: listing["genomes"][0].update(reference="ref"), "follow its reference"),
        (lambda listing: listing["genomes"][0].update(length=5), "not those that"),
        (lambda listing: listing["genomes"][0].update(id="9"), "9/zarr.json is missing"),
    ],
)
def test_a_malformed_listing_is_refused(path, change, message):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    root = json.loads(members["zarr.json"])
    change(root["attributes"])
    with zipfile.ZipFile(path, "w") as new:
        for name, data in (members | {"zarr.json": json.dumps(root)}).items():
            new.writestr(name, data)
    with pytest.raises(StoreError, match=message):
        archive = Archive(path)
        archive.sequence(archive.entries()["ref"])


def test_changed_tables_are_refused_or_give_a_well_formed_text(genomes):
    rng, refused = np.random.default_rng(3), 0
    for _ in range(1000):
        entry, _, given = genomes[rng.integers(len(genomes))]
        columns = [column.copy() for column in Columns.of(given)]
        literals = given.text.unpack()[1]
        codes = bytearray(literals.codes[: (literals.length + 3) // 4])
        which = rng.integers(len(columns) + 1)
        if which == len(columns) and codes:
            codes[rng.integers(len(codes))] ^= 1 << rng.integers(8)
        elif len(column := columns[which % len(columns)]) and rng.random() < 0.9:
            place = rng.integers(len(column))
            column[place] = abs(column[place] + rng.choice([-20, -2, -1, 1, 2, 20, 2**40]))
        else:
            columns[which % len(columns)] = np.append(column, 1)
        reference = genomes[0][2] if entry.reference else None
        try:
            sequence = unpack(Columns(*columns), bytearray(given.contigs.headers), codes, reference)
        except Flaw:
            refused += 1
            continue
        text = sequence.text.read(0, sequence.text.length).tobytes()
        contigs = [b"[ACGTNRYSWKMBDHVX]{%d}" % length for length in sequence.contigs.lengths]
        assert re.fullmatch(b"\x01".join(contigs) + b"\x00", text)
        _, sources, lengths = sequence.text.tree_blocks()
        used = [at for lo, n in zip(sources, lengths, strict=True) for at in range(lo, lo + n)]
        assert len(used) == len(set(used) & set(range(genomes[0][2].text.length)))
        literals = sequence.text.literals
        repacked = literals.pack([literals.read(0, literals.length)])
        assert np.array_equal(literals.codes, repacked.codes)
    assert 500 < refused < 1000


def test_other_files_are_neither_read_nor_replaced(tmp_path, genomes):
    (tmp_path / "genome.fa").write_text(">precious\nACGT\n")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as other:
        other.writestr("notes.txt", "precious")
    for path in (tmp_path / "genome.fa", tmp_path / "other.zip", tmp_path):
        with pytest.raises(StoreError, match="not an archive"):
            Archive(path)
        with pytest.raises(StoreError, match="not an archive"):
            write_archive(path, genomes)
    assert [b"precious" in path.read_bytes() for path in tmp_path.iterdir()] == [True, True]


def test_a_failed_write_keeps_the_old_archive(path, genomes):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        with pytest.raises(ResourceError, match="Free some disk space"):
            write_archive(path, genomes)

    before = path.read_bytes()
    assert finish(start(fill_the_disk)) == 0
    with pytest.raises(InputError, match="does not follow its reference"):
        write_archive(path, genomes[1:])
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_second_writer_is_refused(path, genomes):
    def meanwhile():
        with pytest.raises(StoreError, match="Another process"):
            write_archive(path, [])
        yield genomes[0]

    write_archive(path, meanwhile())
    assert list(Archive(path).entries()) == ["ref"]


def test_a_writer_killed_at_any_step_leaves_the_old_archive_or_the_new(path, genomes):
    outcomes = set()
    for step in itertools.count():
        if not killed_at(step, lambda: write_archive(path, genomes[:1])):
            break
        assert Archive(path).verify() == []
        outcomes.add(len(Archive(path).entries()))
    assert outcomes == {1, 4}
    assert list(path.parent.iterdir()) == [path]
