"""Indexes that follow a growing store, and indexes in parts. Times are CPU time on one thread."""

import functools
import shutil
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import relst_store
from benchmarks.growth import Outbreak
from benchmarks.human import measure
from benchmarks.measuring import RELST, Row, agree, best, cpu
from benchmarks.planning import forced
from benchmarks.workload import Workspace, as_strings, reads_from, windows_of, write_contigs
from relst_store.native import Bytes
from relst_store.query import methods
from relst_store.sequence.simulation import mutate, random_bases

COLUMNS = ("Index", "Measure", "Updated", "Built afresh", "Ratio")
PART_COLUMNS = ("Index", "`--memory`", "Parts", "CPU s", "Private MB", "MB", "Times one part")
_KINDS = ("runs", "alignment", "variants")
_UPDATES = 100
_COHORT, _CONTIGS, _CONTIG_LENGTH = 50, 24, 1_000_000
_LONG_CONTIGS, _LONG_CONTIG_LENGTH = 12, 185_000_000


def _queries(store: relst_store.Store, text: Bytes) -> dict[tuple[str, str], Callable[[], Any]]:
    patterns = as_strings(windows_of(text, 10_000, 32))
    reads = as_strings(reads_from(text, 2000))
    comparison = store.compare()
    return {
        ("runs", "10,000 counts"): lambda: store.collection.count_many(patterns, threads=1),
        ("runs", "SMEMs of 2,000 reads"): lambda: store.collection.count_mems(reads, threads=1),
        ("runs", "`count --total` of 1,000"): lambda: store.count_totals(
            patterns[:1000], threads=1
        ),
        ("alignment", "`loci` of 10,000"): lambda: store.loci_many(patterns, threads=1),
        ("variants", "A region's variants"): lambda: comparison.variants("g0:1001-1100"),
        ("variants", "All variants"): lambda: store.compare().variants(),
        ("variants", "`nearest`"): lambda: comparison.nearest("g9"),
    }


def growing(work: Workspace, count: int) -> Iterator[Row]:
    """Add a hundredth of an outbreak's first size, and update, a hundred times."""
    step, fasta = count // 100, work.folder / "day.fa"
    outbreak = Outbreak(count + _UPDATES * step)

    def add(path: Path, first: int) -> None:
        write_contigs(fasta, ((f"g{n}", outbreak.letters(n)) for n in range(first, first + step)))
        relst_store.open(path, "a").add_many(fasta, each_record=True, tree=False, threads=1)

    def index(path: Path, kind: str, *options: str) -> float:
        return work.run(*RELST, "index", path, "--kind", kind, "-t", 1, *options).seconds

    def from_python(store: relst_store.Store, kind: str) -> float:
        return cpu(lambda: store.index(kind, update=True, threads=1))().seconds

    def copy(old: Path, name: str) -> Path:
        shutil.rmtree(work.folder / name, ignore_errors=True)
        return shutil.copytree(old, work.folder / name)

    first = work.made(
        f"growing-{count}.relst", lambda p: [add(p, n) for n in range(0, count, step)]
    )
    path = copy(first, "updated.relst")
    builds = {kind: index(path, kind) for kind in _KINDS}
    add(path, count)
    for kind, built in builds.items():
        seconds = min(from_python(relst_store.open(copy(path, "once"), "a"), kind) for _ in "12")
        yield kind, "The first update from Python, or a build, s", seconds, built, seconds / built
        seconds = index(path, kind, "--update")
        yield kind, "The same as a whole command, s", seconds, built, seconds / built
    store, spent = relst_store.open(path, "a"), dict.fromkeys(_KINDS, 0.0)
    for day in range(1, _UPDATES):
        add(path, count + day * step)
        for kind in _KINDS:
            spent[kind] += from_python(store, kind)
    fresh = relst_store.open(copy(path, "fresh.relst"), "a")
    fresh.drop_index()
    for kind in _KINDS:
        mean, built = spent[kind] / (_UPDATES - 1), index(fresh.path, kind)
        yield kind, "The mean of the others, or a last build, s", mean, built, mean / built
        ours, theirs = (_size(each, kind) for each in (store, fresh))
        yield kind, "MB", ours, theirs, ours / theirs
    text = outbreak.letters(len(store) - 1)
    with store.snapshot() as updated, fresh.snapshot() as built:
        others = _queries(built, text)
        for key, query in _queries(updated, text).items():
            ours, theirs = best(cpu(query), cpu(others[key]), rounds=5)
            agree(key[1], ours.answer, theirs.answer)
            times = 1e3 * ours.seconds, 1e3 * theirs.seconds
            yield key[0], f"{key[1]}, ms", *times, ours.seconds / theirs.seconds
    for command, *words in (["variants"], ["nearest", "g9"]):
        each = ((*RELST, command, own.path, *words, "-t", 1) for own in (store, fresh))
        ours, theirs = best(*(functools.partial(work.run, *own) for own in each))
        agree(command, ours.answer.output, theirs.answer.output)
        times = ours.seconds, theirs.seconds
        yield "variants", f"`{command}`, whole command, s", *times, ours.seconds / theirs.seconds


def _size(store: relst_store.Store, kind: str) -> float:
    return sum(each["bytes"] for each in store.indexes() if each["kind"] == kind) / 1e6


def _built(work: Workspace, path: Path, kind: str, memory: str) -> Row:
    work.run(*RELST, "index", path, "--drop")
    options = "--kind", kind, "--memory", memory, "-t", 1, "-q"
    _, seconds, private, _ = measure("index", path, *options)
    store = relst_store.open(path)
    parts = sum(each.group.size for each in store._now().listing.indexes)
    return kind, memory, parts, seconds, 1e3 * private, _size(store, kind)


def _cohort(work: Workspace, path: Path, contigs: int, length: int, haplotypes: int) -> None:
    """Each contig of a haplotype is one of eight mutants of the reference's. Letters are random."""
    fasta, rng = work.folder / "genome.fa", np.random.default_rng(0)
    for number in range(-1, haplotypes):
        picks = rng.integers(0, 8, contigs) if number >= 0 else [None] * contigs
        write_contigs(fasta, ((f"c{n}", _contig(n, length, k)) for n, k in enumerate(picks)))
        options = ("--no-tree", "--reference", "g-1") if number >= 0 else ()
        work.run(*RELST, "add", path, fasta, "--name", f"g{number}", "--memory", "8G", *options)
    fasta.unlink()


def _contig(number: int, length: int, mutant: int | None) -> Bytes:
    letters = random_bases(np.random.default_rng([1, number]), length)
    if mutant is None:
        return letters
    return mutate(np.random.default_rng([2, number, mutant]), letters, 0.001)


def _check_hits(path: Path, kind: str) -> None:
    """Take patterns from both ends of every contig, and compare with a search with no index."""
    store = relst_store.open(path)
    last = store[list(store)[-1]]
    ends = [
        last.extract(contig, start, start + 20_000)
        for contig, length in last.contigs.items()
        for start in (0, length - 20_000)
    ]
    patterns = [end[start : start + 32] for end in ends for start in range(0, 19_000, 200)]
    expected = store.locate_many(patterns, use_index=False)
    if len(np.unique(expected.query)) < len(patterns):
        sys.exit("a pattern was not found")
    with forced(methods.BY_INDEX[kind]):
        agree("Hits", store.locate_many(patterns), expected)


def in_parts(work: Workspace) -> Iterator[Row]:
    make = functools.partial(
        _cohort, work, contigs=_CONTIGS, length=_CONTIG_LENGTH, haplotypes=_COHORT
    )
    path = work.made("contigs.relst", make)
    for kind, small in (("runs", "150M"), ("alignment", "60M")):
        rows = [_built(work, path, kind, memory) for memory in ("8G", small)]
        _check_hits(path, kind)
        yield from ((*row, row[-1] / rows[0][-1]) for row in rows)


def beyond_31_bits(work: Workspace) -> Iterator[Row]:
    make = functools.partial(
        _cohort, work, contigs=_LONG_CONTIGS, length=_LONG_CONTIG_LENGTH, haplotypes=2
    )
    path = work.made("long.relst", make)
    for kind in ("runs", "alignment"):
        row = _built(work, path, kind, "16G")
        _check_hits(path, kind)
        yield *row, ""
