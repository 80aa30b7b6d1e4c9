"""A basic tree's operations against an ordinary target's, on haplotypes with a long repeat."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import relst_store
from benchmarks.measuring import Row, Run, best, cpu
from benchmarks.workload import RATE, Workspace, as_strings, reads_from, windows_of, write_contigs
from relst_store import Genome
from relst_store.sequence.simulation import mutate, random_bases

COLUMNS = ("Operation", "Basic tree, ns", "Ordinary target, ns", "Times as long")
_CALLS = 100_000
_FLANK, _UNIT, _INSERTION = 9_000, 26_000, 6_400
Operation = Callable[[Genome], Callable[[], Any]]


def operations(work: Workspace, haplotypes: Path | None) -> Iterator[Row]:
    """The basic tree is that of median size. The target is a mutant of as many random bases."""
    fasta = haplotypes or work.made("haplotypes.fa", _simulate)

    def add(path: Path) -> None:
        store = relst_store.open(path, "a")
        store.add_many(fasta, each_record=True, skip_existing=True)
        rng = np.random.default_rng(8)
        plain = random_bases(rng, len(next(iter(store.values()))))
        store.add({"c": plain.tobytes()}, "plain", skip_existing=True)
        store.add({"c": mutate(rng, plain, RATE).tobytes()}, "ordinary", skip_existing=True)

    store = relst_store.open(work.made(f"{fasta.name}.relst", add))
    facts = [genome.info() for genome in store.values()]
    basic = sorted((each["bytes"], each["genome"]) for each in facts if "kind" in each)
    names = basic[len(basic) // 2][1], "ordinary"
    for title, operation in _OPERATIONS.items():
        ours, theirs = best(*(cpu(operation(store[name])) for name in names), rounds=5)
        each = [1e9 * run.seconds / run.answer for run in (ours, theirs)]
        yield title, *each, each[0] / each[1]
    for title, count in (("LCP, the first 100 values", 100), ("LCP, the first pass", _CALLS)):
        ours, theirs = best(*(_afresh(store, name, count) for name in names), rounds=5)
        yield (
            title,
            *(1e9 * run.seconds / count for run in (ours, theirs)),
            ours.seconds / theirs.seconds,
        )


def _afresh(store: relst_store.Store, name: str, count: int) -> Run:
    def run() -> Any:
        store.close()
        lcp, rows = store[name].lcp, _rows(store[name])[:count]
        return cpu(lambda: lcp[rows])()

    return run


def _rows(genome: Genome) -> Any:
    return np.random.default_rng(9).integers(0, len(genome), _CALLS)


def _on(make: Callable[[Genome], Any], call: Callable[[Genome, Any], Any]) -> Operation:
    """Make a genome's arguments once. The timed call returns how many operations it was."""

    def prepare(genome: Genome) -> Callable[[], int]:
        arguments = make(genome)
        return lambda: (call(genome, arguments), len(arguments))[1]

    return prepare


def _patterns(genome: Genome) -> Any:
    return as_strings(windows_of(np.frombuffer(genome.text(), np.uint8), _CALLS, 32))


def _reads(genome: Genome) -> Any:
    return as_strings(reads_from(np.frombuffer(genome.text(), np.uint8), _CALLS // 20))


_OPERATIONS = {
    "Count a 32-mer": _on(_patterns, lambda g, some: g.count_many(some, threads=1)),
    "Locate a 32-mer": _on(_patterns, lambda g, some: g.locate_many(some, threads=1)),
    "SMEMs of a read": _on(_reads, lambda g, some: g.mems_many(some, threads=1)),
    "LF": _on(_rows, lambda g, rows: g.fm.lf(rows)),
    "Ψ": _on(_rows, lambda g, rows: g.fm.psi(rows)),
    "SA": _on(_rows, lambda g, rows: g.fm.sa(rows)),
    "ISA": _on(_rows, lambda g, rows: g.fm.isa(rows)),
    "LCP": _on(_rows, lambda g, rows: g.lcp[rows]),
    "NSV": _on(_rows, lambda g, rows: g.lcp.nsv(rows)),
    "RMQ over 100 rows": _on(_rows, lambda g, rows: g.lcp.rmq(rows // 2, rows // 2 + 100)),
    "Preorder, a leaf": _on(lambda g: range(len(g)), lambda g, _: list(g.tree.preorder())),
}


def _simulate(path: Path) -> None:
    """Write haplotypes with two copies of a unit, of which one may lack an insertion, as in C4."""
    rng = np.random.default_rng(7)
    left, unit, right = (
        random_bases(rng, length) for length in (_FLANK, _UNIT + _INSERTION, _FLANK)
    )
    forms = [np.concatenate([left, unit, second, right]) for second in (unit, unit[_INSERTION:])]
    write_contigs(path, ((f"h{n}", mutate(rng, forms[n % 2], RATE / 2)) for n in range(10)))
