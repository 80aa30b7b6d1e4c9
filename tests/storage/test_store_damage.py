"""Every kind of damage to a store is refused on opening, or found by verifying."""

import os
import shutil

import google_crc32c
import numpy as np
import pytest
from stored import add, assert_sound, commit, flipped, folder_of, made_up, mapped, repack, snapshot

from relst_store.errors import DamagedError, StoreError
from relst_store.storage import Directory, checks, files
from relst_store.storage.store import changes, repacking
from relst_store.storage.store.writer import create


def rewrite_manifest(store, old, new):
    """Edit the manifest and give it a true checksum, as another writer might."""
    path = store.path / "manifest/zarr.json"
    lines = b"".join(path.read_bytes().splitlines(keepends=True)[:-1])
    lines = lines.replace(old.encode(), new.encode())
    path.write_bytes(lines + b'],"crc32c":"%08x"}}\n' % google_crc32c.value(lines))


def test_a_flip_in_any_file_is_found_and_placed(tmp_path):
    store = create(tmp_path)
    reference = made_up("ref", id="1" * 16, fields={"sa.rows": np.arange(3)})
    commit(store, [reference, made_up("target", reference, fields={"w_c.rows": np.arange(3)})])
    owners = {"sa": "ref", "w_c": "target"}
    for path in [*tmp_path.rglob("zarr.json"), *tmp_path.rglob("c.0*")]:
        size = path.stat().st_size
        for offset in range(0, size, 1 if path.parent.name == "manifest" else size // 12 + 1):
            with flipped(path, offset, offset % 8):
                try:
                    damage, *_ = store.verify()
                except StoreError as error:
                    assert "format version" in str(error)
                    continue
            if path.parent.name != "checksums":
                assert damage.genome == owners.get(path.parent.name)
            assert damage.dependents == (("target",) if damage.genome == "ref" else ())
    assert store.verify() == []


@pytest.fixture
def three(store):
    """A pack of three genomes, each a few chunks long. Gives its one component's shard."""
    commit(store, [made_up(name, fields={"a.x": np.ones(400_001, np.uint8)}) for name in "abc"])
    return folder_of(store, "a") / "components/a/c.0"


def test_a_damaged_chunk_harms_only_the_genomes_in_it(store, three):
    add(store, "child", store.entries()["b"])
    with flipped(three, 600_000):
        assert [damage[:2] for damage in store.verify()] == [("b", "a")]
        for verify in (None, True):
            with pytest.raises(DamagedError, match=r"genome 'b', array 'a'.*checksum.*'child'"):
                mapped(store, store.entries()["b"], verify)
            assert mapped(store, store.entries()["a"], verify)["a.x"].all()
        assert not mapped(store, store.entries()["b"], False)["a.x"].all()
    with flipped(three, 400_000):
        assert [damage.genome for damage in store.verify()] == ["a", "b"]


def test_damage_is_never_copied_under_new_checksums(store, three):
    with flipped(three, 600_000):
        before = store.entries().manifest
        repacking.merge_newest(store, 2)
        with pytest.raises(DamagedError, match="array 'a'"):
            repack(store)
        assert store.entries().manifest == before
        changes.remove(store, ["b"])
        assert [damage.genome for damage in store.verify()] == [None]
        repack(store)
    assert store.verify() == []


def test_a_passed_check_is_remembered_until_the_file_changes(store, three, tmp_path, monkeypatch):
    def bytes_read(verify):
        sizes.clear()
        mapped(store, store.entries()["a"], verify)
        return sum(sizes)

    sizes, checksum = [], files.checksum
    monkeypatch.setattr(
        files, "checksum", lambda *given: sizes.append(given[1]) or checksum(*given)
    )
    monkeypatch.setenv("RELST_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(checks, "_CLOCK_TICK", 10**12)
    assert bytes_read(None) == bytes_read(None) > 1_200_000  # its times may not have settled
    monkeypatch.setattr(checks, "_CLOCK_TICK", 0)
    assert bytes_read(None) > 1_200_000
    assert bytes_read(None) == 0 and bytes_read(True) > 400_000
    times = three.stat().st_atime_ns, three.stat().st_mtime_ns
    with flipped(three, 5):
        os.utime(three, ns=times)
        for _ in range(2):
            with pytest.raises(DamagedError):
                bytes_read(None)
    monkeypatch.setenv("RELST_CACHE_DIR", os.devnull)
    assert bytes_read(None) == bytes_read(None) > 1_200_000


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
    "has 0 bytes, not": lambda array: os.truncate(array / "c.0", 0),
    "has 221 bytes, not": lambda array: os.truncate(array / "c.0", 221),
    "re-chunked": rechunk,
    "shard index": lambda array: reverse_index(array / "c.0"),
    "not a plain file": lambda array: make_pipe(array / "c.0"),
}


@pytest.mark.parametrize("problem", HARMS)
def test_opening_refuses_a_harmed_array(store, problem):
    HARMS[problem](folder_of(store, "ref") / "components/bwt")
    with pytest.raises(DamagedError, match=f"genome 'ref', array 'bwt'.*{problem}.*'target'"):
        mapped(store, store.entries()["ref"], False)
    (damage,) = store.verify()
    assert problem in damage.problem
    changes.remove(store, ["ref", "target"])
    assert_sound(store)


@pytest.mark.parametrize("inside", ["..", ".", "components", "components/bwt/c.0"])
def test_links_are_not_followed(store, tmp_path, inside):
    move_out_and_link((folder_of(store, "target") / inside).resolve(), tmp_path / "outside")
    before = snapshot(tmp_path / "outside")
    with pytest.raises(DamagedError, match=r"cannot be read.*symbolic link.*cp -rL"):
        mapped(store, store.entries()["target"])
    if inside == "..":
        with pytest.raises(DamagedError, match="symbolic link"):
            changes.remove(store, ["target"])
    else:
        changes.remove(store, ["target"])
    assert (tmp_path / "outside").exists()
    assert snapshot(tmp_path / "outside") == before


def test_leftovers_are_not_cleared_through_a_link(store, tmp_path):
    (store.path / "manifest/work" / ("0" * 16)).mkdir()
    move_out_and_link(store.path / "manifest/work", tmp_path / "outside")
    with pytest.raises(DamagedError, match="symbolic link"):
        add(store, "new")
    assert (tmp_path / "outside" / ("0" * 16)).exists()


def test_another_packs_folder_is_refused(store):
    shutil.rmtree(folder_of(store, "target"))
    shutil.copytree(folder_of(store, "ref"), folder_of(store, "target"))
    with pytest.raises(DamagedError, match="'target'"):
        mapped(store, store.entries()["target"])
    with pytest.raises(DamagedError, match=r"packs/.*checksum"):
        Directory.open(store.path).entries()


def test_a_missing_reference_is_refused(store):
    location = store.entries()["ref"].location
    rewrite_manifest(store, f'{location}"', f'{location}","removed":[0]')
    with pytest.raises(DamagedError, match="reference that it was built against"):
        store.reference_of(store.entries()["target"])
    assert [damage.genome for damage in store.verify()] == ["target"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"location":"', '"location":"../../'),
        ('"bytes":', '"bytes":-'),
        ('"kind":"pack",', ""),
        ('"kind"', '"removed":[1],"kind"'),
        ('"kind"', '"renamed":{"0":"a\\n"},"kind"'),
        ("{", "{{"),
    ],
)
def test_a_malformed_manifest_is_refused(store, old, new):
    rewrite_manifest(store, old, new)
    with pytest.raises(DamagedError, match="manifest"):
        Directory.open(store.path).entries()


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_lost_manifest_never_costs_the_genomes(store, harm):
    harm(store.path / "manifest/zarr.json")
    (store.path / "manifest/work" / ("0" * 16)).mkdir()
    before = snapshot(store.path / "packs")
    for call in (Directory.open, create, lambda _: changes.remove(store, [])):
        with pytest.raises(DamagedError, match="manifest"):
            call(store.path)
    assert snapshot(store.path / "packs") == before
