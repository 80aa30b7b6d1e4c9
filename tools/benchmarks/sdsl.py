"""Compares count, locate, LF, Psi, matching statistics and traversal with SDSL's plain indexes."""

import functools
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measuring import Row, Run, Timed, agree, best, cpu
from benchmarks.workload import Workload, Workspace, as_strings
from relst_store.native import Bytes

_K = 32
_CACHED = 100
"""What SDSL reads for so many patterns fits a core's own cache, whatever else the machine runs."""
_CSA, _SCT3, _SADA = "SDSL `csa_wt`", "SDSL `cst_sct3`", "SDSL `cst_sada`"


class Sdsl:
    """The C++ program beside this file, compiled against the system's SDSL and kept running."""

    def __init__(self, work: Workspace, text: Path) -> None:
        source, self._folder = Path(__file__).with_name("sdsl_peer.cpp"), work.folder
        flags = ["-std=c++14", "-O3", "-DNDEBUG", "-march=native", "-w"]
        libraries = ["-lsdsl", "-ldivsufsort", "-ldivsufsort64"]
        program = work.made(
            "sdsl_peer",
            lambda path: subprocess.run(
                ["c++", *flags, source, "-o", path, *libraries], check=True
            ),
        )
        self._process = subprocess.Popen(
            [program, f"./{text.name}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=work.folder,
        )

    def run(self, operation: str, data: Any = b"") -> Run:
        def ask() -> Timed:
            (self._folder / "sdsl.in").write_bytes(bytes(data))
            print(operation, "sdsl.in", "sdsl.out", file=self._process.stdin, flush=True)
            replies = self._process.stdout
            assert replies is not None
            seconds, _ = float(replies.readline()), replies.readline()
            return Timed(seconds, np.fromfile(self._folder / "sdsl.out", np.int64))

        return ask


def is_installed() -> bool:
    roots = "/usr", "/usr/local"
    if shutil.which("c++") and any(Path(root, "include/sdsl").is_dir() for root in roots):
        return True
    print("bench: SDSL is left out: install g++ and libsdsl-dev", file=sys.stderr)
    return False


@functools.cache
def start(work: Workload) -> Sdsl | None:
    # SDSL adds the end symbol.
    return Sdsl(work, work.made("text", work.text[:-1].tofile)) if is_installed() else None


class Job(NamedTuple):
    name: str
    unit: str
    units: int
    ours: Callable[[int], Any]
    """Takes a number of threads."""
    peer: str
    operation: str
    data: Any
    rounds: int = 3


def jobs(work: Workload) -> Iterator[Job]:
    genome, rows, kmers = work.genome, work.rows(2_000_000), work.windows(1_000_000, _K)

    def searching(name: str, operation: str, kmers: Bytes, rounds: int = 3) -> Job:
        patterns = list(map(bytes.decode, as_strings(kmers).tolist()))
        ours = functools.partial(getattr(genome, f"{operation}_many"), patterns, "forward")
        units = ("letter", kmers.size) if operation == "count" else ("pattern", len(kmers))
        return Job(name, *units, lambda t: ours(threads=t), _CSA, operation, kmers.data, rounds)

    def on_rows(name: str, operation: str, rows: Any) -> Job:
        ours = getattr(genome.fm, operation)
        return Job(
            name, "row", len(rows), lambda t: ours(rows, threads=t), _CSA, operation, rows.data
        )

    def matching(algorithm: str, length: int) -> Job:
        query = work.query(length)
        ours = functools.partial(genome.matching_statistics, query, "forward", algorithm=algorithm)
        name = f"{algorithm.title()} matching statistics"
        return Job(name, "letter", len(query), lambda t: ours(threads=t), _SCT3, algorithm, query)

    def traversal(name: str, depths: bool) -> Job:
        def ours(threads: int) -> list[int]:
            return [
                sum(
                    len(lo)
                    for lo, _, _ in genome.tree.preorder(leaf_depths=depths, threads=threads)
                )
            ]

        return Job(name, "node", nodes, ours, _SADA, "preorder", b"")

    def first_depths(threads: int) -> Any:
        found, batches = [], genome.tree.preorder(threads=threads)
        while sum(map(len, found)) < some:
            found.append(next(batches)[2])
        return np.concatenate(found)[:some]

    # The 32-mers of repeats would swamp the rest, and time only what the row of SA does.
    rare = kmers[genome.count_many(as_strings(kmers), "forward") <= 100]
    again = np.tile(rare[:_CACHED], (1000, 1))
    for operation, distinct in ("count", kmers), ("locate", rare):
        yield searching(f"{operation.title()} 32-mers", operation, distinct)
        name = f"{operation.title()} {_CACHED} of them over and over, in the cache"
        yield searching(name, operation, again, rounds=15)
    yield on_rows("SA at random rows", "sa", rows[:500_000])
    yield on_rows("LF at random rows", "lf", rows)
    yield on_rows("Ψ at random rows", "psi", rows)
    yield matching("backward", 2_000_000)
    yield matching("forward", 200_000)
    nodes = sum(len(lo) for lo, _, _ in genome.tree.preorder(leaf_depths=False))
    yield traversal("Preorder, `leaf_depths=False`", False)
    yield traversal("Preorder, every depth from us and none from the peer", True)
    some = min(nodes, 2_000_000)
    name, data = "Preorder, every depth from both", np.int64(some).tobytes()
    yield Job(name, "node", some, first_depths, _SADA, "depths", data)


def _text_positions(work: Workload, hits: Any) -> Any:
    lengths = work.genome.contigs
    origins = dict(zip(lengths, np.cumsum([0, *(n + 1 for n in lengths.values())]), strict=False))
    return np.sort(hits.start + [origins[name] for name in hits.contig])


def compare(work: Workload) -> Iterator[Row]:
    if (sdsl := start(work)) is None:
        return
    for job in jobs(work):
        ours, theirs = best(
            cpu(functools.partial(job.ours, 1)),
            sdsl.run(job.operation, job.data),
            rounds=job.rounds,
        )
        if job.operation == "locate":
            agree(job.name, _text_positions(work, ours.answer), np.sort(theirs.answer))
        else:
            agree(job.name, ours.answer, theirs.answer)
        each = (1e9 * timed.seconds / job.units for timed in (ours, theirs))
        yield job.name, job.peer, f"ns a {job.unit}", *each, theirs.seconds / ours.seconds
