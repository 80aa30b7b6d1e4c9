"""Strains of a bacterium, and the reads, genes and primers that people look for in them."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.workload import Workspace, reads_from, windows_of, write_contigs
from relst_store.alphabet import BASES, reverse_complement
from relst_store.formats.fasta import read_fasta
from relst_store.native import Bytes
from relst_store.sequence.simulation import mutate

SHORTEST_GENE, LONGEST_GENE = 300, 5000
PRIMER_LENGTH = 20
_PRODUCT_LENGTH = 600
_STOPS = b"TAA", b"TAG", b"TGA"
_OPEN_FRAME = re.compile(rb"ATG(?:(?!%b)[ACGT]{3}){99,}+(?:%b)" % ((b"|".join(_STOPS),) * 2))
_RATES = 0, 0.0005, 0.001, 0.001, 0.003, 0.005, 0.01, 0.02
_GENES, _PARALOGS = 2500, 100


class Strains:
    """A store of a folder's FASTA files, and one file with all their contigs for the peers."""

    def __init__(self, work: Workspace, folder: Path | None) -> None:
        folder = folder or work.made("strains", _simulate)
        self.work, self.name = work, folder.name
        self.path = self.made("relst", lambda path: relst_store.open(path, "a").add_many([folder]))
        self.store = relst_store.open(self.path)
        self.fasta = self.made("fa", self._write_all)

    def made(self, ending: str, make: Callable[[Path], object]) -> Path:
        return self.work.made(f"{self.name}.{ending}", make)

    def _write_all(self, path: Path) -> None:
        """Name contigs by number, since BLAST rewrites names that look like NCBI's."""
        letters = (np.frombuffer(each.encode(), np.uint8) for _, each in self.store.extract())
        write_contigs(path, ((f"c{number}", each) for number, each in enumerate(letters)))

    @functools.cached_property
    def contigs(self) -> dict[tuple[str, str], str]:
        """Map a genome and its contig to that contig's name in `fasta`."""
        pairs = ((name, contig) for name, genome in self.store.items() for contig in genome.contigs)
        return {pair: f"c{number}" for number, pair in enumerate(pairs)}

    @functools.cached_property
    def letters(self) -> dict[str, Bytes]:
        """The contigs of `fasta`, in upper case."""
        return {name: letters & 0xDF for name, letters in read_fasta(self.fasta)}

    @functools.cached_property
    def _text(self) -> Bytes:
        return np.frombuffer(b"".join(genome.text() for genome in self.store.values()), np.uint8)

    def reads(self, count: int) -> Path:
        return self._queries(f"reads-{count}.fa", lambda: reads_from(self._text, count))

    def genes(self, count: int) -> Path:
        """Draw open reading frames from all the strains."""

        def draw() -> list[Bytes]:
            frames = open_frames(self._text.tobytes())
            chosen = np.random.default_rng(6).permutation(len(frames))[:count]
            return [np.frombuffer(frames[number], np.uint8) for number in chosen]

        return self._queries(f"genes-{count}.fa", draw)

    def primers(self, count: int) -> Path:
        def write(path: Path) -> None:
            with path.open("wb") as file:
                for number, product in enumerate(windows_of(self._text, count, _PRODUCT_LENGTH)):
                    pair = product[:PRIMER_LENGTH], reverse_complement(product[-PRIMER_LENGTH:])
                    file.write(b"pair%d\t%b\t%b\n" % (number, *(each.tobytes() for each in pair)))

        return self.made(f"primers-{count}.tsv", write)

    def _queries(self, ending: str, draw: Callable[[], Iterable[Bytes]]) -> Path:
        return self.made(
            ending,
            lambda path: write_contigs(
                path, zip(map(str, itertools.count()), draw(), strict=False)
            ),
        )


def open_frames(text: bytes) -> list[bytes]:
    return [
        each for each in _OPEN_FRAME.findall(text) if SHORTEST_GENE <= len(each) <= LONGEST_GENE
    ]


def _simulate(folder: Path) -> None:
    """Write mutants of a chromosome of genes, some of which have a distant second copy."""
    rng = np.random.default_rng(7)
    codons = map(bytes, itertools.product(BASES, repeat=3))
    sense = np.array([list(codon) for codon in codons if codon not in _STOPS], np.uint8)
    genes = [
        np.frombuffer(b"ATG%bTAA" % rng.choice(sense, length).tobytes(), np.uint8)
        for length in SHORTEST_GENE // 3 + rng.geometric(1 / 230, _GENES)
    ]
    genes += [mutate(rng, gene, rng.uniform(0, 0.15)) for gene in genes[:_PARALOGS]]
    ancestor = np.concatenate(genes)
    folder.mkdir(exist_ok=True)
    for number, rate in enumerate(_RATES):
        write_contigs(folder / f"strain{number}.fa", [("chromosome", mutate(rng, ancestor, rate))])
