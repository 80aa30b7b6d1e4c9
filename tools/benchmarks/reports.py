"""What reports cost beside the plain searches, and whether they know what was not sequenced."""

import collections
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, best
from benchmarks.strains import PRIMER_LENGTH, open_frames
from benchmarks.workload import Workspace, windows_of, write_contigs
from relst_store.alphabet import reverse_complement
from relst_store.formats.fasta import read_fasta
from relst_store.native import Bytes
from relst_store.query.presence import RESULTS
from relst_store.sequence.simulation import random_bases

COLUMNS = ("Collection", "Command", "Plain, s", "`--report`, s", "Times as long")
CASE_COLUMNS = ("Case", *RESULTS)
_QUERIES, _GENE_LENGTH, _PRODUCT_LENGTH = 100, 1000, 300
_END, _INSERTED, _INTERRUPTED = 40, 1300, 200
_BASES = list(b"ACGT")


def costs(of: Collection) -> Iterator[Row]:
    genes, pairs = of.work.folder / "genes.fa", of.work.folder / "pairs.tsv"
    for count in (1, _QUERIES // 10):
        drawn = windows_of(of.sample, 2 * count + 9, _GENE_LENGTH)[:count]
        write_contigs(genes, ((str(number), each) for number, each in enumerate(drawn)))
        primers = (_primers(each[:_PRODUCT_LENGTH]) for each in drawn)
        pairs.write_text("".join(f"p{n}\t{a}\t{b}\n" for n, (a, b) in enumerate(primers)))
        for name, *words in (("align", genes), ("amplicon", "-f", pairs, "--mismatches", 3)):
            command = *RELST, name, of.path, *words, "-t", 1
            plain, report = best(
                lambda words=command: of.work.run(*words),  # type: ignore[misc]
                lambda words=command: of.work.run(*words, "--report"),  # type: ignore[misc]
            )
            yield f"`{name}` of {count}", plain[0], report[0], report[0] / plain[0]


def _primers(product: Bytes) -> tuple[str, str]:
    forward, reverse = product[:PRIMER_LENGTH], reverse_complement(product[-PRIMER_LENGTH:])
    return forward.tobytes().decode(), reverse.tobytes().decode()


def _counted(case: str, results: Iterable[str], allowed: str) -> Row:
    counts = collections.Counter(results)
    if wrong := set(counts).difference(allowed.split()):
        sys.exit(f"{case}: {counts} has {wrong}")
    return case, *(f"{counts[result]:,}" for result in RESULTS)


def under_ns(of: Collection, region: str | None) -> Iterator[Row]:
    """A multiple alignment against the first genome says where each of the others has Ns.

    `region` is a gene of the first genome that no other lacks.
    """
    first = next(iter(of.store.values()))
    comparison = of.store.compare(first.name)
    if region:
        gene = np.frombuffer(first.extract(region).upper().encode(), np.uint8)
        rows = np.array([list(letters.encode()) for _, letters in comparison.msa(region)])
        results = of.store.align_report(gene.tobytes())["result"]
        only_ns = (rows != gene).any(axis=1) & ((rows == gene) | (rows == ord("N"))).all(axis=1)
        yield _counted(f"{region}, in all", results, "exact mismatch partial unknown")
        yield _counted("Where it differs only by Ns", results[only_ns], "unknown")
    text = np.frombuffer(first.text(), np.uint8)
    starts = np.random.default_rng(9).integers(0, len(text) - _PRODUCT_LENGTH, _QUERIES)
    products = text[starts[:, None] + np.arange(_PRODUCT_LENGTH)]
    pairs = [_primers(each) for each in products if np.isin(each, _BASES).all()]
    found = of.store.amplicon(*np.array(pairs).T.tolist(), mismatches=3, genomes=[first.name])
    is_single = np.bincount(found["pair"]) == 1
    starts = starts[np.isin(products, _BASES).all(axis=1)][is_single]
    offsets = np.r_[:PRIMER_LENGTH, _PRODUCT_LENGTH - PRIMER_LENGTH : _PRODUCT_LENGTH]
    columns = starts[:, None] + offsets
    rows = np.array([np.frombuffer(row.encode(), np.uint8)[columns] for _, row in comparison.msa()])
    is_n = rows == ord("N")
    only_ns = is_n.any(axis=2) & (is_n | (rows == text[columns])).all(axis=2)
    numbers, own = {name: at for at, name in enumerate(of.store)}, comparison.variants(each=True)
    for start, end, name in own[own.kind == "unaligned"][["start", "end", "genome"]].tolist():
        only_ns[numbers[name]] &= ~((start <= columns) & (columns < end)).any(axis=1)
    results = of.store.amplicon_report(*np.array(pairs)[is_single].T.tolist())["result"]
    yield _counted("Primers that differ only by Ns", results[only_ns.T.ravel()], "unknown")


def in_a_draft(work: Workspace, files: list[Path]) -> Iterator[Row]:
    """`files` are a finished bacterium and a draft of it. The genes are open reading frames."""
    store = relst_store.open(work.folder / "draft.relst", "a")
    finished, draft = (store.add(path, tree=False, skip_existing=True) for path in files)
    contigs = [letters & 0xDF for _, letters in read_fasta(files[1])]
    strands = [each.tobytes() for each in (*contigs, *map(reverse_complement, contigs))]
    text, everything = finished.text(), b" ".join(strands)
    genes = [gene for gene in open_frames(text) if text.count(gene[:_END]) == 1]

    def is_split(gene: bytes) -> bool:
        ends = gene[:_END], gene[-_END:]
        is_there = gene not in everything and all(end in everything for end in ends)
        return is_there and not any(ends[0] in each and ends[1] in each for each in strands)

    results = store.align_report(genes, genomes=draft.name)["result"]
    yield _counted("Every gene, in the draft", results, " ".join(RESULTS))
    split = results[list(map(is_split, genes))]
    # A paralogue, or most of the gene with some true difference, is a copy within the limits.
    yield _counted("Genes whose ends are on different contigs", split, "mismatch unknown")

    rng, genes = np.random.default_rng(10), genes[:: -(-len(genes) // _INTERRUPTED)]
    for gene in genes:
        cut = int(len(gene) * rng.uniform(0.3, 0.7))
        text = text.replace(gene, gene[:cut] + random_bases(rng, _INSERTED).tobytes() + gene[cut:])
    letters = text.rstrip(b"\0").decode().split("\1")
    store.add(dict(zip(finished.contigs, letters, strict=True)), "broken", tree=False, replace=True)
    results = store.align_report(genes, genomes="broken")["result"]
    yield _counted(f"Genes with {_INSERTED:,} bases put into them", results, "mismatch partial")
