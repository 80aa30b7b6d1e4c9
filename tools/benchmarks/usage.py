"""What users meet: threads, single calls, whole commands, and adding genomes."""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

from pydivsufsort import divsufsort

import relst_store
from benchmarks import sdsl
from benchmarks.measuring import RELST, Row, Run, Timed, best, cpu, process, process_cpu, timing
from benchmarks.programs import READS, SMEM_LENGTH
from benchmarks.workload import RATE, READ_LENGTH, Workload, as_strings

_CALLS = 20_000
_TARGETS = 8
_ONE_LINER = "import numba\n\n@numba.njit(cache=True)\ndef add(x): return x + 1\n\nadd(1)\n"


def threads(work: Workload) -> Iterator[Row]:
    reads = as_strings(work.reads(READS))
    jobs = {job.name: job.ours for job in sdsl.jobs(work) if "cache" not in job.name}
    jobs["SMEMs of reads"] = lambda t: work.genome.count_mems(reads, SMEM_LENGTH, threads=t)
    for name, job in jobs.items():
        one, two = best(*(timing(functools.partial(job, count)) for count in (1, 2)), rounds=5)
        yield name, one.seconds / two.seconds


def latency(work: Workload) -> Iterator[Row]:
    genome, tree, rows = work.genome, work.genome.tree, work.rows(_CALLS).tolist()
    patterns = [pattern.decode() for pattern in as_strings(work.windows(_CALLS, 32))]
    leaves = [relst_store.Node(row, row + 1) for row in rows]
    nodes = list(map(tree.parent, leaves))
    calls: dict[str, tuple[Callable[[Any], object], list[Any]]] = {
        "`genome.count`, a 32-mer on both strands": (genome.count, patterns),
        "`genome.locate`, the same": (genome.locate, patterns[: _CALLS // 10]),
        "`fm.lf`": (genome.fm.lf, rows),
        "`fm.psi`": (genome.fm.psi, rows),
        "`fm.sa`": (genome.fm.sa, rows),
        "`lcp[row]`": (genome.lcp.__getitem__, rows),
        "`tree.parent`": (tree.parent, leaves),
        "`tree.suffix_link`": (tree.suffix_link, nodes),
        '`tree.child(v, "C")`': (lambda node: tree.child(node, "C"), nodes),
    }
    for name, (call, arguments) in calls.items():
        (timed,) = best(cpu(lambda call=call, arguments=arguments: list(map(call, arguments))))
        yield name, 1e6 * timed.seconds / len(arguments)


def commands(work: Workload) -> Iterator[Row]:
    out, store = work.folder / "out.txt", work.store.path
    program = work.made("one_liner.py", lambda path: path.write_text(_ONE_LINER))
    pattern = work.windows(1, 32).tobytes().decode()
    region = f"{{{next(iter(work.genome.contigs))}}}:1-100"
    numpy = "importing numpy", process(out, sys.executable, "-c", "import numpy")
    numba = "a one-line cached numba program", process(out, sys.executable, program)
    for arguments, (name, yardstick) in [
        (("--help",), numpy),
        (("list", store), numpy),
        (("info", store), numpy),
        (("extract", store, "target", region), numpy),
        (("count", store, pattern), numba),
    ]:
        ours, theirs = best(process(out, *RELST, *arguments), yardstick, rounds=7)
        yield f"`relst {arguments[0]}`", ours.seconds, name, ours.seconds / theirs.seconds

    fastq, reads = work.fastq(1_000_000), as_strings(work.reads(1_000_000))
    for flags, search in [(["--count"], work.genome.count_mems), ([], work.genome.mems_many)]:
        options = "-g", "target", "-l", SMEM_LENGTH, "-t", 1, *flags
        ours, theirs = best(
            process(out, *RELST, "mems", store, fastq, *options),
            timing(functools.partial(search, reads, SMEM_LENGTH, threads=1)),
        )
        command = " ".join(["relst mems", *flags])
        name = f"`{command}`, {len(reads):,} reads of {READ_LENGTH} from FASTQ"
        yield name, ours.seconds, "the same search of an array", ours.seconds / theirs.seconds


def adding(work: Workload) -> Iterator[Row]:
    files = [work.mutant(RATE, seed) for seed in range(1, 1 + _TARGETS)]
    text = work.text.copy()

    def add(timer: Callable[..., Run], threads: int) -> Timed:
        command = *RELST, "add", work.store.path, *files, "-t", threads
        timed = timer(work.folder / "out.txt", *command)()
        work.store.remove(*(file.stem for file in files))
        return Timed(timed.seconds / _TARGETS, None)

    def add_here() -> Timed:
        timed = cpu(lambda: work.store.add(files[0], threads=1))()
        work.store.remove(files[0].stem)
        return timed

    command = f"`relst add` of {_TARGETS} FASTA files"
    runs = {
        "pydivsufsort, the sort alone": cpu(lambda: divsufsort(text)),
        "`store.add` of a FASTA file, one thread": add_here,
        f"{command}, one thread": lambda: add(process_cpu, 1),
        f"{command}, two threads, by the clock": lambda: add(process, 2),
    }
    timings = best(*runs.values())
    for name, timed in zip(runs, timings, strict=True):
        yield name, timed.seconds, timed.seconds / timings[0].seconds
