"""Read sets: adding and searching against bwa and seqkit, and the ways to index two of them."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import RELST, Row, agree, best, cpu, is_on_path, versus
from benchmarks.workload import (
    READ_LENGTH,
    Workspace,
    as_strings,
    reads_from,
    windows_of,
    write_contigs,
)
from relst_store.formats.fasta import read_fasta
from relst_store.formats.reads import read_reads
from relst_store.native import Bytes
from relst_store.sequence.simulation import mutate, random_bases

COLUMNS = ("Work", "Peer", "Unit", "relst", "Peer", "Times as good")
INDEX_COLUMNS = (
    "Held as",
    "Second half, bits per base",
    "Both, bits per base",
    "Count one pattern, ms",
    "Count 10,000, µs each",
    "Locate, ns a hit",
)
_MAPPED = 200_000
"""bwa maps so many of the reads, and its time is scaled up."""
_STEP = 100_000


def _letters(fasta: Path) -> Bytes:
    return np.concatenate([record.letters for record in read_fasta(fasta)]) & 0xDF


def _write_reads(path: Path, genome: Bytes, count: int) -> None:
    """Write reads with random qualities of four levels, as today's sequencers give."""
    rng = np.random.default_rng(count)
    with path.open("wb") as file:
        for first in range(0, count, _STEP):
            reads = reads_from(
                np.roll(genome, count + first), min(_STEP, count - first), count + first
            )
            qualities = rng.choice(list(b"F:,#"), reads.shape, p=[0.9, 0.06, 0.03, 0.01])
            rows = zip(as_strings(reads), as_strings(qualities.astype(np.uint8)), strict=True)
            file.writelines(b"@r%d\n%b\n+\n%b\n" % (first + n, *row) for n, row in enumerate(rows))


def _pair(work: Workspace, reference: Path | None, sample: Path | None) -> tuple[Path, Bytes]:
    rng = np.random.default_rng(3)
    letters = _letters(reference) if reference else random_bases(rng, 2_800_000)
    fasta = work.made("reads-reference.fa", lambda to: write_contigs(to, [("c", letters)]))
    return fasta, _letters(sample) if sample else mutate(rng, letters, 0.007)


def compare(
    work: Workspace, reference: Path | None, sample: Path | None, count: int
) -> Iterator[Row]:
    """Store `count` reads of the sample against the reference. Times are of whole commands."""
    fasta, genome = _pair(work, reference, sample)

    def simulate(path: Path) -> None:
        _write_reads(plain := path.with_suffix(""), genome, count)
        work.run("gzip", "-1f", plain)

    fastq, path = work.made(f"{count}.fq.gz", simulate), work.folder / "reads.relst"
    shutil.rmtree(path, ignore_errors=True)
    work.run(*RELST, "add", path, fasta)
    added = work.run(
        *RELST, "add", path, "--reads", fastq, "--name", "r", "--memory", "2G", "-t", 1
    )
    size = relst_store.open(path)["r"]._stored.entry.bytes
    yield versus("Size", "`gzip -1`", "MB", size, fastq.stat().st_size, 1e-6)
    yield versus("Add, peak", "`--memory`", "MB", added.answer.peak, 2 << 30, 1e-6)
    if is_on_path("bwa"):
        index = work.made("reads-bwa", lambda to: work.run("bwa", "index", "-p", to, fasta))
        some = work.made("mapped.fq", lambda to: _write_reads(to, genome, _MAPPED))
        mapping = work.run("bwa", "mem", "-t1", "-o", "mapped.sam", index, some).seconds
        yield versus("Add", "`bwa mem`", "s", added.seconds, mapping * count / _MAPPED)
    for length in (20, 32) if is_on_path("seqkit") else ():
        pattern = as_strings(windows_of(genome, 10, length))[0].decode()
        ours, theirs = best(
            lambda pattern=pattern: work.run(*RELST, "count", path, pattern, "-g", "r", "-t", 1),
            lambda pattern=pattern: work.run("seqkit", "locate", "-j1", "-p", pattern, fastq),
        )
        agree("Counts", int(ours.answer.output.split()[-1]), theirs.answer.output.count("\n") - 1)
        yield versus(f"Count a {length}-mer", "`seqkit locate`", "s", ours.seconds, theirs.seconds)


def halves(work: Workspace, files: list[Path] | None) -> Iterator[Row]:
    """`files` are a reference and two FASTQ files. Each way is timed on both halves together."""
    reference, first, second = files or _simulated_halves(work)
    path = work.folder / "halves.relst"
    texts = [np.insert(letters, offsets[1:], 1) for letters, offsets in read_reads(second)]
    patterns = as_strings(windows_of(np.concatenate(texts), 10_000, 32))
    sets, answers = ["first", "second"], []
    for title, second_against, tree, index in (
        ("Read sets", "genome", False, False),
        ("With the run-length index", "genome", False, True),
        ("With trees, relative to the genome", "genome", True, False),
        ("One whole, and a tree relative to it", "first", True, False),
    ):
        shutil.rmtree(path, ignore_errors=True)
        store = relst_store.open(path, "a")
        store.add(reference, "genome")
        store.add_reads(first, "first", as_reference=second_against == "first")
        store.add_reads(second, "second", reference=second_against)
        store.compact(trees=tree)
        own, both = _bytes(store, sets[1:]), _bytes(store, sets)
        if index:
            store.index(genomes=sets[:1])
            own -= store.indexes()[0]["bytes"]
            store.index(genomes=sets)
            own, both = (size + store.indexes()[0]["bytes"] for size in (own, both))
        one, counted, located = best(
            cpu(lambda s=store, g=sets: s.count_many(patterns[:1], genomes=g, threads=1)),
            cpu(lambda s=store, g=sets: s.count_many(patterns, genomes=g, threads=1)),
            cpu(lambda s=store, g=sets: len(s.locate_many(patterns, genomes=g, threads=1))),
        )
        answers.append(counted.answer)
        agree(title, answers[-1], answers[0])
        sizes = 8 * own / len(store["second"]), 8 * both / sum(len(store[each]) for each in sets)
        yield (
            title,
            *sizes,
            1e3 * one.seconds,
            1e6 * counted.seconds / len(patterns),
            1e9 * located.seconds / located.answer,
        )


def _bytes(store: relst_store.Store, names: list[str]) -> int:
    return sum(store[name].info()["bytes"] for name in names)


def _simulated_halves(work: Workspace) -> list[Path]:
    genome = random_bases(np.random.default_rng(2), 19_000)
    count = 50 * len(genome) // READ_LENGTH
    return [
        work.made("virus.fa", lambda to: write_contigs(to, [("c", genome)])),
        *(
            work.made(f"half{n}.fq", lambda to, n=n: _write_reads(to, genome, count + n))
            for n in (1, 2)
        ),
    ]
