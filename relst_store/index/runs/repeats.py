"""The 16-mers that some genome holds more than once, on either strand.

A pattern that has any other 16-mer occurs at most once in each genome. So as many genomes hold it
as it has hits, and none of those need be located. Half of all 16-mers are looked at: those with a
purine and a pyrimidine in the middle, which their reverse complements then have too.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER, encode
from relst_store.native import Bytes, Counts, Struct, Words, helper, inline, kernel, low_bits
from relst_store.sequence.intervals import Intervals, sorted_distinct
from relst_store.sequence.letters import Letters
from relst_store.sequence.text import Blocks, Text, read_symbols

K = 16
LONGEST_SEARCHED = 1 << 25
"""A longer genome repeats too many 16-mers by chance."""
_AT_ONCE = 1 << 12
_REFERENCES_KEPT = 8


class RepeatedKmers(Struct):
    is_known: int
    kmers: Counts
    """Sorted. Each is the lesser of itself and its reverse complement, at two bits a base."""


@helper
def _list_kmers(symbols: Bytes, out: Words) -> int:
    """Write the 16-mers that are looked at. One that is its own reverse complement is not."""
    count = forward = reverse = bases = 0
    for i in range(len(symbols)):
        bases = (bases + 1) * (symbols[i] < FIRST_OTHER)
        forward = (forward << 2 | symbols[i] & 3) & low_bits(2 * K)
        reverse = reverse >> 2 | (3 - symbols[i] & 3) << 2 * K - 2
        out[count] = min(forward, reverse)
        count += (bases >= K) & (forward >> K ^ forward >> K - 2) & (forward != reverse)
    return count


class RepeatFinder:
    """Gathers the repeated 16-mers of many genomes, on any threads. It may list a few too many.

    A target's blocks copy no part of the reference twice, so they repeat only what that repeats.
    Its other 16-mers count if it has them twice, or if the reference has them too.
    """

    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted, self._lock = is_wanted, threading.Lock()
        self._found = [np.empty(0, np.int64)]
        self._references: dict[int, tuple[Letters, Words]] = {}

    def add(self, text: Text, genome_starts: Words) -> None:
        if not self._is_wanted:
            return
        has_reference = text.reference.length <= LONGEST_SEARCHED
        starts, ends = (text.tree_blocks() if has_reference else Blocks.none()).in_text
        others = Intervals(starts, ends - K + 1).where(ends - starts >= K).gaps(text.length)
        keys = _sorted_kmers(text, others, genome_starts)
        kmers = keys & low_bits(2 * K)
        self._note(kmers[1:][keys[1:] == keys[:-1]])
        if len(starts) and len(known := self._kmers_of(text.reference)):
            kmers = sorted_distinct(kmers)
            self._note(kmers[known.take(known.searchsorted(kmers), mode="clip") == kmers])

    def found(self) -> RepeatedKmers:
        kmers = sorted_distinct(np.concatenate(self._found)).astype(np.uint32)
        return RepeatedKmers(self._is_wanted, kmers)

    def _kmers_of(self, reference: Letters) -> Words:
        if kept := self._references.get(reference.codes.ctypes.data):
            return kept[1]
        bounds = np.array([0, reference.length])
        kmers = _sorted_kmers(Text.whole(reference), Intervals(bounds[:1], bounds[1:]), bounds)
        self._note(kmers[1:][kmers[1:] == kmers[:-1]])
        if len(self._references) >= _REFERENCES_KEPT:
            self._references = {}
        self._references[reference.codes.ctypes.data] = reference, kmers
        return kmers

    def _note(self, kmers: Words) -> None:
        with self._lock:
            self._found.append(kmers)
            if len(self._found) > _AT_ONCE or len(kmers) > len(self._found[0]) // 16:
                self._found = [sorted_distinct(np.concatenate(self._found))]


def _sorted_kmers(text: Text, stretches: Intervals, genome_starts: Words) -> Words:
    """Return `genome << 32 | kmer` for the 16-mers that start in some stretches."""
    inner = Intervals(genome_starts[:-1], np.maximum(genome_starts[1:] - K, genome_starts[:-1]))
    _, genomes, parts = stretches.overlaps(inner)
    keys = np.empty(parts.lengths.sum() + 1, np.int64)
    keys = keys[: _kmers_in(text, *parts, genomes, np.empty(_AT_ONCE + K, np.uint8), keys)]
    keys.sort()
    return keys


@kernel
def _kmers_in(
    text: Text, starts: Words, ends: Words, genomes: Words, buffer: Bytes, out: Words
) -> int:
    count = 0
    for i in range(len(starts)):
        for first in range(starts[i], ends[i], _AT_ONCE):
            symbols = buffer[: min(ends[i] - first, _AT_ONCE) + K - 1]
            read_symbols(text, first, symbols)
            for _ in range(_list_kmers(symbols, out[count:])):
                out[count] |= genomes[i] << 2 * K
                count += 1
    return count


def never_repeated(repeated: RepeatedKmers, letters: Bytes, offsets: Words) -> NDArray[np.bool_]:
    """Mark the patterns that are sure to occur at most once in each genome."""
    marks = np.zeros(len(offsets) - 1, np.uint8)
    if repeated.is_known:
        _mark(repeated.kmers, encode(letters), offsets, np.empty(_AT_ONCE, np.int64), marks)
    return marks.view(np.bool_)


@inline
def _holds(kmers: Counts, kmer: int) -> bool:
    lo, hi = 0, len(kmers)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (middle + 1, hi) if kmers[middle] < kmer else (lo, middle)
    return lo < len(kmers) and kmers[lo] == kmer


@kernel
def _mark(repeated: Counts, symbols: Bytes, offsets: Words, kmers: Words, marks: Bytes) -> None:
    for query in range(len(marks)):
        own = symbols[offsets[query] : min(offsets[query + 1], offsets[query] + _AT_ONCE)]
        for i in range(_list_kmers(own, kmers)):
            if not _holds(repeated, kmers[i]):
                marks[query] = 1
                break
