"""Relatives and metadata, which an archive takes up only when it needs them."""

import numpy as np
import pytest
from archived import (
    assert_well_formed,
    awkward_genomes,
    diverse_genomes,
    documented,
    members_of,
    records_of,
    repack,
    write_archive,
)
from cohort import contents

from relst_store import DamagedError
from relst_store.storage import Archive
from relst_store.storage.archive import arrays, format2, group, writer


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cold.zip"


@pytest.fixture
def at_any_cost(monkeypatch):
    monkeypatch.setattr(group, "_FEWEST_RELATIVES", 1)
    monkeypatch.setattr(writer, "_WORTH_FORMAT_3", 9)
    monkeypatch.setattr(writer, "_LEAST_SAVED_BYTES", -10_000)


@pytest.mark.parametrize("seed", range(4))
def test_relatives_come_back_by_our_reader_and_the_documented_one(path, at_any_cost, seed):
    genomes = diverse_genomes(np.random.default_rng(seed), 8) if seed else awkward_genomes()
    write_archive(path, genomes)
    archive, read = Archive(path), documented("read_genome")
    assert archive.version == 3 and archive.contents.codings == ["relatives"]
    for entry, _, sequence in genomes:
        back = archive.sequence(archive.entries()[entry.name])
        assert records_of(back) == records_of(sequence) == read(path, entry.name)


def test_relatives_are_restored_to_sound_trees(path, at_any_cost, empty):
    genomes = diverse_genomes(np.random.default_rng(5), 4)
    write_archive(path, genomes)
    empty.restore(path, threads=1)
    assert contents(empty) == {entry.name: dict(records_of(each)) for entry, _, each in genomes}
    assert empty.verify(deep=True) == []


def test_format_3_is_used_only_where_it_saves_much(path, monkeypatch):
    genomes = diverse_genomes(np.random.default_rng(6), 100, 4000)
    write_archive(path, genomes)
    plain = Archive(path)
    monkeypatch.setattr(writer, "_LEAST_SAVED_BYTES", 100)
    monkeypatch.setattr(writer, "_WORTH_FORMAT_3", 1)
    write_archive(path, genomes)
    assert (plain.version, Archive(path).version) == (2, 3)
    assert path.stat().st_size < sum(entry.bytes for entry in plain.entries().values())
    write_archive(path, genomes[:1])
    with writer.drafting(path) as draft:
        draft.append(genomes[1:])
    assert Archive(path).version == 2


def test_changed_relatives_are_refused_or_give_well_formed_genomes(path, at_any_cost, monkeypatch):
    rng, refused = np.random.default_rng(7), 0
    write_archive(path, diverse_genomes(rng, 4, 1000))
    zipped = Archive(path)._zip
    sound = {n: arrays.read_array(zipped, n) for n in ("listing", "letters.0", "headers.0")}
    numbers = arrays.read_array(zipped, "numbers.0")
    monkeypatch.setattr(format2, "read_array", lambda _, name: sound[name].copy())
    for _ in range(300):
        data, place = numbers.copy(), -2 - rng.integers(len(numbers) // 2)
        data[place : place + 1] = [b"", b"\0", b"\1", b"\3", b"\x7f", b"\xff" * 7 + b"\1"][
            place % 6
        ]
        sound["numbers.0"], archive = data, Archive(path)
        try:
            for entry in archive.entries().values():
                assert_well_formed(archive.sequence(entry))
        except DamagedError:
            refused += 1
    assert 100 < refused < 300


def test_metadata_is_kept_replaced_and_checked(path):
    first, *others = awkward_genomes()
    write_archive(path, [first])
    assert (Archive(path).version, Archive(path).metadata()) == (2, None)
    for genomes, given, held in [([], b"a", b"a"), (others, None, b"a"), ([], b"b", b"b")]:
        with writer.drafting(path) as draft:
            draft.append(genomes, given)
        assert (Archive(path).version, Archive(path).metadata()) == (3, held)
    assert Archive(path).verify(deep=True) == []
    repack(path, members_of(path) | {"metadata/c.0": b"other"})
    assert "'metadata'" in Archive(path).verify()[0].problem
    with pytest.raises(DamagedError, match="'metadata'"):
        Archive(path).metadata()
