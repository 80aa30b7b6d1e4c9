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
from relst_store.search.alignment_index.matches import CohortSearch, Matches, whole_groups
from relst_store.search.genomes.found import Found
from relst_store.search.genomes.tally import Tally
from relst_store.search.hits import ROWS_PER_CALL, Hits, select
from relst_store.search.inexact.sites import best_sites
from relst_store.search.inexact.tolerance import Tolerance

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
    search: CohortSearch, letters: Bytes, offsets: Words, threads: int
) -> Iterator[Found]:
    """Yield the hits in query order, with genomes numbered as in the index."""
    index, lengths = search.index, np.diff(offsets)

    def listed(matches: Matches) -> Found:
        columns = np.empty((len(Found.layout), matches.size.sum()), np.int64)
        found = Found(*columns[:-2], *columns[-2:, : 0 if search.tolerance.is_exact else None])
        where = matches.query, matches.turned, matches.place, matches.length, matches.errors
        _list(index.offsets, *where, matches.genomes.ravel(), found)
        return found

    def each(matches: Matches) -> Iterator[Found]:
        for part in whole_groups(np.arange(len(matches.size)), matches.size, ROWS_PER_CALL):
            yield listed(select(matches, part))

    def each_site(matches: Matches) -> Iterator[Found]:
        """Sites are chosen among all of a query's stretches in a genome."""
        for part in whole_groups(matches.query, matches.size, ROWS_PER_CALL):
            some = select(matches, part)
            step = max(index.genomes * ROWS_PER_CALL // int(some.size.sum()), 1)
            for genomes in slices(index.genomes, step):
                yield _best_sites(listed(_among(some, genomes, index.genomes)), lengths)

    return search.run(letters, offsets, each_site if search.tolerance.gaps else each, threads)


def _among(matches: Matches, part: slice, genomes: int) -> Matches:
    chosen = np.zeros(genomes, bool)
    chosen[part] = True
    sets = matches.genomes & set_of(chosen)
    return matches._replace(size=sizes_of(sets), genomes=sets)


def _best_sites(found: Found, lengths: Words) -> Found:
    ends = found.place + found.length
    hits = Hits(
        found.query, found.genome, found.place, ends, found.reverse, found.mismatches, found.genome
    )
    hits = select(hits, np.lexsort((hits.start, hits.genome, hits.query)))
    query, genome, start, end, reverse, edits, _ = best_sites(hits, lengths[hits.query])
    return Found(query, genome, start, reverse, end - start, edits)


def tally_occurrences(
    search: CohortSearch,
    letters: Bytes,
    offsets: Words,
    threads: int,
    tally: Tally,
    numbers: tuple[Words, Words],
) -> None:
    """Count the `occurrences` of a search with no gaps, and find none of their positions.

    `numbers` are those of the patterns, and of the index's genomes, in the tally.
    """
    holders, query = np.empty(search.index.variants.carriers.set_words, np.int64), -1
    for matches in search.run(letters, offsets, lambda each: [each], threads):
        queries, sets = numbers[0][matches.query], matches.genomes.ravel()
        query = _tally(tally, queries, sets, numbers[1], query, holders)


@kernel
def _list(
    offsets: Offsets,
    queries: Words,
    turns: Words,
    places: Words,
    lengths: Words,
    errors: Words,
    sets: Words,
    out: Found,
) -> None:
    words, hit = len(sets) // len(places), 0
    for match in range(len(places)):
        for word in range(words):
            members = sets[match * words + word]
            while members:
                genome, members = 64 * word + trailing_zeros(members), members & members - 1
                position = position_in_text(offsets, genome, places[match])
                out.place[hit], flipped = as_added(offsets, genome, position, lengths[match])
                out.query[hit], out.genome[hit] = queries[match], genome
                out.reverse[hit] = turns[match] ^ flipped
                if len(out.length):
                    out.length[hit], out.mismatches[hit] = lengths[match], errors[match]
                hit += 1


@kernel
def _tally(
    tally: Tally, queries: Words, sets: Words, numbers: Words, query: int, holders: Words
) -> int:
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
                tally.cells[query * tally.genomes + numbers[genome]] += 1
    return query
