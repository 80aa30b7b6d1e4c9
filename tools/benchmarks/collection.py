"""A collection that the sections share: a private copy of its store, and queries drawn from it."""

import functools
import shutil
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import RELST, Timed
from benchmarks.workload import Workspace, windows_of, write_contigs
from relst_store.native import Bytes
from relst_store.sequence.simulation import family

PATTERN_LENGTH = 32
_PATTERNS = 100_000
_SAMPLED_GENOMES = 30
_GENOMES, _LENGTH, _RATE = 200, 100_000, 0.0002


class Collection:
    def __init__(self, work: Workspace, source: Path | None) -> None:
        """`source` is a store, which is never changed. With none, a family is simulated."""
        source = source or work.made("family.relst", _simulate)
        self.work, self.name = work, source.stem
        self.path = work.made(f"copy-{source.name}", functools.partial(shutil.copytree, source))
        self.store = relst_store.open(self.path, "a")

    def index(self, *options: str) -> tuple[Timed, int]:
        """Leave the store with just this index. Return the build's time, and the index's bytes."""
        self.store.drop_index()
        built = self.work.run(*RELST, "index", self.path, "-t", 1, *options)
        return built, sum(index["bytes"] for index in self.store.indexes())

    @functools.cached_property
    def sample(self) -> Bytes:
        """The texts of some of the genomes."""
        genomes = list(self.store.values())
        some = genomes[:: -(-len(genomes) // _SAMPLED_GENOMES)]
        return np.frombuffer(b"".join(genome.text() for genome in some), np.uint8)

    @functools.cached_property
    def patterns(self) -> Bytes:
        return windows_of(self.sample, _PATTERNS, PATTERN_LENGTH)

    @functools.cached_property
    def text(self) -> Path:
        """The indexed text, a contig to a line."""

        def write(path: Path) -> None:
            with path.open("wb") as file:
                for genome in self.store.values():
                    file.write(genome.text().translate(bytes.maketrans(b"\0\1", b"\n\n")))

        return self.work.made(f"{self.name}.txt", write)

    @functools.cached_property
    def fastas(self) -> list[Path]:
        """A FASTA file for each genome. It is named by number, as a name may hold a slash."""

        def write(folder: Path) -> None:
            folder.mkdir(exist_ok=True)
            for number, genome in enumerate(self.store.values()):
                texts = ((name, genome.extract(name).encode()) for name in genome.contigs)
                contigs = ((name, np.frombuffer(text, np.uint8)) for name, text in texts)
                write_contigs(folder / f"{number}.fa", contigs)

        folder = self.work.made(f"{self.name}.fastas", write)
        return [folder / f"{number}.fa" for number in range(len(self.store))]


def _simulate(path: Path) -> None:
    genomes = family(np.random.default_rng(6), _GENOMES, _LENGTH, _RATE)
    fasta = path.with_suffix(".fa")
    write_contigs(fasta, ((f"genome{number}", letters) for number, letters in enumerate(genomes)))
    relst_store.open(path, "a").add_many(fasta, each_record=True, skip_existing=True)
