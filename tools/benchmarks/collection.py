"""The run-length index against the r-index, move-r, ropebwt3 and SDSL's RLFM.

Times are CPU seconds on one thread. A peer is not charged for loading its index, and is taken at
its word where it reports less. All but ropebwt3 search one strand, and we search both.
"""

import functools
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import relst_store
from benchmarks import sdsl
from benchmarks.archives import simulated
from benchmarks.measuring import RELST, Row, Run, Timed, agree, best
from benchmarks.workload import Workload, as_strings, reads_from, windows_of, write_contigs
from relst_store.alphabet import reverse_complement
from relst_store.native import Bytes

COLUMNS = ("Collection", "Work", "Peer", "Unit", "relst", "Peer", "Times as good")
_PATTERNS, _LENGTH = 100_000, 32
_HITS = 3_000_000
_READS, _SMEM_LENGTH = 50_000, 19
_SAMPLED_GENOMES = 30


class Usage(NamedTuple):
    output: str
    peak: int


def cpu(work: Callable[[], Any]) -> Run:
    def run() -> Timed:
        start = time.process_time()
        answer = work()
        return Timed(time.process_time() - start, answer)

    return run


def command(folder: Path, *words: object) -> Timed:
    """Run a program in `folder`. Give its CPU time, its output and its peak memory."""
    with (folder / "output.txt").open("w+") as out, (folder / "errors.txt").open("w+") as errors:
        # A child's peak starts from its parent's, so a small process stands between.
        timer = "time", "-f", "%U %S %M", "-o", folder / "usage.txt"
        done = subprocess.run(
            list(map(str, (*timer, *words))), stdout=out, stderr=errors, cwd=folder
        )
    if done.returncode:
        sys.exit(f"{words[0]} failed: {(folder / 'errors.txt').read_text()[-2000:]}")
    user, system, peak = map(float, (folder / "usage.txt").read_text().split())
    return Timed(user + system, Usage((folder / "output.txt").read_text(), 1024 * int(peak)))


def compare(work: Workload, stores: list[Path]) -> Iterator[Row]:
    """Each of `stores` is copied, and the copy indexed. With none, genomes are simulated."""
    for path in stores or [simulated(work)]:
        yield from ((path.stem, *row) for row in _Bench(work, path).rows())


def _row(name: str, peer: str, unit: str, ours: float, theirs: float, scale: float = 1.0) -> Row:
    return name, peer, unit, ours * scale, theirs * scale, theirs / ours


class _Bench:
    def __init__(self, work: Workload, store: Path) -> None:
        self.work, self.run, self.name = work, functools.partial(command, work.folder), store.stem
        self.path = work.made(f"indexed-{store.name}", functools.partial(shutil.copytree, store))
        self.tree_bytes = self._index("--tree")[1]
        self.build, self.bytes = self._index()
        self.store = relst_store.open(self.path)
        self.collection = self.store.collection
        genomes = list(self.store.values())
        sample = genomes[:: -(-len(genomes) // _SAMPLED_GENOMES)]
        self.sample = np.frombuffer(b"".join(genome.text() for genome in sample), np.uint8)
        self.patterns = windows_of(self.sample, _PATTERNS, _LENGTH)

    def rows(self) -> Iterator[Row]:
        peers = {"move-r-build": self.move_r, "ri-build": self.r_index, "ropebwt3": self.ropebwt3}
        for program, rows in peers.items():
            if shutil.which(program):
                yield from rows()
            else:
                print(f"bench: {program} is left out: it is not on PATH", file=sys.stderr)
        if sdsl.is_installed():
            yield from self.rlfm()
        yield from self.totals()

    def _index(self, *options: str) -> tuple[Timed, int]:
        self.run(*RELST, "index", self.path, "--drop")
        built = self.run(*RELST, "index", self.path, "-t", 1, *options)
        return built, relst_store.open(self.path).indexes()[0]["bytes"]

    @functools.cached_property
    def text(self) -> Path:
        """The indexed text, a contig to a line."""

        def write(path: Path) -> None:
            with path.open("wb") as file:
                for genome in self.store.values():
                    file.write(genome.text().translate(bytes.maketrans(b"\0\1", b"\n\n")))

        return self.work.made(f"{self.name}.txt", write)

    def move_r(self) -> Iterator[Row]:
        copy = shutil.copy(self.text, self.work.folder / "copy.txt")  # it rewrites its input
        built = self.run("move-r-build", "-p", 1, "-c", "bigbwt", "-o", self.name, copy)
        index, times = self.work.folder / f"{self.name}.move-r", self.work.folder / "times.txt"
        Path(copy).unlink()
        yield _row("Build, whole command", "move-r", "s", self.build.seconds, built.seconds)
        yield _row("Build, peak", "move-r", "MB", self.build.answer.peak, built.answer.peak, 1e-6)
        yield _row("Size", "move-r", "MB", self.bytes, index.stat().st_size, 1e-6)

        def search(job: str, patterns: Path) -> tuple[float, float, int]:
            times.unlink(missing_ok=True)
            seconds = self.run(f"move-r-{job}", "-m", times, "text", index, patterns).seconds
            said = dict(re.findall(r"(\w+)=(\d+)", times.read_text()))
            return seconds, int(said[f"time_{job}"]) / 1e9, int(said["num_occurrences"])

        yield from self._count_and_locate("move-r", search)

    def r_index(self) -> Iterator[Row]:
        index = self.work.made(
            f"{self.name}.ri",
            lambda _: self.run("ri-build", "-divsufsort", "-o", self.name, self.text),
        )
        yield _row("Size", "r-index", "MB", self.bytes, index.stat().st_size, 1e-6)
        yield _row("Size with `--tree`", "ours without", "MB", self.tree_bytes, self.bytes, 1e-6)

        def search(job: str, patterns: Path) -> tuple[float, float, int]:
            seconds, (output, _) = self.run(f"ri-{job}", index, patterns)
            milliseconds, hits = (
                int(re.findall(rf"{label} *(\d+)", output)[0])
                for label in ("Total time :", "occ_t =")
            )
            return seconds, milliseconds / 1e3, hits

        yield from self._count_and_locate("r-index", search)

    def _count_and_locate(
        self, peer: str, search: Callable[[str, Path], tuple[float, float, int]]
    ) -> Iterator[Row]:
        """`search` gives a peer's CPU time, the time that it reports, and its hits."""

        def ask(job: str, patterns: Bytes) -> tuple[float, float, int]:
            header = f"# number={len(patterns)} length={_LENGTH} file=text forbidden=\n"
            (file := self.work.folder / "patterns.txt").write_bytes(
                header.encode() + patterns.tobytes()
            )
            return search(job, file)

        def theirs(job: str, patterns: Bytes) -> Timed:
            seconds, reported, hits = ask(job, patterns)
            net = seconds - ask("count", patterns[:1])[0]
            return Timed(min(net, reported) if net > reported / 4 else reported, hits)

        def hits_turned(patterns: Bytes) -> int:
            return ask("count", reverse_complement(patterns.ravel()).reshape(-1, _LENGTH))[2]

        every = self.patterns
        ours, other = best(self._count, lambda: theirs("count", every))
        agree(f"Count against {peer}", ours.answer.sum(), other.answer + hits_turned(every))
        yield _row("Count", peer, "µs a pattern", ours.seconds, other.seconds, 1e6 / len(every))

        some = every[: max(int(_HITS / ours.answer.mean()), 1)]
        ours, other = best(
            cpu(lambda: len(self.store.locate_many(as_strings(some), threads=1))),
            lambda: theirs("locate", some),
        )
        agree(f"Locate against {peer}", ours.answer, other.answer + hits_turned(some))
        each = ours.seconds / ours.answer, other.seconds / other.answer
        yield _row("Locate, into a table", peer, "ns a hit", *each, 1e9)

    def _count(self) -> Timed:
        return cpu(lambda: self.collection.count_many(as_strings(self.patterns), threads=1))()

    def ropebwt3(self) -> Iterator[Row]:
        options = "build", "-t1", "-L", "-m200M", "-do"
        index = self.work.made(
            f"{self.name}.fmd", lambda path: self.run("ropebwt3", *options, path, self.text)
        )
        reads = reads_from(self.sample, _READS)

        def theirs(count: int) -> Timed:
            write_contigs(self.work.folder / "reads.fa", ((str(i), reads[i]) for i in range(count)))
            return self.run("ropebwt3", "mem", "-t1", f"-l{_SMEM_LENGTH}", index, "reads.fa")

        ours, other, loading = best(
            cpu(lambda: self.collection.count_mems(as_strings(reads), _SMEM_LENGTH, threads=1)),
            lambda: theirs(len(reads)),
            lambda: theirs(1),
        )
        rows = {tuple(map(int, line.split()[:4])) for line in other.answer.output.splitlines()}
        agree("SMEMs against ropebwt3", set(ours.answer.tolist()), rows)
        seconds = ours.seconds, other.seconds - loading.seconds
        yield _row(
            "SMEMs of reads, counts only", "ropebwt3", "µs a read", *seconds, 1e6 / len(reads)
        )

    def rlfm(self) -> Iterator[Row]:
        peer = sdsl.Sdsl(self.work, self.text)
        turned = reverse_complement(self.patterns.ravel()).reshape(-1, _LENGTH)[::-1]
        ours, other = best(self._count, peer.run("rlfm", self.patterns))
        both = other.answer + peer.run("rlfm", turned.tobytes())().answer
        agree("Count against SDSL", ours.answer, both)
        seconds = ours.seconds, other.seconds
        yield _row("Count", "SDSL `csa_wt<wt_rlmn<>>`", "µs a pattern", *seconds, 1e6 / len(both))

    def totals(self) -> Iterator[Row]:
        (file := self.work.folder / "10000.txt").write_bytes(
            b"\n".join(as_strings(self.patterns[:10_000]))
        )
        count = *RELST, "count", self.path, "-f", file, "--total", "-t", 1
        ours, one = best(
            lambda: self.run(*count),
            lambda: self.run(*count, "--no-index", "-g", list(self.store)[-1]),
        )
        name = "`count --total` of 10,000, whole command"
        yield _row(name, "one genome", "s", ours.seconds, one.seconds)
