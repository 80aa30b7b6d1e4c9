"""The genomes, the store and the queries that every section shares. All of it is seeded."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import Timed, Usage, process_cpu
from relst_store.alphabet import BASES, reverse_complement
from relst_store.formats.fasta import read_fasta, write_fasta
from relst_store.ingest.commits import Committer
from relst_store.ingest.compaction import as_stored
from relst_store.native import Bytes, Words
from relst_store.sequence.simulation import mutate, random_bases
from relst_store.storage import Directory
from relst_store.storage.store.transaction import scratch

RATE = 0.001
READ_LENGTH = 150
_READ_ERRORS = 0.005
_CHROMOSOMES = 8


class Workspace:
    """Files are made at first use and kept in `folder`, so a later run there starts at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def made(self, name: str, make: Callable[[Path], object]) -> Path:
        path, done = self.folder / name, self.folder / f"{name}.done"
        if not done.exists():
            make(path)
            done.touch()
        return path

    def run(self, *words: object) -> Timed:
        """Run a program in the folder. Give its CPU time, and its output and peak memory."""
        output, peak = self.folder / "output.txt", self.folder / "peak.txt"
        # A child's peak starts from its parent's, so a small process stands between.
        timer = "env", "-C", self.folder, "time", "-f", "%M", "-o", peak
        seconds, _ = process_cpu(output, *timer, *words)()
        return Timed(seconds, Usage(output.read_text(), 1024 * int(peak.read_text())))


class Workload(Workspace):
    """A reference and one target."""

    def __init__(
        self, folder: Path, reference: Path | None, target: Path | None, size: int
    ) -> None:
        super().__init__(folder)
        self.reference = reference or self.made("reference.fa", lambda path: _simulate(path, size))
        self.target = target or self.mutant(RATE, seed=1)
        self.store = relst_store.open(folder / "pair.relst", "a")
        self.store.add(self.reference, "reference", skip_existing=True)
        # The peers index each contig as it is given.
        self.genome = self.store.add(
            self.target, "target", reference="reference", keep_orientation=True, skip_existing=True
        )

    def mutant(self, rate: float, seed: int) -> Path:
        """Return a FASTA file of the reference under the paper's mutation model."""
        rng = np.random.default_rng(seed)
        contigs = (
            (record.name, mutate(rng, record.letters & 0xDF, rate))
            for record in read_fasta(self.reference)
        )
        return self.made(f"rate-{rate}-{seed}.fa", lambda path: write_contigs(path, contigs))

    @functools.cached_property
    def text(self) -> Bytes:
        return np.frombuffer(self.genome.text(), np.uint8)

    @functools.cached_property
    def sibling(self) -> Path:
        """Another mutant of the reference, to query the target with."""
        return self.mutant(RATE, seed=2)

    def query(self, length: int) -> bytes:
        return np.concatenate([letters for _, letters in read_fasta(self.sibling)])[
            :length
        ].tobytes()

    def rows(self, count: int) -> Words:
        return np.random.default_rng(3).integers(0, len(self.text), count)

    def windows(self, count: int, length: int) -> Bytes:
        return windows_of(self.text, count, length)

    def reads(self, count: int) -> Bytes:
        return reads_from(self.text, count)

    def fastq(self, count: int) -> Path:
        def write(path: Path) -> None:
            with path.open("wb") as file:
                for number, read in enumerate(self.reads(count)):
                    file.write(b"@%d\n%b\n+\n%b\n" % (number, read.data, b"I" * READ_LENGTH))

        return self.made(f"reads-{count}.fq", write)


def windows_of(text: Bytes, count: int, length: int) -> Bytes:
    """Return at most `count` stretches of bases from a text, one to a row."""
    starts = np.random.default_rng(4).integers(0, len(text) - length, count + count // 4)
    found = np.lib.stride_tricks.sliding_window_view(text, length)[starts]
    return found[np.isin(found, list(BASES)).all(axis=1)][:count]


def reads_from(text: Bytes, count: int, seed: int = 5) -> Bytes:
    """Return reads from both strands of a text, with substitution errors."""
    reads, rng = windows_of(text, count, READ_LENGTH), np.random.default_rng(seed)
    wrong = rng.integers(0, reads.size, int(reads.size * _READ_ERRORS * 4 / 3))
    reads.ravel()[wrong] = random_bases(rng, len(wrong))
    reads[::2] = reverse_complement(reads[::2].ravel()).reshape(-1, READ_LENGTH)
    return reads


def as_strings(rows: Bytes) -> np.ndarray:
    return rows.view(f"S{rows.shape[1]}").ravel()


def write_contigs(path: Path, contigs: Iterable[tuple[str, Bytes]]) -> None:
    with path.open("wb") as file:
        for name, letters in contigs:
            write_fasta(file, name, [letters], 60)


def copies_of(reference: relst_store.Genome, path: Path, size: int) -> Path:
    """Fill a new store past `size` bytes, building nothing. Each copy has pages of its own."""
    store = relst_store.open(path, "a")
    store.copy(reference._stored.catalog.path, reference.name)
    store.rename(reference.name, "0")
    genome, directory = as_stored(store["0"]._stored), Directory.open(path)
    with scratch(directory) as work:
        committer = Committer(directory, work)
        for number in range(1, size // reference.info()["bytes"] + 1):
            committer.add(genome._replace(name=str(number), id=None))
            committer.commit()
    return path


def _simulate(path: Path, size: int) -> None:
    rng = np.random.default_rng(0)
    chromosomes = (
        (f"chr{i + 1}", random_bases(rng, size // _CHROMOSOMES)) for i in range(_CHROMOSOMES)
    )
    write_contigs(path, chromosomes)
