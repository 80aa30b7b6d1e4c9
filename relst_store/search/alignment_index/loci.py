"""The places in the reference where a cohort's genomes hold a pattern."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relst_store.native import Bytes, Words, kernel, popcount
from relst_store.search.alignment_index.matches import CohortSearch, LocusMatches
from relst_store.search.hits import Hits, merged_by_query, select
from relst_store.search.inexact.sites import site_of


class Loci(NamedTuple):
    """Sorted by query and place."""

    query: Words
    contig: Words
    """One past the reference's last if the hit is in a contig that has no counterpart there."""
    start: Words
    end: Words
    reverse: Words
    edits: Words
    """The fewest that any of the genomes needs."""
    genomes: Words
    carriers: Words
    """Their set, in a row."""


def find_loci(
    parts: Sequence[tuple[CohortSearch, int]], letters: Bytes, offsets: Words, threads: int
) -> Iterator[Loci]:
    """Search indexes of one reference. Each comes with its first word in a set of carriers."""
    search = parts[0][0]
    bounds, lengths = search.base.contigs.starts, np.diff(offsets)

    def by_locus(matches: LocusMatches) -> Iterator[Loci]:
        if not len(matches.query):
            return
        contig = bounds.searchsorted(matches.locus, "right") - 1
        room = np.append(np.diff(bounds) - 1, 0)[contig]
        start = matches.locus - bounds[contig]
        end = start + matches.length
        # A recombinant never takes the place of a genome's own match.
        rank = matches.errors + (search.tolerance.errors + 1) * (matches.size == 0)
        hits = Hits(matches.query, contig, start, end, matches.turned, rank, contig)
        sites = (
            site_of(hits, lengths[hits.query]) if search.tolerance.gaps else _best_at_start(hits)
        )
        loci = Loci(*hits[:3], np.minimum(end, room), hits.reverse, *matches[-3:])
        yield _merged(loci, sites)

    if len(parts) == 1:
        return search.run(letters, offsets, by_locus, threads)
    words = max(first + part.index.variants.carriers.set_words for part, first in parts)

    def widened(first: int, matches: LocusMatches) -> Iterator[LocusMatches]:
        sets = np.zeros((len(matches.query), words), np.int64)
        sets[:, first : first + matches.genomes.shape[1]] = matches.genomes
        yield matches._replace(genomes=sets)

    streams = [
        part.run(letters, offsets, functools.partial(widened, first), threads)
        for part, first in parts
    ]
    return (
        loci
        for each in merged_by_query(streams)
        for loci in by_locus(select(each, np.lexsort((each.turned, each.locus, each.query))))
    )


def _best_at_start(hits: Hits) -> Words:
    """Return, for each hit, the first with the fewest errors of those at its start and strand."""
    is_new = (np.diff(hits.query) != 0) | (np.diff(hits.start) != 0) | (np.diff(hits.contig) != 0)
    keys = np.append(0, is_new.cumsum()) * 2 + hits.reverse
    order = (keys * (hits.mismatches.max() + 1) + hits.mismatches).argsort(kind="stable")
    is_best = np.diff(keys[order], prepend=-1) != 0
    best = np.empty_like(order)
    best[order] = order[is_best][is_best.cumsum() - 1]
    return best


def _merged(loci: Loci, sites: Words) -> Loci:
    """Keep the rows that stand for sites, and give each the genomes of all its site's rows."""
    is_kept = sites == np.arange(len(sites))
    if is_kept.all():
        return loci
    loci = loci._replace(carriers=np.ascontiguousarray(loci.carriers))
    _unite(sites, loci.carriers.ravel(), loci.genomes)
    return select(loci, is_kept)


@kernel
def _unite(sites: Words, sets: Words, sizes: Words) -> None:
    words = len(sets) // len(sites)
    for row in range(len(sites)):
        own, kept, added = sets[row * words :], sets[sites[row] * words :], 0
        for word in range(words if sites[row] != row else 0):
            added += popcount(own[word] & ~kept[word])
            kept[word] |= own[word]
        sizes[sites[row]] += added
