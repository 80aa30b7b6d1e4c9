"""The genomes of a store at one moment, by name, by id and by place.

A genome's *place* is its number in the listing, oldest first. Nothing is made for a genome until it
is asked for, and calls that take many places work on whole arrays.
"""

import itertools
from collections.abc import Callable, ItemsView, Iterator, Mapping, Sequence, ValuesView
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relst_store.kinds import KINDS, Kind
from relst_store.native import Bytes, Words
from relst_store.parallel.forks import cached_property
from relst_store.storage.damage import Flaw
from relst_store.storage.entry import Entry
from relst_store.storage.store.group import Group
from relst_store.storage.store.manifest import EMPTY, MANIFEST, Item, Manifest
from relst_store.storage.store.pack import READ_AT_ONCE, AnyPack, Ids, Pack

if TYPE_CHECKING:
    from relst_store.storage.store.metadata import StoredMetadata

_MISSING = "?"
_MOST_READ_AHEAD = 128
_USUAL_SEQUENCE_SHARE = 0.04


class ListedPack:
    """A pack, with the removals and renamings that the manifest gives for it."""

    def __init__(self, item: Item, pack: AnyPack) -> None:
        self.item, self.pack = item, pack
        if max((*item.removed, *item.renamed), default=-1) >= len(pack.ids):
            raise Flaw(f"{MANIFEST} lists a row that it does not have")
        self._is_live = np.ones(len(pack.ids), np.bool_)
        self._is_live[list(item.removed)] = False
        self.rows: Words = np.flatnonzero(self._is_live)
        """The rows of the genomes that are in the store."""
        self._new_rows = {name: row for row, name in item.renamed.items()}

    def holds(self, row: int) -> bool:
        return bool(self._is_live[row])

    def row_of(self, name: str) -> int | None:
        row = self._new_rows.get(name)
        if row is None and (row := self.pack.row_of(name)) in self.item.renamed:
            return None
        return row if row is not None and self.holds(row) else None

    def names(self, rows: Words) -> list[str]:
        names = self.pack.names(rows)
        return list(map(self.item.renamed.get, rows.tolist(), names)) if self._new_rows else names

    def name_bytes(self, rows: Words) -> tuple[Bytes, Words]:
        if isinstance(self.pack, Pack) and not self._new_rows:
            return self.pack.name_bytes(rows)
        names = [name.encode() for name in self.names(rows)]
        return np.frombuffer(b"".join(names), np.uint8), np.array(list(map(len, names)), np.int64)

    @cached_property
    def reference_rows(self) -> dict[int, int]:
        """The row of each reference, by id."""
        rows = np.flatnonzero((self.pack.reference_ids == 0) & self._is_live)
        return dict(zip(self.pack.ids[rows].tolist(), rows.tolist(), strict=True))


class ListedIndex:
    """An index of the collection, of which nothing is read until it is asked for."""

    def __init__(self, store: Path, item: Item) -> None:
        self._store, self.item = store, item

    def __reduce__(self) -> tuple[Any, ...]:
        return ListedIndex, (self._store, self.item)

    @cached_property
    def group(self) -> Group:
        return Group(self._store, self.item.location, self.item.crc32c)

    @cached_property
    def ids(self) -> Ids:
        return self.group.array("ids")


class Listing(Mapping[str, Entry]):
    """A store's entries by name. It never changes, so threads may share it."""

    def __init__(
        self, manifest: Manifest, packs: Sequence[ListedPack], indexes: Sequence[ListedIndex]
    ) -> None:
        self.manifest, self.packs, self.indexes = manifest, packs, indexes
        self.is_held = False
        self._metadata: StoredMetadata | None = None
        self._indexed: dict[str, Words] = {}
        self._by_location = {listed.item.location: listed for listed in packs}
        self.starts: Words = np.cumsum([0, *(len(listed.rows) for listed in packs)])
        """The place of each pack's first genome, and then the number of genomes."""
        self._references: dict[int, Entry | None] = {}
        self._latest: dict[str, Entry] = {}

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __iter__(self) -> Iterator[str]:
        return iter(self.names())

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.place_of(name) is not None

    def __getitem__(self, name: str) -> Entry:
        """Names are often asked for in the store's order, and then are read many at a time."""
        if entry := (latest := self._latest).get(name):
            return entry
        for listed in self.packs:
            if (row := listed.row_of(name)) is not None:
                rows, last = np.array([row]), next(reversed(latest.values()), None)
                if last and last.row + 1 == row:
                    rows = listed.rows[listed.rows.searchsorted(row) :][: 2 * len(latest)]
                entries = self.entries(listed, rows[:_MOST_READ_AHEAD])
                self._latest = {entry.name: entry for entry in entries}
                return entries[0]
        raise KeyError(name)

    def values(self) -> ValuesView[Entry]:
        return self._all.values()

    def items(self) -> ItemsView[str, Entry]:
        return self._all.items()

    def names(self, places: Words | None = None) -> list[str]:
        """Return the names at these places, or all."""
        runs = ((each, each.rows) for each in self.packs) if places is None else self.runs(places)
        return [name for listed, rows in runs for name in listed.names(rows)]

    def name_bytes(self, places: Words) -> tuple[Bytes, Words]:
        """Return these genomes' names end to end in UTF-8, and their offsets from 0 to the end."""
        parts = [(np.empty(0, np.uint8), np.zeros(1, np.int64))]
        parts += [listed.name_bytes(rows) for listed, rows in self.runs(places)]
        letters, sizes = map(np.concatenate, zip(*parts, strict=True))
        return letters, np.cumsum(sizes)

    def place_of(self, name: str) -> int | None:
        """Return the place of the genome called `name`, if there is one."""
        for number, listed in enumerate(self.packs):
            if (row := listed.row_of(name)) is not None:
                return int(self.starts[number] + listed.rows.searchsorted(row))
        return None

    def at(self, places: Words) -> list[Entry]:
        """Return the entries at these places."""
        return [entry for run in self.runs(places) for entry in self.entries(*run)]

    def spans(self) -> Iterator[tuple[ListedPack, slice]]:
        """Yield each pack with the places of its genomes."""
        return zip(self.packs, map(slice, self.starts, self.starts[1:]), strict=True)

    def runs(self, places: Words) -> Iterator[tuple[ListedPack, Words]]:
        """Cut `places` wherever they pass to another pack, and yield each pack with its rows."""
        numbers = self.starts.searchsorted(places, "right") - 1
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
        for first, last in itertools.pairwise([*firsts, len(places)]):
            listed = self.packs[numbers[first]]
            yield listed, listed.rows[places[first:last] - self.starts[numbers[first]]]

    @cached_property
    def ids(self) -> Ids:
        """Each genome's id, which it keeps when it is renamed or repacked."""
        return self._column("ids", np.uint64)

    @cached_property
    def reference_ids(self) -> Ids:
        """The id of each genome's reference, or 0 for a reference."""
        return self._column("reference_ids", np.uint64)

    @cached_property
    def lengths(self) -> Words:
        return self._column("lengths", np.int64)

    @cached_property
    def contigs(self) -> Words:
        return self._column("contigs", np.int64)

    @cached_property
    def sizes(self) -> Words:
        return self._column("sizes", np.int64)

    @cached_property
    def trees(self) -> NDArray[np.bool_]:
        """Whether each genome's tree is stored."""
        return self.of_kinds(lambda kind: kind.tree)

    @cached_property
    def sequence_sizes(self) -> NDArray[np.float64]:
        """About each target's bytes less its tree, going by a few targets of the largest pack."""
        runs = self.runs(np.flatnonzero(self.trees & (self.reference_ids != 0)))
        share = _USUAL_SEQUENCE_SHARE
        if packed := [run for run in runs if isinstance(run[0].pack, Pack)]:
            listed, rows = max(packed, key=lambda run: len(run[1]))
            sizes = listed.pack.component_sizes(rows[:: 1 + len(rows) // 64])
            share = sum(sizes.get(name, 0) for name in Kind().components) / sum(sizes.values())
        # A tree that is far larger than usual mostly has long runs of N, which take few bytes.
        has_tree = self.trees & (self.reference_ids != 0)
        usual = self.sizes[has_tree].sum() / max(self.lengths[has_tree].sum(), 1) * self.lengths
        return np.where(self.trees, share * np.minimum(self.sizes, 1.5 * usual), self.sizes)

    @cached_property
    def kinds(self) -> Words:
        return self._column("kinds", np.int64)

    def of_kinds(self, test: Callable[[Kind], object]) -> NDArray[np.bool_]:
        """Say of each genome whether its kind passes the test."""
        return np.isin(self.kinds, [n for n in KINDS if test(KINDS[n])])

    def places_of(self, ids: Ids) -> Words:
        """Return the place of each of these ids, or -1 for a genome that is not in the store."""
        if not len(self):
            return np.full(len(ids), -1)
        nearest = self.ids.searchsorted(ids, sorter=self._id_order)
        places = self._id_order[np.minimum(nearest, len(self) - 1)]
        return np.where(self.ids[places] == ids, places, -1)

    def places_in(self, index: ListedIndex) -> Words:
        """Like `places_of`, for the genomes of an index. The result must not be changed."""
        if index.item.location not in self._indexed:
            self._indexed[index.item.location] = self.places_of(index.ids)
        return self._indexed[index.item.location]

    def place_by_id(self, id: str) -> int | None:
        place = int(self.places_of(np.array([int(id, 16)], np.uint64))[0])
        return place if place >= 0 else None

    def metadata(self, store: Path) -> "StoredMetadata | None":
        """Open the metadata, or raise Flaw. Only this holds it, since few commands need it."""
        if self._metadata is None and self.manifest.metadata:
            from relst_store.storage.store.metadata import StoredMetadata

            self._metadata = StoredMetadata(store, *self.manifest.metadata)
        return self._metadata

    def hold(self) -> bool:
        """Make the packs and indexes outlive their files. Return whether none was missing."""
        packs = (each.pack for each in self.packs if isinstance(each.pack, Pack))
        results = [pack.group.hold(but=READ_AT_ONCE) for pack in packs]
        for index in self.indexes:
            try:
                results.append(index.group.hold())
            except Flaw:
                results.append(False)
        self.is_held = all(results)
        return self.is_held

    def restricted(self, places: Words, names: Sequence[str]) -> "Listing":
        """Return a listing of just these genomes, under these names."""
        wanted = dict(zip(places.tolist(), names, strict=True))
        packs = []
        for listed, span in self.spans():
            rows = zip(listed.rows.tolist(), range(span.start, span.stop), strict=True)
            kept = {row: wanted[place] for row, place in rows if place in wanted}
            removed = tuple(row for row in range(len(listed.pack.ids)) if row not in kept)
            item = listed.item._replace(removed=removed, renamed=kept)
            packs += [ListedPack(item, listed.pack)] * bool(kept)
        return Listing(self.manifest, packs, self.indexes)

    def find(self, entry: Entry) -> tuple[ListedPack, int] | None:
        """Return where the genome of an entry, which may be of an earlier listing, is now."""
        if listed := self._by_location.get(entry.location):
            ids = listed.pack.ids
            if entry.row < len(ids) and ids[entry.row] == int(entry.id, 16):
                return (listed, entry.row) if listed.holds(entry.row) else None
        if (place := self.place_by_id(entry.id)) is None:
            return None
        return next((each, int(rows[0])) for each, rows in self.runs(np.array([place])))

    def reference(self, id: int) -> Entry | None:
        """Return the reference that has this id."""
        if id not in self._references:
            holders = (each for each in self.packs if id in each.reference_rows)
            found = (self.entries(each, np.array([each.reference_rows[id]])) for each in holders)
            self._references[id] = next(found, [None])[0]
        return self._references[id]

    @cached_property
    def references(self) -> tuple[Entry, ...]:
        """The genomes that are stored whole, oldest first."""
        rows = ((each, list(each.reference_rows.values())) for each in self.packs)
        found = (self.entries(listed, np.array(some)) for listed, some in rows if some)
        return tuple(itertools.chain.from_iterable(found))

    @cached_property
    def _id_order(self) -> Words:
        return np.argsort(self.ids)

    @cached_property
    def _all(self) -> dict[str, Entry]:
        return {entry.name: entry for entry in self.at(np.arange(len(self)))}

    def _column(self, name: str, dtype: Any) -> NDArray[Any]:
        parts = [getattr(listed.pack, name)[listed.rows] for listed in self.packs]
        return np.concatenate([np.empty(0, dtype), *parts])

    def entries(self, listed: ListedPack, rows: Words) -> list[Entry]:
        """Return the entries of some rows of a pack."""
        pack, digests = listed.pack, listed.pack.digests[rows].tobytes().hex()
        reference_ids = pack.reference_ids[rows].tolist()
        references: dict[int, tuple[Any, Any]] = {0: (None, None)}
        for id in set(reference_ids) - {0}:
            reference = self.reference(id)
            references[id] = reference.name if reference else _MISSING, f"{id:016x}"
        columns = pack.ids, pack.contigs, pack.lengths, pack.sizes, pack.kinds
        values = (column[rows].tolist() for column in columns)
        return [
            Entry(
                name,
                f"{id:016x}",
                references[reference_id][0],
                digests[64 * number : 64 * number + 64],
                contigs,
                length,
                size,
                references[reference_id][1],
                kind,
                None if reference_id else pack.sketch(row),
                listed.item.location,
                row,
            )
            for number, (name, row, reference_id, id, contigs, length, size, kind) in enumerate(
                zip(listed.names(rows), rows.tolist(), reference_ids, *values, strict=True)
            )
        ]


NO_GENOMES = Listing(EMPTY, (), ())
