"""Tells which of a genome's k-mers occur more than once. Only k-mers of bases count."""

from collections.abc import Iterable

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.index.capabilities import Index, decode_lcp, sa_many
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import ordered_map, slices
from relst_store.search.hits import ROWS_PER_CALL, joined
from relst_store.search.matches.matching_statistics import backward_lengths
from relst_store.search.strands import Strand, turns
from relst_store.sequence.intervals import Intervals

_STEP = 1 << 19


def as_given(index: Index, runs: Intervals) -> tuple[Words, Words, Words]:
    """Return the contig, start and end of stretches of the text, in the user's order."""
    contigs = index.coordinates
    contig = contigs.starts.searchsorted(runs.starts, "right") - 1
    origin, limit = contigs.starts[contig], contigs.starts[contig + 1] - 1
    start = np.where(contigs.flipped[contig], limit - runs.ends, runs.starts - origin)
    order = np.argsort(origin + start)
    return contig[order], start[order], (start + runs.ends - runs.starts)[order]


def kmer_starts(index: Index, k: int, both: bool, repeated: bool, threads: int) -> Intervals:
    """Return where in the text the k-mers start that are repeated, or else those that are not.

    If contigs are flipped both ways, copies on both strands count, whatever `both` says.
    """
    marks = np.zeros(index.length // 8 + 1, np.uint8)
    for positions in _repeated_positions(index, k, threads):
        _mark(marks, positions)
    two_strands = len(turns(index, both)) == 2

    def classify(part: slice) -> Intervals:
        count = part.stop - part.start
        letters = index.sequence.text.read(part.start, part.stop + k - 1)
        strand = Strand.of(letters, np.array([0, len(letters)]), True)
        others = np.append(0, np.cumsum(strand.symbols[-2:0:-1] >= FIRST_OTHER))
        copied = np.unpackbits(marks[part.start // 8 :], count=count, bitorder="little").view(bool)
        if two_strands:
            copied |= backward_lengths(index, strand, 1)[:count][::-1] >= k
        return Intervals.of((copied == repeated) & (others[k:] == others[:count]), part.start)

    parts = slices(index.length - k, _STEP * (1 + k // _STEP))
    return joined(
        [Intervals.of(np.zeros(0, bool)), *ordered_map(classify, parts, threads)]
    ).merged()


def _repeated_positions(index: Index, k: int, threads: int) -> Iterable[Words]:
    def locate(part: slice) -> Words:
        values = np.empty(part.stop - part.start + 1, np.int64)
        return values[: _locate_repeated(index, k, part.start, values)]

    return ordered_map(locate, slices(index.length, ROWS_PER_CALL), threads)


@kernel
def _locate_repeated(index: Index, k: int, lo: int, values: Words) -> int:
    """List the positions of the rows from `lo` on that share k symbols with a neighbour."""
    decode_lcp(index, lo, values)
    count = 0
    for i in range(len(values) - 1):
        shares = max(values[i], values[i + 1]) >= k
        values[count] = lo + i
        count += shares
    sa_many(index, values[:count])
    return count


@kernel
def _mark(marks: Bytes, positions: Words) -> None:
    for i in range(len(positions)):
        marks[positions[i] >> 3] |= 1 << (positions[i] & 7)
