"""Rules out, in a few steps a base, the parts of a strand where no long match starts.

A window of the wanted length is searched backwards from its end. If that fails part-way, no window
that holds the part searched can match, so the next one starts after the failure. This needs no
LCP, and it is why a query spends little time on its wrong strand.
"""

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.index.capabilities import LANES, Index, extend_lanes
from relst_store.native import Bytes, Words, kernel, scratch
from relst_store.parallel.threads import run_sliced
from relst_store.search.matches.backward import unlikely_length
from relst_store.search.prefixes import Prefixes, kmer_before, prefix_rows, prefixes_of
from relst_store.search.strands import Strand
from relst_store.sequence.intervals import Intervals, ramps

_PART = 250
_PARTS_PER_CALL = 1 << 13
_MARGIN = 6
"""How much longer than a chance match one has to be for a part to pass."""
_LETTERS_PER_SEARCH = 32
"""About how often the prefilter starts a backward search."""


def prefixes_for(index: Index, letters: int) -> Prefixes:
    """Return the table of k-mers that is worth making to filter so many letters."""
    return prefixes_of(index, letters // _LETTERS_PER_SEARCH)


def candidate_stretches(
    index: Index, prefixes: Prefixes, strand: Strand, length: int, threads: int
) -> Intervals:
    """Return the stretches, from break to break, that hold every match of `length` bases.

    Where a stretch is only part of a query, this puts breaks at its ends.
    """
    breaks, enough = strand.breaks, unlikely_length(index, _MARGIN)
    size = max(_PART, 2 * length)
    counts = -(np.minimum(length - np.diff(breaks), 0) // size)
    if length < enough or counts.sum() < LANES:
        return Intervals(breaks[:-1][counts > 0], breaks[1:][counts > 0])
    # Part i holds the windows that start in (starts[i], starts[i] + size].
    starts = breaks[:-1].repeat(counts) + ramps(counts) * size
    ends = np.minimum(starts + size + length, breaks[1:].repeat(counts))
    passed = np.ones(len(starts), np.uint8)

    def rule_out(some: slice) -> None:
        parts = starts[some], ends[some], passed[some]
        _rule_out(index, prefixes, strand.symbols, length, enough, *parts)

    run_sliced(rule_out, len(starts), _PARTS_PER_CALL, threads)
    starts, ends = Intervals(starts[passed > 0], ends[passed > 0]).merged()
    strand.symbols[starts] = strand.symbols[ends] = NO_SYMBOL
    return Intervals(starts, ends)


@kernel
def _rule_out(
    index: Index,
    prefixes: Prefixes,
    symbols: Bytes,
    length: int,
    enough: int,
    starts: Words,
    limits: Words,
    passed: Bytes,
) -> None:
    """A lane has matched symbols[position:end], or starts a new window if the two are equal."""
    parts, positions, ends = scratch(LANES), scratch(LANES), scratch(LANES)
    los, his, wanted = scratch(LANES), scratch(LANES), scratch(LANES)
    lanes = part = 0
    while lanes or part < len(passed):
        while lanes < LANES and part < len(passed):
            end = starts[part] + 1 + length
            parts[lanes], positions[lanes], ends[lanes] = part, end, end
            lanes, part = lanes + 1, part + 1
        for lane in range(lanes):
            if positions[lane] == ends[lane]:
                wanted[lane] = kmer_before(prefixes, symbols, ends[lane])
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
            if end > limits[parts[lane]]:
                passed[parts[lane]] = 0
            elif end - position < enough:
                parts[kept], positions[kept], ends[kept] = parts[lane], position, end
                los[kept], his[kept] = los[lane], his[lane]
                kept += 1
        lanes = kept
