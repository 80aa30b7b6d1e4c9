"""Runs a batch of patterns through the graph and along the haplotypes, in bounded steps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.index.alignment.carriers import set_of
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.index.capabilities import Index
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import ordered_chain
from relst_store.search.alignment_index.haplotypes import Spelled, follow
from relst_store.search.alignment_index.places import Origins, Starts, starts_of
from relst_store.search.hits import joined, select
from relst_store.search.inexact import cost
from relst_store.search.inexact.backtracking import backtrack
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.tolerance import EXACT, Tolerance
from relst_store.search.prefixes import prefixes_of
from relst_store.search.ranges import Ranges, exact_ranges, find_group, groups

Result = TypeVar("Result")

_STEPS_PER_TASK = 1 << 20
_WORDS_AT_ONCE = 1 << 18
_WORDS_PER_START = 16
"""What a start takes beside its set of genomes."""


class LocusMatches(NamedTuple):
    """Stretches that match, sorted by query and locus, with the genomes that have each."""

    query: Words
    turned: Words
    place: Words
    locus: Words
    length: Words
    errors: Words
    size: Words
    genomes: Words
    """A set in each row. A recombinant's is empty."""


@dataclass(frozen=True)
class CohortSearch:
    """What to look for in an alignment index, and in which of its genomes."""

    index: AlignmentIndex
    base: GenomeIndex
    """The reference's index."""
    wanted: NDArray[np.bool_]
    turns: tuple[bool, ...]
    tolerance: Tolerance = EXACT
    recombinants: bool = False

    def run(
        self,
        letters: Bytes,
        offsets: Words,
        finish: Callable[[LocusMatches], Iterable[Result]],
        threads: int,
    ) -> Iterator[Result]:
        """Yield what `finish` makes of the matches, in query order. A hopeless search is refused.

        One locus's matches reach `finish` together, and with gaps, so do one query's.
        """
        graph, parts = self.index.graph_over(self.base.reference), groups(offsets)
        prefixes = prefixes_of(
            graph, (len(offsets) - 1) * len(self.turns) * self.tolerance.is_exact
        )
        if not self.tolerance.is_exact:
            cost.check_errors(np.diff(offsets), self.tolerance)
            steps, by_pieces = self._steps(Patterns.of(letters, offsets, self.tolerance), graph)
            cost.refuse_costly(letters, offsets, steps, self.tolerance)
            parts = groups(np.append(0, steps.cumsum()), _STEPS_PER_TASK)

        def search(part: slice) -> Iterator[Result]:
            own = offsets[part.start : part.stop + 1]
            patterns = Patterns.of(letters, own, self.tolerance)
            if self.tolerance.is_exact:
                found = find_group(graph, prefixes, letters, own, self.turns, may_locate=False)
                ranges = exact_ranges(found, 0, patterns.lengths, self.turns)
            else:
                ranges = self._near(graph, patterns, by_pieces[part])
            for matches in self._matches(patterns, ranges):
                yield from finish(matches._replace(query=matches.query + part.start))

        return ordered_chain(search, parts, threads)

    def _steps(self, patterns: Patterns, graph: Index) -> tuple[Words, NDArray[np.bool_]]:
        """Return each pattern's steps, and whether it is to be searched for by its pieces.

        Those give only the places where a match may start, and a recombinant has to be found whole.
        """
        whole = cost.backtracking_steps(patterns, graph.length)
        by_pieces = cost.steps_by_pieces(patterns, graph.length)
        is_better = (by_pieces < whole) & cost.without_codes(patterns, self.tolerance)
        is_better &= not self.recombinants
        return np.where(is_better, by_pieces, whole), is_better

    def _near(self, graph: Index, patterns: Patterns, by_pieces: NDArray[np.bool_]) -> Ranges:
        found: list[tuple[Ranges, Bytes]] = []
        for way in (False, True):
            queries = np.flatnonzero(by_pieces == way)
            found += backtrack(graph, patterns, queries, self.turns, only_starts=way)
        ranges = joined([each for each, _ in found])
        return select(ranges, ranges.query.argsort(kind="stable"))

    def _matches(self, patterns: Patterns, ranges: Ranges) -> Iterator[LocusMatches]:
        wanted, reference = set_of(self.wanted), self.base.text.literals
        at_once = _WORDS_AT_ONCE // (len(wanted) + _WORDS_PER_START) + 1
        for part in whole_groups(ranges.query, ranges.hi - ranges.lo, at_once):
            some = select(ranges, part)
            starts, origins = starts_of(self.index, self.base, some)
            if self.recombinants and (some.hi - some.lo == 1).any():
                spelled = follow(self.index, reference, patterns, starts, wanted)
                yield _at_starts(starts, _with_recombinants(spelled, some, origins))
                continue
            keys = starts.query * (reference.length + 1) + starts.locus * (not self.tolerance.gaps)
            for piece in whole_groups(keys, np.ones_like(keys), 2 * at_once):
                own = select(starts, piece)
                yield _at_starts(own, follow(self.index, reference, patterns, own, wanted))


def whole_groups(keys: Words, sizes: Words, most: int) -> Iterable[slice]:
    """Cut items into groups of at most this size in all, but never part those with one key."""
    if sizes.sum() <= most:
        return [slice(None)] * (len(keys) > 0)
    firsts = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
    parts = groups(np.append(0, sizes.cumsum())[firsts], most)
    return (slice(firsts[part.start], firsts[part.stop]) for part in parts)


def _at_starts(starts: Starts, spelled: Spelled) -> LocusMatches:
    return LocusMatches(*select(starts, spelled.start), *spelled[1:])


def _with_recombinants(spelled: Spelled, ranges: Ranges, origins: Origins) -> Spelled:
    """Add a match for each string of the graph that no genome matches from any of its places.

    Such a string leads to one node, and is given that node's own place.
    """
    is_held = np.zeros(len(origins.start), bool)
    is_held[spelled.start] = True
    is_recombinant = np.ones(len(ranges.query), bool)
    is_recombinant[origins.range[is_held[origins.start]]] = False
    pairs = np.flatnonzero(is_recombinant[origins.range])
    if not len(pairs):
        return spelled
    numbers, firsts = np.unique(origins.range[pairs], return_index=True)
    nobody = np.zeros((len(numbers), spelled.genomes.shape[1]), np.int64)
    strings = origins.start[pairs[firsts]], ranges.length[numbers], ranges.mismatches[numbers]
    both = joined([spelled, Spelled(*strings, nobody[:, 0], nobody)])
    return select(both, both.start.argsort(kind="stable"))
