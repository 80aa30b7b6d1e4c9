"""A store's folder, used by one process."""

import gc
import json
import pickle
import resource
import subprocess
import sys

import numpy as np
import pytest
from stored import (
    add,
    assert_no_leftovers,
    assert_reads_back,
    assert_sound,
    commit,
    fields_of,
    finish,
    folder_of,
    made_up,
    mapped,
    repack,
    snapshot,
    start,
)

from relst_store.errors import DamagedError, InputError, NotFoundError, StoreError
from relst_store.storage import Directory
from relst_store.storage.store import changes, pack, pack_writer, repacking
from relst_store.storage.store.writer import create

CHUNK = 1 << 16


@pytest.fixture
def awkward(tmp_path):
    rng = np.random.default_rng(1)
    lengths = (0, 1, CHUNK - 1, CHUNK, CHUNK + 1)
    arrays = {f"bytes_{n}": rng.integers(0, 256, n, np.uint8) for n in lengths}
    arrays["mapped"] = np.memmap(tmp_path / "scratch", np.int64, "w+", shape=CHUNK + 3)
    arrays["mapped"][:] = rng.integers(-(2**62), 2**62, CHUNK + 3)
    arrays["zeros"] = np.zeros(CHUNK, np.uint16)
    arrays["strided"] = np.arange(100, dtype=np.uint64)[::-3]
    arrays["big_endian"] = np.arange(100, dtype=">i4")
    return {f"{name}.values": array for name, array in arrays.items()} | {"zeros.least": -(2**63)}


def test_fields_come_back_as_aligned_read_only_maps(store, awkward):
    commit(store, [made_up("before"), made_up("g", fields=awkward)])
    fields = mapped(store, store.entries()["g"], advice="random")
    np.testing.assert_equal(fields, awkward)
    for name, array in fields.items():
        if isinstance(array, np.ndarray):
            assert array.dtype.name == awkward[name].dtype.name
            assert not array.flags.writeable and array.flags.aligned
            assert array.nbytes < 4096 or array.ctypes.data % 64 == 0


@pytest.mark.filterwarnings("error")
def test_zarr_lists_the_store_and_reads_every_array(store, awkward):
    import numcodecs
    import tensorstore
    import zarr

    def strings(array):
        return list(numcodecs.VLenUTF8().decode(array[:]))

    commit(store, [made_up("é 1", fields=awkward), made_up("two", length=70_000)])
    changes.remove(store, ["target"])
    root = zarr.open_group(store.path, mode="r")
    members = dict(root.members(max_depth=None))
    packs = [members[item["location"]] for item in root["manifest"].attrs["packs"]]
    assert [strings(each["names"]) for each in packs] == [["ref"], ["é 1", "two"]]
    assert packs[1]["lengths"][:].tolist() == [100, 70_000]
    assert packs[1]["digests"][1].tobytes().hex() == store.entries()["two"].digest
    assert json.loads(strings(packs[1]["provenance"])[1]) == {"source": "two"}
    for name, expected in awkward.items():
        if isinstance(expected, np.ndarray):
            component = "components/" + name.partition(".")[0]
            expected = expected.astype(expected.dtype.newbyteorder("<")).view(np.uint8)
            assert np.array_equal(packs[1][component][:], expected)
    for name, array in members.items():
        if isinstance(array, zarr.Array):
            folder = {"driver": "file", "path": str(store.path / name)}
            opened = tensorstore.open({"driver": "zarr3", "kvstore": folder}).result()
            assert np.array_equal(opened.read().result(), array[:])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_consolidating_with_zarr_is_no_damage(store):
    import zarr

    zarr.consolidate_metadata(store.path)
    add(store, "later")
    assert_sound(store)


def test_entries_describe_the_files(store):
    repack(store)
    reference, target = Directory.open(store.path).entries().values()
    assert (reference.reference, reference.sketch) == (None, "c2tldGNo")
    assert (target.reference, target.reference_id) == ("ref", reference.id)
    assert store.provenance(target) == {"source": "target"}
    size = sum(getattr(each, "nbytes", 0) for each in fields_of("target").values())
    assert store.component_sizes(target) == {"bwt": size, "metadata": target.bytes - size}
    files = filter(lambda path: path.is_file(), folder_of(store, "target").rglob("*"))
    assert reference.bytes + target.bytes == sum(path.stat().st_size for path in files)


def test_entries_follow_another_writer_and_are_read_once(store):
    reader = pickle.loads(pickle.dumps(store))
    before = reader.entries()
    assert reader.entries() is before
    add(store, "new")
    assert list(reader.entries()) == ["ref", "target", "new"]
    assert reader.entries().packs[0] is before.packs[0]
    changes.remove(store, ["target", "ref", "new"])
    assert not reader.entries()
    assert [entry.name for entry in before.values()] == ["ref", "target"]


def random_fields(rng):
    """Return some of a few fields, of sizes on both sides of every rule of alignment."""
    types = {"a.x": "u1", "a.y": "i8", "a.z": "u4", "b.x": "i8", "c.x": "u1"}
    sizes = 0, 1, 3, 511, 512, 4096, 5001
    fields = {n: rng.integers(0, 200, rng.choice(sizes)).astype(t) for n, t in types.items()}
    fields |= {"a.n": int(rng.integers(-(2**55), 2**55)), "d.n": 7}
    return {name: value for name, value in fields.items() if rng.random() < 0.8}


def test_any_changes_leave_what_a_dict_would_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(pack_writer, "PACK_BYTES", 300_000)
    monkeypatch.setattr(repacking, "_TINY_BYTES", 0)
    for module in (pack, pack_writer):  # so that many names share a hash
        monkeypatch.setattr(module, "name_hash", len)
    store, rng, model = create(tmp_path), np.random.default_rng(3), []
    for step in range(24):
        new = [made_up(f"{step}.{n}", fields=random_fields(rng)) for n in range(rng.integers(1, 7))]
        commit(store, new)
        model += [[each.name, store.entries()[each.name].id, each.fields] for each in new]
        gone = model.pop(rng.integers(len(model)))
        changes.remove(store, [gone[0]])
        if model:
            renamed = model[rng.integers(len(model))]
            changes.rename(store, renamed[0], gone[0])
            freed, renamed[0] = renamed[0], gone[0]
            assert freed not in store.entries()
        repacking.merge_newest(store, 2 + step % 2)
        listing = store.entries()
        assert [[e.name, e.id] for e in listing.values()] == [each[:2] for each in model]
        assert listing.places_of(listing.ids[::-1]).tolist() == list(range(len(model)))[::-1]
    places = rng.permutation(len(model))
    letters, offsets = listing.name_bytes(places)
    assert letters.tobytes().decode() == "".join(model[place][0] for place in places)
    assert np.diff(offsets).tolist() == [len(model[place][0]) for place in places]
    for name, _, fields in model:
        np.testing.assert_equal(mapped(store, listing[name]), fields)
    assert 1 < len(listing.packs) < 12 and store.verify() == []
    assert_no_leftovers(store)


def test_changes_during_a_repack_are_carried_over(store):
    commit(store, map(made_up, "abc"))
    held = store.entries()["a"]

    def meanwhile():
        changes.remove(store, ["b", "target"])
        changes.rename(store, "a", "b")
        add(store, "a", store.entries()["ref"])
        repacking.merge_newest(store, 2)  # which leaves the work to the repack under way

    repack(store, meanwhile)
    assert list(store.entries()) == ["ref", "b", "c", "a"] and len(store.entries().packs) == 2
    assert store.entries()["b"].id == held.id and store.provenance(held) == {"source": "a"}
    assert_sound(store)
    assert_no_leftovers(store)


def test_a_renamed_reference_keeps_its_targets(store):
    changes.rename(store, "ref", "base")
    assert store.entries()["target"].reference == "base"
    with pytest.raises(InputError, match="already has a genome 'base'"):
        changes.rename(store, "target", "base")
    with pytest.raises(NotFoundError, match="no genome 'ref'"):
        changes.rename(store, "ref", "other")


def test_names_never_become_paths(store):
    names = [
        "HG002#1",
        "../../out",
        "/etc/x",
        "..",
        "a b",
        "é",
        "e\u0301",
        "REF",
        '"\\',
        "x" * 1000,
    ]
    commit(store, map(made_up, names))
    assert list(Directory.open(store.path).entries())[2:] == names
    assert list(store.path.parent.iterdir()) == [store.path]
    assert_sound(store)


@pytest.mark.parametrize("name", ["", " ", ".", "a\tb", "a\n", "\0", "\x85", "\udcff", "x" * 1001])
def test_bad_names_are_refused(store, name):
    with pytest.raises(InputError, match="name"):
        changes.rename(store, "ref", name)


def test_a_taken_name_is_refused(store):
    before = snapshot(store.path)
    with pytest.raises(InputError, match="already has a genome 'ref'"):
        add(store, "ref")
    assert snapshot(store.path) == before
    assert list(commit(store, map(made_up, ["a", "ref", "b"]))) == ["ref"]
    assert list(store.entries()) == ["ref", "target", "a", "b"]


def test_a_target_needs_the_very_reference_it_was_built_against(store):
    reference, target = store.entries().values()
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", target)
    changes.remove(store, ["ref", "target"])
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", reference)
    again = add(store, "ref")
    assert again.digest == reference.digest
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", reference)


def test_remove_is_all_or_nothing(store):
    add(store, "other")
    before = snapshot(store.path)
    with pytest.raises(InputError, match="'ref' is the reference of 'target'"):
        changes.remove(store, ["other", "ref"])
    with pytest.raises(NotFoundError, match="Did you mean 'target'"):
        changes.remove(store, ["other", "targte"])
    assert snapshot(store.path) == before
    changes.remove(store, ["ref", "target", "ref"])
    assert list(store.entries()) == ["other"]
    assert_no_leftovers(store)


def test_a_removed_genome_keeps_its_maps_but_cannot_be_opened(store):
    entry = store.entries()["target"]
    arrays = mapped(store, entry)
    expected = arrays["bwt.codes"].copy()
    changes.remove(store, ["target"])
    add(store, "target")
    assert np.array_equal(arrays["bwt.codes"], expected)
    with pytest.raises(StoreError, match="'target' was removed") as caught:
        mapped(store, entry)
    assert not isinstance(caught.value, DamagedError)


def test_maps_hold_no_descriptors(store):
    def map_many():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        held = [mapped(store, store.entries()["ref"]) for _ in range(200)]
        assert len({arrays["bwt.codes"].ctypes.data for arrays in held}) == 200

    assert finish(start(map_many)) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="lists the process's maps")
def test_a_map_lasts_as_long_as_its_last_view(store):
    import psutil

    def maps():
        gc.collect()
        return sum(str(store.path) in item.path for item in psutil.Process().memory_maps())

    view = mapped(store, store.entries()["ref"])["bwt.codes"][1:]
    assert maps() == 1
    del view
    assert maps() == 0


def test_readers_write_nothing_and_import_little(store):
    (store.path / "manifest/lock").unlink()
    (store.path / "manifest/work").rmdir()
    before = snapshot(store.path)
    script = (
        "import sys; from relst_store.storage import Directory; s = Directory.open(sys.argv[1]);"
        "from relst_store.storage.mapper import Mapper;"
        "s.map(s.entries()['target'], Mapper()); assert not s.verify();"
        "assert not {'zarr', 'numba', 'numcodecs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, store.path], check=True)
    assert snapshot(store.path) == before
    assert_reads_back(store, add(store, "later"))


@pytest.mark.parametrize("call", [Directory.open, create])
@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "zarr.json", "manifest"])
def test_other_folders_and_files_are_left_alone(tmp_path, call, name):
    (tmp_path / name).write_text('{"version": 3}')
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(StoreError, match="not a store"):
            call(path)
    assert snapshot(tmp_path) == {tmp_path / name: b'{"version": 3}'}


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(StoreError, match=r"no store at .*absent"):
        Directory.open(tmp_path / "absent")


@pytest.mark.parametrize("call", [Directory.open, create])
def test_a_newer_format_is_refused(store, call):
    newer = {"attributes": {"format": "relst-store", "version": 4}}
    (store.path / "manifest/zarr.json").write_text(json.dumps(newer))
    with pytest.raises(StoreError, match=r"format version 4.*Upgrade"):
        call(store.path)
