"""An archive: one zip of Zarr arrays that holds genomes' sequences, and none of their indexes."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from relst_store.errors import StoreError
from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents, files
from relst_store.storage.archive import zip_file
from relst_store.storage.archive.columns import Columns
from relst_store.storage.archive.decoder import unpack
from relst_store.storage.damage import Damage, Flaw, blaming, damage_to, refusal
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

FORMAT = "relst-archive"


class Archive:
    """An archive, open for reading. It pickles by path, and threads may share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._reference: tuple[Entry, Sequence] | None = None
        with files.reporting(f"read {path}"):
            if not self.path.exists():
                raise StoreError(f"There is no archive at {path}.")
            try:
                self._zip = _open_zip(self.path)
                self._entries = self._read_entries()
            except Flaw as flaw:
                raise refusal(path, Damage(None, None, flaw.problem)) from None
            self._written = self.path.stat().st_mtime_ns

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.path, self._written)

    def entries(self) -> Mapping[str, Entry]:
        """Return the archive's genomes in order. A reference comes before its targets."""
        return self._entries

    def provenance(self, entry: Entry) -> Document:
        """Return the provenance that a genome was archived with."""
        with self._reading(entry):
            return self._attributes(entry)["provenance"]

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        """Return the bytes of each array and of the group's "metadata": `entry.bytes` in all."""
        with self._reading(entry):
            sizes = {
                name: self._zip.array_bytes(f"{entry.id}/{name}", length)
                for name, length in self._attributes(entry)["arrays"].items()
            }
        return sizes | {"metadata": entry.bytes - sum(sizes.values())}

    def sequence(self, entry: Entry) -> Sequence:
        """Read a genome into memory, with its reference, checking all but its digest."""
        with self._reading(entry):
            return self._unpack(entry, self._reference_of(entry))

    def verify(
        self, progress: Callable[[Entry], object] | None = None, *, deep: bool = False
    ) -> list[Damage]:
        """Read every byte and return what is wrong. With `deep`, also check each digest."""
        found: dict[str, Damage] = {}
        with files.reporting(f"read {self.path}"):
            for entry in self._entries.values():
                try:
                    if entry.reference in found:
                        self._arrays(entry, self._attributes(entry))
                    else:
                        sequence = self._unpack(entry, self._reference_of(entry))
                        if deep and sequence.digest() != entry.digest:
                            raise Flaw("its sequence does not match its digest")
                except Flaw as flaw:
                    found[entry.name] = damage_to(entry, flaw, self._entries)
                if progress:
                    progress(entry)
        try:
            if not found:
                self._zip.check_seal()
        except Flaw as flaw:
            return [Damage(None, None, flaw.problem)]
        return list(found.values())

    @contextmanager
    def _reading(self, entry: Entry) -> Iterator[None]:
        if self._entries.get(entry.name) != entry:  # it was pickled from an earlier file
            raise StoreError(f"{self.path} was replaced since {entry.name!r} was taken from it.")
        try:
            with files.reporting(f"read {entry.name!r} in {self.path}"):
                yield
        except Flaw as flaw:
            raise refusal(self.path, damage_to(entry, flaw, self._entries)) from None

    def _group(self, name: str) -> Any:
        return documents.decode(self._zip.read(name), name).get("attributes")

    def _read_entries(self) -> dict[str, Entry]:
        listing: Any = self._group(METADATA) if METADATA in self._zip else None
        if isinstance(listing, dict) and listing.get("format") == FORMAT:
            documents.refuse_newer(listing, self.path, 1)
        elif not self._zip.is_ours():
            raise _not_an_archive(self.path)
        documents.check(listing, "archive", METADATA)
        entries: dict[str, Entry] = {}
        for record in listing["genomes"]:
            append_entry(entries, Entry(**record))
        return entries

    def _attributes(self, entry: Entry) -> Document:
        attributes = self._group(f"{entry.id}/{METADATA}")
        documents.check(attributes, "archived-genome", f"its {METADATA}")
        return attributes

    def _arrays(self, entry: Entry, attributes: Document) -> dict[str, bytearray]:
        arrays = {}
        for name, length in attributes["arrays"].items():
            with blaming(name):
                arrays[name] = self._zip.read_array(f"{entry.id}/{name}", length)
        return arrays

    def _unpack(self, entry: Entry, reference: Sequence | None) -> Sequence:
        attributes = self._attributes(entry)
        arrays = self._arrays(entry, attributes)
        with blaming("numbers"):
            numbers = np.frombuffer(arrays["numbers"], np.uint8)
            columns = Columns.from_planes(attributes["columns"], numbers)
        lengths = columns.contig_lengths
        if (len(lengths), lengths.sum()) != (entry.contigs, entry.length):
            raise Flaw("its contigs are not those that the archive lists")
        return unpack(columns, arrays["headers"], arrays["letters"], reference)

    def _reference_of(self, entry: Entry) -> Sequence | None:
        """Return a target's reference. The last one is kept, as its other targets often follow."""
        if entry.reference is None:
            return None
        wanted, kept = self._entries[entry.reference], self._reference
        if kept is None or kept[0] != wanted:
            kept = self._reference = wanted, self.sequence(wanted)
        return kept[1]


def append_entry(entries: dict[str, Entry], entry: Entry) -> None:
    """Add to an archive's list, which has each name once, and a reference before its targets."""
    if entry.name in entries:
        raise Flaw(f"{entry.name!r} is listed twice")
    if entry.reference is not None:
        reference = entries.get(entry.reference)
        if reference is None or reference.reference is not None:
            raise Flaw(f"{entry.name!r} does not follow its reference {entry.reference!r}")
    entries[entry.name] = entry


def _open_zip(path: Path) -> zip_file.ZipReader:
    if path.is_file():
        with path.open("rb") as file:
            begins_as_zip = file.read(len(zip_file.MAGIC)) == zip_file.MAGIC
        try:
            return zip_file.ZipReader(path)
        except Flaw:
            if begins_as_zip:
                raise
    raise _not_an_archive(path)


def _not_an_archive(path: Path) -> StoreError:
    return StoreError(f"{path} is not an archive. `relst archive` writes one.")


@functools.lru_cache(maxsize=1)
def _shared(path: Path, _written: int) -> Archive:
    """Let the tasks of one worker share the archive's list and its last reference."""
    return Archive(path)
