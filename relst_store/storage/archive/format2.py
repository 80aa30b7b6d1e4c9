"""Reads the archives of formats 2 and 3: a listing, and groups of genomes."""

from collections.abc import Iterator
from contextlib import contextmanager

from relst_store.kinds import NO_TREE, READS, WHOLE_READS
from relst_store.sequence.reads import Reads
from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents
from relst_store.storage.archive.arrays import read_array
from relst_store.storage.archive.checks import require
from relst_store.storage.archive.group import (
    READ_SET,
    STEPS,
    WHOLE_READ_SET,
    Description,
    GroupDecoder,
)
from relst_store.storage.archive.listing import Listing, array_name
from relst_store.storage.archive.reads import decode_reads
from relst_store.storage.archive.recent import Recent
from relst_store.storage.archive.zip_file import ZipReader
from relst_store.storage.damage import Flaw, blaming
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

LISTING = "listing"
COLUMNS = "metadata"
"""The array of what users have said about their genomes."""
ARRAYS = "letters", "numbers", "headers"
_KINDS = {READ_SET: READS, WHOLE_READ_SET: WHOLE_READS}
_GROUPS_KEPT = 2
"""Reading a target needs its own group and that of its reference."""


@contextmanager
def _naming(array: str) -> Iterator[None]:
    try:
        yield
    except Flaw as flaw:
        raise Flaw(f"array {array!r}: {flaw.problem}") from None


class GroupedGenomes:
    """The `Contents` of an archive of format 2 or 3."""

    def __init__(self, reader: ZipReader, attributes: Document) -> None:
        documents.check(attributes, "archive", METADATA)
        self._reader = reader
        self._has_metadata: bool = attributes.get(COLUMNS, False)
        self.groups: list[int] = attributes["groups"]
        self.codings: list[str] = attributes.get("codings", [STEPS] * len(self.groups))
        require(
            len(self.codings) == len(self.groups), f"{METADATA} has not a coding for each group"
        )
        self._lines: Recent[int, list[bytes]] = Recent(_GROUPS_KEPT)
        self._decoders: Recent[int, GroupDecoder] = Recent(_GROUPS_KEPT)
        kinds = [_KINDS.get(coding, NO_TREE) for coding in self.codings]
        with _naming(LISTING):
            data = bytes(read_array(reader, LISTING))
            self.entries = Listing(data, self.groups, kinds, reader.folder_sizes(), reader.size)

    def metadata(self) -> bytes | None:
        with _naming(COLUMNS):
            return bytes(read_array(self._reader, COLUMNS)) if self._has_metadata else None

    def provenance(self, entry: Entry) -> Document:
        return self._description(entry).provenance

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        return self.entries.component_sizes(entry)

    def check_arrays(self, entry: Entry) -> None:
        self._description(entry)
        if entry.kind != READS:
            self._decoders.get(self.entries.group_and_row(entry)[0], self._read_decoder)

    def sequence(self, entry: Entry, reference: Sequence | None) -> Sequence:
        if entry.kind == READS and reference is not None:
            return self.reads(entry, reference).sequence(reference.text.literals)
        group, place = self.entries.group_and_row(entry)
        decoder = self._decoders.get(group, self._read_decoder)
        return decoder.sequence(place, entry, self._description(entry).headers, reference)

    def reads(self, entry: Entry, reference: Sequence) -> Reads:
        self._description(entry)
        group = self.entries.group_and_row(entry)[0]
        return decode_reads(
            self._read("numbers", group), self._read("letters", group), entry, reference
        )

    def group_members(self) -> Iterator[tuple[str, bytes]]:
        """Yield the zip's members that hold the groups, as they are, checked."""
        folders = {
            array_name(array, group) for array in ARRAYS for group in range(len(self.groups))
        }
        for name in self._reader.names():
            if name.rpartition("/")[0] in folders:
                yield name, self._reader.read(name)[0]

    def _description(self, entry: Entry) -> Description:
        group, place = self.entries.group_and_row(entry)
        return Description.parse(self._lines.get(group, self._read_lines)[place], entry.name)

    def _read(self, array: str, group: int) -> bytearray:
        with blaming(array):
            return read_array(self._reader, array_name(array, group))

    def _read_lines(self, group: int) -> list[bytes]:
        *lines, rest = bytes(self._read("headers", group)).split(b"\n")
        with blaming("headers"):
            count = len(self.entries.record_sizes(group))
            require(len(lines) == count and not rest, "it has not a line for each genome")
        return lines

    def _read_decoder(self, group: int) -> GroupDecoder:
        numbers, codes = self._read("numbers", group), self._read("letters", group)
        return GroupDecoder(self.codings[group], numbers, codes, self.entries.record_sizes(group))
