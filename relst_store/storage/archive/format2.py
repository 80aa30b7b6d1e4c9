"""Reads the archives of format 2: a listing, and groups of genomes."""

from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents
from relst_store.storage.archive.arrays import read_array
from relst_store.storage.archive.checks import require
from relst_store.storage.archive.group import Description, GroupDecoder
from relst_store.storage.archive.listing import Listing, array_name
from relst_store.storage.archive.recent import Recent
from relst_store.storage.archive.zip_file import ZipReader
from relst_store.storage.damage import Flaw, blaming
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

LISTING = "listing"
_GROUPS_KEPT = 2
"""Reading a target needs its own group and that of its reference."""


class GroupedGenomes:
    """The `Contents` of an archive of format 2."""

    def __init__(self, reader: ZipReader, attributes: Document) -> None:
        documents.check(attributes, "archive", METADATA)
        self._reader = reader
        self._lines: Recent[int, list[bytes]] = Recent(_GROUPS_KEPT)
        self._decoders: Recent[int, GroupDecoder] = Recent(_GROUPS_KEPT)
        try:
            data = bytes(read_array(reader, LISTING))
            self.entries = Listing(data, attributes["groups"], reader.folder_sizes(), reader.size)
        except Flaw as flaw:
            raise Flaw(f"array {LISTING!r}: {flaw.problem}") from None

    def provenance(self, entry: Entry) -> Document:
        return self._description(entry).provenance

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        return self.entries.component_sizes(entry)

    def check_arrays(self, entry: Entry) -> None:
        self._description(entry)
        self._decoders.get(self.entries.place(entry)[0], self._read_decoder)

    def sequence(self, entry: Entry, reference: Sequence | None) -> Sequence:
        group, place = self.entries.place(entry)
        decoder = self._decoders.get(group, self._read_decoder)
        return decoder.sequence(place, entry, self._description(entry).headers, reference)

    def _description(self, entry: Entry) -> Description:
        group, place = self.entries.place(entry)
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
        return GroupDecoder(numbers, codes, self.entries.record_sizes(group))
