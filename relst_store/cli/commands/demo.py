"""`relst demo`."""

import contextlib
import datetime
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
from relst_store.sequence.simulation import mutate, pedigree, random_bases

_SEED = 1
_ISOLATES, _ISOLATE_LENGTH, _ISOLATE_RATE = 500, 30_000, 0.0001
_PROBE_LENGTH = 24
_FEW_CARRIERS = 3
_PLACES = "Harbour", "Hills", "Market", "Valley"
_FIRST_DAY, _DAYS_TO_PASS_ON, _SHARE_THAT_TRAVEL = datetime.date(2024, 1, 8), (4, 25), 0.25
_LENGTHS = {"chr1": 1_500_000, "chr2": 500_000}
_RATES = {"sibling": 0.0001, "cousin": 0.001, "flipped": 0.001, "stranger": 0.01}
_PATTERN = slice(400_000, 400_024)

Records = dict[str, Bytes]


def run(arguments: Namespace) -> None:
    def show(line: str) -> None:
        console.lines(["", f"$ relst {line}"])
        command, *words = shlex.split(line)
        if command not in ("list", "extract", "metadata"):
            words += ["--threads", str(arguments.threads)]
        words += ["--quiet"] * arguments.quiet
        arguments.run([command, *words, *["--skip-existing"] * (command == "add")])

    with _folder(arguments.folder) as folder, contextlib.chdir(folder):
        (outbreak, table), cohort = _outbreak(), _cohort()
        probes = _probes(outbreak)
        for name, records in {"outbreak": outbreak, "probes": probes, **cohort}.items():
            _save(folder / f"{name}.fa", _fasta(records))
        _save(folder / "outbreak.tsv", table.encode())
        console.warn("a first run waits a minute or two while kernels compile; later ones do not")

        console.lines([f"A simulated outbreak: {_ISOLATES} genomes of {_ISOLATE_LENGTH:,} bases."])
        show("add outbreak.relst outbreak.fa --each-record --no-tree -q")
        show("index outbreak.relst")
        show("count outbreak.relst -f probes.fa --total")
        show(f"locate outbreak.relst {probes['rare'].tobytes().decode()}")

        console.lines(
            ["", "With dates and places: who has a probe, what varies, and who is linked."]
        )
        show("metadata outbreak.relst outbreak.tsv")
        show("count outbreak.relst -f probes.fa --by place")
        show("variants outbreak.relst --region isolate1:1801-1900")
        show(
            "clusters outbreak.relst --within 3 --where \"place = 'Harbour' and date < '2024-02'\""
        )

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


def _outbreak() -> tuple[Records, str]:
    """Return the genomes, and a table in which each follows its parent in time and mostly place."""
    rng = np.random.default_rng(_SEED)
    genomes, parents = pedigree(rng, _ISOLATES, _ISOLATE_LENGTH, _ISOLATE_RATE)
    days, places = [_FIRST_DAY], [_PLACES[0]]
    for parent in parents:
        days.append(days[parent] + datetime.timedelta(int(rng.integers(*_DAYS_TO_PASS_ON))))
        places.append(rng.choice(_PLACES) if rng.random() < _SHARE_THAT_TRAVEL else places[parent])
    names = [f"isolate{number}" for number in range(1, _ISOLATES + 1)]
    rows = ("genome", "date", "place"), *zip(names, map(str, days), places, strict=True)
    return dict(zip(names, genomes, strict=True)), "".join("\t".join(row) + "\n" for row in rows)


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


def _fasta(records: Records) -> bytes:
    fasta = io.BytesIO()
    for name, letters in records.items():
        write_fasta(fasta, name, [letters], 60)
    return fasta.getvalue()


def _save(path: Path, data: bytes) -> None:
    if path.exists() and not data.startswith(path.read_bytes()):
        raise InputError(f"the demo would overwrite {path}. Give it another folder.")
    path.write_bytes(data)
