"""Many genomes' structs as one table of words, made with no work in Python for each genome.

A row is what a kernel sees of one struct. The structs are put together by the same code as for one
genome, but from whole columns of a pack's table, so nothing here knows their fields.
"""

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relst_store.catalog.catalog import SEQUENCE_COMPONENTS, Catalog, StoredGenome
from relst_store.native import Struct, Words
from relst_store.parallel.threads import slices
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText
from relst_store.storage.damage import Flaw
from relst_store.storage.fields import assemble
from relst_store.storage.store.group import Spans
from relst_store.storage.store.listing import ListedPack, Listing
from relst_store.storage.store.pack import Pack

if TYPE_CHECKING:
    from relst_store.index.relative.index import GenomeIndex

MOST_ROWS = 8192
_MOST_OPENED_SINGLY = 64


class Table(NamedTuple):
    """The structs of some genomes. The memory that they point to lasts as long as `owners`."""

    places: Words
    words: Words
    """A row for each place, in the order of `Struct._words`."""
    owners: list[Any]


def index_tables(catalog: Catalog, listing: Listing, places: Words) -> Iterator[Table]:
    """Yield tables of `GenomeIndex` for the genomes at `places`, in order, checked.

    A genome whose tree is not stored has it built, and comes in a table of its own.
    """
    from relst_store.index.relative.index import GenomeIndex

    def put_together(fields: Any, base: "GenomeIndex | None") -> GenomeIndex:
        load = functools.partial(assemble, fields)
        sequence = Sequence.from_components(load, base.text.literals if base else None)
        return GenomeIndex.from_components(load, sequence, base)

    maker = _Maker(catalog, listing, GenomeIndex, None, put_together, StoredGenome.index)
    is_built = ~listing.trees[places]
    cuts = np.flatnonzero(is_built[1:] | is_built[:-1]) + 1
    for part in np.split(places, cuts):
        yield from maker.tables(part)


def sequence_tables(catalog: Catalog, listing: Listing, places: Words) -> Iterator[Table]:
    """Like `index_tables`, for `GenomeText`. No tree is read or built."""

    def put_together(fields: Any, base: GenomeText | None) -> GenomeText:
        load = functools.partial(assemble, fields)
        return GenomeText(*Sequence.from_components(load, base.text.literals if base else None))

    def open_one(genome: StoredGenome) -> GenomeText:
        return GenomeText(*genome.sequence())

    maker = _Maker(catalog, listing, GenomeText, SEQUENCE_COMPONENTS, put_together, open_one)
    return maker.tables(places)


class _Maker(NamedTuple):
    catalog: Catalog
    listing: Listing
    kind: type[Struct]
    components: tuple[str, ...] | None
    put_together: Callable[[Any, Any], Struct]
    open_one: Callable[[StoredGenome], Struct]

    def tables(self, places: Words) -> Iterator[Table]:
        done = 0
        for listed, rows in self.listing.runs(places):
            step = MOST_ROWS if isinstance(listed.pack, Pack) else _MOST_OPENED_SINGLY
            for part in slices(len(rows), step):
                owners: list[Any] = []
                words = self._words(listed, rows[part], owners)
                yield Table(places[done : done + len(words)], words, owners)
                done += len(words)

    def _words(self, listed: ListedPack, rows: Words, owners: list[Any]) -> Words:
        pack = listed.pack
        if isinstance(pack, Pack) and (self.components or pack.trees[rows].all()):
            try:
                return self._from_columns(pack, rows, owners)
            except (Flaw, OSError):
                pass  # One by one, a genome is followed to its new pack, or named in the error.
        genomes = (StoredGenome(self.catalog, each) for each in self.listing.entries(listed, rows))
        structs = [self.open_one(genome) for genome in genomes]
        owners += structs
        return np.array([struct._words for struct in structs], np.int64)

    def _from_columns(self, pack: Pack, rows: Words, owners: list[Any]) -> Words:
        words = np.empty((len(rows), self.kind.table_words), np.int64)
        for alike, fields in pack.group.field_columns(rows, self.catalog.mapper, self.components):
            owners += [field.owner for field in fields.values() if isinstance(field, Spans)]
            ids, base = pack.reference_ids[rows[alike]], None
            if ids.any():
                base = _struct_of(self.kind, iter(self._references(ids, owners).T))
            columns = np.empty((self.kind.table_words, len(alike)), np.int64)
            for place, column in enumerate(_columns_of(self.put_together(fields, base))):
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
