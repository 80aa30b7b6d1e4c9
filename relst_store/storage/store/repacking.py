"""Replaces packs by new ones that hold the same genomes, while others read and write the store.

One process repacks at a time. Others may add, remove and rename meanwhile, and what they did is
carried over to the new packs, by id, at the commit.
"""

import contextlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import RelstError, StoreError
from relst_store.native import Words
from relst_store.storage import files, maps
from relst_store.storage.damage import REPAIR, Flaw, refusal
from relst_store.storage.locks import locked
from relst_store.storage.mapper import Mapper
from relst_store.storage.store import pack_writer
from relst_store.storage.store.changes import without_genomes
from relst_store.storage.store.directory import Directory, damage_in
from relst_store.storage.store.listing import ListedPack, Listing
from relst_store.storage.store.manifest import PACK, Item
from relst_store.storage.store.pack import Ids, Pack
from relst_store.storage.store.pack_writer import Draft, PackWriter
from relst_store.storage.store.transaction import changing, scratch
from relst_store.storage.store.workspace import REPACK_LOCK

PACKS_PER_MERGE = 4
"""Merging is put off until there are so many small packs, since each merge waits for the disk."""
_TINY_BYTES = 4 << 20
"""Rewriting so small a pack costs less than its files do."""


class Repacker:
    """Takes a listing in order: `keep` a pack, or give its genomes to `copy` or `writer`."""

    def __init__(self, store: Directory, work: Path) -> None:
        self.store, self.work = store, work
        self.snapshot = store.snapshot()
        self.listing = self.snapshot.entries()
        self.writer = PackWriter(work)
        self.leaving: Ids = np.empty(0, np.uint64)
        """The genomes that the commit also removes."""
        self._mapper = Mapper(verify=True)
        self._plan: list[Draft | str] = []

    def keep(self, listed: ListedPack) -> None:
        self._plan += [*self.writer.finish(), listed.item.location]

    def copy(self, listed: ListedPack, rows: Words) -> None:
        """Copy genomes of a pack of this format as they are."""
        pack = listed.pack
        assert isinstance(pack, Pack)
        identities = listed.names(rows), pack.ids[rows], pack.reference_ids[rows]
        try:
            self.writer.copy(pack, rows, self._mapper, *identities)
        except Flaw as flaw:
            raise refusal(self.store.path, damage_in(listed.item, flaw), REPAIR) from None

    def commit(self) -> None:
        self._plan += self.writer.finish()
        with changing(self.store, "repack") as change:
            is_leaving = np.isin(change.listing.ids, self.leaving)
            self._require_references(change.listing, is_leaving)
            staying, indexes = without_genomes(change.listing, is_leaving)
            now = {item.location: item for item in staying}
            packs, moving = [], []
            for step in self._plan:
                if isinstance(step, str):
                    packs += [now[step]] if step in now else []
                elif item := self._brought_up_to_date(step, change.listing):
                    packs.append(item)
                    moving.append((step.folder, item))
            earlier = {item.location for item in self.listing.manifest.packs}
            packs += [item for location, item in now.items() if location not in earlier]
            change.publish(packs=packs, indexes=indexes, moving=moving)

    def _require_references(self, now: Listing, is_leaving: NDArray[np.bool_]) -> None:
        """Refuse a commit that would leave a target without its reference."""
        references = now.reference_ids.copy()
        for draft in (step for step in self._plan if not isinstance(step, str)):
            places = now.places_of(draft.ids)
            references[places[places >= 0]] = draft.reference_ids[places >= 0]
        needed = references[~is_leaving & (references != 0)]
        if len(self.leaving) and not np.isin(needed, now.ids[~is_leaving]).all():
            raise StoreError(
                f"Another process added a target to {self.store.path}, or removed a reference, "
                "meanwhile. Nothing was removed, so try again."
            )

    def _brought_up_to_date(self, draft: Draft, now: Listing) -> Item | None:
        if now.manifest == self.listing.manifest:
            return draft.item
        places = now.places_of(draft.ids)
        rows = np.flatnonzero(places >= 0).tolist()
        names = now.names(places[rows])
        renamed = {
            row: new for row, new in zip(rows, names, strict=True) if new != draft.names[row]
        }
        removed = tuple(np.flatnonzero(places < 0).tolist())
        return draft.item._replace(removed=removed, renamed=renamed) if rows else None


@contextmanager
def repacking(store: Directory, *, wait: bool = True) -> Iterator[Repacker]:
    """Give a Repacker. Without `wait`, raise StoreError if another process is repacking."""
    with (
        files.reporting(f"repack {store.path}"),
        scratch(store) as work,
        locked(store.path / REPACK_LOCK, wait=wait),
    ):
        with changing(store, "repack"):  # which waits until the last commit can be seen
            repacker = Repacker(store, work)
        yield repacker


def merge_newest(store: Directory, least: int = PACKS_PER_MERGE) -> None:
    """Merge the newest small packs, if there are at least so many. A failure changes nothing.

    On NFS nothing is merged unasked, since other machines may have the old packs mapped.
    """
    with contextlib.suppress(RelstError):
        if _mergeable(store.entries()) < least or maps.is_on_nfs(store.path):
            return
        with repacking(store, wait=False) as repacker:
            if (count := _mergeable(repacker.listing)) >= least:
                for listed in repacker.listing.packs[:-count]:
                    repacker.keep(listed)
                for listed in repacker.listing.packs[-count:]:
                    repacker.copy(listed, listed.rows)
                repacker.commit()


def _mergeable(listing: Listing) -> int:
    """Count the packs at the end that are worth merging.

    A pack joins once those after it are half its size. So packs shrink geometrically towards the
    end, and a genome is copied only a logarithmic number of times.
    """
    count = total = 0
    for listed in reversed(listing.packs):
        if listed.item.kind != PACK:
            break
        size = listed.item.bytes * len(listed.rows) // len(listed.pack.ids)
        if total + size > pack_writer.PACK_BYTES or (count and size > max(2 * total, _TINY_BYTES)):
            break
        count, total = count + 1, total + size
    return count
