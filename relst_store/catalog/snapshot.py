"""A snapshot that a user keeps."""

from typing import Any

from relst_store.catalog.catalog import Catalog
from relst_store.errors import StoreError
from relst_store.storage.entry import some_names
from relst_store.storage.store.pack import Ids


class KeptSnapshot:
    """Once it is closed or pickled it holds no files, and finds its genomes again by their ids."""

    _was: tuple[Catalog, Ids, list[str]]

    def __init__(self, catalog: Catalog) -> None:
        self._held: Catalog | None = catalog

    def __getstate__(self) -> dict[str, Any]:
        if self._held is None:
            return vars(self)
        listing, opening = self._held.listing, Catalog(self._held.live, self._held.verify)
        return {"_was": (opening, listing.ids, listing.names()), "_held": None}

    def close(self) -> None:
        vars(self).update(self.__getstate__())

    @property
    def catalog(self) -> Catalog:
        if (held := self._held) is None:
            opening, ids, names = self._was
            listing = opening.snapshot().listing
            places = listing.places_of(ids)
            if gone := [name for name, place in zip(names, places, strict=True) if place < 0]:
                raise StoreError(
                    f"{some_names(gone)} left {opening.path} after this snapshot was closed or "
                    "pickled. Take a new one."
                )
            held = self._held = opening.snapshot(listing.restricted(places, names))
        return held
