"""Every occurrence of patterns in the genomes of an alignment index, for `count` and `locate`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES
from relst_store.index.alignment.carriers import set_of, sizes_of
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.index.alignment.variants import Offsets, as_added, position_in_text
from relst_store.native import Bytes, Words, kernel, popcount, trailing_zeros
from relst_store.parallel.threads import slices
from relst_store.search.alignment_index.matches import CohortSearch, LocusMatches, whole_groups
from relst_store.search.hits import ROWS_PER_CALL, merged_by_query, select
from relst_store.search.inexact.sites import site_of
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.keys import KeyLayout, Numbering, Tally, hits_from, put
from relst_store.sequence.coordinates import Coordinates

_ONE_CONTIG = Coordinates(np.array([0, 1 << 62]), np.zeros(1, np.uint8), np.zeros(1, np.int64))
_IS_NO_BASE = ~np.isin(np.arange(256), list(BASES))
_IS_NEVER_AN_ERROR = np.isin(np.arange(256), list(b"NX"))


def unserved_patterns(letters: Bytes, offsets: Words, tolerance: Tolerance) -> NDArray[np.bool_]:
    """Mark the patterns whose hits may hold a letter that is no base. The index has no such hit."""
    is_odd = _IS_NO_BASE if tolerance.is_exact else _IS_NEVER_AN_ERROR
    odd = offsets[0] + np.flatnonzero(is_odd.take(letters[offsets[0] : offsets[-1]]))
    patterns = np.zeros(len(offsets) - 1, bool)
    patterns[offsets.searchsorted(odd, "right") - 1] = True
    return patterns


def unserved_genomes(index: AlignmentIndex, tolerance: Tolerance) -> NDArray[np.bool_]:
    """Mark the genomes in which any pattern's hits may hold such a letter."""
    return index.has_codes.astype(bool) & (not tolerance.is_exact)


def occurrences(
    search: CohortSearch, letters: Bytes, offsets: Words, threads: int, numbering: Numbering
) -> Iterator[Words]:
    """Yield the keys of the hits, in query order."""
    index = search.index

    def listed(matches: LocusMatches) -> Words:
        keys = np.empty(matches.size.sum(), np.int64)
        where = matches.query, matches.turned, matches.place, matches.length, matches.errors
        return keys[: _list(index.offsets, numbering, *where, matches.genomes.ravel(), keys)]

    def each(matches: LocusMatches) -> Iterator[Words]:
        for part in whole_groups(np.arange(len(matches.size)), matches.size, ROWS_PER_CALL):
            yield listed(select(matches, part))

    def each_site(matches: LocusMatches) -> Iterator[Words]:
        """Sites are chosen among all of a query's stretches in a genome."""
        for part in whole_groups(matches.query, matches.size, ROWS_PER_CALL):
            some = select(matches, part)
            step = max(index.genomes * ROWS_PER_CALL // int(some.size.sum()), 1)
            for genomes in slices(index.genomes, step):
                yield _best_sites(numbering.bits, listed(_among(some, genomes, index.genomes)))

    return search.run(letters, offsets, each_site if search.tolerance.gaps else each, threads)


def _among(matches: LocusMatches, part: slice, genomes: int) -> LocusMatches:
    chosen = np.zeros(genomes, bool)
    chosen[part] = True
    sets = matches.genomes & set_of(chosen)
    return matches._replace(size=sizes_of(sets), genomes=sets)


def _best_sites(layout: KeyLayout, keys: Words) -> Words:
    """The keys are read as hits in one contig, each genome and query being a query of its own."""
    keys.sort()
    within = keys & (1 << layout.genome_shift) - 1
    hits = hits_from(layout, within, _ONE_CONTIG, np.arange(2))
    sites = site_of(hits._replace(query=keys >> layout.query_shift), layout.lengths[hits.query])
    return keys[sites == np.arange(len(keys))]


def count_occurrences(
    parts: list[CohortSearch], letters: Bytes, offsets: Words, threads: int, by_genome: bool
) -> Tally:
    """Count the `occurrences` of a search with no gaps, and find none of their positions."""
    index = parts[0].index
    tally = Tally.of(len(offsets) - 1, index.genomes, by_genome)
    holders, query = np.empty(index.variants.carriers.set_words, np.int64), -1
    streams = [part.run(letters, offsets, lambda each: [each], threads) for part in parts]
    merged = (select(each, each.query.argsort()) for each in merged_by_query(streams))
    for matches in streams[0] if len(parts) == 1 else merged:
        query = _tally(tally, matches.query, matches.genomes.ravel(), query, holders)
    return tally


@kernel
def _list(
    offsets: Offsets,
    numbering: Numbering,
    queries: Words,
    turns: Words,
    places: Words,
    lengths: Words,
    errors: Words,
    sets: Words,
    keys: Words,
) -> int:
    words, count = len(sets) // len(places), 0
    for match in range(len(places)):
        query, length, wrong = queries[match], lengths[match], errors[match]
        for word in range(words):
            members = sets[match * words + word]
            while members:
                genome, members = 64 * word + trailing_zeros(members), members & members - 1
                position = position_in_text(offsets, genome, places[match])
                offset, flipped = as_added(offsets, genome, position, length)
                reverse = turns[match] ^ flipped
                count = put(numbering, keys, count, genome, query, offset, reverse, length, wrong)
    return count


@kernel
def _tally(tally: Tally, queries: Words, sets: Words, query: int, holders: Words) -> int:
    """`holders` is the set of the genomes that hold the latest query, which is returned."""
    for match in range(len(queries)):
        is_same, query = queries[match] == query, queries[match]
        for word in range(len(holders)):
            members, known = sets[match * len(holders) + word], holders[word] * is_same
            if len(tally.cells) == 0:
                tally.totals[query] += popcount(members)
                tally.holders[query] += popcount(members & ~known)
                holders[word] = known | members
            while members and len(tally.cells):
                genome, members = 64 * word + trailing_zeros(members), members & members - 1
                tally.cells[query * tally.genomes + genome] += 1
    return query
