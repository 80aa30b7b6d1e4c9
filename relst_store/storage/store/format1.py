"""Reads the genomes of format 1, which has a Zarr group for each genome and a line of JSON.

To the rest of the package they are one pack, whose table is format 1's manifest. Nothing writes
this format. When such a store is first changed, that manifest moves into `genomes/` and stays as it
is.
"""

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from relst_store.kinds import KINDS, TREE
from relst_store.native import Words
from relst_store.storage import documents, files
from relst_store.storage.damage import WRONG_CHECKSUM, Flaw, blaming
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import DIGEST_BYTES
from relst_store.storage.mapper import Mapper, StoredArray
from relst_store.storage.maps import Advice
from relst_store.storage.shards import Layout
from relst_store.storage.store.group import read_attributes
from relst_store.storage.store.manifest import GENOMES, MOVED_MANIFEST, OLD_MANIFEST, Item
from relst_store.storage.store.pack import Stored

_SHARED_FIELDS = ("name", "reference", "digest", "identity", "reference_identity")
_CHUNK_BYTES = 1 << 20
_NO_SUCH_ID = (1 << 64) - 1


class Format1Pack:
    """All the genomes that a format 1 manifest lists. See `AnyPack`."""

    def __init__(self, store: Path, item: Item) -> None:
        self._store = store
        self._lines = lines = _read_lines(store, item)
        self._rows = {line["name"]: row for row, line in enumerate(lines)}
        if len(self._rows) < len(lines):
            raise Flaw(f"{OLD_MANIFEST} lists a name twice")
        self.ids = np.array([int(line["id"], 16) for line in lines], np.uint64)
        self.reference_ids = np.array([self._reference_id(line) for line in lines], np.uint64)
        self.kinds = np.full(len(lines), TREE)
        try:
            digests = bytes.fromhex("".join(line["digest"] for line in lines))
            self.digests = np.frombuffer(digests, np.uint8).reshape(len(lines), DIGEST_BYTES)
            self.lengths, self.contigs, self.sizes = (
                np.array([line[key] for line in lines], np.int64)
                for key in ("length", "contigs", "bytes")
            )
        except (ValueError, OverflowError):
            raise Flaw(f"{OLD_MANIFEST} holds an impossible digest or size") from None

    def names(self, rows: Words) -> list[str]:
        return [self._lines[row]["name"] for row in rows.tolist()]

    def row_of(self, name: str) -> int | None:
        return self._rows.get(name)

    def sketch(self, row: int) -> str | None:
        return self._lines[row].get("sketch")

    def provenance(self, row: int) -> Document:
        return self._attributes(row)["provenance"]

    def component_sizes(self, rows: Words) -> dict[str, int]:
        sizes: collections.Counter[str] = collections.Counter()
        for row in rows.tolist():
            sizes.update({name: each.layout.stored_bytes for name, each in self._arrays(row)})
        return dict(sizes, metadata=int(self.sizes[rows].sum()) - sizes.total())

    def map(self, row: int, mapper: Mapper, tree: bool, advice: Advice) -> Stored:
        arrays = {}
        for name, array in self._arrays(row):
            if tree or name in KINDS[TREE].components:
                with blaming(name):
                    arrays[name] = mapper.map(array, 0, array.stride, advice)
        return Stored(1, KINDS[TREE], arrays, int(self.reference_ids[row]))

    def flaws(self, rows: Words) -> Iterator[tuple[Flaw, Words]]:
        for row in rows.tolist():
            yield from ((flaw, np.array([row])) for flaw in self._flaws(row))

    def _flaws(self, row: int) -> Iterator[Flaw]:
        try:
            for name, array in self._arrays(row):
                try:
                    if array.verify().any():
                        raise Flaw(WRONG_CHECKSUM)
                except Flaw as flaw:
                    yield Flaw(flaw.problem, name)
        except Flaw as flaw:
            yield flaw

    def _reference_id(self, line: Document) -> int:
        """Find the very reference that a genome was built against, which format 1 knows by hash."""
        if line["reference"] is None:
            return 0
        row = self._rows.get(line["reference"])
        if row is None or self._lines[row]["identity"] != line["reference_identity"]:
            return _NO_SUCH_ID
        return int(self.ids[row])

    def _attributes(self, row: int) -> Document:
        line = self._lines[row]
        with files.opened_folder(self._store, f"{GENOMES}/{line['id']}") as folder:
            attributes = read_attributes(folder, line["crc32c"])
        documents.check(attributes, "genome-1", f"its {METADATA}")
        if any(attributes[field] != line[field] for field in _SHARED_FIELDS):
            raise Flaw("its folder holds another genome than the manifest says")
        return attributes

    def _arrays(self, row: int) -> Iterator[tuple[str, StoredArray]]:
        """Yield a genome's arrays. Each has one checksum, of its whole shard."""
        for name, record in self._attributes(row)["arrays"].items():
            layout = Layout.of(record["dtype"], record["length"], _CHUNK_BYTES)
            crc32c = record["crc32c"]
            place = self._store, f"{GENOMES}/{self._lines[row]['id']}/{name}"
            checksums = np.array([crc32c], np.uint32).view
            yield name, StoredArray(*place, layout, layout.shard_bytes, checksums, crc32c)


def _read_lines(store: Path, item: Item) -> list[dict[str, Any]]:
    is_moved = (store / MOVED_MANIFEST).exists()
    data = files.read(store / (MOVED_MANIFEST if is_moved else OLD_MANIFEST))
    if google_crc32c.value(data) != item.crc32c:
        raise Flaw(f"{OLD_MANIFEST} does not match its checksum")
    document = documents.decode(data, OLD_MANIFEST)
    documents.check(document, "manifest-1", OLD_MANIFEST)
    return document["genomes"]
