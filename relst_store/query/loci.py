"""Finds the loci of patterns in a store's alignment indexes."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.alignment import build_for, families
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.indexes import StoredIndex, stored_indexes
from relst_store.catalog.selection import without_reads
from relst_store.construct.budget import Budget
from relst_store.errors import StoreError
from relst_store.formats.batch import Queries
from relst_store.formats.io.text import excerpt
from relst_store.index.alignment.carriers import members_of
from relst_store.native import Words
from relst_store.parallel.threads import slices
from relst_store.query.searches import Loci, columns_of
from relst_store.query.tables import Table
from relst_store.search.alignment_index.loci import find_loci
from relst_store.search.alignment_index.matches import CohortSearch
from relst_store.search.alignment_index.occurrences import unserved_patterns
from relst_store.sequence.contigs import Contigs
from relst_store.storage.entry import Entry, some_names

NO_CONTIG = "*"
_NAMES_AT_ONCE = 1 << 20


class _Cohort(NamedTuple):
    search: CohortSearch
    contigs: Contigs
    """The reference's, and then NO_CONTIG."""
    places: Words
    """Those of the index's genomes in the store."""


class LocusFinder:
    """The alignment indexes that hold some genomes. `warn` hears of what they cannot answer."""

    def __init__(
        self,
        catalog: Catalog,
        genomes: Iterable[str] | None,
        loci: Loci,
        threads: int,
        warn: Callable[[str], object],
    ) -> None:
        self._catalog, self._loci, self._threads, self._warn = catalog, loci, threads, warn
        self._mend = f"`relst index {shlex.quote(str(catalog.path))} --kind alignment`"
        self._listing = catalog.listing
        chosen = select_places(catalog, genomes)
        self._chosen = without_reads(self._listing, chosen, warn)
        indexes = {index.reference: index for index in stored_indexes(catalog, "alignment")}
        wanted = list(families(self._listing, self._chosen))
        bare = [reference.name for reference, _ in wanted if reference.id not in indexes]
        if len(bare) == len(wanted):
            whose = "" if genomes is None else " of these genomes"
            raise StoreError(f"{catalog.path} has no alignment index{whose}. Run {self._mend}.")
        if bare:
            warn(
                "references with no alignment index are left out, with their targets: "
                f"{some_names(bare)}. Run {self._mend}."
            )
        wanted = [family for family in wanted if family[0].id in indexes]
        self.references = [reference.name for reference, _ in wanted]
        self.explanation: list[str] = []
        self._cohorts = [self._open(*family, indexes[family[0].id]) for family in wanted]
        self._has_warned = False

    def _open(self, reference: Entry, places: Words, stored: StoredIndex) -> _Cohort:
        held = stored.places
        lacking = np.count_nonzero(~np.isin(places, held))
        # The graph has every variant that it was built with, and a mask cannot hide those.
        if lacking or (self._loci.recombinants and len(held) > len(places)):
            state = f"lacks {lacking:,} of these genomes" if lacking else "holds other genomes too"
            self._warn(
                f"the alignment index of {reference.name!r} {state}, so one is built in memory for "
                f"this search. After adding or removing genomes, run {self._mend}."
            )
            budget = Budget.for_a_query(self._threads)
            index = build_for(self._catalog, places, budget, self._warn)
            held = places
        else:
            (index,) = stored.parts()
        self.explanation.append(
            f"the alignment index of {reference.name!r} took {np.isin(held, self._chosen).sum():,} "
            f"of {len(self._chosen):,} genomes"
        )
        base, loci = StoredGenome(self._catalog, reference).index(), self._loci
        turns = (False, True) if loci.both else (False,)
        search = CohortSearch(
            index, base, np.isin(held, self._chosen), turns, loci.tolerance, loci.recombinants
        )
        names, lengths = [*base.contigs.names, NO_CONTIG], np.append(base.contigs.lengths, 0)
        contigs = Contigs.of(names, lengths, np.zeros(len(names), np.uint8), lengths[:0])
        return _Cohort(search, contigs, held)

    def tables(self, queries: Queries) -> Iterator[Table]:
        """Yield a batch's loci, reference by reference. Those are numbered as in `references`."""
        self._note_other_letters(queries)
        for number, cohort in enumerate(self._cohorts):
            names = self._names(cohort.places) if self._loci.carriers else None
            for loci in find_loci(cohort.search, queries.letters, queries.offsets, self._threads):
                columns: dict[str, Any] = dict(columns_of(loci))
                sets = columns.pop("carriers")
                columns["reference"] = np.full(len(sets), number)
                if names is None:
                    yield Table(columns, cohort.contigs)
                    continue
                for part in slices(len(sets), _NAMES_AT_ONCE // len(names) + 1):
                    some = {field: column[part] for field, column in columns.items()}
                    some["carriers"] = _carriers(sets[part], names)
                    yield Table(some, cohort.contigs)

    def _names(self, places: Words) -> NDArray[np.object_]:
        return np.array([*self._listing.names(), ""], object)[places]

    def _note_other_letters(self, queries: Queries) -> None:
        if self._loci.tolerance.is_exact and not self._has_warned:
            odd = unserved_patterns(queries.letters, queries.offsets, self._loci.tolerance)
            if odd.any():
                self._has_warned = True
                self._warn(
                    f"{excerpt(queries.name(int(odd.argmax())))} has no locus, as only A, C, G and "
                    "T are indexed. Use --iupac or --edits, or `locate` to find such letters."
                )


def _carriers(sets: Words, names: NDArray[np.object_]) -> NDArray[np.object_]:
    rows = (tuple(names[marks].tolist()) for marks in members_of(sets, len(names)))
    return np.fromiter(rows, object, len(sets))
