"""The user's table about the genomes: a group with two arrays for each column, keyed by id."""

import collections
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import DamagedError
from relst_store.native import Words
from relst_store.storage import documents
from relst_store.storage.damage import Damage, Flaw, refusal
from relst_store.storage.store.group import Group
from relst_store.storage.store.group_writer import GroupWriter
from relst_store.storage.store.manifest import METADATA_GROUPS, NEWEST_VERSION, Item
from relst_store.storage.store.pack import Ids
from relst_store.storage.store.workspace import new_id


class Column(NamedTuple):
    """Row i holds `values[codes[i]]`, exactly as it was given. The first value is empty."""

    codes: NDArray[Any]
    values: list[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        numbers = collections.defaultdict(itertools.count(1).__next__, {"": 0})
        codes = np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))
        return cls(codes, list(numbers))

    @classmethod
    def checked(cls, codes: NDArray[Any], values: Any, size: int) -> Self:
        """Take what was read from a file, or raise Flaw."""
        if not isinstance(values, list) or values[:1] != [""] or set(map(type, values)) != {str}:
            raise Flaw("a column's values are not a list of strings")
        is_sound = codes.dtype.kind in "iu" and codes.shape == (size,)
        if not is_sound or codes.min(initial=0) < 0 or codes.max(initial=0) >= len(values):
            raise Flaw("a column's codes do not fit its values")
        return cls(codes, values)

    def take(self, rows: Words) -> "Column":
        """Return these rows, of which -1 is empty."""
        return Column(np.append(self.codes, 0)[rows], self.values)

    def cells(self) -> list[str]:
        return list(map(self.values.__getitem__, self.codes.tolist()))

    def pruned(self) -> "Column":
        """Drop the values that no row has."""
        is_used = np.bincount(self.codes, minlength=len(self.values)) > 0
        is_used[0] = True
        values = list(map(self.values.__getitem__, np.flatnonzero(is_used).tolist()))
        codes = (np.cumsum(is_used) - 1)[self.codes]
        return Column(codes.astype(np.min_scalar_type(len(values) - 1)), values)


class LazyColumns(Mapping[str, Column]):
    """Columns by name, each of which is read when it is asked for."""

    def __init__(self, names: Iterable[str], read: Callable[[str], Column]) -> None:
        self._names, self._read = dict.fromkeys(names), read

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class StoredMetadata:
    """The group that a manifest lists. Opening it holds its files. Any call may raise Flaw."""

    def __init__(self, store: Path, item: Item) -> None:
        self.item, self._group = item, Group(store, item.location, item.crc32c)
        self.is_held = self._group.hold()
        try:
            self._numbers = {name: at for at, name in enumerate(self._group.attributes["names"])}
            self.ids: Ids = self._group.array("ids").copy()
            for row, id in item.renamed.items():
                self.ids[row] = int(id, 16)
        except (LookupError, TypeError, ValueError) as error:
            raise Flaw(f"it does not describe a table ({error})") from None

    def columns(self, ids: Ids) -> Mapping[str, Column]:
        """Return the columns, with a row for each of these genomes."""
        rows = self.rows_of(ids)
        return LazyColumns(self._numbers, lambda name: self._column(name).take(rows))

    def rows_of(self, ids: Ids) -> Words:
        """Return each genome's row, or -1."""
        if np.array_equal(ids, self.ids):
            return np.arange(len(ids))
        order = np.argsort(self.ids)
        rows = order[np.minimum(self.ids.searchsorted(ids, sorter=order), len(order) - 1)]
        return np.where(self.ids[rows] == ids, rows, -1)

    def passed_on(self, heirs: Mapping[int, int]) -> Item:
        """Return the item with each of some genomes' rows given to a new id."""
        rows = self.rows_of(np.array(list(heirs), np.uint64)).tolist()
        given = {
            row: f"{id:016x}" for row, id in zip(rows, heirs.values(), strict=True) if row >= 0
        }
        return self.item._replace(renamed={**self.item.renamed, **given})

    def _column(self, name: str) -> Column:
        number = self._numbers[name]
        try:
            values = json.loads(self._group.chunk(f"values_{number}"))
            return Column.checked(self._group.array(f"codes_{number}"), values, len(self.ids))
        except (KeyError, ValueError):
            raise Flaw(f"it lacks the column {name!r}") from None


def damaged(store: object, flaw: Flaw) -> DamagedError:
    """Return the error that refuses to read a store's metadata."""
    array = f", array {flaw.array!r}" if flaw.array else ""
    mend = "`relst repair --drop` gives up the damaged columns. Then import them again."
    return refusal(store, Damage(None, flaw.array, f"the metadata{array}: {flaw.problem}"), mend)


def merged(
    old: Mapping[str, Column], size: int, places: Words, new: Mapping[str, Column], fills: bool
) -> dict[str, Column]:
    """Give the rows at `places` new values. If it only `fills`, those that have one keep it."""
    columns = dict(old)
    for name, column in new.items():
        codes, values = columns.get(name) or Column(np.zeros(size, np.int64), [""])
        joined = Column.of(values + column.values)
        codes, given = joined.codes[codes], joined.codes[len(values) :][column.codes]
        codes[places] = np.where(codes[places] > 0, codes[places], given) if fills else given
        columns[name] = Column(codes, joined.values)
    return columns


Rows = tuple[Ids, Mapping[str, Column]]
"""Columns, and the genome of each row."""


def write(work: Path, ids: Ids, columns: Mapping[str, Column]) -> tuple[Path, Item]:
    """Write a group in a work folder, for a commit to move in."""
    arrays: dict[str, NDArray[Any]] = {"ids": ids}
    for number, column in enumerate(columns.values()):
        arrays[f"codes_{number}"], values = column.pruned()
        arrays[f"values_{number}"] = np.frombuffer(documents.encode(values), np.uint8)
    group, folder = GroupWriter(), work / new_id()
    group.append({"rows": len(ids)})
    written = group.write(folder, {}, arrays, {"kind": METADATA_GROUPS, "names": list(columns)})
    location = f"{METADATA_GROUPS}/{folder.name}"
    return folder, Item(METADATA_GROUPS, location, *written, version=NEWEST_VERSION)
