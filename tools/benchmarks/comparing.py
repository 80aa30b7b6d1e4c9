"""Times variants against minimap2, and distances against snp-dists and pairsnp, on one core."""

import functools
import statistics
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, Run, agree, best, cpu, is_on_path, process_cpu, versus
from benchmarks.workload import Workspace
from relst_store.native import Bytes
from relst_store.sequence.simulation import random_bases

OUTBREAK_COLUMNS = ("Work", "Unit", "Value")
GENE_COLUMNS = ("Collection", "One gene, s", "Genes", "All, s", "A further one, ms a genome")
_MOST_GENES, _GENE_LENGTH = 1000, 1000
_MOST_PEER_GENOMES = 400
_MOST_MAPPED = 60_000_000
_LENGTH, _RUNS, _MEAN_RUN = 30_000, 50, 11
_GENOMES_PER_FILE = 10_000


def _relst(collection: Collection, command: str, *options: object) -> Run:
    output = collection.work.folder / f"{command}.txt"
    return process_cpu(output, *RELST, command, collection.path, *options, "-t", 1)


def variants(collection: Collection) -> Iterator[Row]:
    """Whole commands. minimap2 maps some of the genomes, and its time is scaled up."""
    if not is_on_path("minimap2"):
        return
    names, files = list(collection.store), collection.fastas
    step = -(-sum(map(len, collection.store.values())) // _MOST_MAPPED)
    some = collection.work.folder / "some.fa"
    some.write_bytes(b"".join(file.read_bytes() for file in files[::step]))
    collection.store.drop_index()
    for number, whose in (0, "the first genome"), (len(names) // 2, "another"):
        mapping = "minimap2", "-t1", "-cx", "asm5", "--cs", files[number], some
        ours, theirs = best(
            _relst(collection, "variants", "--summary", "--reference", names[number]),
            process_cpu(collection.work.folder / "mapped.paf", *mapping),
            rounds=2,
        )
        seconds = theirs.seconds * len(files) / len(files[::step])
        work = f"`variants --summary`, against {whose}"
        yield versus(work, "`minimap2 -cx asm5 --cs`", "s", ours.seconds, seconds)


def genes(collection: Collection) -> Iterator[Row]:
    """The genes are stretches of the first genome, end to end and on alternate strands."""
    name, gff = next(iter(collection.store)), collection.work.folder / "genes.gff"
    contig, length = max(collection.store[name].contigs.items(), key=lambda item: item[1])
    step = max(length // _MOST_GENES, _GENE_LENGTH)
    lines = [
        f"{contig}\t.\tgene\t{at + 1}\t{at + _GENE_LENGTH}\t.\t{'+-'[i % 2]}\t.\tID=gene{i}\n"
        for i, at in enumerate(range(0, length - _GENE_LENGTH, step))
    ]
    seconds = []
    for some in lines[len(lines) // 2 :][:1], lines:
        gff.write_text("".join(some))
        (timed,) = best(_relst(collection, "extract", "--loci", gff, "--reference", name))
        seconds.append(timed.seconds)
    further = (seconds[1] - seconds[0]) / (len(lines) - 1) / len(collection.store)
    yield seconds[0], f"{len(lines):,}", seconds[1], 1e3 * further


def distances(collection: Collection) -> Iterator[Row]:
    """The peers are given our alignment. snp-dists takes some genomes, and is scaled up."""
    store, folder = collection.store, collection.work.folder
    names, reference = list(store), ("--reference", next(iter(store)))
    store.drop_index()
    alignment = _relst(collection, "msa", *reference, "-w", 0)().answer
    (plain,) = best(_relst(collection, "distances", "--matrix", *reference))
    square = _square(plain.answer)
    collection.index("--kind", "variants", *reference)
    (indexed,) = best(_relst(collection, "distances", "--matrix", *reference))
    agree("Distances with the index", _square(indexed.answer), square)
    peers = {}
    if is_on_path("snp-dists"):
        step, some = -(-len(names) // _MOST_PEER_GENOMES), folder / "some.aln"
        with alignment.open("rb") as lines, some.open("wb") as out:
            out.writelines(line for i, line in enumerate(lines) if i // 2 % step == 0)
        theirs = process_cpu(folder / "theirs.tsv", "snp-dists", "-q", "-j", 1, some)()
        agree("snp-dists", _square(theirs.answer), square[::step, ::step])
        peers["`snp-dists`"] = theirs.seconds * (len(names) / len(names[::step])) ** 2
    if is_on_path("pairsnp"):
        theirs = process_cpu(folder / "theirs.tsv", "pairsnp", "-t", 1, alignment)()
        peers["`pairsnp`"] = theirs.seconds
    for peer, seconds in peers.items():
        yield versus("`distances --matrix`", peer, "s", plain.seconds, seconds)
        yield versus("The same, with the index", peer, "s", indexed.seconds, seconds)


def _square(table: Path) -> np.ndarray:
    return np.array([line.split("\t")[1:] for line in table.read_text().splitlines()[1:]], int)


def _genealogy(count: int) -> Iterator[Bytes]:
    """Yield genomes that each descend from an earlier one, with their own runs of N.

    A genome has one new substitution on average, and one in twenty has six more.
    """
    rng = np.random.default_rng(24)
    ancestor = random_bases(rng, _LENGTH)
    other_base = bytes.maketrans(b"ACGT", b"GTAC"), bytes.maketrans(b"ACGT", b"TGCA")
    changes: list[dict[int, int]] = [{}]
    yield ancestor
    while len(changes) < count:
        own = dict(changes[rng.integers(len(changes))])
        for place in rng.integers(0, _LENGTH, rng.poisson(1) + 6 * (rng.random() < 0.05)).tolist():
            own[place] = other_base[rng.integers(2)][own.get(place, ancestor[place])]
        changes.append(own)
        letters = ancestor.copy()
        letters[list(own)] = list(own.values())
        starts, lengths = rng.integers(0, _LENGTH, _RUNS), rng.geometric(1 / _MEAN_RUN, _RUNS)
        for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
            letters[start : start + length] = ord("N")
        yield letters


def _add_outbreak(work: Workspace, count: int, path: Path) -> None:
    genomes, fasta = enumerate(_genealogy(count)), work.folder / "outbreak.fa"
    for _ in range(0, count, _GENOMES_PER_FILE):
        with fasta.open("wb") as file:
            for _, (number, letters) in zip(range(_GENOMES_PER_FILE), genomes, strict=False):
                file.write(b">g%d\n%b\n" % (number, letters.data))
        work.run(*RELST, "add", path, fasta, "--each-record", "--no-tree", "-t", 1)


def outbreak(work: Workspace, count: int) -> Iterator[Row]:
    """Calls from Python are on one comparison, after its first call."""
    path = work.made(f"genealogy-{count}.relst", functools.partial(_add_outbreak, work, count))
    store, rng = relst_store.open(path, "a"), np.random.default_rng(1)
    store.drop_index()
    built = work.run(*RELST, "index", path, "--kind", "variants", "-t", 1)
    yield "`index --kind variants`", "s", built.seconds
    yield "Its peak", "MB", built.answer.peak / 1e6
    yield "The index", "MB", store.indexes()[0]["bytes"] / 1e6
    comparison = store.compare(threads=1)

    def median(call: Callable[[str], object], arguments: list[str]) -> float:
        seconds = (cpu(functools.partial(call, each))().seconds for each in arguments)
        return 1e3 * statistics.median(seconds)

    regions = [f"g0:{start}-{start + 99}" for start in rng.integers(1, _LENGTH - 100, 50)]
    yield "The variants of 100 bases, from Python", "ms", median(comparison.variants, regions)
    regions = [f"g0:{start}-{start + 999}" for start in rng.integers(1, _LENGTH - 1000, 50)]
    yield "Those of 1,000 bases", "ms", median(comparison.variants, regions)
    (whole,) = best(cpu(lambda: store.compare(threads=1).variants()))
    yield f"All {len(whole.answer):,}, from a new comparison", "ms", 1e3 * whole.seconds
    (command,) = best(lambda: work.run(*RELST, "variants", path, "-t", 1))
    yield "`variants`", "s", command.seconds
    names = [f"g{number}" for number in rng.integers(0, count, 200)]
    yield "`nearest`, from Python", "ms", median(comparison.nearest, names)
    clusters = work.run(*RELST, "clusters", path, "--within", 2, "-t", 1)
    found = len({line.split("\t")[1] for line in clusters.answer.output.splitlines()[1:]})
    if found < count // 100:
        sys.exit(f"the genealogy gives only {found} clusters")
    yield f"`clusters --within 2`, which finds {found:,}", "s", clusters.seconds
    yield "Its peak", "MB", clusters.answer.peak / 1e6
