"""Copies genomes from one store to another, as they are, in one commit."""

from pathlib import Path

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.metadata.columns import columns_of
from relst_store.errors import InputError
from relst_store.ingest.compaction import as_stored
from relst_store.ingest.results import Added
from relst_store.parallel import progress
from relst_store.storage import Directory, Entry, files
from relst_store.storage.damage import Flaw
from relst_store.storage.store import changes
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.pack import Pack
from relst_store.storage.store.pack_writer import PackWriter
from relst_store.storage.store.repacking import merge_newest
from relst_store.storage.store.workspace import new_id


def copy(source: Catalog, patterns: list[str] | None, store: Directory, work: Path) -> list[Added]:
    """Copy the chosen genomes and the references that they need, unless `store` has them."""
    listing, present = source.directory.entries(), store.entries()
    chosen = np.sort(select_places(source, patterns))
    results = {}
    entries = dict(zip(chosen.tolist(), listing.at(chosen), strict=True))
    for place, entry in list(entries.items()):
        is_there = entry.name in present and present[entry.name].digest == entry.digest
        results[place] = Added(entry.name, str(source.path), "skipped" if is_there else "added")
        if is_there:
            del entries[place]
    ids = {entry.id: new_id() for entry in entries.values()}
    at_hand = {entry.digest: entry for entry in reversed(present.references)}
    for needed in {entry.reference_id: entry for entry in entries.values()}.values():
        if needed.reference_id and needed.reference_id not in ids:
            reference = source.directory.reference_of(needed)
            if reference.digest in at_hand:
                ids[reference.id] = at_hand[reference.digest].id
            else:
                place = int(listing.places_of(np.array([int(reference.id, 16)], np.uint64))[0])
                entries[place], ids[reference.id] = reference, new_id()
                results[place] = Added(reference.name, str(source.path), "added")
    for entry in entries.values():
        if entry.name in present:
            raise InputError(
                f"{store.path} has another genome called {entry.name!r}, so nothing was copied. "
                "Rename one of the two with `relst rename`."
            )
    if entries:
        with files.reporting(f"copy genomes to {store.path}"):
            writer = PackWriter(work)
            _write(source, listing, dict(sorted(entries.items())), ids, writer)
            places = np.array(list(entries))
            columns = {name: each.take(places) for name, each in columns_of(source).items()}
            new_ids = np.array([int(ids[each.id], 16) for each in entries.values()], np.uint64)
            rows = (new_ids, columns) if columns else None
            changes.add(store, writer.finish(), all_or_none=True, rows=rows)
        merge_newest(store)
    return [results[place] for place in sorted(results)]


def _write(
    source: Catalog,
    listing: Listing,
    entries: dict[int, Entry],
    ids: dict[str, str],
    writer: PackWriter,
) -> None:
    """Give `writer` the genomes at these places. `ids` has the new id for each old one."""
    numbers = {0: 0} | {int(old, 16): int(new, 16) for old, new in ids.items()}
    with progress.bar("copying", len(entries), " genomes") as advance:
        for listed, rows in listing.runs(np.array(list(entries))):
            if isinstance(pack := listed.pack, Pack):
                columns = pack.ids[rows].tolist(), pack.reference_ids[rows].tolist()
                new = (np.array([numbers[id] for id in each], np.uint64) for each in columns)
                try:
                    writer.copy(pack, rows, source.mapper, listed.names(rows), *new)
                    advance(len(rows))
                    continue
                except Flaw:
                    pass  # One by one, a genome is followed to its new pack, or named in the error.
            for entry in listing.entries(listed, rows):
                reference = entry.reference_id and ids[entry.reference_id]
                genome = as_stored(StoredGenome(source, entry))
                writer.add(genome._replace(id=ids[entry.id], reference_id=reference))
                advance(1)
