"""Measures `relst add` on a simulated genome and a haplotype, and checks the store's answers.

    python tools/scale.py FOLDER --bases 3.1e9 --memory 14G

FASTA files that are already in FOLDER are used again. It needs the `test` extra, and Linux.
"""

import argparse
import bisect
import collections
import contextlib
import itertools
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pysam
from scale_genome import simulate

import relst_store

RELST = [sys.executable, "-m", "relst_store"]
PATTERNS = 500
ROWS = 2_000
SCANNED = 4
PATTERN_LENGTH = 32
REGION_LENGTH = 10_000
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def measure(label: str, *arguments: object) -> None:
    """Run a command, and print its times and the peaks of its memory, sampled 50 times a second."""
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
    wall = time.monotonic() - began
    print(f"{label}\t{wall:.1f}\t{cpu:.1f}\t{private / 1e9:.2f}\t{resident / 1e9:.2f}", flush=True)


def ask(*arguments: object) -> str:
    return subprocess.check_output([*RELST, *map(str, arguments)], text=True)


def reverse_complement(letters: str) -> str:
    return letters.translate(_COMPLEMENT)[::-1]


def far_places(fasta: pysam.FastaFile) -> list[tuple[str, int]]:
    """Pick places beyond position 2^31 of the whole genome, or in a smaller one's last third."""
    starts = list(itertools.accumulate(fasta.lengths, initial=0))
    far = 1 << 31 if starts[-1] > 1.1 * (1 << 31) else starts[-1] * 2 // 3
    contigs = [name for name, start in zip(fasta.references, starts, strict=False) if start > far]
    rng = random.Random(1)
    return [
        (contig, rng.randrange(fasta.get_reference_length(contig) - REGION_LENGTH))
        for contig in rng.choices(contigs, k=PATTERNS)
    ]


def check_regions(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
    regions = [f"{contig}:{at + 1}-{at + REGION_LENGTH}" for contig, at in far_places(fasta)]
    records = ask("extract", store, genome, *regions).split(">")[1:]
    for region, record in zip(regions, records, strict=True):
        if "".join(record.splitlines()[1:]) != fasta.fetch(region=region):
            sys.exit(f"{genome}: {region} differs from the FASTA")
    print(f"# {genome}: {len(regions)} regions agree with the FASTA")


def scan(fasta: pysam.FastaFile, patterns: list[str]) -> collections.Counter[str]:
    """Count occurrences on both strands, without the index."""
    counts: collections.Counter[str] = collections.Counter()
    for letters in map(fasta.fetch, fasta.references):
        for pattern in patterns:
            for strand in (pattern, reverse_complement(pattern)):
                at = -1
                while (at := letters.find(strand, at + 1)) >= 0:
                    counts[pattern] += 1
    return counts


def check_hits(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
    """Every hit must be real, every pattern found where it came from, and some found everywhere."""
    origins = {fasta.fetch(c, at, at + PATTERN_LENGTH): (c, at) for c, at in far_places(fasta)}
    origins = {pattern: place for pattern, place in origins.items() if "N" not in pattern}
    hits = collections.defaultdict(set)
    for line in ask("locate", store, *origins, "-g", genome).splitlines()[1:]:
        contig, start, end, pattern, _, strand, _ = line.split("\t")
        letters = fasta.fetch(contig, int(start), int(end))
        if pattern != (letters if strand == "+" else reverse_complement(letters)):
            sys.exit(f"{genome}: the FASTA has no such hit: {line}")
        hits[pattern].add((contig, int(start), strand))
    commonest = sorted(origins, key=lambda pattern: len(hits[pattern]))[-SCANNED // 2 :]
    counts = scan(fasta, list({*commonest, *list(origins)[: SCANNED // 2]}))
    for pattern, place in origins.items():
        if (*place, "+") not in hits[pattern] or counts[pattern] > len(hits[pattern]):
            sys.exit(f"{genome}: a hit of {pattern} is missing")
    total = sum(map(len, hits.values()))
    print(f"# {genome}: {total} hits of {len(origins)} patterns agree with the FASTA", flush=True)


def check_rows(store: Path, genome: str, fasta: pysam.FastaFile) -> None:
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
    print(f"# {genome}: the order and LCP of {len(rows)} rows agree with the FASTA", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the FASTA files and the store")
    parser.add_argument("--bases", type=float, default=3.1e9, help="default: 3.1e9")
    parser.add_argument("--memory", default="14G", help="for the reference; default: 14G")
    options = parser.parse_args()
    store = options.folder / "store"
    if store.exists():
        parser.error(f"{store} exists. Remove it, or name another folder.")
    files = {name: options.folder / f"{name}.fa" for name in ("reference", "haplotype")}
    if not all(Path(f"{path}.fai").exists() for path in files.values()):
        options.folder.mkdir(parents=True, exist_ok=True)
        simulate(int(options.bases), *files.values())
        for path in files.values():
            pysam.faidx(str(path))
    print("#genome\twall_s\tcpu_s\tprivate_GB\twith_maps_GB", flush=True)
    measure("reference", "add", store, files["reference"], "--memory", options.memory)
    measure("haplotype", "add", store, files["haplotype"], "--reference", "reference")
    print(ask("list", store), end="")
    for genome, path in files.items():
        with pysam.FastaFile(str(path)) as fasta:
            check_regions(store, genome, fasta)
            check_hits(store, genome, fasta)
            check_rows(store, genome, fasta)


if __name__ == "__main__":
    main()
