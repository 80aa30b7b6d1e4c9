"""Adds a simulated genome of human size and a haplotype of it, and checks the store's answers."""

import bisect
import collections
import contextlib
import itertools
import os
import random
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
import pysam

import relst_store
from benchmarks.human_like import simulate
from benchmarks.measuring import RELST, Row
from benchmarks.workload import Workspace

COLUMNS = ("Genome", "s", "CPU s", "Private GB", "With mapped files", "Bits per base")
LENGTH = 3_100_000_000
PATTERNS = 500
ROWS = 2_000
SCANNED = 4
PATTERN_LENGTH = 32
REGION_LENGTH = 10_000
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def measure(*arguments: object) -> Row:
    """Run a command, and give its times and the peaks of its memory, sampled 50 times a second."""
    began, before = time.monotonic(), os.times()
    process = psutil.Popen([*RELST, *map(str, arguments)])
    private = resident = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            memory = process.memory_info()
            private, resident = max(private, memory.rss - memory.shared), max(resident, memory.rss)
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"relst failed with status {process.returncode}")
    after = os.times()
    cpu = sum(after[2:4]) - sum(before[2:4])
    return time.monotonic() - began, cpu, private / 1e9, resident / 1e9


def _ask(*arguments: object) -> str:
    return subprocess.check_output([*RELST, *map(str, arguments)], text=True)


def _reverse_complement(letters: str) -> str:
    return letters.translate(_COMPLEMENT)[::-1]


def _far_places(fasta: pysam.FastaFile) -> list[tuple[str, int]]:
    """Pick places beyond position 2^31 of the whole genome, or in a smaller one's last third."""
    starts = list(itertools.accumulate(fasta.lengths, initial=0))
    far = 1 << 31 if starts[-1] > 1.1 * (1 << 31) else starts[-1] * 2 // 3
    contigs = [name for name, start in zip(fasta.references, starts, strict=False) if start > far]
    rng = random.Random(1)
    return [
        (contig, rng.randrange(fasta.get_reference_length(contig) - REGION_LENGTH))
        for contig in rng.choices(contigs, k=PATTERNS)
    ]


def _check_regions(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
    regions = [f"{contig}:{at + 1}-{at + REGION_LENGTH}" for contig, at in _far_places(fasta)]
    records = _ask("extract", store, genome, *regions).split(">")[1:]
    for region, record in zip(regions, records, strict=True):
        if "".join(record.splitlines()[1:]) != fasta.fetch(region=region):
            sys.exit(f"{genome}: {region} differs from the FASTA")


def _scan(fasta: pysam.FastaFile, patterns: list[str]) -> collections.Counter[str]:
    """Count occurrences on both strands, without the index."""
    counts: collections.Counter[str] = collections.Counter()
    for letters in map(fasta.fetch, fasta.references):
        for pattern in patterns:
            for strand in (pattern, _reverse_complement(pattern)):
                at = -1
                while (at := letters.find(strand, at + 1)) >= 0:
                    counts[pattern] += 1
    return counts


def _check_hits(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
    """Every hit must be real, every pattern found where it came from, and some found everywhere."""
    origins = {fasta.fetch(c, at, at + PATTERN_LENGTH): (c, at) for c, at in _far_places(fasta)}
    origins = {pattern: place for pattern, place in origins.items() if "N" not in pattern}
    hits = collections.defaultdict(set)
    for line in _ask("locate", store, *origins, "-g", genome).splitlines()[1:]:
        contig, start, end, pattern, _, strand, _ = line.split("\t")
        letters = fasta.fetch(contig, int(start), int(end))
        if pattern != (letters if strand == "+" else _reverse_complement(letters)):
            sys.exit(f"{genome}: the FASTA has no such hit: {line}")
        hits[pattern].add((contig, int(start), strand))
    commonest = sorted(origins, key=lambda pattern: len(hits[pattern]))[-SCANNED // 2 :]
    counts = _scan(fasta, list({*commonest, *list(origins)[: SCANNED // 2]}))
    for pattern, place in origins.items():
        if (*place, "+") not in hits[pattern] or counts[pattern] > len(hits[pattern]):
            sys.exit(f"{genome}: a hit of {pattern} is missing")


def _check_rows(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
    """Neighbouring rows must be in order, and share just as many letters as the LCP array says."""
    index = relst_store.open(store)[genome]
    starts = list(itertools.accumulate((length + 1 for length in fasta.lengths), initial=0))

    def prefix(row: int, length: int) -> str:
        position = index.fm.sa(row)
        contig = bisect.bisect(starts, position) - 1
        at = position - starts[contig]
        return fasta.fetch(fasta.references[contig], at, at + length)

    rows = random.Random(1).sample(range(len(starts), starts[-1]), ROWS)
    for row in rows:
        shared = index.lcp[row]
        one, other = prefix(row - 1, shared + 1), prefix(row, shared + 1)
        both_end = one == other and len(one) <= shared  # what follows is not in these contigs
        if not both_end and not (one[:shared] == other[:shared] and one[shared:] < other[shared:]):
            sys.exit(f"{genome}: row {row} disagrees with the FASTA")


def add(work: Workspace, bases: int, memory: str) -> Iterator[Row]:
    """`memory` is for the reference. The haplotype gets the default."""

    def write(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        simulate(bases, folder / "reference.fa", folder / "haplotype.fa")

    folder = work.made(f"human-{bases}", write)
    shutil.rmtree(store := folder / "store", ignore_errors=True)
    genomes = {"reference": ("--memory", memory), "haplotype": ("--reference", "reference")}
    for genome, options in genomes.items():
        costs = measure("add", store, folder / f"{genome}.fa", "-q", *options)
        with pysam.FastaFile(str(folder / f"{genome}.fa")) as fasta:
            _check_regions(store, genome, fasta)
            _check_hits(store, genome, fasta)
            _check_rows(store, genome, fasta)
        yield genome, *costs, relst_store.open(store)[genome].info()["bits_per_base"]
