"""Some genomes as one text: a run-length index that holds just those."""

import functools
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.choosers import as_options
from relst_store.catalog.indexes import StoredIndex, stored_indexes
from relst_store.errors import StoreError
from relst_store.sequence.contigs import Contigs

if TYPE_CHECKING:
    from relst_store.index.runs.index import RunIndex


class StoredCollection:
    """It keeps to the index that it was made from, and pickles by path."""

    def __init__(self, stored: StoredIndex, mend: str) -> None:
        self._stored, self._mend = stored, mend

    @classmethod
    def of(cls, catalog: Catalog, patterns: Sequence[str] | None = None) -> Self:
        """Return the genomes that the patterns pick, or all. Refuse an index of any others."""
        path, options = catalog.path, as_options(patterns or ())
        mend = shlex.join(["relst", "index", str(path), *options])
        found = stored_indexes(catalog, "runs")
        if not found:
            raise StoreError(f"{path} has no run-length index. Run `{mend}`.")
        wanted, held = select_places(catalog, patterns), found[0].places
        lacking, surplus = (
            np.isin(a, b, invert=True).sum() for a, b in ((wanted, held), (held, wanted))
        )
        if lacking or surplus:
            faults = [f"lacks {lacking:,} of the genomes"] * bool(lacking)
            faults += [f"holds {surplus:,} too many, removed or not asked for"] * bool(surplus)
            raise StoreError(
                f"The run-length index of {path} is out of date: it {' and '.join(faults)}. "
                f"Run `{mend}`."
            )
        return cls(found[0], mend)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredCollection, (self._stored, self._mend)

    @functools.cached_property
    def genomes(self) -> list[StoredGenome]:
        """In the order of the text."""
        catalog = self._stored.catalog
        listing, places = catalog.listing, self._stored.places
        if places.min() < 0:
            raise StoreError(f"A genome was removed from {catalog.path}. Run `{self._mend}`.")
        return [StoredGenome(catalog, entry) for entry in listing.at(places)]

    @functools.cached_property
    def names(self) -> list[str]:
        return [genome.entry.name for genome in self.genomes]

    @functools.cached_property
    def parts(self) -> list["RunIndex"]:
        return self._stored.parts()

    @functools.cached_property
    def contigs(self) -> Contigs:
        each = [part.contigs for part in self.parts]
        return each[0] if len(each) == 1 else Contigs.joined(each)

    def index(self) -> "RunIndex":
        """Return the one part, whose rows are those of the whole text."""
        if len(self.parts) > 1:
            raise StoreError(
                f"The run-length index is in {len(self.parts)} parts, so the collection has no "
                f"rows of its own. Run `{self._mend}` with more --memory."
            )
        return self.parts[0]

    def require_tree(self) -> None:
        if not self.parts[0].has_tree:
            raise StoreError(f"The run-length index has no tree. Run `{self._mend} --tree`.")
