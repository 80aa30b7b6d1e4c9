"""Compares archives with AGC's and zstd's: their size, and the time to write and to read them."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, agree, best, is_on_path, process_cpu
from relst_store.formats.fasta import read_fasta

COLUMNS = (
    "Collection",
    "Kept as",
    "kB",
    "Times ours",
    "Write, s",
    "One genome, s",
    "Times the store",
)


def compare(collection: Collection) -> Iterator[Row]:
    """Time whole commands. The genome that is read is the middle one."""
    store, folder = collection.store, collection.work.folder / "archives"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    ours, log, middle = folder / "ours.zip", folder / "log", len(store) // 2
    name = list(store)[middle]
    (writing,) = best(process_cpu(log, *RELST, "archive", store.path, ours), rounds=2)
    from_store, reading, bare, with_zarr = best(
        process_cpu(folder / "stored.fa", *RELST, "extract", store.path, name),
        process_cpu(folder / "archived.fa", *RELST, "extract", ours, name),
        process_cpu(log, sys.executable, "-c", "import relst_store.api.store"),
        process_cpu(log, sys.executable, "-c", "import relst_store.api.store, zarr"),
        rounds=7,
    )
    agree("Extracting from an archive", reading.answer.read_bytes(), from_store.answer.read_bytes())

    def row(kind: str, file: Path, *seconds: float) -> Row:
        size = file.stat().st_size
        times = [*seconds, seconds[1] / from_store.seconds] if seconds[1:] else [*seconds, "", ""]
        return kind, size / 1000, size / ours.stat().st_size, *times

    yield row("`relst archive`", ours, writing.seconds, reading.seconds)
    beyond = reading.seconds - (with_zarr.seconds - bare.seconds)
    yield "less importing zarr", "", "", "", beyond, beyond / from_store.seconds
    files = collection.fastas
    if is_on_path("agc"):
        theirs = folder / "theirs.agc"
        writing = process_cpu(log, "agc", "create", "-t", 1, "-o", theirs, *files)()
        (reading,) = best(process_cpu(folder / "agc.fa", "agc", "getset", "-t", 1, theirs, middle))
        agree("Extracting from AGC", _letters(from_store.answer), _letters(reading.answer))
        yield row("`agc create`", theirs, writing.seconds, reading.seconds)
    if is_on_path("zstd"):
        with (folder / "letters.txt").open("wb") as file:
            file.writelines(_letters(path) + b"\n" for path in files)
        writing = process_cpu(folder / "letters.zst", "zstd", "-19", "--long", "-c", file.name)()
        yield row("`zstd -19 --long`, no names", writing.answer, writing.seconds)


def _letters(fasta: Path) -> bytes:
    return b"".join(record.letters.tobytes() for record in read_fasta(fasta)).upper()
