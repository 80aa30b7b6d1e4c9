"""Compares archives with AGC's and zstd's: their size, and the time to write and to read them."""

import resource
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import relst_store
from benchmarks.measuring import RELST, Row, Run, Timed, agree, best, process
from benchmarks.workload import Workload, write_contigs
from relst_store.formats.fasta import read_fasta
from relst_store.sequence.simulation import mutate, random_bases

COLUMNS = (
    "Collection",
    "Kept as",
    "kB",
    "Times ours",
    "Write, s",
    "One genome, s",
    "Times the store",
)
_GENOMES = 200
_LENGTH = 100_000
_RATE = 0.0002


def compare(work: Workload, stores: list[Path]) -> Iterator[Row]:
    """Each of `stores` is a collection. With none, a family of genomes is simulated."""
    for program in ("agc", "zstd"):
        if not shutil.which(program):
            print(f"bench: {program} is left out: it is not on PATH", file=sys.stderr)
    for path in stores or [simulated(work)]:
        folder = work.folder / "archives"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        yield from _compare(relst_store.open(path), folder)


def simulated(work: Workload) -> Path:
    """Return a store of a family of genomes."""
    return work.made("family.relst", _simulate)


def _compare(store: relst_store.Store, folder: Path) -> Iterator[Row]:
    """Time whole commands. The genome that is read is the middle one."""
    ours, log, middle = folder / "ours.zip", folder / "log", len(store) // 2
    name = list(store)[middle]
    (writing,) = best(_command(log, *RELST, "archive", store.path, ours), rounds=2)
    from_store, reading, bare, with_zarr = best(
        _command(folder / "stored.fa", *RELST, "extract", store.path, name),
        _command(folder / "archived.fa", *RELST, "extract", ours, name),
        _command(log, sys.executable, "-c", "import relst_store.api.store"),
        _command(log, sys.executable, "-c", "import relst_store.api.store, zarr"),
        rounds=7,
    )
    agree("Extracting from an archive", reading.answer.read_bytes(), from_store.answer.read_bytes())

    def row(kind: str, file: Path, *seconds: float) -> Row:
        size = file.stat().st_size
        times = [*seconds, seconds[1] / from_store.seconds] if seconds[1:] else [*seconds, "", ""]
        return store.path.stem, kind, size / 1000, size / ours.stat().st_size, *times

    yield row("`relst archive`", ours, writing.seconds, reading.seconds)
    beyond = reading.seconds - (with_zarr.seconds - bare.seconds)
    yield "", "less importing zarr", "", "", "", beyond, beyond / from_store.seconds
    files = _write_genomes(store, folder)
    if shutil.which("agc"):
        theirs = folder / "theirs.agc"
        writing = _command(log, "agc", "create", "-t", 1, "-o", theirs, *files)()
        (reading,) = best(_command(folder / "agc.fa", "agc", "getset", "-t", 1, theirs, middle))
        agree("Extracting from AGC", _letters(from_store.answer), _letters(reading.answer))
        yield row("`agc create`", theirs, writing.seconds, reading.seconds)
    if shutil.which("zstd"):
        with (folder / "letters.txt").open("wb") as file:
            file.writelines(_letters(path) + b"\n" for path in files)
        writing = _command(folder / "letters.zst", "zstd", "-19", "--long", "-c", file.name)()
        yield row("`zstd -19 --long`, no names", writing.answer, writing.seconds)


def _command(output: Path, *command: object) -> Run:
    """Time a process by its CPU time, which is steady enough to take one time from another."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def run() -> Timed:
        before = used()
        process(output, *command)()
        return Timed(used() - before, output)

    return run


def _write_genomes(store: relst_store.Store, folder: Path) -> list[Path]:
    """Write a FASTA file for each genome. It is named by number, as a name may hold a slash."""
    files = [folder / f"{number}.fa" for number in range(len(store))]
    for path, genome in zip(files, store.values(), strict=True):
        contigs = ((name, genome.extract(name).encode()) for name in genome.contigs)
        write_contigs(path, ((name, np.frombuffer(text, np.uint8)) for name, text in contigs))
    return files


def _letters(fasta: Path) -> bytes:
    return b"".join(record.letters.tobytes() for record in read_fasta(fasta)).upper()


def _simulate(path: Path) -> None:
    """Each genome is a mutant of an earlier one."""
    rng = np.random.default_rng(6)
    family = [random_bases(rng, _LENGTH)]
    while len(family) < _GENOMES:
        family.append(mutate(rng, family[rng.integers(len(family))], _RATE))
    fasta = path.with_suffix(".fa")
    write_contigs(fasta, ((f"genome{number}", letters) for number, letters in enumerate(family)))
    relst_store.open(path, "a").add_many(fasta, each_record=True, skip_existing=True)
