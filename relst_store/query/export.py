"""Writes genomes to a folder, as FASTA files with their indexes, and overwrites nothing."""

import filecmp
import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest
from relst_store.errors import InputError, advise
from relst_store.formats.fasta import write_fasta
from relst_store.formats.indexed import BgzfWriter, fai
from relst_store.formats.tables.cells import quoted
from relst_store.formats.wrapping import IRREGULAR, WIDTH
from relst_store.kinds import KINDS
from relst_store.parallel import progress
from relst_store.parallel.children import each_genome
from relst_store.storage import Entry, files
from relst_store.storage.entry import some_names
from relst_store.storage.locks import locked

LIST = "genomes.tsv"
_HEADING = b"genome\tfile\tdigest\n"
_USUAL_WIDTH = 60
_UNSAFE = re.compile(r"^[^\w]|[^\w.+#=@-]")
_LONGEST_STEM_BYTES = 200


class _Exported(NamedTuple):
    name: str
    file: str
    digest: str
    is_approximate: bool
    """Whether it came from a file whose bytes may have been other than these."""
    is_blocked: bool = False
    """Whether a file that differs is in the way."""


def export(
    catalog: Catalog, entries: list[Entry], folder: Path, bgzip: bool, threads: int
) -> dict[str, Path]:
    """Return each genome's file. One that is there already with the same bytes is left alone."""
    stems, entries = _file_stems(catalog.entries()), _assembled(entries)

    def write(entry: Entry) -> _Exported:
        name = stems[entry.name] + (".fa.gz" if bgzip else ".fa")
        return _write(StoredGenome(catalog, entry), folder / name, bgzip)

    results, longest = [], max((entry.length for entry in entries), default=0)
    with (
        files.reporting(f"write to {folder}"),
        progress.bar("exporting", len(entries), " genomes") as advance,
    ):
        folder.mkdir(parents=True, exist_ok=True)
        for result in each_genome(write, entries, longest, threads):
            results.append(result)
            advance(1)
        written = [each for each in results if not each.is_blocked]
        blocked = [each.file for each in results if each.is_blocked]
        blocked += [LIST] * (not _extend_list(folder / LIST, written))
    if approximate := [each.name for each in written if each.is_approximate]:
        advise(
            f"Genomes whose files had irregular lines, or were added before line widths were kept: "
            f"{len(approximate):,} ({some_names(approximate)}). Their headers and letters are "
            "exact, but their lines may be cut otherwise."
        )
    if blocked:
        raise InputError(
            f"{folder} has other files in the place of {some_names(blocked)} or of their indexes, "
            "which were left as they are. Move them away, or export to another folder."
        )
    return {each.name: folder / each.file for each in written}


def _assembled(entries: list[Entry]) -> list[Entry]:
    """Leave out read sets, which `add --list` would take for genomes of millions of contigs."""
    kept = [entry for entry in entries if not KINDS[entry.kind].is_reads]
    if reads := [entry.name for entry in entries if KINDS[entry.kind].is_reads]:
        message = f"Read sets are not exported: {some_names(reads)}. `extract` writes their reads."
        if not kept:
            raise InputError(message)
        advise(message)
    return kept


def _file_stems(names: Iterable[str]) -> dict[str, str]:
    """Give each genome a plain file name that no other has, even where case does not count.

    Of two that clash, the older keeps the plain name, so names outlast adds and choices of genomes.
    """
    stems, taken = {}, set()
    for name in names:
        stem = _UNSAFE.sub("_", name).encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
        if (key := unicodedata.normalize("NFKD", stem).upper().casefold()) in taken:
            stem += "~" + hashlib.sha256(name.encode()).hexdigest()[:16]
        taken.add(key)
        stems[name] = stem
    return stems


def _write(genome: StoredGenome, path: Path, bgzip: bool) -> _Exported:
    sequence, provenance = genome.sequence(), genome.provenance()
    digest = check_digest(sequence, genome.entry, genome.path)
    width = provenance.get(WIDTH)
    if type(width) is int and width >= 0:
        is_approximate = IRREGULAR in provenance
    else:
        had_no_file = "called_against" in provenance or provenance.get("source") == "memory"
        width, is_approximate = _USUAL_WIDTH, not had_no_file
    result = _Exported(genome.entry.name, path.name, digest, is_approximate)
    headers = [sequence.contigs.header(contig) for contig in range(len(sequence.contigs))]
    indexes = {".fai": fai(zip(headers, sequence.contigs.lengths.tolist(), strict=True), width)}
    try:
        with _unless_there(path) as file:
            out: Any = BgzfWriter(file.write) if bgzip else file
            for header, pieces in zip(headers, sequence.each_contig(), strict=True):
                write_fasta(out, header, pieces, width)
            if bgzip:
                indexes[".gzi"] = out.finish()
        for ending, index in indexes.items():
            with _unless_there(path.with_name(path.name + ending)) as file:
                file.write(index)
    except FileExistsError:
        return result._replace(is_blocked=True)
    return result


@contextmanager
def _unless_there(path: Path) -> Iterator[BinaryIO]:
    """Give a file that gets this name when it is whole. Raise FileExistsError if one differs."""
    draft = path.with_name(f".relst-{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            yield file
        try:
            os.link(draft, path)
        except OSError:  # the name is taken, or the file system has no hard links
            if not os.path.lexists(path):
                draft.rename(path)
            elif not (path.is_file() and filecmp.cmp(draft, path, shallow=False)):
                raise FileExistsError from None
    finally:
        draft.unlink(missing_ok=True)


def _extend_list(path: Path, genomes: list[_Exported]) -> bool:
    """Add the rows that a list of ours lacks. Return False if it is another, or disagrees."""
    rows = [
        f"{quoted(each.name)}\t{quoted(each.file)}\t{each.digest}\n".encode() for each in genomes
    ]
    if path.is_symlink() or (path.exists() and not path.is_file()):
        return False
    with locked(path) as fd, open(fd, "r+b", buffering=0, closefd=False) as file:
        old = file.readall()
        lines = set(old.splitlines(keepends=True))
        names = {line.split(b"\t")[0] for line in lines - {_HEADING}}
        new = [row for row in rows if row not in lines]
        if old and not (old.startswith(_HEADING) and old.endswith(b"\n")):
            return False
        if any(row.split(b"\t")[0] in names for row in new):
            return False
        text = memoryview(_HEADING * (not old) + b"".join(new))
        try:
            while text:
                text = text[file.write(text) :]
        except OSError:
            file.truncate(len(old))
            raise
    return True
