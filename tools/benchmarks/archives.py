"""Compares archives with AGC's and zstd's: their size, and the time to write and to read them."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import relst_store
from benchmarks.collection import Collection
from benchmarks.measuring import RELST, Row, Timed, agree, best, is_on_path, process_cpu
from relst_store.formats.fasta import read_fasta
from relst_store.storage.entry import SHORT_DIGEST_BYTES

COLUMNS = (
    "Collection",
    "Kept as",
    "kB",
    "Times ours",
    "Write, s",
    "One genome, s",
    "Times the store",
)
APPEND_COLUMNS = (
    "Collection",
    "Write, s",
    "Append 1%, s",
    "As a share",
    "Size after 20 appends, times a fresh one",
)
_APPENDS = 20


def compare(collection: Collection) -> Iterator[Row]:
    """Time whole commands. The genome that is read is the middle one."""
    store, folder = collection.store, collection.work.folder / "archives"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    ours, log, middle = folder / "ours.zip", folder / "log", len(store) // 2
    name = list(store)[middle]
    (writing,) = best(process_cpu(log, *RELST, "archive", "-t", 1, store.path, ours), rounds=2)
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
        size = writing.answer.stat().st_size + _names_and_digests(collection, folder)
        yield "with names and digests", size / 1000, size / ours.stat().st_size, "", "", ""


def _names_and_digests(collection: Collection, folder: Path) -> int:
    """Count the genomes' and contigs' names under `zstd -19`, and the digests' 8 bytes each."""
    names = [
        name for genome in collection.store.values() for name in (genome.name, *genome.contigs)
    ]
    (folder / "names.txt").write_text("\n".join(dict.fromkeys(names)))
    packed = process_cpu(folder / "names.zst", "zstd", "-19", "-c", folder / "names.txt")().answer
    return packed.stat().st_size + SHORT_DIGEST_BYTES * len(collection.store)


def appending(collection: Collection) -> Iterator[Row]:
    """Grow an archive by the last 20 hundredths of the genomes, and time the last command."""
    store, folder = collection.store, collection.work.folder
    fresh, grown, copy = (folder / f"{name}.zip" for name in ("fresh", "grown", "copy"))
    names, step, log = list(store), max(len(store) // 100, 1), folder / "log"
    grown.unlink(missing_ok=True)
    for end in range(max(len(names) - _APPENDS * step, 1), len(names), step):
        store.archive(grown, names[:end], append=True)
    archive = *RELST, "archive", "-t", 1, store.path

    def write() -> Timed:
        fresh.unlink(missing_ok=True)
        return process_cpu(log, *archive, fresh)()

    def append() -> Timed:
        return process_cpu(log, *archive, shutil.copy(grown, copy), "--append")()

    writing, added = best(write, append)
    digests = (
        {row.digest for row in relst_store.open(each).table(digests=True)} for each in (fresh, copy)
    )
    agree("Appending", *digests)
    times = writing.seconds, added.seconds, added.seconds / writing.seconds
    yield *times, copy.stat().st_size / fresh.stat().st_size


def _letters(fasta: Path) -> bytes:
    return b"".join(record.letters.tobytes() for record in read_fasta(fasta)).upper()
