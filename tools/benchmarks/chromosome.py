"""An alignment index of 100 simulated haplotypes of a chromosome with a human one's repeats."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.human_like import DIVERGENCES, chromosomes
from benchmarks.measuring import RELST, Row, agree, best, cpu
from benchmarks.workload import Workspace, as_strings, windows_of, write_contigs
from relst_store.alphabet import BASES, encode
from relst_store.native import Bytes
from relst_store.sequence.simulation import random_bases

LENGTH = 250_000_000
_HAPLOTYPES = 100
_DIVERSITY = 0.001
_INDELS = 0.1
_LONGEST_INDEL = 30
_CHECKED = 2_000


def _write_vcf(path: Path, rng: np.random.Generator, letters: Bytes) -> None:
    """A base has a variant with i carriers at a rate of _DIVERSITY / i. None are linked."""
    densities = _DIVERSITY / np.arange(1, _HAPLOTYPES)
    sites = rng.integers(0, len(letters) - _LONGEST_INDEL, int(len(letters) * densities.sum()))
    sites = np.unique(sites[letters[sites] != ord("N")])
    counts = 1 + rng.choice(len(densities), len(sites), p=densities / densities.sum())
    room = np.minimum(np.diff(sites, append=len(letters)) - 1, _LONGEST_INDEL)
    changes = np.minimum(rng.geometric(0.3, len(sites)), room) * rng.choice([-1, 1], len(sites))
    changes *= rng.random(len(sites)) < _INDELS
    others = (encode(letters[sites]) + rng.integers(1, 4, len(sites))) % 4
    calls = np.frombuffer(b"\t0" * _HAPLOTYPES, np.uint8)
    with path.open("wb") as file:
        file.write(b"##fileformat=VCFv4.2\n##contig=<ID=chr1,length=%d>\n" % len(letters))
        file.write(b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n')
        file.write(b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT")
        file.write(b"".join(b"\th%d" % number for number in range(_HAPLOTYPES)) + b"\n")
        for site, count, change, other in zip(sites, counts, changes, others, strict=True):
            old, new = letters[site : site + 1 + max(-change, 0)].tobytes(), BASES[other:][:1]
            if change:
                new = old[:1] + random_bases(rng, max(change, 0)).tobytes()
            own = calls.copy()
            own[1 + 2 * rng.permutation(_HAPLOTYPES)[:count]] = ord("1")
            file.write(b"chr1\t%d\t.\t%b\t%b\t.\t.\t.\tGT%b\n" % (site + 1, old, new, own.data))


def build(work: Workspace, length: int) -> Iterator[Row]:
    run = work.run

    def add(path: Path) -> None:
        rng = np.random.default_rng(11)
        # An exact duplication holds no anchor, and short reads call no variant in it either.
        (letters,) = chromosomes(rng, length, 1, DIVERGENCES[1:])
        write_contigs(work.folder / "chr1.fa", [("chr1", letters)])
        _write_vcf(work.folder / "chr1.vcf", rng, letters)
        run(*RELST, "add", path, "chr1.fa")
        run(*RELST, "add", path, "--vcf", "chr1.vcf", "--reference", "chr1", "--no-tree")

    path = work.made(f"chromosome-{length}.relst", add)
    run(*RELST, "index", path, "--drop")
    built = run(*RELST, "index", path, "--kind", "alignment", "-t", 1, "--memory", "8G")
    store = relst_store.open(path)
    yield "Bases in all", f"{sum(row.length for row in store.table()):,}"
    yield "`relst index --kind alignment`, s", built.seconds
    yield "Its peak, mapped files included, MB", built.answer.peak / 1e6
    yield "The index, MB", store.indexes()[0]["bytes"] / 1e6

    last = store[list(store)[-1]]
    patterns = as_strings(windows_of(np.frombuffer(last.text(), np.uint8), 100_000, 32))
    loci, alone = best(
        cpu(lambda: store.loci_many(patterns, threads=1)),
        cpu(lambda: store["chr1"].locate_many(patterns, threads=1)),
    )
    yield "`loci` of 32-mers, µs a row", loci.seconds * 1e6 / len(loci.answer)
    yield "`locate` in the reference, µs a row", alone.seconds * 1e6 / len(alone.answer)
    found, searched = (
        store.locate_many(patterns[:_CHECKED], genomes=last.name, use_index=use_index)
        for use_index in (True, False)
    )
    agree("Hits with the index and without", found, searched)
