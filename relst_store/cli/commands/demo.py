"""`relst demo`."""

import contextlib
import io
import shlex
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from relst_store.alphabet import reverse_complement
from relst_store.cli import console
from relst_store.errors import InputError
from relst_store.formats.fasta import write_fasta
from relst_store.native import Bytes
from relst_store.sequence.simulation import family, mutate, random_bases

_SEED = 1
_ISOLATES, _ISOLATE_LENGTH, _ISOLATE_RATE = 500, 30_000, 0.0001
_PROBE_LENGTH = 24
_FEW_CARRIERS = 3
_LENGTHS = {"chr1": 1_500_000, "chr2": 500_000}
_RATES = {"sibling": 0.0001, "cousin": 0.001, "flipped": 0.001, "stranger": 0.01}
_PATTERN = slice(400_000, 400_024)

Records = dict[str, Bytes]


def run(arguments: Namespace) -> None:
    def show(line: str) -> None:
        console.lines(["", f"$ relst {line}"])
        command, *words = line.split()
        if command not in ("list", "extract"):
            words += ["--threads", str(arguments.threads), *["--quiet"] * arguments.quiet]
        arguments.run([command, *words, *["--skip-existing"] * (command == "add")])

    with _folder(arguments.folder) as folder, contextlib.chdir(folder):
        outbreak, cohort = _outbreak(), _cohort()
        probes = _probes(outbreak)
        for name, records in {"outbreak": outbreak, "probes": probes, **cohort}.items():
            _save(folder / f"{name}.fa", records)
        console.warn("a first run waits a minute or two while kernels compile; later ones do not")

        console.lines([f"A simulated outbreak: {_ISOLATES} genomes of {_ISOLATE_LENGTH:,} bases."])
        show("add outbreak.relst outbreak.fa --each-record --no-tree -q")
        show("index outbreak.relst")
        show("count outbreak.relst -f probes.fa --total")
        show(f"locate outbreak.relst {probes['rare'].tobytes().decode()}")

        console.lines(
            [
                "",
                f"An ancestor of {sum(_LENGTHS.values()):,} bases and its descendants, with trees:",
                *(f"  {name}: {rate:.2%} of bases mutated" for name, rate in _RATES.items()),
                "In flipped, chr1 is also reverse-complemented.",
            ]
        )
        show(f"add cohort.relst {' '.join(f'{name}.fa' for name in cohort)}")
        show("list cohort.relst")
        show(f"locate cohort.relst {cohort['ancestor']['chr1'][_PATTERN].tobytes().decode()}")
        show(f"extract cohort.relst ancestor chr1:{_PATTERN.start + 1}-{_PATTERN.stop}")
    if arguments.folder is None:
        console.lines(["", "To keep these files and try other commands, run `relst demo DIR`."])
    else:
        store = shlex.quote(str(Path(arguments.folder, "outbreak.relst")))
        console.lines(["", f"The files are kept. Next, try `relst info {store}`."])


@contextlib.contextmanager
def _folder(path: str | None) -> Iterator[Path]:
    if path is None:
        with tempfile.TemporaryDirectory(prefix="relst-demo-") as temporary:
            yield Path(temporary)
    else:
        Path(path).mkdir(parents=True, exist_ok=True)
        yield Path(path).resolve()


def _outbreak() -> Records:
    genomes = family(np.random.default_rng(_SEED), _ISOLATES, _ISOLATE_LENGTH, _ISOLATE_RATE)
    return {f"isolate{number}": letters for number, letters in enumerate(genomes, 1)}


def _probes(outbreak: Records) -> Records:
    """Return a stretch of the first genome, and one with a variant that a few genomes carry."""
    first, *others = texts = [letters.tobytes() for letters in outbreak.values()]
    starts = range(0, _ISOLATE_LENGTH, _PROBE_LENGTH)
    stretches = (text[start : start + _PROBE_LENGTH] for text in others for start in starts)
    variants = (stretch for stretch in stretches if stretch not in first)
    rare = next(each for each in variants if sum(each in text for text in texts) == _FEW_CARRIERS)
    probes = {"common": first[1000 : 1000 + _PROBE_LENGTH], "rare": rare}
    return {name: np.frombuffer(probe, np.uint8) for name, probe in probes.items()}


def _cohort() -> dict[str, Records]:
    rng = np.random.default_rng(_SEED)
    ancestor = {name: random_bases(rng, length) for name, length in _LENGTHS.items()}
    cohort = {"ancestor": ancestor}
    for name, rate in _RATES.items():
        cohort[name] = {contig: mutate(rng, letters, rate) for contig, letters in ancestor.items()}
    cohort["flipped"]["chr1"] = reverse_complement(cohort["flipped"]["chr1"])
    return cohort


def _save(path: Path, records: Records) -> None:
    fasta = io.BytesIO()
    for name, letters in records.items():
        write_fasta(fasta, name, [letters], 60)
    if path.exists() and not fasta.getvalue().startswith(path.read_bytes()):
        raise InputError(f"the demo would overwrite {path}. Give it another folder.")
    path.write_bytes(fasta.getvalue())
