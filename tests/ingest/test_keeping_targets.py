"""A reference can be withdrawn, and its targets stay what they were."""

import itertools
import resource
import shutil

import pytest
from cohort import contents, files_of, scan_count, species
from make_golden import GENOMES, GOLDEN
from stored import finish, killed_at, start

import relst_store
from relst_store import InputError, ResourceError, StoreError
from relst_store.ingest import removal

KIN = dict(zip(["old", "a", "b", "c", "new"], species(5, 5), strict=True))


@pytest.fixture
def store(empty):
    for name in ("old", "a", "b", "c"):
        empty.add(KIN[name], name, tree=name != "c")
    return empty


def facts(store):
    entries = store._now().entries()
    return {name: (each.id, each.digest, each.has_tree) for name, each in entries.items()}


def references(store):
    return {name: genome.reference for name, genome in store.items()}


def assert_holds(store, genomes):
    assert list(contents(store).items()) == list(genomes.items())
    for use_index in (True, False):
        counts = store.count("ACGTA", use_index=use_index)
        assert counts == {name: scan_count(each, "ACGTA") for name, each in genomes.items()}
    assert store.verify(deep=True) == []


def test_the_oldest_target_takes_over(store):
    store.set_metadata({"genome": ["old", "b"], "n": ["1", "2"]})
    store.index()
    store.index("alignment")
    before, held, view = facts(store), relst_store.open(store.path)["b"], store.snapshot()
    with pytest.raises(InputError, match="--keep-targets"):
        store.remove("old")
    store.remove("old", keep_targets=True)
    assert references(store) == {"a": None, "b": "a", "c": "a"}
    assert facts(store) == {name: before[name] for name in "abc"}
    assert_holds(store, {name: KIN[name] for name in "abc"})
    assert [each["kind"] for each in store.indexes()] == ["runs"]
    assert store.select(where="n = 2") == ["b"]
    assert held.count("ACGTA") == scan_count(KIN["b"], "ACGTA")
    assert contents(view)["old"] == KIN["old"]


def test_a_younger_reference_serves_every_command(store, tmp_path):
    store.add(KIN["new"], "new", as_reference=True)
    store.remove("old", "b", keep_targets=True)
    expected = {name: KIN[name] for name in ("a", "c", "new")}
    assert references(store) == {"a": "new", "c": "new", "new": None}
    store.index("alignment")
    store.compact()
    assert_holds(store, expected)
    store.archive(tmp_path / "a.zip")
    relst_store.open(tmp_path / "restored", "a").restore(tmp_path / "a.zip")
    assert contents(relst_store.open(tmp_path / "restored")) == expected
    relst_store.open(tmp_path / "copied", "a").copy(store)
    assert_holds(relst_store.open(tmp_path / "copied"), expected)
    for name in ("bwt", "w_c"):
        (path,) = store.path.glob(f"packs/*/components/{name}/c.0")
        path.write_bytes(bytes(path.stat().st_size))
    assert {"a", "new"} <= set(store.repair())
    assert_holds(store, expected)


def test_format_1_is_taken(tmp_path):
    store = relst_store.open(shutil.copytree(GOLDEN / "v1/store", tmp_path / "old"), "a")
    store.remove("reference", keep_targets=True)
    assert_holds(store, {"target#1": GENOMES["target#1"]})


def test_a_target_that_is_added_meanwhile_keeps_its_reference(store, monkeypatch):
    def rewrite(*arguments, rewrite=removal.rewrite, **options):
        store.add(KIN["new"], "new", reference="old")
        rewrite(*arguments, **options)

    monkeypatch.setattr(removal, "rewrite", rewrite)
    with pytest.raises(StoreError, match="Nothing was removed"):
        store.remove("old", keep_targets=True)
    assert_holds(store, KIN)


def test_a_kill_or_a_full_disk_leaves_the_old_store_or_the_new(store, tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))
        with pytest.raises(ResourceError, match="Free some disk space"):
            store.remove("old", keep_targets=True, threads=1)

    store.compact()
    before, outcomes = files_of(store.path), set()
    assert finish(start(fill_the_disk)) == 0 and files_of(store.path) == before
    for step in itertools.count(0, 19):
        copy = relst_store.open(shutil.copytree(store.path, tmp_path / str(step)), "a")
        if not killed_at(step, lambda s=copy: s.remove("old", keep_targets=True, threads=1)):
            break
        assert copy.verify() == [] and contents(copy) == {name: KIN[name] for name in copy}
        outcomes.add(tuple(references(copy).values()))
    assert outcomes == {(None, "old", "old", "old"), (None, "a", "a")}
