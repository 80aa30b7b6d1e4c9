"""Maximal repeats: strings of bases whose two or more copies cannot all be extended alike.

A repeat's copies may lie on both strands, and the index holds one. So the index finds the stretches
that long repeats cover, and those alone are sorted together with their reverse complements. The
repeats are the left-diverse LCP intervals there (Abouelhoda, Kurtz and Ohlebusch).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import SEPARATOR, reverse_complement
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import interruptibly
from relst_store.search.hits import in_order, range_batches, select
from relst_store.search.repeats.kmers import as_given, kmer_starts
from relst_store.sequence.intervals import Intervals, ramps

_INTERVAL = 4  # words: first position, length, lo, hi
_OPEN = 4  # words: length, lo, least and greatest position


class Repeats(NamedTuple):
    contig: Words
    start: Words
    end: Words
    repeat: Words
    copies: Words
    reverse: Words


class Excerpt:
    """The stretches that repeated k-mers cover, as the user gave them, with their suffixes sorted.

    The text has a separator around each stretch. For both strands, the same follows, turned.
    """

    def __init__(self, index: Index, k: int, both: bool, threads: int) -> None:
        from pydivsufsort import divsufsort, kasai

        starts, ends = kmer_starts(index, k, both, True, threads)
        self.contigs, self.starts, ends = as_given(index, Intervals(starts, ends + k - 1).merged())
        self.offsets = np.append(0, np.cumsum(ends - self.starts + 1)) + 1
        self.half = int(self.offsets[-1])
        text = np.full(self.half, SEPARATOR, np.uint8)
        stretches = (each.tolist() for each in (self.offsets[:-1], self.contigs, self.starts, ends))
        for offset, contig, start, end in zip(*stretches, strict=True):
            text[offset : offset + end - start] = index.sequence.read(contig, start, end) & 0xDF
        self.text = np.concatenate([text, reverse_complement(text)]) if both else text
        sa = interruptibly(lambda: divsufsort(self.text), len(self.text))
        self.sa = sa.astype(np.int64)
        separators = np.flatnonzero(self.text == SEPARATOR)
        self.room = separators.repeat(np.diff(separators, prepend=-1))[sa] - sa
        self.lcp_with_next = np.minimum(kasai(self.text, sa), self.room)

    def locations(self, positions: Words, lengths: Words | int) -> tuple[Words, Words, Words]:
        """Return the contig, start and strand of strings of the text."""
        reverse = positions >= self.half
        positions = np.where(reverse, 2 * self.half - positions - lengths, positions)
        stretch = self.offsets.searchsorted(positions, "right") - 1
        start = self.starts[stretch] + positions - self.offsets[stretch]
        return self.contigs[stretch], start, reverse.astype(np.int64)


def find_repeats(index: Index, min_length: int, both: bool, threads: int) -> Iterator[Repeats]:
    """Yield every copy of every repeat. Repeats are numbered from 1, in order of first copy."""
    excerpt = Excerpt(index, min_length, both, threads)
    stack = np.empty(_OPEN * (excerpt.lcp_with_next.max() + 2), np.int64)
    arguments = excerpt.text, excerpt.sa, excerpt.lcp_with_next, excerpt.half, min_length, stack
    found = np.empty((_maximal_intervals(*arguments, stack[:0]), _INTERVAL), np.int64)
    _maximal_intervals(*arguments, found)
    _, lengths, los, his = found[np.lexsort((-found[:, 1], found[:, 0]))].T
    for part, lo, hi in range_batches(np.arange(len(los)), los, his):
        numbers = np.arange(part.start, part.stop).repeat(hi - lo)
        rows = ramps(hi - lo, lo)
        contig, start, reverse = excerpt.locations(excerpt.sa[rows], lengths[numbers])
        copies = his[numbers] - los[numbers]
        repeats = Repeats(contig, start, start + lengths[numbers], numbers + 1, copies, reverse)
        yield select(repeats, in_order(index, numbers, contig, start, reverse))


@kernel
def _maximal_intervals(
    text: Bytes, sa: Words, lcp_with_next: Words, half: int, shortest: int, stack: Words, out: Words
) -> int:
    """Count the repeats whose first copy is on the forward strand, and list those that fit."""
    count = top = 0
    stack[0], stack[1], stack[2], stack[3] = 0, 0, 0, 0
    alike_from = 0  # the rows from here on all follow one base
    for row in range(len(sa)):
        before = text[sa[row] - 1] if sa[row] else SEPARATOR
        if before == SEPARATOR or row == 0 or sa[row - 1] == 0 or before != text[sa[row - 1] - 1]:
            alike_from = row
        length, lo, least, greatest = lcp_with_next[row], row, sa[row], sa[row]
        while stack[top] > length:
            lo, least, greatest = (
                stack[top + 1],
                min(least, stack[top + 2]),
                max(greatest, stack[top + 3]),
            )
            first_turned = 2 * half - greatest - stack[top]
            if (
                stack[top] >= shortest
                and lo < alike_from
                and least < half
                and least <= first_turned
            ):
                if _INTERVAL * count < len(out):
                    interval = out[_INTERVAL * count :]
                    interval[0], interval[1], interval[2], interval[3] = (
                        least,
                        stack[top],
                        lo,
                        row + 1,
                    )
                count += 1
            top -= _OPEN
        if stack[top] < length:
            top += _OPEN
            stack[top], stack[top + 1], stack[top + 2], stack[top + 3] = length, lo, least, greatest
        else:
            stack[top + 2], stack[top + 3] = (
                min(least, stack[top + 2]),
                max(greatest, stack[top + 3]),
            )
    return count
