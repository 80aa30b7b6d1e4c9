"""Rules out, in a few steps a base, the reads that have no long match on a strand.

If backward search from the end of a window fails part-way, no window that holds the part searched
can match, so the next one starts after the failure. This needs no LCP, and it is how a read spends
little time on its wrong strand.
"""

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.fm import LANES, extend_lanes
from relst_store.index.index import Index
from relst_store.native import Bytes, Words, inline, kernel, prefetch, scratch
from relst_store.search.backward import Strand
from relst_store.search.prefixes import Prefixes, prefix_rows

_MARGIN = 6
"""How much longer than a chance match one has to be for a read to pass."""


def screened(index: Index, prefixes: Prefixes, strand: Strand, length: int) -> NDArray[np.bool_]:
    """Mark the queries that may have a match of `length` bases."""
    enough = index.length.bit_length() // 2 + _MARGIN
    passed = (np.diff(strand.breaks) > length).view(np.uint8)
    if length >= enough and len(passed) >= LANES:
        _screen(index, prefixes, strand.symbols, strand.breaks, length, enough, passed)
    return passed.view(bool)


@inline
def _kmer_before(prefixes: Prefixes, symbols: Bytes, end: int) -> int:
    kmer = seen = 0
    for position in range(end - prefixes.length, end):
        kmer = kmer << 2 | symbols[position]
        seen |= symbols[position]
    prefetch(prefixes.rows, 2 * kmer)
    return kmer if seen < FIRST_OTHER else -1


@kernel
def _screen(
    index: Index,
    prefixes: Prefixes,
    symbols: Bytes,
    breaks: Words,
    length: int,
    enough: int,
    passed: Bytes,
) -> None:
    """A lane has matched symbols[position:end], or starts a new window if the two are equal."""
    queries, positions, ends = scratch(LANES), scratch(LANES), scratch(LANES)
    los, his, wanted = scratch(LANES), scratch(LANES), scratch(LANES)
    lanes = query = 0
    while lanes or query < len(passed):
        while lanes < LANES and query < len(passed):
            end = breaks[query] + 1 + length
            queries[lanes], positions[lanes], ends[lanes] = query, end, end
            lanes, query = lanes + passed[query], query + 1
        for lane in range(lanes):
            if positions[lane] == ends[lane]:
                wanted[lane] = _kmer_before(prefixes, symbols, ends[lane])
        for lane in range(lanes):
            if positions[lane] == ends[lane]:
                los[lane], his[lane] = 0, index.length
                lo, hi = prefix_rows(prefixes, max(wanted[lane], 0))
                if wanted[lane] >= 0 and lo < hi:
                    los[lane], his[lane] = lo, hi
                    positions[lane] -= prefixes.length
            positions[lane] -= 1
            wanted[lane] = symbols[positions[lane]]
        extend_lanes(index, wanted[:lanes], los, his)
        kept = 0
        for lane in range(lanes):
            position, end = positions[lane], ends[lane]
            if los[lane] == his[lane]:
                position = end = position + 1 + length
            if end > breaks[queries[lane] + 1]:
                passed[queries[lane]] = 0
            elif end - position < enough:
                queries[kept], positions[kept], ends[kept] = queries[lane], position, end
                los[kept], his[kept] = los[lane], his[lane]
                kept += 1
        lanes = kept
