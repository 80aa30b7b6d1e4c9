"""What one genome has of some genes: their copies, or else pieces that are too short for one."""

import numpy as np
from numpy.typing import NDArray

from relst_store.native import Words
from relst_store.search.gapped.copies import Aligner, Copies, Seeds
from relst_store.search.gapped.overlaps import winners
from relst_store.search.gapped.pairwise import MATCH_SCORE
from relst_store.search.hits import joined, select
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.states import AT_NS, EXACT, MISMATCH, PARTIAL, States
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.sequence import Sequence

_SHORTEST_PIECE = 40
"""Shorter alignments of a long query come by chance."""
_LEAST_PIECE_SCORE = 30 * MATCH_SCORE
"""Chance gives a gene this in about one of a million bacterial genomes."""


def least_lengths(lengths: Words, coverage: float) -> Words:
    """Return how many of each query's letters an alignment must hold."""
    floor = np.minimum(np.ceil(0.8 * lengths), _SHORTEST_PIECE)
    least: Words = np.maximum(np.ceil(lengths * coverage - 1e-6), floor).astype(np.int64)
    return least


def find_genes(
    sequence: Sequence,
    queries: Patterns,
    seeds: Seeds,
    identity: float,
    coverage: float,
    circular: bool,
) -> tuple[Copies, Copies]:
    """Return the copies within the limits, and the pieces of the queries that have none."""
    lengths, laps = queries.lengths, sequence.contigs.lengths * circular
    if circular:  # a copy that crosses the origin goes on among these seeds, one lap later
        early = select(seeds, seeds.start < 2 * lengths[seeds.query])
        seeds = joined([seeds, early._replace(start=early.start + laps[early.contig])])
    aligner, least = (
        Aligner(sequence, queries, seeds, 1 + circular),
        least_lengths(lengths, coverage),
    )

    def distinct(found: Copies) -> Copies:
        """Two chains may be extended over the same letters, as at the end of a run of A."""
        if circular:
            found = select(found, found.start < laps[found.contig])
        if len(found.query) < 2:
            return found
        groups = 2 * found.query + found.reverse
        return select(found, _are_best(found, groups, (-found.score).argsort(kind="stable"), laps))

    copies = distinct(aligner.copies(identity, least))
    is_sought = least > _SHORTEST_PIECE
    is_sought[copies.query] = False
    if not is_sought[seeds.query].any():
        return copies, select(copies, slice(0))
    pieces = distinct(aligner.copies(identity, is_sought * _SHORTEST_PIECE))
    return copies, select(pieces, pieces.score >= _LEAST_PIECE_SCORE)


def best_copies(
    copies: Copies, pieces: Copies, lengths: Words, contigs: Contigs, circular: bool
) -> tuple[Copies, Copies]:
    """Drop the alignments that overlap a better one of any query, on either strand.

    The best has the greatest share of matches, with the query's unaligned letters counted against
    it. So an allele that is there exactly beats a longer one that differs.
    """
    both = joined([copies, pieces])
    columns = both.length + lengths[both.query] - (both.query_end - both.query_start)
    is_piece = np.arange(len(both.query)) >= len(copies.query)
    order = np.lexsort((both.query, -both.score, -both.matches / columns, is_piece))
    is_kept = _are_best(both, np.zeros_like(both.query), order, contigs.lengths * circular)
    return select(both, is_kept & ~is_piece), select(both, is_kept & is_piece)


def _are_best(found: Copies, groups: Words, best_first: Words, laps: Words) -> NDArray[np.bool_]:
    """Mark those that no better one of their group displaces. A linear contig's lap is 0."""
    lap, ranks = laps[found.contig], best_first.argsort()
    # One that crosses the origin also lies at the contig's start.
    rows = np.append(np.arange(len(lap)), np.flatnonzero((lap > 0) & (found.end > lap)))
    shifts = lap[rows] * (np.arange(len(rows)) >= len(lap))
    places = found.start[rows] - shifts, found.end[rows] - shifts
    groups = groups[rows] * len(laps) + found.contig[rows]
    beaten = rows[winners(groups, *places, ranks[rows].argsort(kind="stable"))] != rows
    return np.bincount(rows, beaten, len(lap)) == 0


def primaries(query: Words, starts: Words, ends: Words, scores: Words) -> Words:
    """Return, for each alignment, the one that scores best over that part of its query."""
    return winners(query, starts, ends, (-scores).argsort(kind="stable"))


def states_of(copies: Copies, pieces: Copies, lengths: Words) -> States:
    """Judge the queries that have either. The details are identity, coverage and copies."""
    is_whole = (copies.matches == copies.length) & (copies.matches == lengths[copies.query])
    differs = copies.differences + copies.closed_ends > 0
    state = np.where(is_whole, EXACT, np.where(differs, MISMATCH, AT_NS))
    order = np.lexsort((-copies.score, state, copies.query))
    query, firsts, counts = np.unique(copies.query[order], return_index=True, return_counts=True)
    best, state = select(copies, order[firsts]), state[order[firsts]]
    covered = best.query_end - best.query_start
    details = np.column_stack([best.matches / best.length, covered / lengths[query], counts])
    sites = np.column_stack([best.contig, best.start, best.end])[:, None]
    found = States(query, state, details, sites)
    if len(pieces.query):
        return joined([found, _states_of_pieces(pieces, lengths)])
    return found


def _states_of_pieces(pieces: Copies, lengths: Words) -> States:
    pieces = select(pieces, np.lexsort((pieces.query_start, pieces.query)))
    query, owner = np.unique(pieces.query, return_inverse=True)
    state = np.where(np.bincount(owner, pieces.open_ends) > 0, AT_NS, PARTIAL)
    starts, ends = (each + owner * lengths.max() for each in (pieces.query_start, pieces.query_end))
    reach = np.maximum.accumulate(ends)
    covered = np.bincount(owner, reach - np.maximum(starts, np.append(0, reach[:-1])))
    is_primary = primaries(owner, starts, ends, pieces.score) == np.arange(len(owner))
    matches, columns = (np.bincount(owner, n * is_primary) for n in (pieces.matches, pieces.length))
    details = np.column_stack([matches / columns, covered / lengths[query], 0 * query])
    return States(query, state, details, np.zeros((len(query), 1, 3), np.int64))
