"""A store ten times the cap on private memory, and how readers share its pages. Linux only."""

import multiprocessing
import os
import resource
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.synchronize import Barrier
from pathlib import Path

import numpy as np
import psutil

import relst_store
from benchmarks.measuring import Row, agree, timing
from benchmarks.workload import Workspace, as_strings, copies_of, windows_of
from relst_store.ingest.compaction import as_stored
from relst_store.sequence.simulation import random_bases

_SPAWN = multiprocessing.get_context("spawn")
_CAP, _LENGTH = 200 << 20, 10_000_000
_READERS = 8
_PATTERNS = 20_000


def beyond_memory(work: Workspace) -> Iterator[Row]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle buffers would count against the cap
    with tempfile.TemporaryDirectory(dir=work.folder) as folder:
        letters = random_bases(np.random.default_rng(0), _LENGTH).tobytes()
        genome = relst_store.open(Path(folder, "one"), "a").add({"c": letters}, "one")
        path = copies_of(genome, Path(folder, "copies"), 10 * _CAP)
        with ProcessPoolExecutor(1, _SPAWN) as pool:
            yield from pool.submit(_query_capped, path).result()
        yield "One genome on disk, MiB", genome.info()["bytes"] / 2**20
        yield from _shared(path)


def _query_capped(path: Path) -> list[Row]:
    resource.setrlimit(resource.RLIMIT_DATA, (_CAP, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    with relst_store.open(path) as store:
        patterns = as_strings(windows_of(np.frombuffer(store["0"].text(), np.uint8), _PATTERNS, 32))
        store.count_many(patterns, threads=1)  # so that kernels are loaded, and checks remembered
    rows: list[Row] = [
        ("The store, and the cap, MiB", f"{store.info()['bytes'] >> 20:,}; {_CAP >> 20}")
    ]
    for file in path.rglob("c.0"):
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    for state in ("cold", "warm"):
        before = psutil.Process().io_counters().read_bytes
        seconds, counts = timing(lambda: store.count_many(patterns, threads=1))()
        agree("Counts", counts.min() >= 1, True)
        read = psutil.Process().io_counters().read_bytes - before
        rows.append((f"32-mers a second, on both strands, {state}", counts.size / seconds))
        rows.append((f"MiB read, {state}", read >> 20))
    return rows


def _hold_pages(path: Path, barrier: Barrier) -> None:
    genome = as_stored(relst_store.open(path)["0"]._stored)
    for field in genome.fields.values():
        np.sum(field)  # which reads every byte
    barrier.wait()
    barrier.wait()


def _shared(path: Path) -> Iterator[Row]:
    barrier = _SPAWN.Barrier(_READERS + 1, timeout=300)
    readers = [_SPAWN.Process(target=_hold_pages, args=(path, barrier)) for _ in range(_READERS)]
    for reader in readers:
        reader.start()
    barrier.wait()
    maps = [each for reader in readers for each in psutil.Process(reader.pid).memory_maps()]
    barrier.wait()
    for reader in readers:
        reader.join()
    for field in ("rss", "pss"):
        total = sum(getattr(each, field) for each in maps if each.path.startswith(str(path)))
        yield (
            f"Its {field.upper()}, summed over {_READERS} readers, MiB",
            total / 2**20,
        )
