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
from relst_store.sequence.simulation import mutate, random_bases

_SEED = 1
_LENGTHS = {"chr1": 1_500_000, "chr2": 500_000}
_RATES = {"sibling": 0.0001, "cousin": 0.001, "flipped": 0.001, "stranger": 0.01}
_STORE = "cohort.relst"
_PATTERN = slice(400_000, 400_024)

Contigs = dict[str, Bytes]


def run(arguments: Namespace) -> None:
    def show(words: list[str], unseen: list[str]) -> None:
        console.lines(["", f"$ relst {shlex.join(words)}"])
        arguments.run([*words, *unseen])

    with _folder(arguments.folder) as folder, contextlib.chdir(folder):
        cohort = _cohort()
        for name, contigs in cohort.items():
            _save(folder / f"{name}.fa", contigs)
        console.lines(
            [
                f"A simulated ancestor of {sum(_LENGTHS.values()):,} bases, and its descendants:",
                *(f"  {name}: {rate:.2%} of bases mutated" for name, rate in _RATES.items()),
                "In flipped, chr1 is also reverse-complemented.",
            ]
        )
        console.warn(
            "a first run waits up to a minute while kernels compile; later ones reuse them"
        )
        pattern = cohort["ancestor"]["chr1"][_PATTERN].tobytes().decode()
        region = f"chr1:{_PATTERN.start + 1}-{_PATTERN.stop}"
        unseen = ["--threads", str(arguments.threads), *["--quiet"] * arguments.quiet]
        show(["add", _STORE, *(f"{name}.fa" for name in cohort)], [*unseen, "--skip-existing"])
        show(["list", _STORE], [])
        show(["count", _STORE, "GATTACA"], unseen)
        show(["locate", _STORE, pattern], unseen)
        show(["extract", _STORE, "ancestor", region], [])
    if arguments.folder is None:
        console.lines(["", "To keep these files and try other commands, run `relst demo DIR`."])
    else:
        store = shlex.quote(str(Path(arguments.folder, _STORE)))
        console.lines(["", f"The files are kept. Next, try `relst info {store} cousin`."])


@contextlib.contextmanager
def _folder(path: str | None) -> Iterator[Path]:
    if path is None:
        with tempfile.TemporaryDirectory(prefix="relst-demo-") as temporary:
            yield Path(temporary)
    else:
        Path(path).mkdir(parents=True, exist_ok=True)
        yield Path(path).resolve()


def _cohort() -> dict[str, Contigs]:
    rng = np.random.default_rng(_SEED)
    ancestor = {name: random_bases(rng, length) for name, length in _LENGTHS.items()}
    cohort = {"ancestor": ancestor}
    for name, rate in _RATES.items():
        cohort[name] = {contig: mutate(rng, letters, rate) for contig, letters in ancestor.items()}
    cohort["flipped"]["chr1"] = reverse_complement(cohort["flipped"]["chr1"])
    return cohort


def _save(path: Path, contigs: Contigs) -> None:
    fasta = io.BytesIO()
    for name, letters in contigs.items():
        write_fasta(fasta, name, [letters], 60)
    if path.exists() and not fasta.getvalue().startswith(path.read_bytes()):
        raise InputError(f"the demo would overwrite {path}. Give it another folder.")
    path.write_bytes(fasta.getvalue())
