"""Made-up genomes for the storage tests, and real processes to write them."""

import hashlib
import itertools
import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager

import numpy as np

FORK = multiprocessing.get_context("fork")


def arrays_of(name, size=100):
    rng = np.random.default_rng(list(name.encode()))
    return {
        "bwt": rng.integers(0, 256, size, np.uint8),
        "sa": rng.integers(-(2**62), 2**62, 5),
        "w_c": np.empty(0, np.int64),
    }


def add(store, name, reference=None, arrays=None, **options):
    described = {
        "digest": hashlib.sha256(name.encode(errors="replace")).hexdigest(),
        "contigs": 1,
        "length": 100,
        "provenance": {"source": "made"},
    }
    arrays = arrays_of(name) if arrays is None else arrays
    return store.commit(name, reference=reference, arrays=arrays, **described | options)


def assert_reads_back(store, entry):
    arrays = store.map(entry)
    np.testing.assert_equal(arrays, arrays_of(entry.name))


def assert_sound(store):
    assert store.verify() == []
    for entry in store.entries().values():
        assert_reads_back(store, entry)


def assert_no_leftovers(store):
    assert list((store.path / ".work").iterdir()) == []
    expected = {"zarr.json", *(entry.id for entry in store.entries().values())}
    assert {path.name for path in (store.path / "genomes").iterdir()} == expected


def folder_of(store, name):
    return store.path / "genomes" / store.entries()[name].id


def snapshot(root):
    return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}


def start(function, *args):
    process = FORK.Process(target=function, args=args, daemon=True)
    process.start()
    return process


def finish(process):
    process.join(60)
    return process.exitcode


CHANGES = {"mkdir", "write", "fsync", "rename", "replace", "unlink", "rmdir", "flock"}


def killed_at(step, action, how=signal.SIGKILL):
    """Run `action` in a process that gets a signal before its `step`th change to the disk.

    Return False if it had fewer steps, and so finished.
    """

    def run():
        steps = itertools.count()

        def watch(frame, event, function):
            if event == "c_call" and function.__name__ in CHANGES and next(steps) == step:
                os.kill(os.getpid(), how)

        try:
            sys.setprofile(watch)
            action()
        except KeyboardInterrupt:
            os._exit(256 - how)
        os._exit(0)

    status = finish(start(run))
    assert status in (0, -how, 256 - how)
    return status != 0


@contextmanager
def flipped(path, offset, bit=0):
    with path.open("r+b", buffering=0) as file:
        byte = os.pread(file.fileno(), 1, offset)
        os.pwrite(file.fileno(), bytes([byte[0] ^ 1 << bit]), offset)
        try:
            yield
        finally:
            os.pwrite(file.fileno(), byte, offset)
