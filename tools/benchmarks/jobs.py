"""Compares reads, genes, amplicons and a locus with bwa aln, blastn, seqkit and bcftools."""

import functools
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysam

import relst_store
from benchmarks.measuring import (
    RELST,
    Row,
    Timed,
    agree,
    best,
    cpu,
    is_on_path,
    process,
    process_cpu,
    versus,
)
from benchmarks.strains import Strains
from benchmarks.workload import READ_LENGTH, Workspace
from relst_store.formats.fasta import read_fasta

COLUMNS = ("Work", "Peer", "Unit", "relst", "Peer", "Times as fast", "Answers")
_READS, _MISMATCHES = 20_000, 3
_GENES = 1, 100, 2000
_PERCENT = 85
_LEAST_FOUND = 0.99
_PAIRS, _LONGEST_PRODUCT = 100, 5000
_LOCI, _LOCUS_LENGTH, _CHECKED_HAPLOTYPES = 10, 10_000, 40


def compare(work: Workspace, folder: Path | None, cohort: list[Path] | None) -> Iterator[Row]:
    """Times are CPU times. `cohort` is a reference and its VCF."""
    strains = Strains(work, folder)
    for program, comparison in {"bwa": _reads, "blastn": _genes, "seqkit": _amplicons}.items():
        if is_on_path(program):
            yield from comparison(strains)
    if cohort and is_on_path("bcftools"):
        yield _locus(work, *cohort)


def _rows(path: Path) -> list[list[str]]:
    return [line.split("\t") for line in path.read_text().splitlines() if line[0] not in "#@"]


def _race(work: Workspace, ours: Row, theirs: Row) -> list[Timed]:
    return best(
        process_cpu(work.folder / "ours.txt", *RELST, *ours, "-t", 1),
        process_cpu(work.folder / "theirs.txt", *theirs),
    )


def _reads(strains: Strains) -> Iterator[Row]:
    """bwa is timed as far as suffix ranges, and stops near a read's best hit, as by default."""
    work, reads = strains.work, strains.reads(_READS)
    index = strains.made(
        "bwa", lambda path: process(path, "bwa", "index", "-p", path, strains.fasta)()
    )
    aln = "bwa", "aln", "-n", _MISMATCHES, "-o", 0

    def every_hit(path: Path) -> None:
        ranges = process(work.folder / "all.sai", *aln, "-N", "-l", 1024, index, reads)().answer
        process(path, "bwa", "samse", "-n", 10_000, index, ranges, reads)()

    expected = set()
    for read, flag, contig, start, *rest in _rows(strains.made("sam", every_hit)):
        if contig != "*":
            expected.add((read, contig, int(start) - 1, "-" if int(flag) & 16 else "+"))
        for other in rest[-1][5:].split(";")[:-1] if rest[-1].startswith("XA:Z:") else ():
            name, place, *_ = other.split(",")
            expected.add((read, name, int(place[1:]) - 1, place[0]))
    # bwa joins contigs end to end, and turns N into random bases.
    windows = ((hit, strains.letters[hit[1]][hit[2] :][:READ_LENGTH].tobytes()) for hit in expected)
    expected = {hit for hit, text in windows if len(text.replace(b"N", b"")) == READ_LENGTH}

    locate = "locate", strains.path, "-f", reads, "--mismatches", _MISMATCHES
    ours, theirs = _race(work, locate, (*aln, index, reads))
    found = {
        (read, strains.contigs[genome, contig], int(start), strand)
        for contig, start, _, read, _, strand, genome in _rows(ours.answer)
    }
    name = f"{_READS:,} reads, {_MISMATCHES} mismatches"
    agree(name, found, expected)
    row = versus(name, "`bwa aln`", "s", ours.seconds, theirs.seconds)
    yield *row, f"The same {len(found):,} hits as with `-N`"


def _genes(strains: Strains) -> Iterator[Row]:
    """A copy is found if one of our rows holds most of it."""
    making = "makeblastdb", "-dbtype", "nucl", "-in", strains.fasta, "-out"
    database = strains.made("blast", lambda path: process(path, *making, path)())
    share = _PERCENT / 100
    limits = "--min-identity", share, "--min-coverage", share
    align = functools.partial(
        strains.store.align, min_identity=share, min_coverage=share, threads=1
    )
    blastn = "blastn", "-db", database, "-perc_identity", _PERCENT, "-qcov_hsp_perc", _PERCENT
    blastn += "-outfmt", "6 qseqid sseqid sstart send"
    for count, task in [*((count, "megablast") for count in _GENES), (_GENES[1], "blastn")]:
        genes = strains.genes(count)
        ours, theirs = _race(
            strains.work,
            ("align", strains.path, genes, *limits),
            (*blastn, "-task", task, "-query", genes),
        )
        copies = defaultdict(list)
        for gene, _, _, _, strand, contig, _, start, end, *tags in _rows(ours.answer):
            contig = strains.contigs[next(tag[5:] for tag in tags if tag[:5] == "gn:Z:"), contig]
            copies[gene, contig, strand].append((int(start), int(end)))
        expected, found = _rows(theirs.answer), 0
        for gene, contig, *ends in expected:
            first, last = map(int, ends)
            own = copies[gene, contig, "+" if first < last else "-"]
            lo, hi = min(first, last) - 1, max(first, last)
            found += any(2 * (min(hi, end) - max(lo, start)) > hi - lo for start, end in own)
        name = f"{count:,} gene{'s' * (count > 1)}, {_PERCENT}% identity and coverage"
        if found < _LEAST_FOUND * len(expected):
            sys.exit(f"{name}: only {found} of blastn's {len(expected)} copies were found")
        row = versus(name, f"`blastn -task {task}`", "s", ours.seconds, theirs.seconds)
        total = sum(map(len, copies.values()))
        yield *row, f"{total:,} copies, with {found:,} of its {len(expected):,}"
        if task == "megablast":
            queries = [letters.tobytes() for _, letters in read_fasta(genes)]
            (call,) = best(cpu(functools.partial(align, queries)))
            agree(name, len(call.answer), total)
            yield *versus("The same, from Python", row[1], "s", call.seconds, theirs.seconds), ""


def _amplicons(strains: Strains) -> Iterator[Row]:
    """seqkit gives one product for a contig's strand, from the first site to the last."""
    pairs = strains.primers(_PAIRS)
    ours, theirs = _race(
        strains.work,
        ("amplicon", strains.path, "-f", pairs, "--max-length", _LONGEST_PRODUCT),
        ("seqkit", "amplicon", "-j", 1, "--bed", "-p", pairs, strains.fasta),
    )
    products = defaultdict(list)
    for contig, start, end, pair, _, strand, genome in _rows(ours.answer):
        products[strains.contigs[genome, contig], pair, strand].append((int(start), int(end)))
    expected = {}
    for contig, start, end, pair, _, strand, *_ in _rows(theirs.answer):
        length = len(strains.letters[contig])  # seqkit counts along the product's strand
        ends = (int(start), int(end)) if strand == "+" else (length - int(end), length - int(start))
        expected[contig, pair, strand] = ends
    name = f"{_PAIRS} primer pairs"
    short = {key for key, (start, end) in expected.items() if end - start <= _LONGEST_PRODUCT}
    agree(name, short | set(products), set(products) & set(expected))
    spans = [(min(products[key])[0], max(end for _, end in products[key])) for key in short]
    agree(name, spans, [expected[key] for key in short])
    row = versus(name, "`seqkit amplicon`", "s", ours.seconds, theirs.seconds)
    total = sum(map(len, products.values()))
    yield *row, f"{total:,} products, with all its {len(short):,} that are short enough"


def _locus(work: Workspace, fasta: Path, vcf: Path) -> Row:
    """bcftools makes a haplotype a run, so its time is scaled up from those that are checked."""

    def add(path: Path) -> None:
        process(work.folder / "ours.txt", *RELST, "add", path, fasta, "--name", "reference")()
        options = "--vcf", vcf, "--reference", "reference", "--no-tree"
        process(work.folder / "ours.txt", *RELST, "add", path, *options)()

    def convert(path: Path) -> None:
        process(path, "bcftools", "view", "-Ob", vcf)()
        process(work.folder / "theirs.txt", "bcftools", "index", path)()

    path, calls = work.made(f"{vcf.name}.relst", add), work.made(f"{vcf.name}.bcf", convert)
    store, rng = relst_store.open(path), np.random.default_rng(8)
    haplotypes, piece = list(store)[1:], work.folder / "locus.fa"
    ours, theirs, checked = [], [], 0
    for region in _regions(store["reference"], calls, rng):
        piece.write_text(f">{region}\n{store['reference'].extract(region)}\n")
        extract = *RELST, "extract", path, "--locus", region, "-t", 1
        seconds, output = process_cpu(work.folder / "ours.fa", *extract)()
        ours.append(seconds)
        found = {
            name.rpartition("#")[0]: letters.tobytes().upper()
            for name, letters in read_fasta(output)
        }
        agree(f"Genomes with {region}", set(found), set(store))
        for name in rng.permutation(haplotypes)[:_CHECKED_HAPLOTYPES].tolist():
            sample, _, number = name.rpartition("#")
            consensus = "bcftools", "consensus", "-f", piece, "-s", sample, "-H", number, calls
            seconds, output = process_cpu(work.folder / "theirs.fa", *consensus)()
            ((_, letters),) = read_fasta(output)
            agree(f"{region} of {name}", found[name], letters.tobytes().upper())
            theirs.append(seconds * len(haplotypes))
            checked += 1
    name = f"A locus of {_LOCUS_LENGTH:,} bases from {len(haplotypes):,} haplotypes"
    row = versus(name, "`bcftools consensus`", "s", np.median(ours), np.median(theirs))
    return *row, f"The same {checked} sequences"


def _regions(reference: relst_store.Genome, calls: Path, rng: np.random.Generator) -> Iterator[str]:
    """Draw regions whose ends no variant straddles."""
    contig, length = max(reference.contigs.items(), key=lambda item: item[1])
    with pysam.VariantFile(str(calls)) as file:
        spans = np.array([(each.start, each.stop) for each in file.fetch(contig)])
    count = 0
    while count < _LOCI:
        ends = int(rng.integers(length - _LOCUS_LENGTH)) + np.array([0, _LOCUS_LENGTH])
        if not ((spans[:, :1] < ends) & (ends < spans[:, 1:])).any():
            yield f"{contig}:{ends[0] + 1}-{ends[1]}"
            count += 1
