"""Writes an archive, group by group, under a temporary name."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from relst_store.errors import InputError, StoreError
from relst_store.sequence.sequence import Sequence
from relst_store.storage import files
from relst_store.storage.archive import zip_file
from relst_store.storage.archive.arrays import write_array
from relst_store.storage.archive.format2 import LISTING
from relst_store.storage.archive.group import GroupEncoder
from relst_store.storage.archive.listing import append_entry, array_name, encode_listing
from relst_store.storage.archive.reader import FORMAT, VERSION, Archive
from relst_store.storage.archive.source import Url, is_url
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, group_metadata
from relst_store.storage.entry import Entry
from relst_store.storage.locks import locked

Genomes = Iterable[tuple[Entry, Mapping[str, Any], Sequence]]

_LEVEL = 19
_LETTERS_LEVEL = 3
"""Fresh bases hold no repeats for a higher level to find."""


def write_archive(path: str | os.PathLike[str], genomes: Genomes) -> None:
    """Write each (entry, provenance, sequence), a reference before its targets: all, or nothing.

    An archive or an empty file at `path` is replaced. Anything else is refused.
    """
    if is_url(path):
        raise InputError(f"Cannot write to the URL {Url(path)}. Write a file, and upload that.")
    with (
        files.reporting(f"write {path}"),
        _replacing(Path(os.path.realpath(path))) as fd,
        zip_file.writing(fd) as writer,
    ):
        try:
            _write(writer, genomes)
        except Flaw as flaw:
            raise InputError(f"Cannot write {path}: {flaw}.") from None


def _write(writer: zip_file.ZipWriter, genomes: Genomes) -> None:
    entries: dict[str, Entry] = {}
    groups: list[int] = []
    record_sizes: list[int] = []
    fresh_bases: list[int] = []
    for number, encoder in enumerate(_grouped(genomes, entries)):
        coded = encoder.finish()
        write_array(writer, array_name("letters", number), coded.letters, _LETTERS_LEVEL)
        write_array(writer, array_name("numbers", number), coded.numbers, _LEVEL)
        write_array(writer, array_name("headers", number), coded.headers, _LEVEL)
        groups.append(len(encoder))
        record_sizes += coded.record_sizes
        fresh_bases += coded.fresh_bases
    listing = encode_listing(list(entries.values()), record_sizes, fresh_bases)
    write_array(writer, LISTING, listing, _LEVEL)
    writer.add(METADATA, group_metadata({"format": FORMAT, "version": VERSION, "groups": groups}))


def _grouped(genomes: Genomes, entries: dict[str, Entry]) -> Iterator[GroupEncoder]:
    """Fill one group after another, and add each genome to `entries` on the way."""
    encoder = GroupEncoder()
    for entry, provenance, sequence in genomes:
        lengths = sequence.contigs.lengths
        append_entry(entries, entry._replace(contigs=len(lengths), length=int(lengths.sum())))
        encoder.add(entry.name, provenance, sequence)
        if encoder.is_full():
            yield encoder
            encoder = GroupEncoder()
    if len(encoder):
        yield encoder


@contextmanager
def _replacing(path: Path) -> Iterator[int]:
    """Give an empty file that becomes `path` if the block ends well.

    Its name is fixed, so that the next writer takes over what a dead one left.
    """
    _refuse_other_file(path)
    draft = path.with_name(f".{path.name}.part")
    with ExitStack() as stack:
        try:
            fd = stack.enter_context(locked(draft, wait=False))
            # Its last holder may have renamed it between our opening and our locking.
            if not draft.exists() or not os.path.samestat(os.fstat(fd), draft.stat()):
                raise BlockingIOError
        except BlockingIOError:
            raise StoreError(f"Another process is writing {path}. Wait for it to end.") from None
        try:
            os.ftruncate(fd, 0)
            yield fd
            files.flush(fd)
            _refuse_other_file(path)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
    files.sync(path.parent)


def _refuse_other_file(path: Path) -> None:
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    try:
        Archive(path)
    except StoreError:
        raise StoreError(
            f"{path} exists, and is not an archive that may be replaced. Choose another path."
        ) from None
