"""One Dask worker on this machine, and a store of ten times its memory limit."""

import hashlib
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks.measuring import RELST, Row, agree, process
from benchmarks.workload import Workload, as_strings, copies_of

LIMIT = 600 * 10**6
_TIMES_THE_LIMIT = 10
_PATTERNS = 5000


def large_store(work: Workload) -> Iterator[Row]:
    from distributed import LocalCluster

    with (
        tempfile.TemporaryDirectory(dir=work.folder) as name,
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            memory_limit=LIMIT,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=name,
        ) as cluster,
    ):
        folder = Path(name)
        store = copies_of(work.store["reference"], folder / "store", _TIMES_THE_LIMIT * LIMIT)
        patterns = folder / "patterns.txt"
        patterns.write_bytes(b"\n".join(as_strings(work.windows(_PATTERNS, 32))))
        worker = psutil.Process(cluster.workers[0].pid)  # a restart would lose this process
        commands = {
            f"`locate`, {_PATTERNS:,} 32-mers in every genome": ("locate", store, "-f", patterns),
            "`locate`, every A and C of one genome": ("locate", store, "A", "C", "-g", "0"),
            "`add`, a target": ("add", store, work.target),
            "`add`, a reference": ("add", store, work.reference, "--as-reference", "--name", "new"),
        }
        for title, command in commands.items():
            remote = (*command, "--scheduler", cluster.scheduler_address)
            peak = _peak(worker, process(folder / "remote", *RELST, *remote))
            if command[0] != "add":
                process(folder / "local", *RELST, *command)()
                agree(title, _digest(folder / "remote"), _digest(folder / "local"))
            yield title, (folder / "remote").stat().st_size // 10**6, peak / LIMIT


def _peak(worker: psutil.Process, run: Callable[[], object]) -> int:
    """Return the most that the worker had resident during `run`."""
    sizes, is_done = [], threading.Event()

    def sample() -> None:
        while not is_done.wait(0.01):
            sizes.append(worker.memory_info().rss)

    threading.Thread(target=sample, daemon=True).start()
    run()
    is_done.set()
    return max(*sizes, worker.memory_info().rss)


def _digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha1").digest()
