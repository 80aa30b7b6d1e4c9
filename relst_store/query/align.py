"""Every copy of a gene or a read, with gaps."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from relst_store.alphabet import BASES, chance_length, encode
from relst_store.catalog.catalog import StoredGenome
from relst_store.formats.batch import Queries
from relst_store.native import Words
from relst_store.query.searcher import Searcher
from relst_store.query.searches import Locate, columns_of
from relst_store.query.seeded import SeededSearch, Work, located
from relst_store.query.tables import Columns
from relst_store.search.gapped.copies import Copies, Seeds, find_copies
from relst_store.search.gapped.scan import SeedTable, scan
from relst_store.search.hits import joined
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.tolerance import EXACT
from relst_store.search.ranges import groups
from relst_store.sequence.intervals import ramps

_SHORTEST_SEED = 11
_SEEDS_EXPECTED = 8
"""Seeds are spaced so that the worst copy that is wanted still holds about so many."""
_WIDEST_STRIDE = 32
_SEEDS_AT_ONCE = 1 << 17
_LETTERS_PER_SEED = 256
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
            pieces = query, ramps(counts[part]) * strides[part][query], sizes[part][query]
            seeds, kept = _seeds(some, *pieces)
            if len(seeds):
                patterns = Patterns.of(some.letters, some.offsets, EXACT)
                on_query = [each[kept] for each in pieces]
                finish = functools.partial(
                    _copies, patterns, on_query, self.min_identity, least[part]
                )
                for number, genome, find in _hits(searcher, locate, seeds):
                    yield Work(part.start, number, genome, functools.partial(finish, genome, find))


def _hits(
    searcher: Searcher, locate: Locate, seeds: Queries
) -> Iterator[tuple[int, StoredGenome, Callable[[], Columns]]]:
    """Yield genomes, each with a call that gives the seeds' hits. Both ways give the same."""
    selection, sizes = searcher.selection, np.diff(seeds.offsets)
    letters = selection.listing.lengths[selection.places].sum()
    if letters > _LETTERS_PER_SEED * len(seeds) * len(selection) or sizes.min() < sizes.max():
        for number, genome, hits in located(searcher, locate, seeds):
            yield number, genome, functools.partial(dict, hits)
        return
    table = SeedTable.of(encode(seeds.letters).reshape(len(seeds), -1))
    for number, genome in selection.genomes(np.arange(len(selection))):
        yield number, genome, functools.partial(_scanned, table, locate.both, genome)
        searcher.advance(len(seeds))


def _scanned(table: SeedTable, both: bool, genome: StoredGenome) -> Columns:
    return columns_of(scan(table, genome.sequence(), both))


def _seeds(queries: Queries, query: Words, offsets: Words, sizes: Words) -> tuple[Queries, Words]:
    """Return those of some pieces that hold only bases, and their numbers."""
    starts = queries.offsets[query] + offsets
    others = np.flatnonzero(~_IS_BASE[queries.letters])
    kept = np.flatnonzero(others.searchsorted(starts) == others.searchsorted(starts + sizes))
    letters = queries.letters[starts[kept].repeat(sizes[kept]) + ramps(sizes[kept])]
    bounds = np.append(0, sizes[kept].cumsum())
    return Queries(letters, bounds, letters, bounds), kept


def _copies(
    queries: Patterns,
    pieces: list[Words],
    identity: float,
    least_lengths: Words,
    genome: StoredGenome,
    find: Callable[[], Columns],
) -> Iterator[Columns]:
    hits = find()
    if not len(hits["query"]):
        return
    on_query = (column[hits["query"]] for column in pieces)
    seeds = Seeds(*on_query, hits["contig"], hits["start"], hits["strand"])  # type: ignore[call-arg]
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
