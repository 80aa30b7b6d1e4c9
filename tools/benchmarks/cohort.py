"""A run-length index of more than 2^32 letters: 5,000 simulated haplotypes of 1 Mbp."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import RELST, Row, agree, cpu
from benchmarks.workload import Workspace, as_strings, reads_from, windows_of, write_contigs
from relst_store.native import Bytes
from relst_store.sequence.simulation import random_bases

_HAPLOTYPES, _LENGTH, _SITES, _FOUNDERS = 5_000, 1_000_000, 4_000, 200
_SITES_PER_STRETCH = 200


class _Cohort:
    """Each haplotype is a mosaic of founders, which differ by substitutions."""

    def __init__(self) -> None:
        rng = np.random.default_rng(8)
        self.reference = random_bases(rng, _LENGTH)
        self.sites = np.sort(rng.choice(_LENGTH, _SITES, replace=False))
        self.others = self.reference[self.sites].copy()
        while (same := self.others == self.reference[self.sites]).any():
            self.others[same] = random_bases(rng, same.sum())
        founders = rng.random((_FOUNDERS, _SITES)) < rng.beta(0.3, 2, _SITES)
        chosen = rng.integers(0, _FOUNDERS, (_HAPLOTYPES, _SITES // _SITES_PER_STRETCH))
        self.carries = founders[chosen.repeat(_SITES_PER_STRETCH, 1), np.arange(_SITES)]

    def letters(self, haplotype: int) -> Bytes:
        letters, own = self.reference.copy(), self.carries[haplotype]
        letters[self.sites[own]] = self.others[own]
        return letters

    def write_vcf(self, path: Path) -> None:
        with path.open("w") as file:
            file.write(f"##fileformat=VCFv4.2\n##contig=<ID=c,length={_LENGTH}>\n")
            file.write('##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n')
            columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
            print(*columns, *range(_HAPLOTYPES), sep="\t", file=file)
            for site, other, calls in zip(self.sites, self.others, self.carries.T, strict=True):
                alleles = chr(self.reference[site]), chr(other)
                fixed = "c", site + 1, ".", *alleles, ".", ".", ".", "GT"
                print(*fixed, "\t".join(np.where(calls, "1", "0")), sep="\t", file=file)


def beyond_32_bits(work: Workspace) -> Iterator[Row]:
    cohort, run = _Cohort(), work.run

    def add(path: Path) -> None:
        write_contigs(work.folder / "cohort.fa", [("c", cohort.reference)])
        cohort.write_vcf(work.folder / "cohort.vcf")
        run(*RELST, "add", path, "cohort.fa")
        run(*RELST, "add", path, "--vcf", "cohort.vcf", "--reference", "cohort", "--no-tree")

    path = work.made("cohort.relst", add)
    run(*RELST, "index", path, "--drop")
    built = run(*RELST, "index", path, "-t", 1, "--tree")
    store = relst_store.open(path)
    collection, last = store.collection, cohort.letters(_HAPLOTYPES - 1)
    if len(collection.fm) <= 1 << 32:
        sys.exit("the text is too short")
    yield "Letters", f"{len(collection.fm):,}"
    yield "`relst index --tree`, s", built.seconds
    yield "Its peak, MB", built.answer.peak / 1e6
    yield "The index, MB", store.indexes()[0]["bytes"] / 1e6

    patterns = as_strings(windows_of(last, 100_000, 32))
    collection.count_many(patterns)
    yield "Count, µs a pattern", cpu(lambda: collection.count_many(patterns, threads=1))()[0] * 10
    _check_hits(store, cohort, last)
    _check_arrays(collection, cohort)
    reads = as_strings(reads_from(last, 200))
    smems = collection.mems_many(reads, 31)
    for hit in smems[np.random.default_rng(9).choice(len(smems), 200)]:
        turned = hit.strand == "-"
        found = store[hit.genome].extract(hit.contig, hit.start, hit.end, reverse_complement=turned)
        agree("SMEMs", found.encode(), bytes(reads[hit.query][hit.query_start : hit.query_end]))


def _check_hits(store: relst_store.Store, cohort: _Cohort, last: Bytes) -> None:
    """A 32-mer of random bases occurs at one place, in the haplotypes that agree with it there."""
    names, carries = np.array(list(store)), np.vstack([np.zeros(_SITES, bool), cohort.carries])
    for start in np.minimum(cohort.sites[::100], _LENGTH - 32):
        inside = (cohort.sites >= start) & (cohort.sites < start + 32)
        holders = names[(carries[:, inside] == carries[-1, inside]).all(axis=1)]
        hits = store.locate(last[start : start + 32].tobytes())
        expected = {(name, start) for name in holders}
        agree("Hits", set(zip(hits.genome, hits.start, strict=True)), expected)
        agree("Hits", len(hits), len(expected))


def _check_arrays(collection: relst_store.Collection, cohort: _Cohort) -> None:
    """Compare neighbouring suffixes letter by letter, at rows and positions past 2^32 too."""

    def suffix(position: int) -> bytes:
        genome, start = divmod(position, _LENGTH + 1)
        letters = cohort.letters(genome - 1) if genome else cohort.reference
        return letters[start:].tobytes()

    fm, lcp = collection.fm, collection.lcp
    rows = np.random.default_rng(10).integers(len(fm) // 2, len(fm), 300)
    agree("The inverse suffix array", fm.isa(fm.sa(rows)), rows)
    for row in rows.tolist():
        above, own, shared = suffix(fm.sa(row - 1)), suffix(fm.sa(row)), lcp[row]
        agree("The LCP array", above[:shared], own[:shared])
        if shared < len(own) and above[shared : shared + 1] >= own[shared : shared + 1]:
            sys.exit("The suffix array is out of order")
