"""Some genomes as one text: the parts of the run-length index that hold just those.

Genomes that are in no such part are indexed in memory, so the answers are those of a fresh index.
"""

import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from relst_store.catalog.catalog import OPEN, Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.choosers import as_options
from relst_store.catalog.indexes import Choice, StoredIndex, stored_indexes
from relst_store.errors import StoreError, advise
from relst_store.native import Words
from relst_store.parallel.forks import cached_property
from relst_store.parallel.threads import usable_cores
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.coordinates import Coordinates
from relst_store.storage.fields import bytes_of, flatten
from relst_store.storage.store.pack import Ids

if TYPE_CHECKING:
    from relst_store.index.runs.index import RunIndex
    from relst_store.search.parts import Parts


class StoredCollection:
    """It keeps to the genomes and indexes that it was made from, and pickles by path."""

    def __init__(
        self, catalog: Catalog, ids: Ids, stored: list[StoredIndex], mend: str, why: str = ""
    ) -> None:
        """`why` says what is wrong with the index, if `stored` do not hold all the genomes."""
        self._catalog, self._ids, self._stored = catalog, ids, stored
        self._mend, self._why = mend, why

    @classmethod
    def of(cls, catalog: Catalog, patterns: Sequence[str] | None = None) -> Self:
        """Return the genomes that the patterns pick, or all."""
        path, found = catalog.path, stored_indexes(catalog, "runs")
        mend = shlex.join(["relst", "index", str(path), *as_options(patterns or ())])
        if not found:
            raise StoreError(f"{path} has no run-length index. Run `{mend}`.")
        wanted = np.sort(select_places(catalog, patterns))
        if not len(wanted):
            raise StoreError(f"{path} has no genomes. Add some, and run `{mend}`.")
        held = np.concatenate([index.places for index in found])
        lacking, surplus = (
            int((~np.isin(a, b)).sum()) for a, b in ((wanted, held), (held, wanted))
        )
        faults = [f"lacks {lacking:,} of the genomes"] * bool(lacking)
        faults += [f"holds {surplus:,} too many, removed or not asked for"] * bool(surplus)
        why = f"run-length index of {path} is out of date: it {' and '.join(faults)}" * bool(faults)
        usable = [index for index in found if np.isin(index.places, wanted).all()]
        collection = cls(catalog, catalog.listing.ids[wanted], usable, mend, why)
        is_of_some = patterns or found[0].choice not in (None, Choice.of(None))
        collection._quicker = mend if is_of_some else f"{mend} --update"
        return collection

    _quicker = ""
    """The command that would spare a search its indexing. A worker has none, and says nothing."""

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredCollection, (self._catalog, self._ids, self._stored, self._mend, self._why)

    @cached_property
    def genomes(self) -> list[StoredGenome]:
        """In the order of the text."""
        listing = self._catalog.listing
        return [StoredGenome(self._catalog, entry) for entry in listing.at(self._places(self._ids))]

    @cached_property
    def names(self) -> list[str]:
        return self._catalog.listing.names(self._places(self._ids))

    @property
    def parts(self) -> list["RunIndex"]:
        return [part for parts, _ in self._indexes for part in parts]

    @property
    def contigs(self) -> Contigs:
        return self._joined[0]

    @property
    def as_one(self) -> "Parts":
        """The parts, with the coordinates of the one text."""
        return self._joined[1]

    def index(self) -> "RunIndex":
        """Return the one part, whose rows are those of the whole text."""
        if self._why:
            raise StoreError(f"The {self._why}. Run `{self._mend}`.")
        if len(self.parts) > 1 or not np.array_equal(self._stored[0].ids, self._ids):
            more = " with more --memory" * (len(self._stored) == 1)
            raise StoreError(
                f"The run-length index is in {len(self.parts)} parts, so the collection has no "
                f"rows of its own. Run `{self._mend}`{more}."
            )
        return self.parts[0]

    def require_tree(self) -> None:
        if self._why:
            self.index()
        if not self.parts[0].has_tree:
            raise StoreError(f"The run-length index has no tree. Run `{self._mend} --tree`.")

    def _places(self, ids: Ids) -> Words:
        places = self._catalog.listing.places_of(ids)
        if places.min() < 0:
            raise StoreError(f"A genome was removed from {self._catalog.path}. Try again.")
        return places

    @cached_property
    def _indexes(self) -> list[tuple[list["RunIndex"], Ids]]:
        """The parts of each index, with the ids of its genomes."""
        indexes = [(each.parts(), each.ids) for each in self._stored]
        held = np.concatenate([self._ids[:0], *(ids for _, ids in indexes)])
        if len(held) < len(self._ids):
            missing = self._ids[~np.isin(self._ids, held, assume_unique=True)]
            key = f"{self._catalog.token}runs {hash(missing.tobytes())}"
            indexes.append((OPEN.get(key) or self._built(key, missing), missing))
        return indexes

    def _built(self, key: str, ids: Ids) -> list["RunIndex"]:
        from relst_store.catalog.for_indexing import to_index
        from relst_store.construct.budget import Budget
        from relst_store.construct.runs.parts import build_parts

        if self._quicker:
            advise(
                f"the {self._why}. So {len(ids):,} are indexed in memory for this search. "
                f"`{self._quicker}` would spare that."
            )
        budget = Budget.for_a_query(usable_cores())
        parts = list(build_parts(to_index(self._catalog, self._places(ids), budget), budget))
        return OPEN.keep(key, parts, sum(bytes_of(flatten({"": part})) for part in parts))

    @cached_property
    def _joined(self) -> tuple[Contigs, "Parts"]:
        from relst_store.search.parts import Parts

        parts, by_id = self.parts, self._ids.argsort()
        ids = np.concatenate([ids[each] for own, ids in self._indexes for each in owners_of(own)])
        genomes = by_id[self._ids.searchsorted(ids, sorter=by_id)]
        origins = [part.origins if len(part.origins) else 0 * part.owners for part in parts]
        order = np.lexsort((np.concatenate(origins), genomes))
        contigs = (
            parts[0].contigs if len(parts) == 1 else Contigs.joined([p.contigs for p in parts])
        )
        if (np.diff(order) < 0).any():
            names = [contigs.names[contig] for contig in order.tolist()]
            contigs = Contigs.of(names, contigs.lengths[order], contigs.flipped[order], order[:0])
        coordinates = Coordinates(contigs.starts, contigs.flipped, genomes[order])
        return contigs, Parts(parts, coordinates, order.argsort())


def owners_of(parts: Sequence["RunIndex"]) -> Iterator[Words]:
    """Yield, for each part of one index, the number among all its genomes of each contig's."""
    first = 0
    for part in parts:
        yield first + part.owners
        first += 0 if len(part.origins) else part.genomes
