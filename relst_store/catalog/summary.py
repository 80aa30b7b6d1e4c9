"""Tables and totals over the genomes of a store."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.indexes import stored_indexes
from relst_store.storage import FORMAT_VERSION, Archive, Entry
from relst_store.storage.store.listing import ListedPack, Listing
from relst_store.storage.store.pack import Pack


class Row(NamedTuple):
    """One genome's line of `relst list`."""

    genome: str
    reference: str | None
    """None for a reference."""
    contigs: int
    length: int
    bytes: int
    bits_per_base: float


def row(entry: Entry) -> Row:
    sizes = entry.length, entry.bytes, _bits_per_base(entry.bytes, entry.length)
    return Row(entry.name, entry.reference, entry.contigs, *sizes)


def totals(entries: Mapping[str, Entry]) -> dict[str, Any]:
    if isinstance(entries, Listing):
        length, size = int(entries.lengths.sum()), int(entries.sizes.sum())
        references = int((entries.reference_ids == 0).sum())
    else:
        length = sum(entry.length for entry in entries.values())
        size = sum(entry.bytes for entry in entries.values())
        references = sum(entry.reference is None for entry in entries.values())
    return {
        "genomes": len(entries),
        "references": references,
        "length": length,
        "bytes": size,
        "bits_per_base": _bits_per_base(size, length),
    }


def summary(entries: Mapping[str, Entry]) -> str:
    form = "{genomes:,} genome{s} ({references:,} whole), {length:,} bp in {bytes:,} bytes"
    return form.format(s="s" * (len(entries) != 1), **totals(entries))


def info(catalog: Catalog, entries: Mapping[str, Entry]) -> dict[str, Any]:
    components: collections.Counter[str] = collections.Counter()
    if isinstance(entries, Listing):
        for listed in entries.packs:
            components.update(_component_sizes(catalog, entries, listed))
    else:
        for entry in entries.values():
            components.update(StoredGenome(catalog, entry).component_sizes())
    if isinstance(catalog.container, Archive):
        kind, version = "relst-archive", catalog.container.version
    else:
        kind = "relst-store"
        version = entries.manifest.version if isinstance(entries, Listing) else FORMAT_VERSION
    return {
        "path": str(catalog.path),
        "format": kind,
        "format_version": version,
        **totals(entries),
        "components": dict(components),
        "indexes": indexes(catalog) if isinstance(entries, Listing) else [],
    }


def indexes(catalog: Catalog) -> list[dict[str, Any]]:
    """Describe each index. One that belongs to a reference lacks only targets of that one."""
    described = []
    for index in stored_indexes(catalog):
        listing = catalog.directory.entries()
        places, lacking, reference = index.places(listing), index.lacking(listing), None
        if index.reference is not None:
            reference = listing.reference(int(index.reference, 16))
            lacking = lacking[listing.reference_ids[lacking] == int(index.reference, 16)]
        described.append(
            {
                "kind": index.kind,
                "reference": reference and reference.name,
                "tree": bool(index.attributes.get("tree")),
                "bytes": index.bytes,
                "genomes": int((places >= 0).sum()),
                "removed": int((places < 0).sum()),
                "lacking": [entry.name for entry in listing.at(lacking)],
            }
        )
    return described


def _component_sizes(catalog: Catalog, listing: Listing, listed: ListedPack) -> Mapping[str, int]:
    if isinstance(listed.pack, Pack):
        return listed.pack.component_sizes(listed.rows)
    sizes: collections.Counter[str] = collections.Counter()
    for entry in listing.entries(listed, listed.rows):
        sizes.update(StoredGenome(catalog, entry).component_sizes())
    return sizes


def _bits_per_base(size: int, length: int) -> float:
    return 8 * size / length if length else 0.0
