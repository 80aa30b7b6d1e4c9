"""Tables and totals over the genomes of a store."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.storage import FORMAT_VERSION, Archive, Entry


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
    length = sum(entry.length for entry in entries.values())
    size = sum(entry.bytes for entry in entries.values())
    return {
        "genomes": len(entries),
        "references": sum(entry.reference is None for entry in entries.values()),
        "length": length,
        "bytes": size,
        "bits_per_base": _bits_per_base(size, length),
    }


def summary(entries: Mapping[str, Entry]) -> str:
    form = "{genomes:,} genome{s} ({references:,} whole), {length:,} bp in {bytes:,} bytes"
    return form.format(s="s" * (len(entries) != 1), **totals(entries))


def info(catalog: Catalog, entries: Mapping[str, Entry]) -> dict[str, Any]:
    components: collections.Counter[str] = collections.Counter()
    for entry in entries.values():
        components.update(StoredGenome(catalog, entry).component_sizes())
    return {
        "path": str(catalog.path),
        "format": "relst-archive" if isinstance(catalog.container, Archive) else "relst-store",
        "format_version": FORMAT_VERSION,
        **totals(entries),
        "components": dict(components),
    }


def _bits_per_base(size: int, length: int) -> float:
    return 8 * size / length if length else 0.0
