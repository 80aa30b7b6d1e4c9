"""An archive: one zip of Zarr arrays that holds genomes' sequences, and none of their indexes."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

from relst_store.errors import ResourceError, StoreError
from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents, files
from relst_store.storage.archive.recent import Recent
from relst_store.storage.archive.source import (
    ByteSource,
    LocalFile,
    Location,
    Url,
    changed,
    is_url,
    not_an_archive,
)
from relst_store.storage.archive.zip_file import MAGIC, ZipReader
from relst_store.storage.damage import WRONG_DIGEST, Damage, Flaw, damage_to, refusal
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

if TYPE_CHECKING:
    from relst_store.sequence.reads import Reads
    from relst_store.storage.archive.format2 import GroupedGenomes

FORMAT = "relst-archive"
VERSION = 3
"""The newest that can be read."""


class Contents(Protocol):
    """The genomes of an archive of one format. Each call raises Flaw at what is wrong."""

    @property
    def entries(self) -> Mapping[str, Entry]: ...

    def metadata(self) -> bytes | None: ...

    def provenance(self, entry: Entry) -> Document: ...

    def component_sizes(self, entry: Entry) -> dict[str, int]: ...

    def sequence(self, entry: Entry, reference: Sequence | None) -> Sequence: ...

    def check_arrays(self, entry: Entry) -> None:
        """Check as much of a target as can be without its reference."""


class Archive:
    """An archive, open for reading. It pickles by path or URL, and threads may share it.

    An entry's digest may be only the start of its genome's: see `Entry.has_digest`.
    """

    def __init__(self, where: str | os.PathLike[str]) -> None:
        self.path: Location = Url(where) if is_url(where) else Path(where).absolute()
        shown = self.path if is_url(where) else where
        with self._reporting(f"read {shown}"):
            self._source = _open_source(self.path)
            try:
                self._zip = _open_zip(self._source, self.path)
                self._attributes = self._read_attributes()
                self.contents = self._open_contents()
            except Flaw as flaw:
                self._require_same_file()
                raise refusal(shown, Damage(None, None, flaw.problem)) from None
        self.version: int = self._attributes["version"]
        self._references: Recent[str, Sequence] = Recent(1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.path, self._zip.size, self._zip.ending)

    def entries(self) -> Mapping[str, Entry]:
        """Return the archive's genomes in order. A reference comes before its targets."""
        return self.contents.entries

    def metadata(self) -> bytes | None:
        """Read the users' columns, as they were given to the writer, if there are any."""
        with self._reporting(f"read {self.path}"):
            try:
                return self.contents.metadata()
            except Flaw as flaw:
                self._require_same_file()
                raise refusal(self.path, Damage(None, None, flaw.problem)) from None

    def provenance(self, entry: Entry) -> Document:
        """Return the provenance that a genome was archived with."""
        with self._reading(entry):
            provenance = self.contents.provenance(entry)
            try:
                documents.encode(provenance)
            except (ValueError, RecursionError):  # Python reads NaN, which no store may hold
                raise Flaw("its provenance is not JSON") from None
        return provenance

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        """Return a genome's share of each array and of the "metadata": `entry.bytes` in all."""
        with self._reading(entry):
            return self.contents.component_sizes(entry)

    def sequence(self, entry: Entry, reference: Sequence | None = None) -> Sequence:
        """Read a genome into memory, checking all but its digest.

        A target's `reference` is read too, unless it is given.
        """
        with self._reading(entry):
            if entry.reference is not None and reference is None:
                reference = self._references.get(entry.reference, self._read_reference)
            return self.contents.sequence(entry, reference)

    def reads(self, entry: Entry) -> "Reads":
        """Like `sequence`, for a read set that has a reference, as a store would hold it."""
        with self._reading(entry):
            reference = self._references.get(entry.reference or "", self._read_reference)
            return cast("GroupedGenomes", self.contents).reads(entry, reference)

    def verify(
        self, progress: Callable[[Entry], object] | None = None, *, deep: bool = False
    ) -> list[Damage]:
        """Read every byte and return what is wrong. With `deep`, also check each digest."""
        with self._reporting(f"read {self.path}"):
            try:
                contents = self._open_contents()  # afresh, so that nothing comes from memory
                found = _damaged_genomes(contents, progress, deep)
                if not found:
                    contents.metadata()
                    self._zip.check_seal()
            except Flaw as flaw:
                found = [Damage(None, None, flaw.problem)]
            if found:
                self._require_same_file()
        return found

    def _require_same_file(self) -> None:
        """Bytes of a file that has taken this one's place fail their checksums, but are sound."""
        if self._source.has_changed():
            raise changed(self.path) from None

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        try:
            with files.reporting(action):
                yield
        except MemoryError:
            raise ResourceError(f"Cannot {action}: there is not enough memory.") from None

    @contextmanager
    def _reading(self, entry: Entry) -> Iterator[None]:
        if self.entries().get(entry.name) != entry:  # it was pickled from an earlier file
            raise StoreError(f"{self.path} was replaced since {entry.name!r} was taken from it.")
        try:
            with self._reporting(f"read {entry.name!r} in {self.path}"):
                yield
        except Flaw as flaw:
            self._require_same_file()
            raise refusal(self.path, damage_to(entry, flaw, self.entries())) from None

    def _read_attributes(self) -> Document:
        attributes = None
        if METADATA in self._zip:
            attributes = documents.decode(self._zip.read(METADATA)[0], METADATA).get("attributes")
        if isinstance(attributes, dict) and attributes.get("format") == FORMAT:
            documents.refuse_newer(attributes, self.path, VERSION)
            return attributes
        if not self._zip.is_ours():
            raise not_an_archive(self.path)
        raise Flaw(f"{METADATA} is missing, or does not describe an archive")

    def _open_contents(self) -> Contents:
        from relst_store.storage.archive.format1 import SeparateGenomes
        from relst_store.storage.archive.format2 import GroupedGenomes

        kind = SeparateGenomes if self._attributes.get("version") == 1 else GroupedGenomes
        return kind(self._zip, self._attributes)

    def _read_reference(self, name: str) -> Sequence:
        return self.sequence(self.entries()[name])


def _damaged_genomes(
    contents: Contents, progress: Callable[[Entry], object] | None, deep: bool
) -> list[Damage]:
    """Check each reference and then its targets, so that one reference is in memory at a time."""
    families: dict[str, list[Entry]] = {}
    for entry in contents.entries.values():
        families.setdefault(entry.reference or entry.name, []).append(entry)
    found: list[Damage] = []
    for family in families.values():
        reference = None
        for entry in family:
            try:
                if entry.reference is not None and reference is None:
                    contents.check_arrays(entry)
                else:
                    sequence = contents.sequence(entry, reference)
                    if deep and not entry.has_digest(sequence.digest()):
                        raise Flaw(WRONG_DIGEST)
                    reference = reference or sequence
            except Flaw as flaw:
                found.append(damage_to(entry, flaw, contents.entries))
            if progress:
                progress(entry)
    return found


def _open_source(location: Location) -> ByteSource:
    if isinstance(location, Path):
        return LocalFile.open(location)
    from relst_store.storage.archive.remote import RemoteFile

    return RemoteFile(Url(location))


def _open_zip(source: ByteSource, location: Location) -> ZipReader:
    try:
        return ZipReader(source)
    except Flaw:
        if source.read(0, min(len(MAGIC), source.size)) == MAGIC:
            raise
    raise not_an_archive(location)


@functools.lru_cache(maxsize=1)
def _shared(location: Location, _size: int, _seal: bytes) -> Archive:
    """Let the tasks of one worker share the archive's list, and what it read last."""
    return Archive(location)
