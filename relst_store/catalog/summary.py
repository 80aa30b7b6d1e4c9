"""Tables and totals over the genomes of a store."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.index_kinds import INDEX_KINDS, IndexKind
from relst_store.catalog.indexes import StoredIndex, by_reference, stored_indexes
from relst_store.kinds import KINDS
from relst_store.storage import Entry, files
from relst_store.storage.archive import reader
from relst_store.storage.store import manifest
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


class DigestRow(NamedTuple):
    """A `Row` of `relst list --digests`."""

    genome: str
    reference: str | None
    contigs: int
    length: int
    bytes: int
    bits_per_base: float
    digest: str


def digest_row(genome: StoredGenome) -> DigestRow:
    return DigestRow(*row(genome.entry), genome.digest())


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


def info(catalog: Catalog) -> dict[str, Any]:
    entries = catalog.entries()
    components: collections.Counter[str] = collections.Counter()
    if isinstance(entries, Listing):
        kind, version = manifest.FORMAT, entries.manifest.version
        size = files.size_of(catalog.live.path)
        for listed in entries.packs:
            components.update(_component_sizes(catalog, entries, listed))
    else:
        kind, version = reader.FORMAT, cast(reader.Archive, catalog.container).version
        size = totals(entries)["bytes"]
        for entry in entries.values():
            components.update(StoredGenome(catalog, entry).component_sizes())
    return {
        "path": f"{catalog.path}",
        "format": kind,
        "format_version": version,
        **totals(entries),
        "total_bytes": size,
        **_unusual_kinds(entries),
        "components": dict(components),
        "indexes": indexes(catalog),
    }


def _unusual_kinds(entries: Mapping[str, Entry]) -> collections.Counter[str]:
    """Count the genomes of each kind that has a title, as "basic_trees" or "read_sets"."""
    numbers = (
        entries.kinds.tolist()
        if isinstance(entries, Listing)
        else [each.kind for each in entries.values()]
    )
    titles = (KINDS[number].title for number in numbers)
    return collections.Counter(f"{title}s".replace(" ", "_") for title in titles if title)


def indexes(catalog: Catalog) -> list[dict[str, Any]]:
    """Describe each index of a store. An archive has none."""
    kinds = dict.fromkeys(index.kind for index in stored_indexes(catalog))
    each = (parts for kind in kinds for parts in by_reference(catalog, kind).values())
    return [_described(parts, catalog.listing) for parts in each]


def _described(parts: list[StoredIndex], listing: Listing) -> dict[str, Any]:
    """An index and those that updates have added to it are described as one."""
    index, ids = parts[0], np.unique(np.concatenate([part.ids for part in parts]))
    is_lacking, reference = ~np.isin(listing.ids, ids), None
    genomes = len(listing) - int(is_lacking.sum())
    if index.reference and (place := listing.place_by_id(index.reference)) is not None:
        (reference,) = listing.names(np.array([place]))
        is_lacking &= ~listing.of_kinds(lambda kind: kind.is_reads)
        if not INDEX_KINDS.get(index.kind, IndexKind("", "")).is_for_any_genome:
            is_lacking &= listing.reference_ids == listing.ids[place]
    return {
        "kind": index.kind,
        "reference": reference,
        "tree": bool(index.attributes.get("tree")),
        "bytes": sum(part.bytes for part in parts),
        "genomes": genomes,
        "removed": len(ids) - genomes,
        "lacking": listing.names(np.flatnonzero(is_lacking)),
    }


def _component_sizes(catalog: Catalog, listing: Listing, listed: ListedPack) -> Mapping[str, int]:
    if isinstance(listed.pack, Pack):
        return listed.pack.component_sizes(listed.rows)
    sizes: collections.Counter[str] = collections.Counter()
    for entry in listing.entries(listed, listed.rows):
        sizes.update(StoredGenome(catalog, entry).component_sizes())
    return sizes


def _bits_per_base(size: int, length: int) -> float:
    return 8 * size / length if length else 0.0
