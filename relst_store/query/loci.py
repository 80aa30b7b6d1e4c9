"""Finds the loci of patterns in a store's alignment indexes."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.alignment import build_for, families
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.indexes import StoredIndex, by_reference
from relst_store.catalog.selection import without_reads
from relst_store.construct.budget import Budget
from relst_store.errors import StoreError
from relst_store.formats.batch import Queries
from relst_store.formats.io.text import excerpt
from relst_store.index.alignment.carriers import members_of
from relst_store.index.alignment.index import AlignmentIndex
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
    searches: list[tuple[CohortSearch, int]]
    """One for each part of the reference's indexes, as `find_loci` takes them."""
    contigs: Contigs
    """The reference's, and then NO_CONTIG."""
    places: Words
    """That of the genome of each bit of a set of carriers, or -1."""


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
        self._command = f"relst index {shlex.quote(str(catalog.path))} --kind alignment"
        self._listing = catalog.listing
        chosen = select_places(catalog, genomes)
        self._chosen = without_reads(self._listing, chosen, warn)
        indexes = by_reference(catalog, "alignment")
        wanted = list(families(self._listing, self._chosen))
        stored = [index for own in indexes.values() for index in own]
        # A reference that came after the indexes would have one now, unless theirs were named.
        is_general = any(index.is_of_each_reference for index in stored)
        newest = max(index.places.max() for index in stored) if is_general else len(self._listing)
        bare = [each for each, own in wanted if each.id not in indexes and own[0] <= newest]
        if len(bare) == len(wanted):
            whose = "" if genomes is None else " of these genomes"
            raise StoreError(
                f"{catalog.path} has no alignment index{whose}. Run `{self._command}`."
            )
        if bare:
            warn(
                "references with no alignment index are left out, with their targets: "
                f"{some_names([each.name for each in bare])}. Run `{self._command}`."
            )
        wanted = [family for family in wanted if family[0] not in bare]
        self.references = [reference.name for reference, _ in wanted]
        self.explanation: list[str] = []
        self._cohorts = [self._open(*family, indexes.get(family[0].id, [])) for family in wanted]
        self._has_warned = False

    def _open(self, reference: Entry, places: Words, stored: list[StoredIndex]) -> _Cohort:
        base, loci = StoredGenome(self._catalog, reference).index(), self._loci
        turns = (False, True) if loci.both else (False,)
        is_left = np.zeros(len(self._listing) + 1, np.bool_)
        is_left[self._chosen] = True
        searches, bits = [], list[Any]()
        for parts, held in self._indexes(reference, places, stored):
            wanted, is_left[held] = is_left[held], False  # each holds the reference
            options = wanted, turns, loci.tolerance, loci.recombinants
            first = sum(map(len, bits)) // 64
            searches += [(CohortSearch(part, base, *options), first) for part in parts]
            bits += [held, np.full(-len(held) % 64, -1)]
        self.explanation.append(
            f"the alignment index of {reference.name!r} took "
            f"{np.isin(places, self._chosen).sum():,} of {len(self._chosen):,} genomes"
        )
        names, lengths = [*base.contigs.names, NO_CONTIG], np.append(base.contigs.lengths, 0)
        contigs = Contigs.of(names, lengths, np.zeros(len(names), np.uint8), lengths[:0])
        return _Cohort(searches, contigs, np.concatenate(bits))

    def _indexes(
        self, reference: Entry, places: Words, stored: list[StoredIndex]
    ) -> list[tuple[list[AlignmentIndex], Words]]:
        """Return indexes, with their genomes, that hold a family. What is missing is built."""
        held = np.concatenate([places[:0], *(index.places for index in stored)])
        lacking, mend = places[~np.isin(places, held)], " --update"
        state = f"lacks {len(lacking):,} of these genomes" if stored else "has not been built"
        # A graph has every variant that it was built with, and a mask cannot hide those.
        if self._loci.recombinants and stored:
            if not len(lacking) and len(held) == len(places) and len(stored[0].parts()) == 1:
                return [(stored[0].parts(), held)]
            is_split = len(stored) > 1 or len(stored[0].parts()) > 1
            other = "is in several parts" if is_split else "holds other genomes too"
            lacking, stored, state, mend = places, [], state if len(lacking) else other, ""
        indexes = [(index.parts(), index.places) for index in stored]
        if len(lacking):
            self._warn(
                f"the alignment index of {reference.name!r} {state}, so one is built in memory for "
                f"this search. `{self._command}{mend}` would spare that."
            )
            lacking = np.append(places[0], lacking[lacking != places[0]])
            budget = Budget.for_a_query(self._threads)
            parts = build_for(
                self._catalog, lacking, budget, self._warn, not self._loci.recombinants
            )
            indexes.append((list(parts), lacking))
        return indexes

    def tables(self, queries: Queries) -> Iterator[Table]:
        """Yield a batch's loci, reference by reference. Those are numbered as in `references`."""
        self._note_other_letters(queries)
        for number, cohort in enumerate(self._cohorts):
            names = self._names(cohort.places) if self._loci.carriers else None
            for loci in find_loci(cohort.searches, queries.letters, queries.offsets, self._threads):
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
