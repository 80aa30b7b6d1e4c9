"""A pack: an immutable group of genomes, each known by its row."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from relst_store.kinds import KINDS, Kind
from relst_store.native import Bytes, Words
from relst_store.parallel.forks import cached_property
from relst_store.sequence.intervals import ramps
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import Document
from relst_store.storage.mapper import Mapper
from relst_store.storage.maps import Advice
from relst_store.storage.store import plain
from relst_store.storage.store.group import Group
from relst_store.storage.store.manifest import Item

Ids = NDArray[np.uint64]
READ_AT_ONCE = "ids", "digests", "lengths", "references", "names", "name_index", "sketches"
"""The small arrays that a `Pack` keeps in memory."""
ROW_BITS = 32
"""An entry of a pack's `name_index` is a name's hash, and then its row in so many bits."""


class Stored(NamedTuple):
    """What is stored of a genome: its fields, or in format 1 an array for each component."""

    version: int
    kind: Kind
    content: Any
    reference_id: int = 0


class AnyPack(Protocol):
    """What the reader of each format version offers. An array has an element for each row."""

    ids: Ids

    @property
    def digests(self) -> Bytes: ...
    @property
    def lengths(self) -> Words: ...
    @property
    def contigs(self) -> Words: ...
    @property
    def sizes(self) -> Words:
        """Each genome's bytes, with its share of the metadata."""

    @property
    def kinds(self) -> Words: ...
    @property
    def reference_ids(self) -> Ids:
        """0 for a genome that is a reference."""

    def names(self, rows: Words) -> list[str]: ...
    def row_of(self, name: str) -> int | None: ...
    def sketch(self, row: int) -> str | None: ...
    def provenance(self, row: int) -> Document: ...
    def component_sizes(self, rows: Words) -> dict[str, int]: ...
    def map(self, row: int, mapper: Mapper, tree: bool, advice: Advice) -> Stored: ...
    def flaws(self, rows: Words) -> Iterator[tuple[Flaw, Words]]:
        """Read every byte. Yield what is wrong, and which of the genomes in `rows` it harms."""


def name_hash(name: bytes) -> int:
    return google_crc32c.value(name)


class Pack:
    """A pack of format 2. What a listing needs is read at once, and so outlives the files."""

    def __init__(self, store: Path, item: Item) -> None:
        self.group = group = Group(store, item.location, item.crc32c)
        self._bytes = item.bytes
        if group.attributes.get("kind") != item.kind:
            raise Flaw("it is not a pack")
        self.ids: Ids = group.array("ids")
        self.digests: Bytes = group.array("digests")
        self._lengths, self._references = group.array("lengths"), group.array("references")
        self._names, self._name_index = group.chunk("names"), group.array("name_index")
        self._sketch_chunk = group.chunk("sketches")

    @cached_property
    def lengths(self) -> Words:
        return self._lengths.astype(np.int64)

    @cached_property
    def contigs(self) -> Words:
        return self.group.own("contigs")

    @cached_property
    def sizes(self) -> Words:
        own = self.group.own("bytes")
        share, rest = divmod(self._bytes - int(own.sum()), len(own))
        return own + share + (np.arange(len(own)) < rest)

    @cached_property
    def kinds(self) -> Words:
        return self.group.own("tree")

    @cached_property
    def reference_ids(self) -> Ids:
        return self._references[self.group.own("reference")]

    @cached_property
    def _name_starts(self) -> Words:
        """Where each name's length is in `_names`, and then the end of the last name."""
        return np.append(self.group.own("name"), len(self._names))

    def names(self, rows: Words) -> list[str]:
        starts, ends = self._name_starts[rows] + plain.PREFIX, self._name_starts[rows + 1]
        chunk = self._names
        return [chunk[a:b].decode() for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def name_bytes(self, rows: Words) -> tuple[Bytes, Words]:
        """Return these genomes' names end to end in UTF-8, and the length of each."""
        starts = self._name_starts[rows] + plain.PREFIX
        sizes = self._name_starts[rows + 1] - starts
        return np.frombuffer(self._names, np.uint8)[ramps(sizes, starts)], sizes

    def row_of(self, name: str) -> int | None:
        wanted = name.encode(errors="surrogatepass")
        hashed, index = name_hash(wanted), self._name_index
        place = int(index.searchsorted(np.uint64(hashed << ROW_BITS)))
        while place < len(index) and int(index[place]) >> ROW_BITS == hashed:
            row = int(index[place]) % (1 << ROW_BITS)
            if plain.string_at(self._names, int(self._name_starts[row])) == wanted:
                return row
            place += 1
        return None

    @cached_property
    def _sketches(self) -> dict[int, bytes]:
        rows = np.flatnonzero(self.reference_ids == 0).tolist()
        return dict(zip(rows, plain.strings_of(self._sketch_chunk), strict=True))

    def sketch(self, row: int) -> str | None:
        return self._sketches[row].decode() or None

    @cached_property
    def _provenances(self) -> list[bytes]:
        return plain.strings_of(self.group.chunk("provenance"))

    def encoded_provenances(self, rows: Words) -> list[bytes]:
        return [self._provenances[each] for each in self.group.own("provenance", rows).tolist()]

    def provenance(self, row: int) -> Document:
        return json.loads(self.encoded_provenances(np.array([row]))[0])

    def component_sizes(self, rows: Words) -> dict[str, int]:
        extents = self.group.extents(rows).items()
        sizes = {name: int((ends - starts).sum()) for name, (starts, ends) in extents if ends.any()}
        return sizes | {"metadata": int(self.sizes[rows].sum()) - sum(sizes.values())}

    def map(self, row: int, mapper: Mapper, tree: bool, advice: Advice) -> Stored:
        kind = KINDS[self.kinds[row]]
        components = None if tree else kind.components
        fields = self.group.fields(row, mapper, components, advice)
        return Stored(2, kind, fields, int(self.reference_ids[row]))

    def flaws(self, rows: Words) -> Iterator[tuple[Flaw, Words]]:
        return self.group.flaws(rows)
