"""Many genomes' structs as one table of words, made with no work in Python for each genome.

A row is what a kernel sees of one struct. The structs are put together by the same code as for one
genome, but from whole columns of a pack's table, so nothing here knows their fields.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relst_store.catalog.catalog import OPEN, Catalog, StoredGenome, index_of, sequence_of
from relst_store.errors import StoreError
from relst_store.kinds import KINDS, Kind
from relst_store.native import Struct, StructArray, Words
from relst_store.parallel.threads import slices
from relst_store.sequence.stretches import GenomeText
from relst_store.storage.damage import Flaw
from relst_store.storage.store.group import Spans
from relst_store.storage.store.listing import ListedPack, Listing
from relst_store.storage.store.pack import Ids, Pack, Stored

MOST_ROWS = 8192
_MOST_OPENED_SINGLY = 64


class Structs(NamedTuple):
    """The structs of some genomes. The memory that they point to lasts as long as `owners`."""

    places: Words
    words: Words
    """A row for each place, in the order of `Struct._words`."""
    owners: list[Any]


def index_tables(catalog: Catalog, listing: Listing, places: Words) -> Iterator[Structs]:
    """Yield tables of `GenomeIndex` for the genomes at `places`, in order, checked.

    A genome whose tree is not stored has it built, and comes in a table of its own.
    """
    from relst_store.index.relative.index import GenomeIndex

    maker = _Maker(catalog, listing, GenomeIndex, True)
    is_built = ~listing.trees[places]
    cuts = np.flatnonzero(is_built[1:] | is_built[:-1]) + 1
    for part in np.split(places, cuts):
        yield from maker.tables(part)


def sequence_tables(catalog: Catalog, listing: Listing, places: Words) -> Iterator[Structs]:
    """Like `index_tables`, for `GenomeText`. No tree is read or built."""
    return _Maker(catalog, listing, GenomeText, False).tables(places)


def texts_of(catalog: Catalog, ids: Ids) -> StructArray[GenomeText]:
    """Find some genomes by their ids, as a worker has to."""
    if (places := catalog.listing.places_of(ids)).min() < 0:
        raise StoreError(f"A genome was removed from {catalog.path} meanwhile. Try again.")
    tables = list(sequence_tables(catalog, catalog.listing, places))
    return StructArray(GenomeText, np.vstack([table.words for table in tables]), tables)


class _Maker(NamedTuple):
    catalog: Catalog
    listing: Listing
    kind: type[Struct]
    tree: bool

    def tables(self, places: Words) -> Iterator[Structs]:
        done = 0
        for listed, rows in self.listing.runs(places):
            step = MOST_ROWS if isinstance(listed.pack, Pack) else _MOST_OPENED_SINGLY
            for part in slices(len(rows), step):
                owners: list[Any] = []
                words = self._words(listed, rows[part], owners)
                yield Structs(places[done : done + len(words)], words, owners)
                done += len(words)

    def _words(self, listed: ListedPack, rows: Words, owners: list[Any]) -> Words:
        pack = listed.pack
        kinds = [KINDS[each] for each in np.unique(pack.kinds[rows])]
        is_in_place = all(each.is_in_place and (each.tree or not self.tree) for each in kinds)
        if isinstance(pack, Pack) and is_in_place:
            try:
                key = (
                    f"{self.catalog.token}{listed.item.location} {self.tree} {hash(rows.tobytes())}"
                )
                if (kept := OPEN.get(key)) is None:
                    words = self._from_columns(pack, rows, own := list[Any]())
                    kept = OPEN.keep(key, (words, own), words.nbytes)
                owners += kept[1]
                return kept[0]
            except (Flaw, OSError):
                pass  # One by one, a genome is followed to its new pack, or named in the error.
        genomes = (StoredGenome(self.catalog, each) for each in self.listing.entries(listed, rows))
        structs = [each.index() if self.tree else GenomeText(*each.sequence()) for each in genomes]
        owners += structs
        return np.array([struct._words for struct in structs], np.int64)

    def _from_columns(self, pack: Pack, rows: Words, owners: list[Any]) -> Words:
        words = np.empty((len(rows), self.kind.table_words), np.int64)
        components = None if self.tree else Kind().components
        for alike, fields in pack.group.field_columns(rows, self.catalog.mapper, components):
            stored = Stored(2, KINDS[pack.kinds[rows[alike[0]]]], fields)
            owners += [field.owner for field in fields.values() if isinstance(field, Spans)]
            ids, base = pack.reference_ids[rows[alike]], None
            if ids.any():
                base = _struct_of(self.kind, iter(self._references(ids, owners).T))
            columns = np.empty((self.kind.table_words, len(alike)), np.int64)
            sequence = sequence_of(stored, base and base.text.literals)
            whole = index_of(stored, sequence, base) if self.tree else GenomeText(*sequence)
            for place, column in enumerate(_columns_of(whole)):
                columns[place] = column
            words[alike] = columns.T
        return words

    def _references(self, ids: Any, owners: list[Any]) -> Words:
        """Return the words of the references with these ids."""
        distinct, numbers = np.unique(ids, return_inverse=True)
        places = self.listing.places_of(distinct)
        if places.min() < 0:
            raise Flaw("a reference is missing")
        order = np.argsort(places)
        found = [self._words(*run, owners) for run in self.listing.runs(places[order])]
        return np.vstack(found)[np.argsort(order)[numbers]]


def _columns_of(struct: Struct) -> Iterator[Any]:
    """Yield each word of a struct whose fields are columns, or values that all rows share."""
    for name in struct.layout:
        value = getattr(struct, name)
        if isinstance(value, Struct):
            yield from _columns_of(value)
        elif struct.layout[name] is int:
            yield value
        else:
            yield from value[:2] if isinstance(value, Spans) else (value.ctypes.data, len(value))


def _struct_of(kind: Any, columns: Iterator[Words]) -> Any:
    """Undo `_columns_of`."""
    if kind is int:
        return next(columns)
    if hasattr(kind, "layout"):
        return kind(*(_struct_of(part, columns) for part in kind.layout.values()))
    return Spans(next(columns), next(columns), None)
