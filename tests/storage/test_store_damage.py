"""Every kind of damage to a store is refused on opening, or found by verifying."""

import os
import shutil

import google_crc32c
import numpy as np
import pytest
from stored import add, assert_sound, flipped, folder_of, snapshot

from relst_store.errors import DamagedError, StoreError
from relst_store.storage import Directory


def rewrite_manifest(store, old, new):
    """Edit the manifest and give it a true checksum, as another writer might."""
    path = store.path / "manifest.json"
    lines = b"".join(path.read_bytes().splitlines(keepends=True)[:-1])
    lines = lines.replace(old.encode(), new.encode())
    path.write_bytes(lines + b'],"crc32c":"%08x"}\n' % google_crc32c.value(lines))


def test_a_flip_in_any_byte_of_any_file_is_found_and_placed(tmp_path):
    store = Directory.create(tmp_path)
    reference = add(store, "ref", arrays={"sa": np.arange(3), "w_c": np.arange(0)})
    add(store, "target", reference, arrays={})
    owners = {entry.id: entry.name for entry in store.entries().values()}
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        _, group, *array = (*path.relative_to(tmp_path).parent.parts, None, None, None)
        for offset in range(path.stat().st_size):
            with flipped(path, offset, offset % 8):
                try:
                    (damage,) = store.verify()
                except StoreError as error:
                    assert "format version" in str(error)
                    continue
            assert (damage.genome, damage.array) == (owners.get(group), array[0])
            assert damage.dependents == (("target",) if damage.genome == "ref" else ())
    assert store.verify() == []


def test_verify_reports_each_array_and_sees_padding(store):
    odd = np.ones((1 << 20) + 1, np.uint8)
    entry = add(store, "g", arrays={"a": odd, "b": odd})
    add(store, "child", entry)
    seen = []
    with (
        flipped(folder_of(store, "g") / "a/c.0", len(odd)),
        flipped(folder_of(store, "g") / "b/c.0", 7),
    ):
        found = store.verify(seen.append)
        with pytest.raises(DamagedError, match=r"genome 'g', array 'a'.*checksum.*'child'"):
            store.map(entry, verify=True)
    assert [damage.array for damage in found] == ["a", "b"]
    assert seen == list(store.entries().values())


def rechunk(folder):
    import zarr

    data = zarr.open_array(folder)[:]
    zarr.create_array(folder, data=data, chunks=(10,), shards=(100,), overwrite=True)


def move_out_and_link(path, outside):
    path.rename(outside)
    path.symlink_to(outside)


def make_pipe(path):
    path.unlink()
    os.mkfifo(path)


def reverse_index(shard):
    data = shard.read_bytes()
    shard.write_bytes(data[:-20] + data[-20:][::-1])


HARMS = {
    "bwt is missing": shutil.rmtree,
    "c.0 is missing": lambda array: (array / "c.0").unlink(),
    "zarr.json is missing": lambda array: (array / "zarr.json").unlink(),
    "has 0 bytes, not 120": lambda array: os.truncate(array / "c.0", 0),
    "has 121 bytes, not 120": lambda array: os.truncate(array / "c.0", 121),
    "re-chunked": rechunk,
    "shard index": lambda array: reverse_index(array / "c.0"),
    "not a plain file": lambda array: make_pipe(array / "c.0"),
}


@pytest.mark.parametrize("problem", HARMS)
def test_opening_refuses_a_harmed_array(store, problem):
    HARMS[problem](folder_of(store, "ref") / "bwt")
    with pytest.raises(DamagedError, match=f"genome 'ref', array 'bwt'.*{problem}.*'target'"):
        store.map(store.entries()["ref"])
    (damage,) = store.verify()
    assert problem in damage.problem
    store.remove(["ref", "target"])
    assert_sound(store)


@pytest.mark.parametrize("inside", ["..", ".", "zarr.json", "bwt", "bwt/c.0"])
def test_links_are_not_followed(store, tmp_path, inside):
    move_out_and_link((folder_of(store, "target") / inside).resolve(), tmp_path / "outside")
    before = snapshot(tmp_path / "outside")
    with pytest.raises(DamagedError, match="symbolic link"):
        store.map(store.entries()["target"])
    if inside == "..":
        with pytest.raises(DamagedError, match="symbolic link"):
            store.remove(["target"])
    else:
        store.remove(["target"])
    assert (tmp_path / "outside").exists()
    assert snapshot(tmp_path / "outside") == before


def test_leftovers_are_not_cleared_through_a_link(store, tmp_path):
    (store.path / ".work" / ("0" * 16)).mkdir()
    move_out_and_link(store.path / ".work", tmp_path / "outside")
    with pytest.raises(DamagedError, match="symbolic link"):
        add(store, "new")
    assert (tmp_path / "outside" / ("0" * 16)).exists()


def test_another_genomes_folder_is_refused(store):
    shutil.rmtree(folder_of(store, "target"))
    shutil.copytree(folder_of(store, "ref"), folder_of(store, "target"))
    with pytest.raises(DamagedError, match="'target'"):
        store.map(store.entries()["target"])


def test_the_wrong_reference_is_refused(store):
    add(store, "other")
    rewrite_manifest(store, '"name":"ref"', '"name":"old"')
    rewrite_manifest(store, '"name":"other"', '"name":"ref"')
    with pytest.raises(DamagedError, match="reference 'ref' that it was built against"):
        store.map(store.entries()["target"])
    assert [damage.genome for damage in store.verify()] == ["old", "target", "ref"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"id":"', '"id":"../../'),
        ('"length":100', '"length":-1'),
        ('"contigs":1,', ""),
        ('"name":"target"', '"name":"ref"'),
        ('"name":"target"', '"name":"a\\n"'),
        ("{", "{{"),
    ],
)
def test_a_malformed_manifest_is_refused(store, old, new):
    rewrite_manifest(store, old, new)
    with pytest.raises(DamagedError, match=r"manifest\.json"):
        Directory.open(store.path)


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_lost_manifest_never_costs_the_genomes(store, harm):
    harm(store.path / "manifest.json")
    (store.path / ".work" / ("0" * 16)).mkdir()
    before = snapshot(store.path / "genomes")
    for call in (Directory.open, Directory.create, lambda _: store.remove([])):
        with pytest.raises(DamagedError, match=r"manifest\.json"):
            call(store.path)
    assert snapshot(store.path / "genomes") == before
