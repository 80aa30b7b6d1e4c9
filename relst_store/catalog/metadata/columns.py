"""The metadata of a store or an archive, as columns with a row for each genome, in order."""

import json
from collections.abc import Mapping, Sequence

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.native import Words
from relst_store.storage import Archive, documents
from relst_store.storage.damage import Damage, Flaw, refusal
from relst_store.storage.store.metadata import Column, LazyColumns, damaged, merged


def columns_of(catalog: Catalog) -> Mapping[str, Column]:
    """Return the columns. Those of a store are read only as they are asked for."""
    if isinstance(archive := catalog.container, Archive):
        return archived_columns(archive, list(archive.entries()))
    listing = catalog.listing
    while True:
        try:
            if (stored := listing.metadata(catalog.directory.path)) is None:
                return {}
            if stored.is_held or catalog.live.entries().manifest.metadata == (stored.item,):
                break
        except Flaw as flaw:
            if catalog.live.entries().manifest.metadata == listing.manifest.metadata:
                raise damaged(catalog.path, flaw) from None
        # A snapshot does not hold what it may never need, and a writer has replaced it meanwhile.
        listing = catalog.live.entries()
    columns = stored.columns(catalog.listing.ids)

    def read(name: str) -> Column:
        try:
            return columns[name]
        except Flaw as flaw:
            raise damaged(catalog.path, flaw) from None

    return LazyColumns(columns, read)


def archived_columns(archive: Archive, names: Sequence[str]) -> dict[str, Column]:
    """Return an archive's columns, with a row for each of these genomes."""
    try:
        return _decoded(archive.metadata(), names)
    except Flaw as flaw:
        damage = Damage(None, None, f"the metadata: {flaw.problem}")
        raise refusal(archive.path, damage, "Write the archive again.") from None


def to_archive(
    catalog: Catalog, chosen: Sequence[str], older: Archive | None = None
) -> bytes | None:
    """Encode the rows of some genomes, over those of an archive that they are appended to."""
    if not (columns := columns_of(catalog)):
        return older.metadata() if older else None
    names = list(dict.fromkeys([*(older.entries() if older else ()), *chosen]))
    own, places = (_places(each, chosen) for each in (list(catalog.entries()), names))
    new = {name: column.take(own) for name, column in columns.items()}
    kept = archived_columns(older, names) if older else {}
    # A genome that has no value in this store keeps that of the archive.
    table = merged({}, len(names), places, new, False)
    table = merged(table, len(names), np.arange(len(names)), kept, True)
    pruned = ((name, table[name].pruned()) for name in {**kept, **table})
    parts = [{"name": name, "values": v, "codes": codes.tolist()} for name, (codes, v) in pruned]
    return documents.encode({"genomes": names, "columns": parts})


def _decoded(data: bytes | None, names: Sequence[str]) -> dict[str, Column]:
    if data is None:
        return {}
    try:
        document = json.loads(data)
        rows, size = _places(document["genomes"], names), len(document["genomes"])
        return {
            str(each["name"]): Column.checked(np.array(each["codes"]), each["values"], size).take(
                rows
            )
            for each in document["columns"]
        }
    except (LookupError, TypeError, ValueError, RecursionError):
        raise Flaw("it is not a table") from None


def _places(among: Sequence[str], names: Sequence[str]) -> Words:
    places = dict(zip(among, range(len(among)), strict=True))
    return np.array([places.get(name, -1) for name in names], np.int64)
