"""The ways to count or locate a batch of patterns in many genomes at once.

Each *road* takes a job, does what it can do more cheaply than the roads after it, and returns the
jobs that are left. What none of them takes is searched genome by genome. All give the same hits.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import StoredGenome
from relst_store.catalog.indexes import stored_indexes
from relst_store.catalog.tables import Table, index_tables, sequence_tables
from relst_store.errors import InputError
from relst_store.formats.batch import Queries
from relst_store.index.capabilities import Index
from relst_store.index.relative.index import GenomeIndex
from relst_store.index.runs.index import RunIndex
from relst_store.native import StructArray, Words
from relst_store.parallel.threads import ordered_map, slices
from relst_store.query.searches import Count, Locate
from relst_store.query.selection import Selection
from relst_store.search.alignment_index.matches import CohortSearch
from relst_store.search.alignment_index.occurrences import (
    occurrences,
    tally_occurrences,
    unserved_genomes,
    unserved_patterns,
)
from relst_store.search.exact.count import count_patterns
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.exact.scan import ReferenceHits, automaton_of, scan
from relst_store.search.exact.trees import find_in_each, locate_in_each
from relst_store.search.genomes.found import Found, Members
from relst_store.search.genomes.keys import HitKeys
from relst_store.search.genomes.tally import Tally
from relst_store.search.hits import joined, select, split
from relst_store.search.inexact.cost import index_beats_genomes
from relst_store.search.prefixes import prefixes_of
from relst_store.search.ranges import Ranges, exact_ranges, find_group, groups
from relst_store.search.strands import turns
from relst_store.sequence.stretches import GenomeText

# Costs, in the time that an index takes to locate one hit.
_TO_SEARCH = 200
"""One pattern in one genome."""
_TO_OPEN = 2000
_TO_OPEN_ALONE = 30_000
"""A genome in a loop over its pack, and by itself."""
_TO_LOCATE = 10
"""One hit in a genome's own tree."""
_TO_FOLLOW = 20
"""One node of an alignment index, to find which genomes match there."""
_TALLIED_PER_HIT = 16
_BASES_PER_SCANNED = 16

_LEAST_SHARE = 0.01
"""An inexact search of fewer of an index's genomes than this goes genome by genome."""
FEWEST_LOOPED = 8
_MOST_LOOPED_LETTERS = 1 << 13
"""A larger batch repays opening each genome, and searching it in lockstep."""
_LONGEST_LOOPED = 1 << 24
"""A longer genome is opened by itself, so that a few lookups read only a few pages."""
_RANGES_AT_ONCE = 1 << 17
_MOST_SCANNED_LETTERS = 1 << 20


class Job(NamedTuple):
    """Some queries to search in some genomes. Both are sorted numbers."""

    genomes: Words
    queries: Words


class Roads:
    """The roads for one batch, which put their hits in `sink`."""

    def __init__(
        self,
        selection: Selection,
        search: Count | Locate,
        queries: Queries,
        sink: Tally | HitKeys,
        threads: int,
    ) -> None:
        self._selection, self._listing = selection, selection.listing
        self._search, self._queries, self._sink, self._threads = search, queries, sink, threads

    def take(self, use_index: bool, is_local: bool) -> list[Job]:
        """Return what is left. Only an index is worth keeping work from a cluster."""
        jobs = [Job(np.arange(len(self._selection)), np.arange(len(self._queries)))]
        roads = [self._by_alignment_indexes, self._by_run_index] * use_index
        roads += [self._by_trees, self._by_scan] * (is_local and self._search.tolerance.is_exact)
        for road in roads:
            jobs = [left for job in jobs for left in road(job) if all(map(len, left))]
        return jobs

    def _by_alignment_indexes(self, job: Job) -> Iterator[Job]:
        catalog, left = self._selection.catalog, job.genomes
        for stored in stored_indexes(catalog, "alignment"):
            places = stored.places
            numbers = self._selection.numbers_of(places, left)
            if (numbers < 0).all():
                continue
            (index,) = stored.parts()
            numbers[unserved_genomes(index, self._search.tolerance)] = -1
            if len(own := np.sort(numbers[numbers >= 0])):
                left = np.setdiff1d(left, own, assume_unique=True)
                base = StoredGenome(catalog, *self._listing.at(places[:1])).index()
                ways = (False, True) if self._search.both or index.has_flips else (False,)
                search = CohortSearch(index, base, numbers >= 0, ways, self._search.tolerance)
                yield self._in_cohort(search, numbers, Job(own, job.queries))
        yield Job(left, job.queries)

    def _in_cohort(self, search: CohortSearch, numbers: Words, job: Job) -> Job:
        """Search for the patterns that the index serves, unless genome by genome is cheaper."""
        some, tolerance = self._queries.take(job.queries), search.tolerance
        places, both = self._selection.places[job.genomes], self._search.both
        needs_positions = tolerance.gaps or (not both and search.index.has_flips)
        tally = self._sink if isinstance(self._sink, Tally) and not needs_positions else None
        is_left = unserved_patterns(some.letters, some.offsets, tolerance)
        if tolerance.is_exact:
            nodes = count_patterns(
                search.index.graph, some.letters, some.offsets, True, self._threads
            )
            sizes = nodes * (_TO_FOLLOW + len(places) // (1 if tally is None else _TALLIED_PER_HIT))
            is_left |= self._too_frequent(sizes, 1, places)
        elif not self._is_worth_backtracking(search.index.graph, some, job):
            return job
        taken = Job(numbers, job.queries[~is_left])
        some = self._queries.take(taken.queries)
        if len(some) and tally is not None:
            tally_occurrences(
                search, some.letters, some.offsets, self._threads, tally, (taken.queries, numbers)
            )
        elif len(some):
            for found in occurrences(search, some.letters, some.offsets, self._threads):
                self._add(found, taken)
        return Job(job.genomes, job.queries[is_left])

    def _by_run_index(self, job: Job) -> Iterator[Job]:
        left = job.genomes
        for part, places in self._run_parts():
            numbers = self._selection.numbers_of(places, left)
            own = np.sort(numbers[numbers >= 0])
            if len(own):
                left = np.setdiff1d(left, own, assume_unique=True)
                members, some = Members.of(part.coordinates, numbers), Job(own, job.queries)
                is_exact = self._search.tolerance.is_exact
                yield (self._exactly if is_exact else self._inexactly)(part, members, some)
        yield Job(left, job.queries)

    def _run_parts(self) -> list[tuple[RunIndex, Words]]:
        """Return each part of the run-length index, with the places of its genomes."""
        for stored in stored_indexes(self._selection.catalog, "runs"):
            parts = stored.parts()
            ends = np.cumsum([part.genomes for part in parts])
            return list(zip(parts, np.split(stored.places, ends[:-1]), strict=True))
        return []

    def _exactly(self, index: Index, members: Members, job: Job) -> Job:
        """Locate the patterns, but for those so frequent that genome by genome is cheaper."""
        some, ways = self._queries.take(job.queries), turns(index, self._search.both)
        prefixes = prefixes_of(index, len(some) * len(ways))

        def find(group: slice) -> Ranges:
            starts = some.offsets[group.start : group.stop + 1]
            found = find_group(index, prefixes, some.letters, starts, ways)
            return exact_ranges(found, group.start, np.diff(starts), ways)

        ranges = joined(list(ordered_map(find, groups(some.offsets), self._threads)))
        places = self._selection.places[job.genomes]
        share = self._listing.lengths[places].sum() / index.length
        sizes = np.bincount(ranges.query, ranges.hi - ranges.lo, len(some))
        is_left = self._too_frequent(sizes, share, places)
        if isinstance(self._sink, HitKeys):
            self._sink.expect(int(sizes[~is_left].sum() * share))
        ranges = select(ranges, ~is_left[ranges.query])
        ranges = ranges._replace(query=job.queries[ranges.query])
        locate = functools.partial(members.locate, index, both=self._search.both)
        for found in ordered_map(locate, split(ranges), self._threads):
            self._sink.add(found)
        return Job(job.genomes, job.queries[is_left])

    def _too_frequent(self, sizes: Words, share: float, places: Words) -> NDArray[np.bool_]:
        needs_every_hit = isinstance(self._search, Locate) and self._search.max_hits is None
        savings = sizes * (1 - _TO_LOCATE * share * needs_every_hit) - _TO_SEARCH * len(places)
        scans = self._listing.lengths[places] // _BASES_PER_SCANNED
        opening = np.where(self._listing.trees[places], _TO_OPEN, scans).sum()
        return (savings > 0) & (savings.clip(0).sum() > opening)

    def _is_worth_backtracking(self, index: Index, some: Queries, job: Job) -> bool:
        places = self._selection.places[job.genomes]
        genomes = self._listing.lengths[places], self._listing.trees[places]
        return not getattr(self._search, "max_hits", None) and index_beats_genomes(
            some.letters, some.offsets, self._search.tolerance, index.variety, *genomes
        )

    def _inexactly(self, index: Index, members: Members, job: Job) -> Job:
        search, some = self._search, self._queries.take(job.queries)
        is_few = len(job.genomes) < _LEAST_SHARE * members.contigs.genomes[-1]
        if is_few or not self._is_worth_backtracking(index, some, job):
            return job
        try:
            batches = locate_patterns(
                index, some.letters, some.offsets, search.both, self._threads, search.tolerance
            )
        except InputError:  # it may be too costly only in so long a text
            return job
        for hits in batches:
            self._sink.add(members.found(hits._replace(query=job.queries[hits.query])))
        return Job(job.genomes, job.queries[:0])

    def _by_trees(self, job: Job) -> Iterator[Job]:
        places, some = self._selection.places[job.genomes], self._queries.take(job.queries)
        fits = self._listing.trees[places] & (self._listing.lengths[places] < _LONGEST_LOOPED)
        if fits.sum() < FEWEST_LOOPED or len(some.letters) > _MOST_LOOPED_LETTERS:
            yield job
            return
        numbers = job.genomes[fits]
        for table in index_tables(self._selection.catalog, self._listing, places[fits]):
            parts = list(slices(len(table.words), _RANGES_AT_ONCE // len(some)))

            def find(part: slice, table: Table = table) -> tuple[StructArray[GenomeIndex], Words]:
                indexes = StructArray(GenomeIndex, table.words[part], table.owners)
                return indexes, find_in_each(
                    indexes, part.stop - part.start, some.letters, some.offsets
                )

            for part, (indexes, rows) in zip(
                parts, ordered_map(find, parts, self._threads), strict=True
            ):
                sizes = (rows[1] - rows[0]).sum(axis=2)
                if isinstance(self._sink, Tally) and self._search.both:
                    self._sink.add_counts(job.queries, numbers[part], sizes)
                elif isinstance(
                    self._sink, Tally
                ) and sizes.sum() * _TO_LOCATE > _TO_OPEN_ALONE * len(sizes):
                    yield Job(numbers[part], job.queries)
                else:
                    for found in locate_in_each(indexes, rows, some.offsets):
                        self._add(found, Job(numbers[part], job.queries))
            numbers = numbers[len(table.words) :]
        yield Job(job.genomes[~fits], job.queries)

    def _by_scan(self, job: Job) -> Iterator[Job]:
        places = self._selection.places[job.genomes]
        fits = ~self._listing.trees[places]
        yield Job(job.genomes[~fits], job.queries)
        if fits.any():
            offsets = self._queries.take(job.queries).offsets
            for group in groups(offsets, _MOST_SCANNED_LETTERS):
                yield from self._scan(Job(job.genomes[fits], job.queries[group]))

    def _scan(self, job: Job) -> Iterator[Job]:
        catalog, some = self._selection.catalog, self._queries.take(job.queries)
        automaton = automaton_of(some.letters, some.offsets)
        references = self._listing.reference_ids[self._selection.places[job.genomes]]
        for reference in np.unique(references).tolist():
            numbers = job.genomes[references == reference]
            base = next(self._selection.genomes(numbers[:1]))[1].reference()
            known = ReferenceHits.of(base.index(), some.letters, some.offsets) if base else None
            if known is None:
                yield Job(numbers, job.queries)
                continue
            for table in sequence_tables(catalog, self._listing, self._selection.places[numbers]):
                texts = StructArray(GenomeText, table.words, table.owners)
                for found in scan(texts, len(table.words), automaton, known):
                    self._add(found, Job(numbers, job.queries))
                numbers = numbers[len(table.words) :]

    def _add(self, found: Found, job: Job) -> None:
        """Take hits on both strands, whose genomes and queries are counted within `job`."""
        found.genome[:], found.query[:] = job.genomes[found.genome], job.queries[found.query]
        self._sink.add(found if self._search.both else found.where(found.reverse == 0))
