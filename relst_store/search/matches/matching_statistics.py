"""Matching statistics: the longest match, of bases only, from each position of a query."""

import functools
from collections.abc import Callable

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, kernel
from relst_store.search.hits import flipped_rows
from relst_store.search.matches.backward import restrict, windows
from relst_store.search.matches.forward_backward import find_smems
from relst_store.search.matches.prefilter import candidate_stretches, prefixes_for
from relst_store.search.prefixes import prefixes_of
from relst_store.search.strands import Strand, needs_filter, turns
from relst_store.sequence.intervals import Intervals, ramps

_FEWEST_FILTERED = 1 << 15
_LONG = 32
"""A length that chance does not reach, and that most matches of a related query do."""
_STEP = 1 << 20


def matching_statistics(
    index: Index, letters: Bytes, both: bool, threads: int, algorithm: str = "backward"
) -> Words:
    """Return the length of the longest match from each of `letters`.

    The forward algorithm needs a quick LCP array, and every row to be on a wanted strand.
    """
    ways, filtered = turns(index, both), needs_filter(index, both)
    if algorithm == "forward" and index.has_quick_lcp and not filtered:
        return _longest(letters, ways, lambda strand, _: _forward_lengths(index, strand, threads))
    if len(ways) == 2 and not filtered and len(letters) >= _FEWEST_FILTERED:
        return _long_ones_first(index, letters, threads)

    def match(strand: Strand, turned: bool) -> Words:
        return backward_lengths(index, strand, threads, flipped=turned if filtered else None)

    return _longest(letters, ways, match)


def _longest(
    letters: Bytes, ways: tuple[bool, ...], match: Callable[[Strand, bool], Words]
) -> Words:
    def along_query(turned: bool) -> Words:
        lengths = match(Strand.of(letters, np.array([0, len(letters)]), turned), turned)
        if turned:
            lengths, theirs = np.empty_like(lengths), lengths
            _turn_back(theirs, lengths)
        return lengths

    return functools.reduce(lambda a, b: np.maximum(a, b, out=a), map(along_query, ways))


def _long_ones_first(index: Index, letters: Bytes, threads: int) -> Words:
    """Match both strands in full only where neither has a long match.

    Short matches cost the most, and on its wrong strand a query has nothing else.
    """
    prefixes, ways = prefixes_for(index, len(letters)), (False, True)

    def long_ones(strand: Strand, _: bool) -> Words:
        stretches = candidate_stretches(index, prefixes, strand, _LONG, threads)
        return backward_lengths(index, strand, threads, stretches)

    lengths = _longest(letters, ways, long_ones)
    for first in range(0, len(letters), _STEP):
        starts, ends = Intervals.of(lengths[first : first + _STEP] < _LONG, first)
        # The letter that ends each short match comes along, so no match runs into the next stretch.
        starts, ends = Intervals(starts, np.minimum(ends + _LONG, len(letters))).merged()
        positions = ramps(ends - starts, starts)
        exact = _longest(
            letters[positions], ways, lambda strand, _: backward_lengths(index, strand, threads)
        )
        short = (lengths[positions] < _LONG) & (positions < first + _STEP)
        lengths[positions[short]] = exact[short]
    return lengths


def _forward_lengths(index: Index, strand: Strand, threads: int) -> Words:
    from relst_store.search.matches.forward import forward_lengths

    lengths = np.empty(len(strand.symbols) - 2, np.int64)
    forward_lengths(index, strand.symbols[1:-1], lengths, threads)
    return lengths


def backward_lengths(
    index: Index,
    strand: Strand,
    threads: int,
    stretches: Intervals | None = None,
    flipped: bool | None = None,
) -> Words:
    """Match a strand of one query, or only some stretches of it from break to break.

    Matches are to every contig, or to those that are or are not `flipped`.
    """
    lengths = np.zeros(len(strand.symbols), np.int64)
    stretches = stretches or Intervals(strand.breaks[:-1], strand.breaks[1:])
    if not index.has_quick_lcp and flipped is None:
        prefixes = prefixes_of(index, int((stretches.ends - stretches.starts).sum()))
        for found in find_smems(index, prefixes, strand.symbols, stretches, 1, threads):
            lengths[found.start] = found.end - found.start
        _fill_in(lengths)
        return lengths[1:-1]
    for window in windows(index, strand.symbols, stretches, flipped is not None, threads, lengths):
        if flipped is not None:
            restrict(index, window, flipped_rows(index, threads), flipped)
    return lengths[1:-1]


@kernel
def _fill_in(lengths: Words) -> None:
    """Given the matches that lie in no other, add their suffixes."""
    for i in range(1, len(lengths)):
        lengths[i] = max(lengths[i], lengths[i - 1] - 1)


@kernel
def _turn_back(theirs: Words, ours: Words) -> None:
    """Turn the matches from each position of the turned query into the matches that end at each."""
    count = len(theirs)
    start = 0
    for end in range(1, count + 1):
        while start + theirs[start] < end and start < end - 1:
            start += 1
        ours[count - end] = end - start if start + theirs[start] >= end else 0
