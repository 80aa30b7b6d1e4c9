"""A store's folder, used by one process."""

import gc
import json
import mmap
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
    finish,
    folder_of,
    snapshot,
    start,
)

from relst_store.errors import DamagedError, InputError, NotFoundError, StoreError
from relst_store.storage import Directory

MIB = 1 << 20


@pytest.fixture
def awkward(tmp_path):
    rng = np.random.default_rng(1)
    lengths = (0, 1, MIB - 1, MIB, MIB + 1)
    arrays = {f"bytes_{n}": rng.integers(0, 256, n, np.uint8) for n in lengths}
    arrays["mapped"] = np.memmap(tmp_path / "scratch", np.int64, "w+", shape=MIB + 3)
    arrays["mapped"][:] = rng.integers(-(2**62), 2**62, MIB + 3)
    arrays["zeros"] = np.zeros(MIB, np.uint16)
    arrays["strided"] = np.arange(100, dtype=np.uint64)[::-3]
    arrays["big_endian"] = np.arange(100, dtype=">i4")
    return arrays


def test_arrays_come_back_as_aligned_read_only_maps(store, awkward):
    arrays = store.map(add(store, "g", arrays=awkward), advice="random", verify=True)
    assert list(arrays) == list(awkward)
    for name, array in arrays.items():
        assert np.array_equal(array, awkward[name])
        assert array.dtype.name == awkward[name].dtype.name
        assert not array.flags.writeable
        assert not len(array) or array.ctypes.data % mmap.PAGESIZE == 0


def test_zarr_and_tensorstore_read_every_array(store, awkward):
    import tensorstore
    import zarr

    entry = add(store, "g", arrays=awkward)
    listed = json.loads((store.path / "manifest.json").read_text())["genomes"]
    assert [genome["name"] for genome in listed] == ["ref", "target", "g"]
    group = zarr.open_group(store.path, mode="r")["genomes"][entry.id]
    assert group.attrs["name"] == "g"
    assert set(group.array_keys()) == set(awkward)
    for name, expected in awkward.items():
        assert np.array_equal(group[name][:], expected)
        folder = {"driver": "file", "path": str(folder_of(store, "g") / name)}
        opened = tensorstore.open({"driver": "zarr3", "kvstore": folder}).result()
        assert np.array_equal(opened.read().result(), expected)


def test_entries_describe_the_files(store):
    reference, target = Directory.open(store.path).entries().values()
    assert (reference.reference, reference.sketch) == (None, "c2tldGNo")
    assert (target.reference, target.reference_identity) == ("ref", reference.identity)
    assert store.provenance(target) == {"source": "made"}
    folder = folder_of(store, "target")
    sizes = {
        name: sum(path.stat().st_size for path in (folder / name).iterdir())
        for name in ("bwt", "sa", "w_c")
    }
    sizes["metadata"] = (folder / "zarr.json").stat().st_size
    assert store.component_sizes(target) == sizes
    assert target.bytes == sum(sizes.values())


def test_entries_follow_another_writer_and_are_parsed_once(store):
    reader = pickle.loads(pickle.dumps(store))
    before = reader.entries()
    assert reader.entries() is before
    add(store, "new")
    assert list(reader.entries()) == ["ref", "target", "new"]
    assert reader.entries()["ref"] is before["ref"]
    assert list(before) == ["ref", "target"]
    store.remove(["target", "ref", "new"])
    assert not reader.entries()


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
    for name in names:
        add(store, name)
    assert list(Directory.open(store.path).entries())[2:] == names
    assert list(store.path.parent.iterdir()) == [store.path]
    assert_sound(store)


@pytest.mark.parametrize("name", ["", " ", ".", "a\tb", "a\n", "\0", "\x85", "\udcff", "x" * 1001])
def test_bad_names_are_refused(store, name):
    with pytest.raises(InputError, match="name"):
        add(store, name, arrays={})


def test_a_taken_name_is_refused(store):
    before = snapshot(store.path)
    with pytest.raises(InputError, match="already has a genome 'ref'"):
        add(store, "ref")
    assert snapshot(store.path) == before


def test_a_target_needs_the_very_reference_it_was_built_against(store):
    reference, target = store.entries().values()
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", target)
    store.remove(["ref", "target"])
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", reference)
    turned = add(store, "ref", arrays={"bwt": np.arange(3)})
    assert turned.digest == reference.digest
    with pytest.raises(StoreError, match="built against"):
        add(store, "late", reference)


def test_remove_is_all_or_nothing(store):
    add(store, "other")
    before = snapshot(store.path)
    with pytest.raises(InputError, match="'ref' is the reference of 'target'"):
        store.remove(["other", "ref"])
    with pytest.raises(NotFoundError, match="Did you mean 'target'"):
        store.remove(["other", "targte"])
    assert snapshot(store.path) == before
    store.remove(["ref", "target", "ref"])
    assert list(store.entries()) == ["other"]
    assert_no_leftovers(store)


def test_a_removed_genome_keeps_its_maps_but_cannot_be_opened(store):
    entry = store.entries()["target"]
    arrays = store.map(entry)
    expected = arrays["bwt"].copy()
    store.remove(["target"])
    add(store, "target")
    assert np.array_equal(arrays["bwt"], expected)
    with pytest.raises(StoreError, match="'target' was removed") as caught:
        store.map(entry)
    assert not isinstance(caught.value, DamagedError)


def test_maps_hold_no_descriptors(store):
    def map_many():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
        held = [store.map(store.entries()["ref"]) for _ in range(200)]
        assert len({arrays["bwt"].ctypes.data for arrays in held}) == 200

    assert finish(start(map_many)) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="lists the process's maps")
def test_a_map_lasts_as_long_as_its_last_view(store):
    import psutil

    def mapped():
        gc.collect()
        return sum(str(store.path) in item.path for item in psutil.Process().memory_maps())

    view = store.map(store.entries()["ref"])["sa"][1:].view(np.uint8)
    assert mapped() == 1
    del view
    assert mapped() == 0


def test_readers_write_nothing_and_import_little(store):
    (store.path / ".relst-lock").unlink()
    (store.path / ".work").rmdir()
    before = snapshot(store.path)
    script = (
        "import sys; from relst_store.storage import Directory; s = Directory.open(sys.argv[1]);"
        "s.map(s.entries()['target']); assert not s.verify();"
        "assert not {'zarr', 'numba', 'numcodecs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, store.path], check=True)
    assert snapshot(store.path) == before
    assert_reads_back(store, add(store, "later"))


@pytest.mark.parametrize("call", [Directory.open, Directory.create])
@pytest.mark.parametrize("name", ["notes.txt", "manifest.json", "zarr.json"])
def test_other_folders_and_files_are_left_alone(tmp_path, call, name):
    (tmp_path / name).write_text('{"version": 3}')
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(StoreError, match="not a store"):
            call(path)
    assert snapshot(tmp_path) == {tmp_path / name: b'{"version": 3}'}


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(StoreError, match=r"no store at .*absent"):
        Directory.open(tmp_path / "absent")


@pytest.mark.parametrize("call", [Directory.open, Directory.create])
def test_a_newer_format_is_refused(store, call):
    (store.path / "manifest.json").write_text('{"format": "relst-store", "version": 2}')
    with pytest.raises(StoreError, match=r"format version 2.*Upgrade"):
        call(store.path)
