"""Chooses genomes by name, glob, list and expression, and groups them, in a store or an archive."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.choosers import ListedIn, Where
from relst_store.catalog.selection import select_places as matching_places
from relst_store.native import Words
from relst_store.storage import Entry
from relst_store.storage.store.listing import Listing

NO_GROUP = "."
GROUPED = "query", "group", "size", "genomes", "count"


class Groups(NamedTuple):
    """The groups of some genomes, in the order of their values, with that of nulls last."""

    labels: list[str]
    numbers: Words
    """Each genome's group."""

    @property
    def sizes(self) -> Words:
        return np.bincount(self.numbers, minlength=len(self.labels))

    def sums(self, values: NDArray[Any]) -> Words:
        """Add up, for each group, values whose last axis is the genomes."""
        order, sizes = np.argsort(self.numbers, kind="stable"), self.sizes
        if not len(order):
            return values.astype(np.int64)
        return np.add.reduceat(values[..., order], np.cumsum(sizes) - sizes, -1, np.int64)

    def counted(self, counts: Words) -> list[Words]:
        """Return the columns of `GROUPED`, given counts by query and genome."""
        query, group = np.indices((len(counts), len(self.labels))).reshape(2, -1)
        sums = (self.sums(each).ravel() for each in (counts > 0, counts))
        return [query, group, self.sizes[group], *sums]


def select(catalog: Catalog, patterns: Iterable[str] | None) -> list[Entry]:
    """Return the genomes that are chosen, once each. None chooses all."""
    entries, places = catalog.entries(), select_places(catalog, patterns)
    if isinstance(entries, Listing):
        return entries.at(places)
    return list(map(list(entries.values()).__getitem__, places.tolist()))


def select_places(catalog: Catalog, patterns: Iterable[str] | None) -> Words:
    """Like `select`, but return the genomes' places, and make no entry.

    Names, globs and lists add up, and each `Where` narrows them.
    """
    entries, given = catalog.entries(), list(patterns or ())
    conditions = [each for each in given if isinstance(each, Where)]
    if patterns is None or (conditions and len(conditions) == len(given)):
        places = np.arange(len(entries))
    else:
        places = matching_places(entries, _names(catalog, given), catalog.path)
    for condition in conditions:
        from relst_store.catalog.metadata.evaluation import picked

        places = picked(catalog, places, condition)
    return places


def groups_of(catalog: Catalog, places: Words, expression: str) -> Groups:
    """Group the genomes at these places by the value of an SQL expression."""
    from relst_store.catalog.metadata.evaluation import labelled

    return Groups(*labelled(catalog, places, expression, NO_GROUP))


def _names(catalog: Catalog, given: Sequence[str]) -> Iterable[str]:
    for each in given:
        if isinstance(each, ListedIn):
            from relst_store.formats.lists import read_names

            yield from read_names(each, set(catalog.entries()))
        elif not isinstance(each, Where):
            yield each
