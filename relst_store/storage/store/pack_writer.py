"""Writes genomes, new or copied, as packs in a work folder."""

import collections
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relst_store.kinds import KINDS
from relst_store.native import Words
from relst_store.storage import documents
from relst_store.storage.entry import DIGEST_BYTES
from relst_store.storage.fields import Fields, bytes_of
from relst_store.storage.mapper import Mapper
from relst_store.storage.store.group_writer import GroupWriter
from relst_store.storage.store.manifest import PACK, PACKS, Item
from relst_store.storage.store.pack import ROW_BITS, Ids, Pack, name_hash
from relst_store.storage.store.plain import Strings
from relst_store.storage.store.workspace import new_id

PACK_BYTES = 128 << 20
"""A pack of several genomes is no larger, which bounds the cost of merging and of rewriting one."""


class NewGenome(NamedTuple):
    """A genome that is to be stored."""

    name: str
    digest: str
    contigs: int
    length: int
    reference_id: str | None
    kind: int
    sketch: str | None
    provenance: Mapping[str, Any]
    fields: Fields
    id: str | None = None
    """The id that it keeps, if it is in the store already."""


class Draft(NamedTuple):
    """A pack that is written, and not yet committed."""

    item: Item
    folder: Path
    names: list[str]
    ids: Ids
    reference_ids: Ids


class PackWriter:
    """Takes genomes in order, and starts a new pack whenever one is full."""

    def __init__(self, work: Path) -> None:
        self._work = work
        self._drafts: list[Draft] = []
        self._group = GroupWriter()
        self._facts: dict[str, list[Any]] = collections.defaultdict(list)

    @property
    def bytes(self) -> int:
        """The size of the genomes given since the last `finish`."""
        return self._group.bytes + sum(draft.item.bytes for draft in self._drafts)

    def add(self, genome: NewGenome) -> None:
        self._make_room(bytes_of(genome.fields))
        self._note(
            bytes=[self._group.append(genome.fields)],
            name=[genome.name],
            id=[int(genome.id or new_id(), 16)],
            reference=[int(genome.reference_id or "0", 16)],
            digest=[bytes.fromhex(genome.digest)],
            length=[genome.length],
            contigs=[genome.contigs],
            tree=[genome.kind],
            sketch=[] if genome.reference_id else [genome.sketch],
            provenance=[documents.encode(dict(genome.provenance))],
        )

    def copy(
        self,
        pack: Pack,
        rows: Words,
        mapper: Mapper,
        names: Sequence[str],
        ids: Ids,
        reference_ids: Ids,
    ) -> None:
        """Copy genomes of another pack, giving them these names, ids and references."""
        sizes = pack.group.own("bytes", rows)
        self._make_room(int(sizes.sum()))
        self._group.extend(pack.group, rows, mapper)
        self._note(
            bytes=sizes.tolist(),
            name=names,
            id=ids.tolist(),
            reference=reference_ids.tolist(),
            digest=[pack.digests[rows].tobytes()],
            length=pack.lengths[rows].tolist(),
            contigs=pack.contigs[rows].tolist(),
            tree=pack.kinds[rows].tolist(),
            sketch=[pack.sketch(row) for row in rows[reference_ids == 0].tolist()],
            provenance=pack.encoded_provenances(rows),
        )

    def finish(self) -> list[Draft]:
        """Write what is left, and return the packs written since the last call."""
        if self._group.size:
            self._write()
        drafts, self._drafts = self._drafts, []
        return drafts

    def _note(self, **facts: Sequence[Any]) -> None:
        for name, values in facts.items():
            self._facts[name] += values

    def _make_room(self, size: int) -> None:
        if self._group.size and self._group.bytes + size > PACK_BYTES:
            self._write()

    def _write(self) -> None:
        group, facts = self._group, self._facts
        self._group, self._facts = GroupWriter(), collections.defaultdict(list)
        names = Strings([name.encode() for name in facts["name"]])
        hashes = np.fromiter(map(name_hash, names.values), np.uint64, group.size)
        ids, reference_ids = (np.array(facts[each], np.uint64) for each in ("id", "reference"))
        references, reference_numbers = np.unique(reference_ids, return_inverse=True)
        provenances = {each: at for at, each in enumerate(dict.fromkeys(facts["provenance"]))}
        own = {name: np.array(facts[name], np.int64) for name in ("bytes", "contigs", "tree")}
        own["name"], own["reference"] = names.starts(), reference_numbers
        own["provenance"] = np.array([provenances[each] for each in facts["provenance"]])
        arrays: dict[str, Any] = {
            "names": names,
            "name_index": np.sort(hashes << ROW_BITS | np.arange(group.size, dtype=np.uint64)),
            "ids": ids,
            "references": references,
            "digests": np.frombuffer(b"".join(facts["digest"]), np.uint8).reshape(-1, DIGEST_BYTES),
            "lengths": np.array(facts["length"], np.min_scalar_type(max(facts["length"]))),
            "sketches": Strings([(each or "").encode() for each in facts["sketch"]]),
            "provenance": Strings(list(provenances), is_compressed=True),
        }
        folder = self._work / new_id()
        crc32c, size = group.write(folder, own, arrays, {"kind": PACK})
        version = max(KINDS[kind].version or 0 for kind in set(facts["tree"])) or None
        item = Item(PACK, f"{PACKS}/{folder.name}", crc32c, size, version=version)
        self._drafts.append(Draft(item, folder, facts["name"], ids, reference_ids))
