"""Matching statistics: the longest match, of bases only, from each position of a query."""

import numpy as np

from relst_store.index.index import Index
from relst_store.native import Bytes, Words, kernel
from relst_store.search.backward import Strand, restrict, windows
from relst_store.search.strands import flipped_rows, needs_filter, turns


def matching_statistics(
    index: Index, letters: Bytes, both: bool, threads: int, algorithm: str = "backward"
) -> Words:
    """Where the strand has to be told row by row, only the backward algorithm can do it."""
    longest = None
    for turned in turns(index, both):
        strand = Strand.of(letters, np.array([0, len(letters)]), turned)
        if algorithm == "forward" and not needs_filter(index, both):
            from relst_store.search.forward import forward_lengths

            lengths = np.empty(len(letters), np.int64)
            forward_lengths(index, strand.symbols[1:-1], lengths, threads)
        else:
            lengths = backward_lengths(
                index, strand, turned if needs_filter(index, both) else None, threads
            )
        if turned:
            lengths, theirs = np.empty_like(lengths), lengths
            _turn_back(theirs, lengths)
        longest = lengths if longest is None else np.maximum(longest, lengths, out=longest)
    assert longest is not None  # there is always a turn
    return longest


def backward_lengths(index: Index, strand: Strand, flipped: bool | None, threads: int) -> Words:
    """Match a strand of one query: to every contig, or to those that are or are not flipped."""
    lengths = np.empty(len(strand.symbols), np.int64)
    for window in windows(index, strand.symbols, strand.breaks[:-1], strand.breaks[1:], threads):
        if flipped is not None:
            restrict(index, window, flipped_rows(index, threads), flipped)
        lengths[window.origin :][: len(window.symbols)] = window.matches[::3]
    return lengths[1:-1]


@kernel
def _turn_back(theirs: Words, ours: Words) -> None:
    """Turn the matches from each position of the turned query into the matches that end at each."""
    count = len(theirs)
    start = 0
    for end in range(1, count + 1):
        while start + theirs[start] < end and start < end - 1:
            start += 1
        ours[count - end] = end - start if start + theirs[start] >= end else 0
