"""Writes an archive, genome by genome, under a temporary name."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from relst_store.errors import InputError, StoreError
from relst_store.sequence.sequence import Sequence
from relst_store.storage import files
from relst_store.storage.archive import zip_file
from relst_store.storage.archive.columns import Columns
from relst_store.storage.archive.reader import FORMAT, Archive, append_entry
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, group_metadata
from relst_store.storage.entry import Entry
from relst_store.storage.locks import locked

_LISTED = ("name", "id", "reference", "digest", "contigs", "length", "bytes")


def write_archive(
    path: str | os.PathLike[str], genomes: Iterable[tuple[Entry, Mapping[str, Any], Sequence]]
) -> None:
    """Write each (entry, provenance, sequence), a reference before its targets: all, or nothing.

    An archive or an empty file at `path` is replaced. Anything else is refused.
    """
    entries: dict[str, Entry] = {}
    with (
        files.reporting(f"write {path}"),
        _replacing(Path(os.path.realpath(path))) as fd,
        zip_file.writing(fd) as writer,
    ):
        for entry, provenance, sequence in genomes:
            group, lengths = str(len(entries)), sequence.contigs.lengths
            size = _write_genome(writer, group, provenance, sequence)
            sizes = len(lengths), int(lengths.sum()), size
            try:
                append_entry(
                    entries, Entry(entry.name, group, entry.reference, entry.digest, *sizes)
                )
            except Flaw as flaw:
                raise InputError(f"Cannot write {path}: {flaw}.") from None
        listed = [{field: getattr(entry, field) for field in _LISTED} for entry in entries.values()]
        listing = {"format": FORMAT, "version": 1, "genomes": listed}
        writer.add(METADATA, group_metadata(listing))


def _write_genome(
    writer: zip_file.ZipWriter, group: str, provenance: Mapping[str, Any], sequence: Sequence
) -> int:
    literals = sequence.text.unpack()[1]
    shapes, planes = Columns.of(sequence).planes()
    arrays = {
        "headers": [sequence.contigs.headers],
        "numbers": planes,
        "letters": [literals.codes[: (literals.length + 3) // 4]],
    }
    lengths = {name: sum(map(len, parts)) for name, parts in arrays.items()}
    attributes = {"provenance": dict(provenance), "arrays": lengths, "columns": shapes}
    size = writer.add(f"{group}/{METADATA}", group_metadata(attributes))
    return size + sum(writer.add_array(f"{group}/{name}", parts) for name, parts in arrays.items())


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
