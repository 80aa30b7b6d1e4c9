"""compact, rename and copy change how and where genomes are kept, and no answer."""

import functools
import itertools
import pickle
import shutil

import pytest
from cohort import contents, files_of, layout, scan_count
from make_golden import GENOMES, GOLDEN
from stored import assert_no_leftovers, flipped, killed_at

import relst_store
from relst_store import DamagedError, InputError, StoreError
from relst_store.ingest import compaction
from relst_store.storage.store import pack_writer
from relst_store.storage.store.transaction import scratch


@pytest.fixture
def store(filled, tmp_path):
    return relst_store.open(shutil.copytree(filled.path, tmp_path / "copy"), "a")


@pytest.fixture
def old(tmp_path):
    """A store of format 1 that may be changed."""
    return relst_store.open(shutil.copytree(GOLDEN / "v1/store", tmp_path / "old"), "a")


def listing(store):
    return store._catalog.entries()


def assert_answers(store, genomes):
    store = relst_store.open(store.path)
    assert list(store) == list(genomes) and contents(store) == genomes
    assert store.count("ACG") == {name: scan_count(each, "ACG") for name, each in genomes.items()}
    assert store.verify(deep=True) == []


def recovered(store):
    """Check that the next writer clears up after a killed one."""
    with scratch(store._catalog.directory):
        pass
    assert_no_leftovers(store._catalog.directory)
    assert store.verify() == []
    return contents(relst_store.open(store.path))


def test_compact_frees_the_space_of_removed_genomes(store, genomes, monkeypatch):
    store.remove("01a", "03a")
    before, size = layout(store), sum(map(len, files_of(store.path).values()))
    monkeypatch.setattr(pack_writer, "PACK_BYTES", 16_000)
    store.compact()
    assert layout(store) == before and not any(each.item.removed for each in listing(store).packs)
    monkeypatch.undo()
    store.compact()
    assert len(listing(store).packs) == 1 and sum(map(len, files_of(store.path).values())) < size
    assert_answers(store, {name: genomes[name] for name in store})


def test_trees_are_dropped_and_built_again(store, genomes):
    def lacking():
        return [entry.name for entry in listing(store).values() if not entry.has_tree]

    before = layout(store)
    store.compact("*a", trees=False)
    assert lacking() == ["01a", "03a", "08a"]
    assert set(store["01a"].info()["components"]) == {"contigs", "text", "blocks", "metadata"}
    assert_answers(store, genomes)
    store.compact("01a", trees=True)
    assert lacking() == ["03a", "08a"]
    store.compact(trees=True, threads=2)
    assert layout(store) == before
    with pytest.raises(InputError, match="Give trees"):
        store.compact("01a")


def test_held_genomes_follow_another_writers_changes(store, genomes):
    reader = relst_store.open(store.path)
    mapped, unmapped, removed = (reader[name] for name in ("05b", "01a", "03a"))
    mapped.count("ACG")
    store.rename("00a", "base")
    store.rename("01a", "00a")
    store.remove("03a")
    store.compact(trees=False)
    for genome in (mapped, unmapped, pickle.loads(pickle.dumps(unmapped))):
        assert genome.count("ACG") == scan_count(genomes[genome.name], "ACG")
    assert unmapped == reader["00a"] and reader["00a"].reference == "base"
    with pytest.raises(StoreError, match="'03a' was removed"):
        removed.count("ACG")


def test_compact_starts_again_if_a_genome_goes_from_under_it(store, genomes, monkeypatch):
    def remove_then(*arguments, **options):
        if "03a" in store:
            store.remove("03a")
        return with_components(*arguments, **options)

    with_components = compaction.with_components
    monkeypatch.setattr(compaction, "with_components", remove_then)
    store.compact(trees=False)
    assert_answers(store, {name: each for name, each in genomes.items() if name != "03a"})


def test_a_copied_target_brings_its_reference_unless_that_is_there(filled, genomes, empty):
    results = empty.copy(filled, ["05b", "01a"])
    assert [each.name for each in results] == ["00a", "01a", "02b", "05b"]
    assert set(layout(empty)) < set(layout(filled))
    empty.rename("00a", "base")
    results = empty.copy(filled.path, ["01a", "03a"])
    assert [each[::2] for each in results] == [("01a", "skipped"), ("03a", "added")]
    assert empty["03a"].reference == "base"
    assert_answers(empty, {name: genomes.get(name, genomes["00a"]) for name in empty})


def test_a_copy_that_cannot_be_whole_changes_nothing(store, archived, empty, tmp_path):
    empty.add({"c": "ACGT" * 9}, "02b")
    before = files_of(empty.path)
    with pytest.raises(InputError, match=r"another genome called '02b'.*rename"):
        empty.copy(store, ["01a", "05b"])
    with pytest.raises(StoreError, match="relst restore"):
        empty.copy(archived)
    shard = store.path / listing(store)["00a"].location / "components/bwt/c.0"
    with flipped(shard, 9), pytest.raises(DamagedError, match="'00a', array 'bwt'"):
        empty.copy(store, "01a")
    assert files_of(empty.path) == before
    with pytest.raises(KeyError):
        relst_store.open(tmp_path / "never", "a").copy(store, "absent")
    assert not (tmp_path / "never").exists()


def test_format_1_is_copied_onto_a_reference_of_format_2(empty):
    empty.add(GENOMES["reference"], "reference")
    empty.copy(GOLDEN / "v1/store", "target#1")
    assert_answers(empty, GENOMES)


def test_format_1_is_changed_in_place_and_converted_by_compact(old):
    held, before = relst_store.open(old.path)["target#1"], files_of(old.path / "genomes")
    assert old.info()["format_version"] == 1
    old.add(GENOMES["target#1"], "new", reference="reference")
    old.rename("reference", "base")
    assert files_of(old.path / "genomes").items() > before.items()
    expected = {"base": GENOMES["reference"]} | dict.fromkeys(
        ["target#1", "new"], GENOMES["target#1"]
    )
    assert_answers(old, expected)
    assert b'"version":2' in (old.path / "manifest.json").read_bytes()
    old.compact()
    assert {path.name for path in old.path.iterdir()} == {"manifest", "packs", "zarr.json"}
    assert_answers(old, expected)
    assert held.count("ATAT") == old["new"].count("ATAT") and held == old["target#1"]


def test_removing_from_format_1_frees_its_files(old):
    old.remove("target#1")
    assert len(list(old.path.glob("genomes/*/"))) == 1
    assert_answers(old, {"reference": GENOMES["reference"]})


def test_an_upgraded_store_that_lost_its_manifest_is_not_taken_for_format_1(old):
    old.add({"c": "ACGT" * 9}, "new")
    (old.path / "manifest/zarr.json").unlink()
    with pytest.raises(DamagedError, match="is missing"):
        relst_store.open(old.path, "a")


@pytest.mark.parametrize("change", ["rename", "compact"])
def test_an_upgrade_killed_at_any_step(tmp_path, change):
    renamed, outcomes = {"reference": GENOMES["reference"], "new": GENOMES["target#1"]}, set()
    assert_answers(relst_store.open(GOLDEN / "v1/store"), GENOMES)  # the children import nothing
    for step in itertools.count(0, 1 if change == "rename" else 23):
        store = relst_store.open(shutil.copytree(GOLDEN / "v1/store", tmp_path / str(step)), "a")
        arguments = ("target#1", "new") if change == "rename" else ()
        if not killed_at(step, functools.partial(getattr(store, change), *arguments)):
            break
        assert recovered(store) in (GENOMES, renamed)
        outcomes.add(store.info()["format_version"])
    assert outcomes == {1, 2}


def test_a_copy_killed_at_any_step(empty):
    source, outcomes = relst_store.open(GOLDEN / "v1/store"), set()
    for step in itertools.count(0, 11):
        was_killed = killed_at(step, lambda: empty.copy(source))
        outcomes.add(tuple(recovered(empty)))
        empty.remove(*empty)
        if not was_killed:
            break
    assert outcomes == {(), tuple(GENOMES)}
