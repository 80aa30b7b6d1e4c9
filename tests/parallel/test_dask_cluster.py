"""A real cluster of two worker processes on loopback."""

import contextlib
import operator
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from cohort import layout
from methods import force
from pairs import many_contigs
from vcf_text import vcf_text

import relst_store
from relst_store import InputError
from relst_store.parallel import cluster, pages
from relst_store.storage.maps import map_file

distributed = pytest.importorskip("distributed")
LIMIT = 1500 << 20


@contextlib.contextmanager
def cluster_of(workers, folder):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with cluster_of(2, tmp_path_factory.mktemp("dask")) as client:
        yield client


def test_a_killed_worker_costs_only_a_retry(client, filled, fastas, empty, monkeypatch):
    def kill_a_worker(result):
        if result.name == "01a":
            os.kill(next(iter(pids.values())), signal.SIGKILL)

    pids = client.run(os.getpid)
    monkeypatch.chdir(fastas[0].parent)  # the workers are in another folder
    names = [fasta.name for fasta in fastas]
    results = empty.add_many(names, scheduler=client, on_result=kill_a_worker)
    assert [each.error for each in results] == [None] * len(fastas)
    assert layout(empty) == layout(filled)
    assert not list((empty.path / "manifest/work").iterdir())


def test_restoring_and_queries_by_address(client, filled, archived, empty):
    address = client.scheduler.address
    empty.restore(archived, scheduler=address)
    assert layout(empty) == layout(filled)
    assert empty.count("GATTA", scheduler=address) == filled.count("GATTA")
    names = empty.map(operator.attrgetter("name"), scheduler=client)
    assert list(names) == [(name, name) for name in filled]


@pytest.mark.parametrize(("kind", "memory"), [("runs", "1500K"), ("alignment", "1M")])
def test_workers_build_the_parts_of_an_index(client, empty, kind, memory, monkeypatch):
    patterns = [read[:30] for read in many_contigs(empty)]
    empty.index(kind, memory=memory, scheduler=client)
    assert empty._now().listing.indexes[0].group.size >= 4
    expected = empty.locate_many(patterns, use_index=False).tolist()
    force(monkeypatch, "RunLengthIndex" if kind == "runs" else "AlignmentIndexMethod")
    assert empty.locate_many(patterns).tolist() == expected


def test_cohorts_records_and_bad_files(client, genomes, fastas, tmp_path):
    letters = genomes["00a"]["plasmid"]
    vcf = tmp_path / "calls.vcf"
    vcf.write_text(vcf_text([f"plasmid 100 {letters[99]} {letters[99]}TT . 0|1"]))
    (tmp_path / "bad.fa").write_text("not FASTA")
    stored = []
    for scheduler in (None, client):
        store = relst_store.open(tmp_path / str(len(stored)), "a")
        results = store.add_many([fastas[0], tmp_path / "bad.fa"], scheduler=scheduler)
        results += store.add_vcf(vcf, "00a", scheduler=scheduler).added
        results += store.add_many(fastas[1], each_record=True, scheduler=scheduler)
        stored.append((results, layout(store)))
    assert stored[0] == stored[1] and len(stored[0][1]) == 5


def test_a_worker_maps_many_times_its_limit(tmp_path):
    """The worker is a new one, since what others have compiled and kept counts against theirs."""

    def read(path):
        memory, maps = psutil.Process().memory_info, []
        for _ in range(100):
            with path.open("rb") as file:
                maps.append(map_file(file.fileno(), np.dtype(np.uint8), LIMIT // 20, "normal"))
            assert maps[-1][:: 1 << 12].all()
            for _ in range(3000):  # so that the test does not race the thread that it tests
                if memory().rss < 0.62 * LIMIT:
                    break
                time.sleep(0.01)
            else:
                return False
        return all(each[-1] == 1 for each in maps)

    (tmp_path / "ones").write_bytes(b"\1" * (LIMIT // 20))
    with cluster_of(1, tmp_path) as client:
        assert list(cluster.Cluster(client).map(read, [tmp_path / "ones"])) == [True]


@pytest.mark.parametrize(
    ("change", "undo", "message"),
    [
        ("sys.modules['relst_store'] = None", "sys.modules['relst_store'] = ours", "cannot import"),
        (
            "ours.__version__ = '9.9'",
            f"ours.__version__ = {relst_store.__version__!r}",
            "has .* 9.9",
        ),
    ],
)
def test_an_unfit_worker_is_found_before_any_work(client, filled, change, undo, message):
    def run(line):
        client.run(exec, f"import sys; ours = sys.kept; {line}", {}, workers=[worker])

    client.wait_for_workers(2)
    worker = max(client.nthreads())
    client.run(exec, "import sys, relst_store; sys.kept = relst_store", {}, workers=[worker])
    run(change)
    try:
        with (
            distributed.get_task_stream(client) as tasks,
            pytest.raises(InputError, match=f"worker {worker} {message}.*pip install"),
        ):
            filled.count("GATTA", scheduler=client)
    finally:
        run(undo)
    assert not tasks.data
    assert filled.count("GATTA", scheduler=client) == filled.count("GATTA")


def test_a_scheduler_that_lacks_the_package(filled, tmp_path):
    program = "import sys; sys.modules['relst_store'] = None; import dask.__main__ as d; d.main()"
    options = "scheduler --host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0 --no-dashboard"
    file = str(tmp_path / "scheduler.json")
    command = [sys.executable, "-c", program, *options.split(), "--scheduler-file", file]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as scheduler:
        try:
            with (
                distributed.Client(scheduler_file=file, set_as_default=False) as client,
                pytest.raises(
                    InputError, match=r"scheduler cannot import relst-store.*pip install"
                ),
            ):
                filled.count("GATTA", scheduler=client)
        finally:
            scheduler.kill()


def test_a_stream_comes_in_pages_and_outlives_its_worker(client, tmp_path):
    def stream(count):
        for number in range(count):
            (tmp_path / str(number)).touch()
            yield number, f"{os.getpid():09}", bytes(pages.PAGE_BYTES // 2)

    results = cluster.Cluster(client).chain([(stream, 11), (stream, 0), (stream, 1)])
    _, pid, _ = next(results)
    assert not (tmp_path / "4").exists()
    os.kill(int(pid), signal.SIGKILL)
    assert [number for number, _, _ in results] == [*range(1, 11), 0]


def test_an_unreachable_scheduler(filled, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach"):
            filled.count("A", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_missing_extra(client, filled, monkeypatch):
    address = client.scheduler.address
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"relst-store\[dask\]"):
        patch.setitem(sys.modules, "distributed", None)
        filled.count("A", scheduler=address)
