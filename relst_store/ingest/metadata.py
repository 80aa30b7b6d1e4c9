"""Joins a table to a store's genomes by their names, and commits it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.metadata.columns import archived_columns, columns_of
from relst_store.catalog.metadata.dates import days_of
from relst_store.catalog.metadata.fields import nearest_names
from relst_store.catalog.metadata.values import Field
from relst_store.errors import DamagedError, InputError, NotFoundError
from relst_store.formats.io.text import excerpt
from relst_store.formats.tables.sheet import Sheet
from relst_store.native import Words
from relst_store.storage import Archive, Directory
from relst_store.storage.damage import Flaw
from relst_store.storage.store import changes
from relst_store.storage.store.directory import index_flaws
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.metadata import Column, merged
from relst_store.storage.store.pack import Ids

_HAPLOTYPE = re.compile(r"(.+?)#\d+(?:#.*)?")
_SHORTER = re.compile(
    r"(?:hCoV-19|SARS-CoV-2|hMpxV|MpxV)/(.+)|(GC[AF]_\d+\.\d+)_.*|([A-Z]\w+\d)\.\d+"
)
"""GISAID's prefix, the ending of NCBI's files, and an accession's version."""
_GENOME = "genome"


class Joined(NamedTuple):
    """How a table of metadata was joined to the genomes."""

    key: str
    """The column that was matched with the genomes' names."""
    columns: list[str]
    genomes: int
    """How many genomes found a row."""
    unmatched_rows: list[str]
    """The keys of the rows that found no genome."""
    unmatched_genomes: list[str]


class Keys:
    """What may stand for each genome in a table: its name, its sample, or a field of its name."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._places = dict(zip(names, range(len(names)), strict=True))
        self._others: dict[str, list[int]] = defaultdict(list)
        fields: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(names):
            if "#" in name and (sample := _HAPLOTYPE.fullmatch(name)):
                self._others[sample[1]].append(place)
            for field in _fields(name):
                fields[field].append(place)
        for field, places in fields.items():
            if len(places) == 1 and not days_of(field):
                self._others.setdefault(field, places)

    def __contains__(self, cell: str) -> bool:
        return any(each in self._places or each in self._others for each in (cell, cell.strip()))

    def score(self, column: Column) -> tuple[int, int]:
        """Count the genomes that a column matches, and those that it names exactly."""
        keys = set(map(str.strip, column.values)).union(column.values)
        exact = set(map(self._places.__getitem__, keys & self._places.keys()))
        return len(exact.union(*map(self._others.__getitem__, keys & self._others.keys()))), len(
            exact
        )

    def rows(self, sheet: Sheet, key: int) -> Words:
        """Return each genome's row, or -1. Its own name outranks its sample and its fields."""
        exact: dict[int, int] = {}
        loose: dict[int, int] = {}
        for row, cell in enumerate(sheet.columns[key]):
            place = self._places.get(cell, self._places.get(cell.strip()))
            if place is not None and exact.setdefault(place, row) != row:
                self._check_agreement(sheet, key, place, exact[place], row)
        for row, cell in enumerate(sheet.columns[key] if self._others else ()):
            for place in self._others.get(cell.strip(), ()):
                if place not in exact and loose.setdefault(place, row) != row:
                    self._check_agreement(sheet, key, place, loose[place], row)
        rows = np.full(len(self.names), -1)
        rows[list(loose | exact)] = list((loose | exact).values())
        return rows

    def _check_agreement(self, sheet: Sheet, key: int, place: int, first: int, row: int) -> None:
        for at, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
            if name and at != key and cells[first] != cells[row]:
                raise InputError(
                    f"{sheet.source}, {sheet.unit}s {sheet.lines[first]} and {sheet.lines[row]}: "
                    f"both are for {self.names[place]!r}, but {name!r} is {excerpt(cells[first])} "
                    f"in one and {excerpt(cells[row])} in the other. Remove one, or choose another "
                    "column with --key."
                )


def join(store: Directory, ids: Ids, keys: Keys, sheet: Sheet, key: str | None) -> Joined:
    """Give the genomes that have these ids and keys their rows of a table."""
    columns = [Column.of(cells) for cells in sheet.columns]
    if key is None:
        scores = list(map(keys.score, columns))
        at = scores.index(max(scores))
    elif key in sheet.names:
        at = sheet.names.index(key)
    else:
        hint = nearest_names(key, list(filter(None, sheet.names)))
        raise NotFoundError(f"{sheet.source}: there is no column {key!r}.{hint}")
    rows = keys.rows(sheet, at)
    if not len(places := np.flatnonzero(rows >= 0)):
        which = "no column holds" if key is None else f"the column {key!r} does not hold"
        example = f", such as {keys.names[0]!r}" if keys.names else ""
        raise InputError(f"{sheet.source}: {which} any genome's name{example}. Add one that does.")
    new = {
        name: column.take(rows[places])
        for number, (name, column) in enumerate(zip(sheet.names, columns, strict=True))
        if name and (number != at or name != _GENOME)
    }
    for name, column in new.items():
        if (field := Field(name, *column)).is_dates:
            _ = field.days  # which warns if day and month could be either
    _commit(store, ids[places], new, fills=False)
    strays = [cell for cell in sheet.columns[at] if cell not in keys]
    lonely = [keys.names[place] for place in np.flatnonzero(rows < 0).tolist()]
    return Joined(sheet.names[at], list(new), len(places), strays, lonely)


def drop(store: Directory, names: Sequence[str]) -> None:
    """Drop all these columns, or none. They are not read, so they may be damaged."""

    def update(listing: Listing) -> Mapping[str, Column]:
        old = _columns(store, listing)
        for name in names:
            if name not in old:
                hint = nearest_names(name, list(old))
                raise NotFoundError(f"{store.path} has no column of metadata {name!r}.{hint}")
        return {name: old[name] for name in old if name not in names}

    changes.put_metadata(store, update)


def repair(store: Directory, drops: bool) -> list[str]:
    """Write damaged metadata anew. Return what was lost, which only `drops` allows."""
    lost = []

    def update(listing: Listing) -> Mapping[str, Column]:
        kept = {}
        try:
            stored = listing.metadata(store.path)
            for name in (columns := stored.columns(listing.ids) if stored else {}):
                try:
                    kept[name] = columns[name]
                except Flaw:
                    lost.append(f"the column {name!r} of the metadata")
        except Flaw:
            lost.append("the metadata")
        if lost and not drops:
            raise DamagedError(
                f"{store.path} has lost {lost[0]}, which cannot be rebuilt. Give it up with "
                "--drop, and then import it again."
            )
        return kept

    if any(index_flaws(store.path, item) for item in store.entries().manifest.metadata):
        store.release()  # since what was read before the damage is still at hand
        changes.put_metadata(store, update)
    return lost


def compact(store: Directory) -> None:
    """Write the metadata anew if it has rows of genomes that are gone."""
    listing = store.entries()
    stored = listing.metadata(store.path) if _columns(store, listing) else None
    if stored and (stored.item.renamed or listing.places_of(stored.ids).min() < 0):
        changes.put_metadata(store, lambda now: _columns(store, now))


def restore(store: Directory, archive: Archive, names: Sequence[str]) -> None:
    """Give these genomes the archive's values, where they have none."""
    listing = store.entries()
    places = dict(zip(listing, range(len(listing)), strict=True))
    names = [name for name in names if name in places]
    if names and (columns := archived_columns(archive, names)):
        _commit(store, listing.ids[[places[name] for name in names]], columns, fills=True)


def _commit(store: Directory, ids: Ids, new: Mapping[str, Column], fills: bool) -> None:
    def update(listing: Listing) -> Mapping[str, Column]:
        places = listing.places_of(ids)
        rows = np.flatnonzero(places >= 0)  # another writer may have removed some
        given = {name: column.take(rows) for name, column in new.items()}
        return merged(_columns(store, listing), len(listing), places[rows], given, fills)

    changes.put_metadata(store, update)


def _columns(store: Directory, listing: Listing) -> Mapping[str, Column]:
    return columns_of(Catalog(store).snapshot(listing))


def _fields(name: str) -> set[str]:
    fields = set(map(str.strip, name.split("|"))) if "|" in name else {name}
    matches = [match for field in fields if (match := _SHORTER.fullmatch(field))]
    return fields.union(match[match.lastindex or 0] for match in matches) - {name, ""}
