"""The changes that can be made to a store. Each is one commit: it happens whole, or not at all."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError, RelstError, StoreError
from relst_store.storage import files
from relst_store.storage.damage import Flaw
from relst_store.storage.documents import METADATA, Document, group_metadata
from relst_store.storage.entry import Entry, check_name, find, some_names
from relst_store.storage.fields import Fields
from relst_store.storage.store import metadata
from relst_store.storage.store.directory import Directory, LenientDirectory, index_flaws
from relst_store.storage.store.group_writer import GroupWriter
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.manifest import GENOMES, INDEXES, METADATA_GROUPS, PACKS, Item
from relst_store.storage.store.pack import Ids
from relst_store.storage.store.pack_writer import Draft
from relst_store.storage.store.transaction import Transaction, changing, scratch
from relst_store.storage.store.workspace import new_id


def add(
    store: Directory,
    drafts: Sequence[Draft],
    *,
    all_or_none: bool = False,
    replaces: bool = False,
    rows: metadata.Rows | None = None,
) -> dict[str, RelstError]:
    """Commit new packs, and return why any of their genomes had to be left out.

    Another writer may have taken a genome's name, or removed its reference, since it was built.
    With `replaces`, a genome takes the place of one of its name, and its metadata. `rows` is
    metadata for the new genomes.
    """
    with changing(store, "add genomes to") as change:
        refused: dict[str, RelstError] = {}
        moving, brought = [], set()
        listing, heirs = change.listing, {}
        needed = {id for draft in drafts for id in draft.reference_ids.tolist()}
        if all_or_none:  # then no reference is left out, and one may come after its targets
            brought = {id for draft in drafts for id in draft.ids.tolist()}
        for draft in drafts:
            removed = []
            genomes = zip(
                draft.names, draft.ids.tolist(), draft.reference_ids.tolist(), strict=True
            )
            for row, (name, id, reference) in enumerate(genomes):
                old = listing.get(name)
                if old and not replaces:
                    refused[name] = _name_taken(store.path, name)
                elif old and (error := why_irreplaceable(listing, old, needed)):
                    refused[name] = error
                elif not reference:
                    brought.add(id)
                elif reference not in brought and not listing.reference(reference):
                    refused[name] = StoreError(
                        f"Cannot add {name!r}: the reference that it was built against is not, or "
                        f"no longer, in {store.path}. Add it again."
                    )
                if name in refused:
                    removed.append(row)
                elif old:
                    heirs[int(old.id, 16)] = id
            if len(removed) < len(draft.names):
                moving.append((draft.folder, draft.item._replace(removed=tuple(removed))))
        if refused and all_or_none:
            raise next(iter(refused.values()))
        if moving:
            packs, indexes = list(listing.manifest.packs), None
            if heirs:
                packs, indexes = without_genomes(
                    listing, np.isin(listing.ids, np.fromiter(heirs, np.uint64))
                )
            packs += [item for _, item in moving]
            table, folders = _metadata_after(store, change, heirs, rows)
            change.publish(packs=packs, indexes=indexes, metadata=table, moving=moving + folders)
    return refused


def _metadata_after(
    store: Directory, change: Transaction, heirs: dict[int, int], rows: metadata.Rows | None
) -> tuple[list[Item] | None, list[tuple[Path, Item]]]:
    """Return the manifest's list of metadata if an addition changes it, and any new folder."""
    try:
        stored = change.listing.metadata(store.path) if heirs or rows else None
        if rows is None:
            return [stored.passed_on(heirs)] if stored else None, []
        ids = np.concatenate([change.listing.ids, rows[0]])
        old, places = (
            stored.columns(ids) if stored else {},
            np.arange(len(change.listing), len(ids)),
        )
        columns = metadata.merged(old, len(ids), places, rows[1], fills=False)
    except Flaw as flaw:
        raise metadata.damaged(store.path, flaw) from None
    folder, item = metadata.write(change.work, ids, columns)
    return [item], [(folder, item)]


def put_metadata(
    store: Directory, update: Callable[[Listing], Mapping[str, metadata.Column]]
) -> None:
    """Replace the metadata by what `update` gives: columns with a row for each listed genome."""
    with changing(store, "change the metadata of") as change:
        columns, ids = update(change.listing), change.listing.ids
        moving = [metadata.write(change.work, ids, columns)] if columns and len(ids) else []
        if moving or change.listing.manifest.metadata:
            change.publish(metadata=[item for _, item in moving], moving=moving)


def why_irreplaceable(
    listing: Listing, old: Entry, needed: Container[int] = ()
) -> InputError | None:
    """Refuse to replace a reference that has targets, or whose id new genomes have `needed`."""
    id = int(old.id, 16)
    if old.reference is not None:
        return None
    targets = np.flatnonzero(listing.reference_ids == np.uint64(id))
    if not len(targets) and id not in needed:
        return None
    some = some_names(listing.names(targets)) if len(targets) else "a new genome"
    return InputError(
        f"{old.name!r} is the reference of {some}, so it cannot be replaced. Add the new one under "
        "another name, or first `remove --keep-targets` the old."
    )


def remove(store: Directory, names: Iterable[str]) -> None:
    """Remove all these genomes, or none. A reference can go only with all its targets."""
    with changing(store, "remove genomes from") as change:
        listing = change.listing
        is_gone = np.zeros(len(listing), np.bool_)
        for name in names:
            place = listing.place_of(name)
            if place is None:
                find(listing, name, store.path)
            is_gone[place] = True
        references = listing.ids[is_gone & (listing.reference_ids == 0)]
        orphans = listing.at(np.flatnonzero(np.isin(listing.reference_ids, references) & ~is_gone))
        if orphans:
            reference = orphans[0].reference
            targets = [each.name for each in orphans if each.reference == reference]
            raise InputError(
                f"{reference!r} is the reference of {some_names(targets)}. Remove those first, "
                "or use --keep-targets."
            )
        packs, indexes = without_genomes(listing, is_gone)
        change.publish(packs=packs, indexes=indexes)


def without_genomes(listing: Listing, is_gone: NDArray[np.bool_]) -> tuple[list[Item], list[Item]]:
    """Return the packs and the indexes of a store that has lost the genomes at some places."""
    packs = []
    for listed, places in listing.spans():
        rows = listed.rows[is_gone[places]].tolist()
        if len(rows) < len(listed.rows):
            removed = tuple(sorted([*listed.item.removed, *rows]))
            renamed = listed.item.renamed
            kept = {row: renamed[row] for row in sorted(renamed.keys() - rows)}
            packs.append(listed.item._replace(removed=removed, renamed=kept))
    gone = {f"{id:016x}" for id in listing.ids[is_gone].tolist()}
    indexes = [item for item in listing.manifest.indexes if item.depends_on not in gone]
    return packs, indexes


def rename(store: Directory, old: str, new: str) -> None:
    """Give the genome `old` the name `new`."""
    check_name(new)
    with changing(store, "rename a genome of") as change:
        entry = find(change.listing, old, store.path)
        if new in change.listing:
            raise _name_taken(store.path, new)
        change.publish(
            packs=[
                item._replace(renamed={**item.renamed, entry.row: new})
                if item.location == entry.location
                else item
                for item in change.listing.manifest.packs
            ]
        )


def drop_unreadable_packs(store: Directory) -> list[str]:
    """Remove the packs whose tables are damaged, and return their locations."""
    with changing(LenientDirectory(store.path), "repair") as change:
        kept = [listed.item for listed in change.listing.packs]
        lost = [item.location for item in change.listing.manifest.packs if item not in kept]
        if lost:
            change.publish(packs=kept)
    return lost


def mend_metadata(store: Directory) -> list[str]:
    """Write the groups that hold nothing of their own again, and drop any damaged index.

    Return the locations of those indexes.
    """
    indexes = store.entries().manifest.indexes
    damaged = [item for item in indexes if index_flaws(store.path, item)]
    drop_indexes(store, damaged.__contains__)
    with files.reporting(f"repair {store.path}"), scratch(store) as work:
        for location in ("", PACKS, INDEXES, METADATA_GROUPS, GENOMES):
            if (store.path / location).is_dir():
                files.replace(store.path / location / METADATA, group_metadata(), work)
    return [item.location for item in damaged]


class Update(NamedTuple):
    """The indexes of one kind and reference that an update found, and those that it keeps."""

    seen: list[Item]
    kept: list[Item]


def put_index(
    store: Directory,
    new: Item,
    parts: Iterable[Fields],
    attributes: Document,
    ids: Ids,
    update: Update | None = None,
) -> Item | None:
    """Commit an index of the genomes `ids`, in place of any of the same kind and reference.

    `new` has its kind, reference and version. Return its whole item; or None if the reference has
    been removed meanwhile, which would have dropped the index too. An `update` also gives None
    if those indexes are no longer the ones that it saw.
    """
    with files.reporting(f"write an index to {store.path}"), scratch(store) as work:
        group, folder = GroupWriter(), work / new_id()
        for part in parts:
            group.append(part)
        if not group.size:
            raise ValueError("An index has at least one part.")
        about = {"kind": new.kind, "index": attributes}
        crc32c, size = group.write(folder, {}, {"ids": ids}, about)
        item = new._replace(location=f"{INDEXES}/{folder.name}", crc32c=crc32c, bytes=size)
        with changing(store, "write an index to") as change:
            if item.depends_on and change.listing.place_by_id(item.depends_on) is None:
                return None
            if (kept := _left_by(change.listing, item, update)) is None:
                return None
            change.publish(indexes=[*kept, item], moving=[(folder, item)])
    return item


def keep_indexes(store: Directory, update: Update) -> bool:
    """Commit an update that only drops indexes, unless they have changed meanwhile."""
    with changing(store, "drop an index of") as change:
        if (kept := _left_by(change.listing, update.seen[0], update)) is not None:
            change.publish(indexes=kept)
    return kept is not None


def _left_by(listing: Listing, new: Item, update: Update | None) -> list[Item] | None:
    indexes, key = listing.manifest.indexes, (new.kind, new.depends_on)
    own = [item for item in indexes if (item.kind, item.depends_on) == key]
    if update and own != update.seen:
        return None
    return [item for item in indexes if item not in own or (update and item in update.kept)]


def drop_indexes(store: Directory, is_chosen: Callable[[Item], bool]) -> int:
    """Remove the chosen indexes, and return how many there were."""
    with changing(store, "drop an index of") as change:
        kept = _without(change.listing, is_chosen)
        if count := len(change.listing.manifest.indexes) - len(kept):
            change.publish(indexes=kept)
    return count


def _without(listing: Listing, is_chosen: Callable[[Item], bool]) -> list[Item]:
    return [item for item in listing.manifest.indexes if not is_chosen(item)]


def _name_taken(store: Path, name: str) -> InputError:
    return InputError(f"{store} already has a genome {name!r}. Choose another name, or remove it.")
