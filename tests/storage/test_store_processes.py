"""Writers that die, run out of disk, or work at once, as real processes."""

import contextlib
import itertools
import os
import random
import resource
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from stored import (
    FORK,
    add,
    assert_no_leftovers,
    assert_reads_back,
    assert_sound,
    commit,
    fields_of,
    finish,
    killed_at,
    made_up,
    repack,
    snapshot,
    start,
)

from relst_store.errors import InputError, ResourceError, StoreError
from relst_store.storage import Directory, files, maps
from relst_store.storage.store import changes, repacking, transaction
from relst_store.storage.store.transaction import scratch
from relst_store.storage.store.writer import create


def recover(store):
    """Check a store that a writer died in, and that the next writer clears up."""
    store = Directory.open(store.path)
    assert_sound(store)
    with scratch(store):
        pass
    assert_no_leftovers(store)
    assert_sound(store)
    return tuple(store.entries())


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_commit_stopped_at_any_step(store, how):
    outcomes = set()
    for step in itertools.count(0, 1 if how == signal.SIGKILL else 4):
        if not killed_at(step, lambda: add(store, "new", store.entries()["ref"]), how):
            break
        outcomes.add(recover(store))
        if "new" in store.entries():
            changes.remove(store, ["new"])
    assert outcomes == {("ref", "target"), ("ref", "target", "new")}


def test_a_remove_killed_at_any_step(store):
    outcomes = set()
    # Most steps only delete the files of a pack that the manifest no longer lists.
    for step in itertools.chain(range(20), itertools.count(20, 15)):
        if "a" not in store.entries():
            add(store, "b", add(store, "a"))
        if not killed_at(step, lambda: changes.remove(store, ["a", "b"])):
            break
        outcomes.add(recover(store))
    assert outcomes == {("ref", "target"), ("ref", "target", "a", "b")}


def test_a_rename_killed_at_any_step(store):
    outcomes = set()
    for step in itertools.count():
        if not killed_at(step, lambda: changes.rename(store, "ref", "new")):
            break
        outcomes.add(recover(store))
        if "new" in store.entries():
            changes.rename(store, "new", "ref")
    assert outcomes == {("ref", "target"), ("new", "target")}


def test_a_repack_killed_at_any_step(store):
    outcomes = set()
    for step in itertools.count(0, 5):
        before = store.entries().manifest
        if not killed_at(step, lambda: repack(store)):
            break
        assert recover(store) == ("ref", "target")
        outcomes.add(store.entries().manifest == before)
    assert outcomes == {True, False}


def test_a_creation_killed_at_any_step_can_be_repeated(tmp_path):
    for step in itertools.count():
        path = tmp_path / str(step)
        if not killed_at(step, lambda path=path: create(path)):
            break
        assert recover(create(path)) == ()
    assert step > 10


def test_random_kills_lose_nothing_that_was_committed(store):
    def write(prefix, told):
        for number in itertools.count():
            add(store, f"{prefix}-{number}")
            told.send(f"{prefix}-{number}")
            add(store, f"brief {prefix}")
            repack(store)
            changes.remove(store, [f"brief {prefix}"])

    rng = random.Random(5)
    for turn in range(6):
        pipes = [FORK.Pipe(duplex=False) for _ in range(2)]
        writers = [start(write, f"{turn}.{n}", pipe[1]) for n, pipe in enumerate(pipes)]
        for writer, (heard, _) in zip(writers, pipes, strict=True):
            assert heard.poll(60)
            time.sleep(rng.uniform(0, 0.1))
            writer.kill()
            assert finish(writer) == -signal.SIGKILL
        kept = recover(store)
        for heard, _ in pipes:
            while heard.poll():
                assert heard.recv() in kept


@pytest.mark.parametrize("too_large", ["array", "manifest"])
def test_a_full_disk_is_a_clear_error_and_leaves_nothing(store, too_large):
    for name in "abcde":
        add(store, name)
        changes.rename(store, name, name * 1000)

    def write():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        with pytest.raises(ResourceError, match="Free some disk space"):
            add(store, "new", fields=fields_of("new", 10_000 if too_large == "array" else 10))
        with pytest.raises(ResourceError, match="Free some disk space"):
            changes.remove(store, ["target"])
        with pytest.raises(ResourceError, match="Free some disk space"):
            changes.rename(store, "target", "new")
        with pytest.raises(ResourceError, match="Free some disk space"):
            repack(store)
        with pytest.raises(ResourceError), scratch(store) as work:
            (work / "large").write_bytes(bytes(10_000))

    (store.path / "manifest/repack-lock").touch()
    before = snapshot(store.path)
    assert finish(start(write)) == 0
    assert snapshot(store.path) == before


def test_writers_create_and_fill_one_store_at_once(tmp_path):
    barrier, winners = FORK.Barrier(4), FORK.Value("i", 0)

    def write(writer):
        barrier.wait()
        store = create(tmp_path / "new")
        with contextlib.suppress(InputError):
            add(store, "shared")
        reference = store.entries()["shared"]
        for number in range(5):
            add(store, f"{writer}-{number}", reference)
            repacking.merge_newest(store, 3)
        barrier.wait()
        try:
            add(store, "contested")
        except InputError:
            return
        with winners.get_lock():
            winners.value += 1

    assert [finish(writer) for writer in [start(write, n) for n in range(4)]] == [0] * 4
    store = Directory.open(tmp_path / "new")
    assert (len(store.entries()), winners.value) == (22, 1)
    assert_no_leftovers(store)
    assert_sound(store)


def test_threads_share_one_directory(store):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: assert_reads_back(store, add(store, str(n))), range(16)))
    assert len(recover(store)) == 18


def test_readers_see_whole_genomes_while_others_come_and_go(store):
    def churn():
        for _ in range(12):
            add(store, "b", add(store, "a"))
            repack(store)
            changes.remove(store, ["a", "b"])

    writer = start(churn)
    while writer.is_alive():
        assert store.verify() == []
        for entry in store.entries().values():
            try:
                assert_reads_back(store, entry)
            except StoreError as error:
                assert entry.name in "ab" and "was removed" in str(error)
    assert finish(writer) == 0


def test_a_writer_waits_out_a_stale_manifest(store, monkeypatch):
    """NFS can show one machine an old manifest, until that machine changes its folder."""
    path = store.path / "manifest/zarr.json"
    stale = path.read_bytes()
    add(store, "from elsewhere")
    fresh = path.read_bytes()
    path.write_bytes(stale)
    (store.path / "manifest/work" / ("0" * 16)).mkdir()  # so that the writer clears up
    with monkeypatch.context() as patch:
        patch.setattr(transaction, "_PATIENCE", 0)
        with pytest.raises(StoreError, match="older than its last commit"):
            add(store, "new")
    monkeypatch.setattr(transaction.time, "sleep", lambda _: path.write_bytes(fresh))
    add(store, "new")
    assert recover(store) == ("ref", "target", "from elsewhere", "new")


def test_nothing_is_merged_under_the_maps_of_other_nfs_clients(store, monkeypatch):
    def statfs(_, facts):
        facts[:8] = (0x6969).to_bytes(8, sys.byteorder)
        return 0

    with monkeypatch.context() as patch:
        patch.setattr(maps._libc, "statfs", statfs)
        patch.setattr(sys, "platform", "linux")
        repacking.merge_newest(store, 2)
    assert len(store.entries().packs) == 2
    repacking.merge_newest(store, 2)
    assert len(store.entries().packs) == 1


def test_syncing_reaches_the_disk_itself_on_macos(store, monkeypatch):
    commands = []
    monkeypatch.setattr(files.fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(files.fcntl, "fcntl", lambda _, command: commands.append(command))
    monkeypatch.setattr(os, "fsync", None)
    commit(store, [made_up("new")])
    assert set(commands) == {51}


def test_a_live_writers_folder_is_kept(store):
    with scratch(store) as work:
        (work / "part").write_text("kept")
        assert finish(start(add, store, "from a child")) == 0
        add(store, "from this process")
        assert (work / "part").read_text() == "kept"
    assert_no_leftovers(store)


def test_a_forked_child_neither_deletes_nor_keeps_its_parents_folder(store):
    (heard, told), (released, release) = FORK.Pipe(duplex=False), FORK.Pipe(duplex=False)

    def parent():
        with scratch(store) as work:
            if os.fork():
                released.poll(60)
        told.send(work)
        released.poll(60)

    writer = start(parent)
    try:
        assert heard.poll(60)
        work = heard.recv()
        add(store, "while the parent lives")
        assert work.exists()
        writer.kill()
        while writer.is_alive():  # joining would wait for the child too
            time.sleep(0.01)
        add(store, "while only the child lives")
        assert not work.exists()
    finally:
        release.send(None)
