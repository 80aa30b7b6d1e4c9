"""Archives written, and read back by us and by the documented reader."""

import pickle
import subprocess
import sys
import zipfile

import make_golden
import numpy as np
import pytest
from archived import (
    RECORDS,
    awkward_genomes,
    documented,
    genome,
    members_of,
    records_of,
    repack,
    substituted,
    write_archive,
)
from cohort import contents
from stored import finish, start

import relst_store
from relst_store.alphabet import reverse_complement
from relst_store.sequence.letters import Letters
from relst_store.sequence.simulation import mutate, random_bases
from relst_store.storage import Archive
from relst_store.storage.archive import group, listing, pool, steps, varints

GENOMES = awkward_genomes()


@pytest.fixture
def path(tmp_path):
    write_archive(tmp_path / "cold.zip", GENOMES)
    return tmp_path / "cold.zip"


def whole(name, letters):
    return genome(name, [(name, letters.tobytes().decode())])


@pytest.mark.parametrize(("most", "step"), [(512, 1 << 21), (2, 5), (1, 1)])
def test_genomes_come_back_with_their_blocks(path, monkeypatch, most, step):
    monkeypatch.setattr(group, "MOST_GENOMES", most)
    monkeypatch.setattr(steps, "_SLICE", step)
    write_archive(path, GENOMES)
    archive, read = pickle.loads(pickle.dumps(Archive(path))), documented("read_genome")
    assert list(archive.entries()) == list(RECORDS)
    for given, provenance, sequence in reversed(GENOMES):
        entry, records = archive.entries()[given.name], RECORDS[given.name]
        assert (entry.reference, entry.digest) == (given.reference, given.digest[:16])
        assert (entry.contigs, entry.length) == (len(records), sum(len(r[1]) for r in records))
        assert archive.provenance(entry) == provenance
        back = archive.sequence(entry)
        assert records_of(back) == records == read(path, entry.name)
        np.testing.assert_equal(back.text.blocks(), sequence.text.blocks())
        np.testing.assert_equal(back.contigs.flipped, sequence.contigs.flipped)
    assert archive.verify(deep=True) == []


def test_the_golden_archive_is_read():
    golden = make_golden.GOLDEN / "v2" / "archive.zip"
    archive = relst_store.open(golden, verify=True)
    assert contents(archive) == make_golden.GENOMES and archive.verify(deep=True) == []
    older = relst_store.open(make_golden.GOLDEN / "v1" / "archive.zip")
    for name in older:
        assert dict(documented("read_genome")(golden, name)) == make_golden.GENOMES[name]
        for fact in ("reference", "digest", "contigs"):
            assert archive[name].info()[fact] == older[name].info()[fact]


def test_awkward_blocks_are_restored_to_sound_trees(path, empty):
    assert {each.status for each in empty.restore(path)} == {"added"}
    assert contents(empty) == {name: dict(records) for name, records in RECORDS.items()}
    assert [each.info()["digest"] for each in empty.values()] == [e.digest for e, *_ in GENOMES]
    assert empty.verify(deep=True) == []


def test_an_archive_may_be_empty(path):
    write_archive(path, [])
    assert len(Archive(path).entries()) == 0 and Archive(path).verify(deep=True) == []


def test_equal_genomes_give_equal_archives(path, tmp_path):
    archive = Archive(path)
    entries = archive.entries().values()
    write_archive(
        tmp_path / "b", [(e, archive.provenance(e), archive.sequence(e)) for e in entries]
    )
    assert (tmp_path / "b").read_bytes() == path.read_bytes()
    with zipfile.ZipFile(path) as members:
        assert {member.date_time[0] for member in members.infolist()} == {1980}


def test_sizes_add_up_to_the_file(path):
    archive = Archive(path)
    sizes = [archive.component_sizes(entry) for entry in archive.entries().values()]
    assert all(list(size) == ["headers", "numbers", "letters", "metadata"] for size in sizes)
    totals = [entry.bytes for entry in archive.entries().values()]
    assert [sum(size.values()) for size in sizes] == totals and sum(totals) == path.stat().st_size


def test_a_large_genome_keeps_its_whole_digest(tmp_path, monkeypatch):
    path = tmp_path / "cold.zip"
    monkeypatch.setattr(listing, "_FULL_DIGEST_FROM", 30)
    write_archive(path, GENOMES)
    kept = [entry.digest for entry in Archive(path).entries().values()]
    assert kept == [e.digest[:n] for (e, *_), n in zip(GENOMES, [64, 16, 64, 16, 16], strict=True)]


def test_a_near_target_and_its_reference_are_small(path):
    rng, length = np.random.default_rng(2), 5_000_000
    reference = whole("ref", random_bases(rng, length))
    changed = np.flatnonzero(rng.random(length) < 0.001)
    target = substituted("target", reference, changed, random_bases(rng, len(changed)))
    write_archive(path, [reference, target])
    archive = Archive(path)
    assert archive.entries()["ref"].bytes * 8 / length <= 2.01
    assert archive.entries()["target"].bytes * 8 / length <= 0.02
    assert archive.verify(deep=True) == []
    assert documented("read_genome")(path, "target") == records_of(target[2])


def test_what_genomes_share_is_paid_for_once(path):
    rng = np.random.default_rng(4)
    reference = whole("ref", random_bases(rng, 20_000))
    places, letters = np.unique(rng.integers(0, 20_000, 300)), random_bases(rng, 300)
    carried = rng.random((4, len(places))) < 0.5
    targets = [
        substituted(f"t{number}", reference, places[chosen], letters[: len(places)][chosen])
        for number, chosen in enumerate(carried[rng.integers(0, 4, 104)])
    ]
    write_archive(path, [reference, *targets[:4]])
    few = path.stat().st_size
    write_archive(path, [reference, *targets])
    assert path.stat().st_size - few < 100 * 20  # each has about 150 variants
    assert Archive(path).verify(deep=True) == []


def test_references_are_coded_against_each_other_on_either_strand(path):
    rng = np.random.default_rng(5)
    first = random_bases(rng, 40_000)
    others = mutate(rng, first, 0.002), reverse_complement(mutate(rng, first, 0.002))
    genomes = [whole(name, letters) for name, letters in zip("abc", [first, *others], strict=True)]
    write_archive(path, genomes)
    archive = Archive(path)
    assert sum(archive.component_sizes(e)["letters"] for e in archive.entries().values()) < 11_000
    assert path.stat().st_size < 14_000 and archive.verify(deep=True) == []
    assert documented("read_genome")(path, "c") == records_of(genomes[2][2])


@pytest.mark.parametrize("seed", range(20))
def test_a_pool_of_repeats_and_palindromes_comes_back(seed):
    rng = np.random.default_rng(seed)
    bases = random_bases(rng, rng.integers(1, 60))
    for _ in range(seed * 2):
        start = rng.choice([0, rng.integers(len(bases)), max(len(bases) - 40, 0)])
        piece = np.tile(bases[start : start + rng.integers(1, 200)], rng.choice([1, 1, 7]))
        piece = reverse_complement(piece) if rng.random() < 0.5 else piece
        bases = np.concatenate([bases, piece, random_bases(rng, rng.integers(3))])
    copies, fresh = pool.compress(Letters.pack([bases]))
    back = pool.expand(copies, fresh)
    assert back.read(0, back.length).tobytes() == bases.tobytes()
    is_fresh = np.ones(len(bases), bool)
    for start, length in zip(copies.starts(), copies.lengths, strict=True):
        is_fresh[start : start + length] = False
    np.testing.assert_equal(copies.fresh_before(np.arange(1, len(bases) + 1)), is_fresh.cumsum())


def test_varints_are_those_of_the_docs():
    values = [0, *(2**bits + step for bits in range(54) for step in (-1, 0))]
    data = varints.encode(values[:9], [], values[9:])
    assert list(documented("varints")(data)) == values
    assert varints.decode(np.frombuffer(data, np.uint8)).tolist() == values


def test_a_zip_that_another_tool_packed_is_read(path):
    repack(path, dict(reversed(members_of(path).items())), extra=b"UT\x01\x00\x00")
    archive = Archive(path)
    assert records_of(archive.sequence(archive.entries()["../a#1"])) == RECORDS["../a#1"]


def test_a_forked_process_reads_an_open_archive(path):
    def read():
        assert records_of(archive.sequence(archive.entries()["same"])) == RECORDS["same"]

    archive = Archive(path)
    assert [finish(child) for child in [start(read), start(read)]] == [0, 0]


def test_reading_imports_no_numba(path):
    script = (
        "import sys; from relst_store.storage import Archive;"
        "assert not Archive(sys.argv[1]).verify(deep=True);"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
