"""Some genomes in the coordinates of one. Each result is made when it is first needed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from relst_store.catalog.catalog import OPEN
from relst_store.compare import stored
from relst_store.compare.genotypes import Tally
from relst_store.compare.sites import Sites
from relst_store.compare.table import VariantTable, joined
from relst_store.construct.budget import Budget
from relst_store.formats.io.streams import FilePath
from relst_store.formats.loci import Interval, read_mask
from relst_store.formats.regions import Region
from relst_store.native import Struct, Words
from relst_store.parallel.cluster import open_pool
from relst_store.parallel.forks import cached_property
from relst_store.query.frames import Frame, Named
from relst_store.query.selection import Selection
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import Letters
from relst_store.storage.fields import bytes_of, flatten

Warn = Callable[[str], None]
Made = TypeVar("Made", bound=Struct)


class Compared:
    """Positions are those of the reference's text, with no contig flipped."""

    def __init__(
        self,
        selection: Selection,
        reference: str | None,
        masks: Iterable[FilePath],
        budget: Budget,
        scheduler: Any,
        warn: Warn,
    ) -> None:
        self.selection, self.budget, self.warn = selection, budget, warn
        self._scheduler = scheduler
        self.base = stored.base_of(selection.catalog, selection.places, reference)
        self.contigs = self.base.contigs()
        self.lengths = self.contigs.lengths_by_name
        self._masked = [each for path in masks for each in read_mask(path, self.lengths, warn)]

    @cached_property
    def letters(self) -> Letters:
        return stored.letters_of(self.base)

    @cached_property
    def mask(self) -> Intervals:
        """What was masked, and where the reference has no base, as between its contigs."""
        parts = zip(self.letters.runs, self.stretches(self._masked), strict=True)
        return Intervals.union(*map(np.concatenate, parts))

    @cached_property
    def unmasked(self) -> Intervals:
        gaps = self.mask.gaps(self.letters.length)
        return gaps.where(gaps.lengths > 0)

    @cached_property
    def everything(self) -> Intervals:
        return self.stretches(Region(name, 0, length) for name, length in self.lengths.items())

    def stretches(self, regions: Iterable[Region | Interval]) -> Intervals:
        """Return what some checked regions cover."""
        rows = [(self.contigs.numbers[each.contig], each.start, each.end) for each in regions]
        contigs, starts, ends = np.array(rows, np.int64).reshape(-1, 3).T
        origins = self.contigs.starts[contigs]
        return Intervals.union(origins + starts, origins + ends)

    def placed(self, starts: Words, ends: Words) -> Frame:
        """Return the columns `contig`, `start` and `end`."""
        contigs = self.contigs.starts.searchsorted(starts, "right") - 1
        origins = self.contigs.starts[contigs]
        named = Named(contigs, self.contigs.names)
        return {"contig": named, "start": starts - origins, "end": ends - origins}

    def tables(self, places: Words | None = None) -> Iterator[VariantTable]:
        """Yield the chosen genomes, or any others, some at a time."""
        if places is None and ("table" in vars(self) or self._index):
            yield self.table
            return
        places = self.selection.places if places is None else places
        with open_pool(self.budget.threads, self._scheduler) as pool:
            yield from stored.tables(self.base, places, self.budget, pool)

    @cached_property
    def _index(self) -> stored.VariantIndex | None:
        return stored.exact_index(self.base, self.selection.places)

    @cached_property
    def table(self) -> VariantTable:
        return self._index.table if self._index else self._made(VariantTable, self._joined)

    @cached_property
    def tally(self) -> Tally:
        return self._index.tally if self._index else self._made(Tally, lambda: Tally.of(self.table))

    @cached_property
    def sites(self) -> Sites:
        return self._index.sites if self._index else self._made(Sites, self._listed_sites)

    def _joined(self) -> VariantTable:
        return joined(self.tables(), self.budget)

    def _listed_sites(self) -> Sites:
        return Sites.of(self.table, self.tally, self.letters, self.budget)

    def _made(self, kind: type[Made], make: Callable[[], Made]) -> Made:
        """An index that has been updated is in parts. A process puts those together only once."""
        if not stored.indexes_of(self.base):
            return make()
        catalog, ids = self.selection.catalog, self.selection.listing.ids[self.selection.places]
        key = f"{catalog.token}{self.base.entry.id}{kind.__name__} {hash(ids.tobytes())}"
        if (made := OPEN.get(key)) is None:
            made = make()
            made = OPEN.keep(key, made, bytes_of(flatten({"": made})))
        return made
