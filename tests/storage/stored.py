"""Made-up genomes for the storage tests, and real processes to write them."""

import hashlib
import itertools
import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager

import numpy as np

from relst_store.storage import files
from relst_store.storage.mapper import Mapper
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome, PackWriter
from relst_store.storage.store.repacking import repacking
from relst_store.storage.store.transaction import scratch

FORK = multiprocessing.get_context("fork")


def fields_of(seed, size=100):
    rng = np.random.default_rng(list(seed.encode(errors="replace")))
    return {
        "bwt.codes": rng.integers(0, 256, size, np.uint8),
        "bwt.counts": rng.integers(-(2**62), 2**62, rng.integers(5)),
        "bwt.length": int(rng.integers(-1000, 1000)),
    }


def made_up(name, reference=None, fields=None, **options):
    """Return a genome whose fields follow from its provenance, whatever it is renamed to."""
    digest = hashlib.sha256(name.encode()).hexdigest()
    fields = fields_of(name) if fields is None else fields
    facts = digest, 1, 100, reference and reference.id, True, None, {"source": name}
    return NewGenome(name, *facts, fields)._replace(**options)


def commit(store, genomes):
    """Commit genomes together, and return why any were refused."""
    with files.reporting("add"), scratch(store) as work:
        writer = PackWriter(work)
        for genome in genomes:
            writer.add(genome)
        return changes.add(store, writer.finish())


def add(store, name, *arguments, **options):
    for error in commit(store, [made_up(name, *arguments, **options)]).values():
        raise error
    return store.entries()[name]


def repack(store, meanwhile=lambda: None):
    """Merge all packs into one."""
    with repacking(store) as repacker:
        for listed in repacker.listing.packs:
            repacker.copy(listed, listed.rows)
        meanwhile()
        repacker.commit()


def mapped(store, entry, verify=True, **options):
    return store.map(entry, Mapper(verify), **options).content


def assert_reads_back(store, entry):
    np.testing.assert_equal(mapped(store, entry), fields_of(store.provenance(entry)["source"]))


def assert_sound(store):
    assert store.verify() == []
    for entry in store.entries().values():
        assert_reads_back(store, entry)


def assert_no_leftovers(store):
    assert list((store.path / "manifest" / "work").iterdir()) == []
    listing = store.entries().manifest
    found = {*store.path.glob("packs/*/"), *store.path.glob("indexes/*/")}
    assert found == {store.path / item.location for item in listing.packs + listing.indexes} - {
        store.path / "genomes"
    }


def folder_of(store, name):
    return store.path / store.entries()[name].location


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
