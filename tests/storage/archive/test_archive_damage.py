"""Archives that were harmed by accident, and archives that were made to mislead."""

import json
import zipfile

import numpy as np
import pytest
from archived import assert_well_formed, awkward_genomes, genome, members_of, repack, write_archive
from numcodecs import CRC32C, Zstd
from stored import flipped

from relst_store.errors import DamagedError, ResourceError, StoreError
from relst_store.sequence.letters import Letters
from relst_store.sequence.simulation import random_bases
from relst_store.storage import Archive
from relst_store.storage.archive import arrays, format2, group, steps
from relst_store.storage.damage import Flaw

GENOMES = awkward_genomes()


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "cold.zip", GENOMES)
    return tmp_path / "cold.zip"


def test_a_flip_anywhere_is_found(path):
    for offset in range(0, path.stat().st_size, 11):
        with flipped(path, offset, offset % 8):
            try:
                assert Archive(path).verify()
            except DamagedError as error:
                assert any(word in str(error) for word in ("zarr.json", "directory", "listing"))


def test_damage_names_the_genome_the_array_and_the_dependents(path, monkeypatch):
    monkeypatch.setattr(group, "MOST_GENOMES", 1)
    write_archive(path, GENOMES)
    archive = Archive(path)
    assert archive.verify() == []
    with flipped(path, path.read_bytes().index(members_of(path)["letters.0/c.0"]) + 10):
        (damage,) = archive.verify()
        with pytest.raises(DamagedError, match="genome 'ref', array 'letters'"):
            archive.sequence(archive.entries()["same"])
    assert (damage.genome, damage.array) == ("ref", "letters")
    assert damage.dependents == tuple(archive.entries())[1:]


def test_damage_to_a_group_names_all_its_genomes_and_spares_the_others(path, monkeypatch):
    monkeypatch.setattr(group, "MOST_GENOMES", 2)
    write_archive(path, GENOMES)
    with flipped(path, path.read_bytes().index(members_of(path)["numbers.1/c.0"]) + 10):
        archive = Archive(path)
        assert [each[:2] for each in archive.verify()] == [("same", "numbers"), ("tiny", "numbers")]
        assert archive.sequence(archive.entries()['twice "é"']).digest() == GENOMES[4][0].digest


def test_deep_verification_checks_digests(path):
    entry, provenance, sequence = GENOMES[0]
    write_archive(path, [(entry._replace(digest="0" * 64), provenance, sequence)])
    assert "digest" in str(Archive(path).verify(deep=True)[0])


def test_a_genome_without_letters_is_refused(path):
    write_archive(path, [genome("none", [("c", "")])])
    assert "no letters" in str(Archive(path).verify()[0])


def test_a_cut_archive_is_refused(path):
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(DamagedError, match="may be cut"):
        Archive(path)


def edited(change):
    def edit(data):
        document = json.loads(data)
        change(document)
        return json.dumps(document)

    return edit


def chunk(data):
    return lambda _: bytes(CRC32C(location="end").encode(Zstd().encode(data)))


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("zarr.json", edited(lambda root: root["attributes"].update(version=4)), "version 4"),
        ("zarr.json", edited(lambda root: root["attributes"].update(groups=[-1])), "schema"),
        ("zarr.json", edited(lambda root: root["attributes"].update(groups=[9999])), "listing"),
        ("zarr.json", edited(lambda root: root["attributes"].update(groups=[1, 4])), "damaged"),
        ("numbers.0/zarr.json", edited(lambda array: array.update(shape=[2**50])), "re-chunked"),
        ("numbers.0/zarr.json", edited(lambda array: array["codecs"].pop()), "re-chunked"),
        ("numbers.0/zarr.json", edited(lambda array: array.update(fill_value="x")), "decoded"),
        ("numbers.0/zarr.json", lambda _: "[]", "not a JSON object"),
        ("numbers.0/c.0", chunk(bytes(1 << 24)), "wrong length"),
        ("numbers.0/c.0", lambda data: data[:-4] + data, "wrong length"),
        ("numbers.0/c.0", lambda data: data[:-4] + bytes(4), "checksum"),
        ("numbers.0/c.0", lambda _: b"", "decoded"),
        ("numbers.0/c.0", lambda _: None, "numbers.0/c.0 is missing"),
    ],
)
def test_a_malformed_member_is_refused(path, member, change, message):
    members = members_of(path)
    members[member] = change(members[member])
    repack(path, {name: data for name, data in members.items() if data is not None})
    with pytest.raises(StoreError, match=message):
        archive = Archive(path)
        archive.sequence(archive.entries()["ref"])


def test_a_zip_that_was_compressed_again_is_read_or_the_cause_is_named(path):
    def pack(method):
        with zipfile.ZipFile(path, "w", method) as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    members = members_of(path)
    pack(zipfile.ZIP_DEFLATED)
    (finding,) = Archive(path).verify(deep=True)
    assert "genomes are sound" in finding.problem and "another tool" in finding.problem
    pack(zipfile.ZIP_BZIP2)
    with pytest.raises(StoreError, match=r"another tool has .* compressed it"):
        Archive(path)


def test_changed_arrays_are_refused_or_give_well_formed_genomes(path, monkeypatch):
    rng, refused = np.random.default_rng(3), 0
    unit = random_bases(rng, 40).tobytes().decode()
    turned = unit[::-1].translate(str.maketrans("ACGT", "TGCA"))
    write_archive(path, [*GENOMES, genome("copies", [("c", f"{unit}G{unit}N{turned}")])])
    reader = Archive(path)._zip
    names = ["listing", "letters.0", "headers.0", *["numbers.0"] * 5]
    sound = {name: arrays.read_array(reader, name) for name in names}
    changed = {}
    monkeypatch.setattr(format2, "read_array", lambda _, name: (sound | changed)[name].copy())
    for _ in range(600):
        name = rng.choice(names)
        data, place = sound[name].copy(), rng.integers(len(sound[name]))
        nearby = [bytes([(data[place] + step) % 256]) for step in (-2, -1, 1, 2, 128)]
        choices = [*nearby, b"", b"\0", b"\1\1", b"\xff" * 5 + b"\1", b"\xff" * 9]
        data[place : place + 1] = choices[rng.integers(len(choices))]
        changed = {name: data}
        try:
            archive = Archive(path)
            for entry in archive.entries().values():
                assert_well_formed(archive.sequence(entry))
                assert sum(archive.component_sizes(entry).values()) == entry.bytes
                assert isinstance(archive.provenance(entry), dict)
        except DamagedError:
            refused += 1
    assert 300 < refused < 600


def test_a_genome_that_no_memory_could_hold_is_refused(path, monkeypatch):
    run = steps.Steps(*np.array([[0], [2**52], [ord("N")], [0], [0]]))
    with pytest.raises(Flaw, match="do not make up"):
        steps.from_steps(run, Letters.pack([]), 100)
    monkeypatch.setattr(group, "from_steps", lambda _, pool, __: steps.from_steps(run, pool, 2**52))
    archive = Archive(path)
    with pytest.raises(ResourceError, match="not enough memory"):
        archive.sequence(archive.entries()["ref"])
