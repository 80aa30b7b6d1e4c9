"""Every copy of a gene or a read, with gaps."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import BASES, chance_length
from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate
from relst_store.query.seeded import SeededSearch, Work, located
from relst_store.query.tables import Columns
from relst_store.search.gapped.copies import Copies, Seeds, find_copies
from relst_store.search.hits import joined, select
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.seed_table import SeedTable, scan
from relst_store.search.inexact.tolerance import EXACT
from relst_store.search.ranges import groups
from relst_store.sequence.intervals import ramps

_SHORTEST_SEED = 11
_SEEDS_EXPECTED = 8
"""Seeds are spaced so that the worst copy that is wanted still holds about so many."""
_WIDEST_STRIDE = 32
_SEEDS_AT_ONCE = 1 << 17
_LETTERS_PER_SEED = 512
"""Reading so many letters of a genome costs about as much as finding a seed in its index."""
_SHORTEST_PIECE = 40
"""Shorter alignments of a long query come by chance."""
_IS_BASE = np.isin(np.arange(256), list(BASES))


@dataclass(frozen=True)
class Align(SeededSearch):
    min_identity: float
    min_coverage: float

    def works(self, queries: Queries, searcher: Searcher) -> Iterator[Work]:
        # The store's longest genome sets the length, so that the choice of genomes changes no row.
        longest = int(searcher.selection.listing.lengths.max(initial=0))
        lengths = np.diff(queries.offsets)
        sizes = np.minimum(max(chance_length(longest) + 2, _SHORTEST_SEED), lengths)
        least = np.maximum(
            np.ceil(lengths * self.min_coverage - 1e-6),
            np.minimum(np.ceil(0.8 * lengths), _SHORTEST_PIECE),
        ).astype(np.int64)
        unchanged = (least * self.min_identity**sizes).astype(np.int64)
        strides = (unchanged // _SEEDS_EXPECTED).clip(1, _WIDEST_STRIDE)
        counts = np.where(lengths, (lengths - sizes) // strides + 1, 0)
        locate = Locate(self.both)
        at_once = min(searcher.most_queries(locate), _SEEDS_AT_ONCE)
        for part in groups(np.append(0, counts.cumsum()), at_once):
            some = queries.part(part.start, part.stop)
            query = np.arange(len(some)).repeat(counts[part])
            offsets = ramps(counts[part]) * strides[part][query]
            kmers = _only_bases(some, _Kmers(query, offsets, sizes[part][query]))
            if len(kmers.query):
                patterns = Patterns.of(some.letters, some.offsets, EXACT)
                finish = functools.partial(_copies, patterns, self.min_identity, least[part])
                for number, genome, find in _seeds(searcher, locate, some, patterns, kmers):
                    yield Work(part.start, number, genome, functools.partial(finish, genome, find))


class _Kmers(NamedTuple):
    query: Words
    offset: Words
    length: Words


def _only_bases(queries: Queries, kmers: _Kmers) -> _Kmers:
    starts = queries.offsets[kmers.query] + kmers.offset
    others = np.flatnonzero(~_IS_BASE[queries.letters])
    ends = starts + kmers.length
    return select(kmers, others.searchsorted(starts) == others.searchsorted(ends))


def _seeds(
    searcher: Searcher, locate: Locate, queries: Queries, patterns: Patterns, kmers: _Kmers
) -> Iterator[tuple[int, StoredGenome, Callable[[], Seeds]]]:
    """Yield genomes, each with a call that gives the k-mers' hits. Both ways give the same."""
    selection, (query, offsets, sizes) = searcher.selection, kmers
    letters = selection.listing.lengths[selection.places].sum()
    if letters <= _LETTERS_PER_SEED * len(query) * len(selection) and sizes.min() == sizes.max():
        table = SeedTable.of(patterns, *kmers)
        for number, genome in selection.genomes(np.arange(len(selection))):
            yield number, genome, functools.partial(_scanned, table, kmers, locate.both, genome)
            searcher.advance(len(query))
        return
    spelled = queries.letters[ramps(sizes, queries.offsets[query] + offsets)]
    bounds = np.append(0, sizes.cumsum())
    seeds = Queries(spelled, bounds, spelled, bounds)
    for number, genome, hits in located(searcher, locate, seeds):
        columns = *select(kmers, hits["query"]), hits["contig"], hits["start"], hits["strand"]
        yield number, genome, functools.partial(Seeds, *columns)


def _scanned(table: SeedTable, kmers: _Kmers, both: bool, genome: StoredGenome) -> Seeds:
    sequence = genome.sequence()
    entries, positions = np.concatenate(list(scan(table, sequence.text, 1)), axis=1)
    contigs = sequence.contigs
    contig = np.arange(len(contigs)).repeat(np.diff(positions.searchsorted(contigs.starts)))
    starts, flipped = positions - contigs.starts[contig], contigs.flipped[contig]
    starts = np.where(flipped, contigs.lengths[contig] - table.size - starts, starts)
    seeds = Seeds(*select(kmers, entries >> 1), contig, starts, entries & 1 ^ flipped)
    return seeds if both else select(seeds, seeds.reverse == 0)


def _copies(
    queries: Patterns,
    identity: float,
    least_lengths: Words,
    genome: StoredGenome,
    find: Callable[[], Seeds],
) -> Iterator[Columns]:
    seeds = find()
    if not len(seeds.query):
        return
    parts, cigars = [], []
    for copies, text in find_copies(genome.sequence(), queries, seeds, identity, least_lengths):
        parts.append(copies)
        bounds = itertools.pairwise([0, *copies.cigar_end.tolist()])
        cigars += [text[start:end].decode() for start, end in bounds]
    found: Copies = joined(parts)
    columns = found._asdict() | {
        "strand": found.reverse,
        "edits": found.length - found.matches,
        "cigar": np.array(cigars, object),
    }
    order = np.lexsort((found.reverse, found.start, found.contig, found.query))
    yield {name: values[order] for name, values in columns.items()}
