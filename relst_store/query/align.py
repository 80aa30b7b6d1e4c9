"""Every copy of a gene or a read, with gaps."""

import collections
import functools
import heapq
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import chance_length
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import advise
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.methods.seed_scan import SeedScan
from relst_store.query.planner import scans_for_seeds
from relst_store.query.presence import Findings, Presence
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate, columns_of
from relst_store.query.seeded import Render, Result, SeededSearch, Work, located, no_rows
from relst_store.query.tables import Columns
from relst_store.search.gapped.copies import Copies, Seeds
from relst_store.search.gapped.genes import best_copies, find_genes, least_lengths, states_of
from relst_store.search.gapped.seeds import Kmers, sample_kmers
from relst_store.search.hits import joined, select
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.seed_table import SeedTable, places_in
from relst_store.search.inexact.tolerance import EXACT
from relst_store.search.ranges import groups
from relst_store.search.states import PARTIAL
from relst_store.sequence.intervals import ramps

_SHORTEST_SEED = 11
_SEEDS_EXPECTED = 8
"""Seeds are spaced so that the worst copy that is wanted still holds about so many."""
_WIDEST_STRIDE = 32
_SEEDS_AT_ONCE = 1 << 17


class _Seeded(NamedTuple):
    """One genome, and a call that finds there the seeds of the queries from number `first` on."""

    number: int
    genome: StoredGenome
    first: int
    patterns: Patterns
    find: Callable[[], Seeds]


@dataclass(frozen=True)
class Align(SeededSearch):
    min_identity: float
    min_coverage: float
    best: bool = False
    """Whether to keep only the best of the copies of all the queries that overlap."""

    def rendered(
        self,
        searcher: Searcher,
        batches: Iterable[Queries],
        render: Render[Result],
    ) -> Iterator[Result]:
        """Yield what `render` makes of each batch's rows, genome by genome."""
        if self.best and (batches := list(batches)):
            batches = [Queries.joined(batches)]
        works = (work for batch in batches for work in self._works(batch, False, searcher))
        has_pieces, is_unknown = np.zeros((2, len(searcher.selection)), bool)
        for item in self._stream(searcher, works, render):
            if isinstance(item, Findings):
                has_pieces[item.genome] = True
                is_unknown[item.genome] |= (item.states.state < PARTIAL).any()
            else:
                yield item
        if has_pieces.any():
            first, cut = searcher.selection.names[has_pieces.argmax()], is_unknown.sum()
            advise(
                f"in {has_pieces.sum():,} of {len(has_pieces):,} genomes, such as {first!r}, "
                "a query has no row but is there in pieces. "
                + f"In {cut:,} of them, a piece ends at Ns or at a contig's end. " * bool(cut)
                + "To see the pieces, lower --min-coverage; --report says who has what."
            )

    def reports(self, searcher: Searcher, batches: Iterable[Queries]) -> Iterator[Presence]:
        """Yield a report on some of the queries at a time."""
        genomes = len(searcher.selection)
        for batch in batches:
            for part in Presence.parts(len(batch), genomes):
                some = batch.part(part.start, part.stop)
                presence = Presence(list(map(some.name, range(len(some)))), genomes, 1, True)
                works = functools.partial(self._works, some, True)
                presence.details[..., 2] = 0  # no copies
                collections.deque(self._fill(presence, searcher, works, no_rows), 0)
                yield presence

    def _works(self, queries: Queries, is_report: bool, searcher: Searcher) -> Iterator[Work]:
        """Cut a batch into parts whose seeds are found at once, and go through the genomes."""
        # The store's longest genome sets the length, so that the choice of genomes changes no row.
        longest = int(searcher.selection.listing.lengths.max(initial=0))
        lengths = np.diff(queries.offsets)
        sizes = np.minimum(max(chance_length(longest) + 2, _SHORTEST_SEED), lengths)
        unchanged = least_lengths(lengths, self.min_coverage) * self.min_identity**sizes
        strides = (unchanged.astype(np.int64) // _SEEDS_EXPECTED).clip(1, _WIDEST_STRIDE)
        counts = np.where(lengths, (lengths - sizes) // strides + 1, 0)
        locate = Locate(self.both)

        def seeded(part: slice) -> Iterator[_Seeded]:
            some = queries.part(part.start, part.stop)
            patterns = Patterns.of(some.letters, some.offsets, EXACT)
            kmers = sample_kmers(patterns, sizes[part], strides[part], counts[part].sum())
            if len(kmers.query):
                for number, genome, find in _seeds(searcher, locate, some, patterns, kmers):
                    yield _Seeded(number, genome, part.start, patterns, find)

        at_once = min(searcher.most_queries(locate), _SEEDS_AT_ONCE)
        parts = map(seeded, groups(np.append(0, counts.cumsum()), at_once))
        shares: Iterable[list[_Seeded]] = ([each] for part in parts for each in part)
        if self.best:  # all the queries compete, so a genome's parts make one work
            number = operator.itemgetter(0)
            runs = itertools.groupby(heapq.merge(*parts, key=number), number)
            shares = (list(run) for _, run in runs)
        for share in shares:
            run = functools.partial(self._run, share, lengths, is_report)
            yield Work(queries, share[0].number, share[0].genome, run)

    def _run(
        self, share: list[_Seeded], lengths: Words, is_report: bool
    ) -> Iterator[Columns | Findings]:
        """Give one genome's rows and the findings that have none; or else all its findings."""
        sequence, found = share[0].genome.sequence(), []
        limits = self.min_identity, self.min_coverage, self.circular
        for *_, first, patterns, find in share:
            if len((seeds := find()).query):
                both = find_genes(sequence, patterns, seeds, *limits)
                found.append([each._replace(query=each.query + first) for each in both])
        if not found:
            return
        copies, pieces = found[0]
        if len(found) > 1:
            copies, pieces = (joined([each[kind] for each in found]) for kind in range(2))
        if self.best:
            copies, pieces = best_copies(copies, pieces, lengths, sequence.contigs, self.circular)
        if not is_report:
            yield _rows(copies)
            copies = select(copies, slice(0))
        if len(copies.query) or len(pieces.query):
            yield Findings.of(share[0].number, states_of(copies, pieces, lengths), sequence.contigs)


def _rows(copies: Copies) -> Columns:
    order = np.lexsort((copies.reverse, copies.start, copies.contig, copies.query))
    copies = select(copies, order)
    return {**columns_of(copies), "edits": copies.length - copies.matches}


def _seeds(
    searcher: Searcher, locate: Locate, queries: Queries, patterns: Patterns, kmers: Kmers
) -> Iterator[tuple[int, StoredGenome, Callable[[], Seeds]]]:
    """Yield genomes, each with a call that gives the k-mers' hits. Both ways give the same."""
    selection, (query, offsets, sizes) = searcher.selection, kmers
    if scans_for_seeds(selection, sizes):
        table = SeedTable.of(patterns, *kmers)
        searcher.report.note_method(SeedScan.name, np.arange(len(selection)), len(query))
        for number, genome in selection.genomes(np.arange(len(selection))):
            yield number, genome, functools.partial(_scanned, table, kmers, locate.both, genome)
            searcher.advance(len(query))
        return
    spelled = queries.letters[ramps(sizes, queries.offsets[query] + offsets)]
    bounds = np.append(0, sizes.cumsum())
    seeds = Queries(spelled, bounds, spelled, bounds)
    for number, genome, hits in located(searcher, locate, seeds):
        columns = *select(kmers, hits.query), hits.contig, hits.start, hits.reverse
        yield number, genome, functools.partial(Seeds, *columns)


def _scanned(table: SeedTable, kmers: Kmers, both: bool, genome: StoredGenome) -> Seeds:
    kmer, *places = places_in(table, genome.sequence())
    seeds = Seeds(*select(kmers, kmer), *places)
    return seeds if both else select(seeds, seeds.reverse == 0)
