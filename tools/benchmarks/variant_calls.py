"""Compares our variants with those of an alignment, of dnadiff, and of the VCF that was added."""

import collections
import functools
import lzma
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysam

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, agree, is_on_path, process
from benchmarks.workload import Workspace
from relst_store.alphabet import BASES

COLUMNS = ("Genomes", "Against", "Theirs", "Found, %", "Others of ours, %", "Notes")
_CROWDED = 10
"""A substitution with another difference within so many bases can often be aligned in two ways."""

Substitution = tuple[str, str, int, str]
"""A genome, a contig and position of the reference, and the genome's base."""


def _row(name: str, against: str, ours: set, theirs: set, notes: str = "") -> Row:
    found, others = (100 * len(each) / len(theirs) for each in (ours & theirs, ours - theirs))
    return name, against, f"{len(theirs):,}", f"{found:.2f}", f"{others:.2f}", notes


def _substitutions(comparison: relst_store.Comparison) -> set[Substitution]:
    rows = comparison.variants(each=True)
    return set(rows[rows.kind == "substitution"][["genome", "contig", "start", "alt"]].tolist())


def of_alignment(work: Workspace, fasta: Path) -> Row:
    """The genomes are added without their gaps. The one with most bases gives the coordinates."""
    name = fasta.parent.name
    options = fasta.resolve(), "--each-record", "--ungap", "--no-tree"
    path = work.made(f"ungapped-{name}.relst", lambda to: work.run(*RELST, "add", to, *options))
    rows = _aligned(fasta)
    is_base = np.isin(np.arange(256), list(BASES))
    reference = max(rows, key=lambda genome: is_base[rows[genome]].sum())
    is_kept = rows[reference] >= ord("A")
    own = rows[reference][is_kept]
    expected = set()
    for genome, row in rows.items():
        letters = row[is_kept]
        for position in np.flatnonzero((letters != own) & is_base[letters] & is_base[own]).tolist():
            expected.add((genome, reference, position, chr(letters[position])))
    found = _substitutions(relst_store.open(path).compare(reference))
    missed = collections.Counter(each[0] for each in expected - found)
    notes = f"Against {reference}"
    for worst, count in missed.most_common(1):
        others = {each for each in expected if each[0] != worst}
        notes += f". {worst} has {count:,} of the {missed.total():,} that are missed"
        notes += f", and without it {len(others & found) / len(others):.2%} are found"
    return _row(name, "The alignment's substitutions", found, expected, notes)


def _aligned(fasta: Path) -> dict[str, np.ndarray]:
    with (lzma.open if fasta.suffix == ".xz" else open)(fasta, "rb") as file:
        records = [record.partition(b"\n") for record in file.read().split(b">")[1:]]
    return {
        header.split()[0].decode(): np.frombuffer(b"".join(lines.upper().split()), np.uint8)
        for header, _, lines in records
    }


def of_dnadiff(collection: Collection) -> Iterator[Row]:
    """The first genome gives the coordinates. The notes say where our other substitutions lie."""
    if not is_on_path("dnadiff"):
        return
    names, work = list(collection.store), collection.work
    comparison, expected = collection.store.compare(names[0]), set()
    found, places = _substitutions(comparison), collections.Counter[str]()
    for name, fasta in zip(names[1:], collection.fastas[1:], strict=True):
        pair = collection.fastas[0], fasta
        prefix = work.made(
            f"dnadiff-{collection.name}-{fasta.stem}",
            lambda to, pair=pair: work.run("dnadiff", "-p", to, *pair),
        )
        snps = _fields(Path(f"{prefix}.snps"))
        own = {(name, row[-2], int(row[0]) - 1, row[2]) for row in snps if _are_bases(*row[1:3])}
        expected |= own
        others = [each[1:3] for each in found - own if each[0] == name]
        places.update(_place(prefix, *each) for each in others)
    total = sum(places.values())
    notes = "; ".join(f"{count / total:.0%} {place}" for place, count in places.most_common())
    yield _row(collection.name, "`dnadiff`'s substitutions", found, expected, notes)[1:]


def _are_bases(*letters: str) -> bool:
    return all(letter in "ACGT" for letter in letters)


@functools.lru_cache(4)
def _fields(path: Path) -> list[list[str]]:
    return [line.split("\t") for line in path.read_text().splitlines()]


@functools.lru_cache(4)
def _spans(path: Path, columns: tuple[int, int]) -> dict[str, np.ndarray]:
    spans = collections.defaultdict(list)
    for row in _fields(path):
        spans[row[-2]].append([int(row[column]) for column in columns])
    return {contig: np.array(each) for contig, each in spans.items()}


def _depth(path: Path, columns: tuple[int, int], contig: str, start: int, end: int) -> int:
    spans = _spans(path, columns).get(contig, np.empty((0, 2)))
    return int(((spans[:, 0] <= end) & (start < spans[:, 1])).sum())


def _place(prefix: Path, contig: str, position: int) -> str:
    depth = _depth(Path(f"{prefix}.1coords"), (0, 1), contig, position, position + 1)
    if depth != 1:
        return "where its alignments overlap" if depth else "where it aligns nothing"
    around = position - _CROWDED, position + _CROWDED + 1
    if _depth(Path(f"{prefix}.snps"), (0, 0), contig, *around):
        return "beside its differences"
    return "elsewhere"


def of_cohort(work: Workspace, fasta: Path, vcf: Path) -> Iterator[Row]:
    """A record is given back if ours has the same alleles and carriers."""
    if not is_on_path("bcftools"):
        return
    path, reference = cohort_store(work, fasta, vcf), work.folder / "cohort.fa"
    store = relst_store.open(path)
    process(reference, *RELST, "extract", path, "reference")()
    Path(f"{reference}.fai").unlink(missing_ok=True)
    normalised, ours = work.folder / "normalised.vcf", work.folder / "ours.vcf"
    process(normalised, "bcftools", "norm", "-m-any", "-f", reference, vcf)()
    process(ours, *RELST, "variants", path, "--vcf")()
    found, expected = _records(ours), _records(normalised)

    again = work.folder / "again.relst"
    shutil.rmtree(again, ignore_errors=True)
    remade = relst_store.open(again, "a")
    remade.add(reference, "first")
    remade.add_vcf(ours, "first", tree=False)
    for name, genome in store.items():
        agree(name, genome.text(), remade[name].text())
    notes = f"Ours gives the same {len(store) - 1:,} haplotypes"
    yield _row(fasta.parent.name, "The normalised input's records", found, expected, notes)


def cohort_store(work: Workspace, fasta: Path, vcf: Path) -> Path:
    def add(path: Path) -> None:
        work.run(*RELST, "add", path, fasta.resolve(), "--name", "reference")
        options = "--vcf", vcf.resolve(), "--reference", "reference", "--no-tree"
        work.run(*RELST, "add", path, *options)

    return work.made(f"{vcf.name}.relst", add)


def _records(vcf: Path) -> set[tuple[str, ...]]:
    """Return each record that has carriers, with them."""
    with pysam.VariantFile(str(vcf)) as file:
        samples = list(file.header.samples)
    records = set()
    for line in vcf.read_text().splitlines():
        if line[0] == "#":
            continue
        contig, position, _, ref, alt, _, _, _, _, *calls = line.split("\t")
        carriers = [
            f"{sample}#{number}" if "|" in call else sample
            for sample, call in zip(samples, calls, strict=True)
            if "1" in call
            for number, allele in enumerate(call.partition(":")[0].split("|"), 1)
            if allele == "1"
        ]
        if carriers:
            records.add((contig, position, ref, alt, *sorted(carriers)))
    return records
