"""An index of plain arrays, which shows all that a new kind of index has to write."""

import numpy as np
from pairs import naive_arrays, sequence_of

from relst_store.alphabet import NO_SYMBOL, TO_BYTE, encode
from relst_store.index import capabilities
from relst_store.index.capabilities import Index
from relst_store.index.column import Column, count_symbols
from relst_store.native import Bytes, Words, implements
from relst_store.sequence.coordinates import Coordinates
from relst_store.succinct.small_large import INFINITY


class ArrayIndex(Index):
    symbols: Bytes
    sa: Words
    lcp: Words
    steps: Words
    """The answer of `step` for each symbol and row."""
    contigs: Coordinates

    @classmethod
    def of(cls, genomes):
        """Index genomes, each a list of contigs, as one text."""
        contigs = [contig for genome in genomes for contig in genome]
        text = "\1".join(contigs).encode() + b"\0"
        symbols, (sa, lcp) = encode(np.frombuffer(text, np.uint8)), naive_arrays(text)
        column = Column.of(count_symbols(symbols))
        marks = np.append(NO_SYMBOL + 1, symbols[sa - 1]) == np.arange(NO_SYMBOL + 1)[:, None]
        steps = column.starts[:, None] + marks.cumsum(axis=1)
        coordinates = Coordinates(
            np.cumsum([0, *(len(contig) + 1 for contig in contigs)]),
            np.zeros(len(contigs), np.uint8),
            np.arange(len(genomes)).repeat(list(map(len, genomes))),
        )
        return cls(len(text), column, symbols, sa, np.append(lcp, 0), steps.ravel(), coordinates)

    @property
    def coordinates(self):
        return self.contigs

    @property
    def sequence(self):
        return sequence_of(self.symbols[:-1].tobytes().translate(TO_BYTE).decode().split("\1"))


@implements(capabilities.step)
def step(index: ArrayIndex, symbol, row):
    return index.steps[symbol * (index.length + 1) + row]


@implements(capabilities.extend_lanes)
def extend_lanes(index: ArrayIndex, symbols, los, his):
    for lane in range(len(symbols)):
        los[lane] = step(index, symbols[lane], los[lane])
        his[lane] = step(index, symbols[lane], his[lane])


@implements(capabilities.prefetch_row)
def prefetch_row(index: ArrayIndex, row):
    pass


@implements(capabilities.sa_many)
def sa_many(index: ArrayIndex, rows):
    for i in range(len(rows)):
        rows[i] = index.sa[rows[i]]


@implements(capabilities.lcp_at)
def lcp_at(index: ArrayIndex, row):
    return index.lcp[row]


@implements(capabilities.decode_lcp)
def decode_lcp(index: ArrayIndex, lo, out):
    for i in range(len(out)):
        out[i] = index.lcp[lo + i]


@implements(capabilities.lcp_minimum)
def lcp_minimum(index: ArrayIndex, lo, hi):
    least = INFINITY
    for row in range(lo, hi):
        least = min(least, index.lcp[row])
    return least


@implements(capabilities.next_below)
def next_below(index: ArrayIndex, row, bound):
    while index.lcp[row] >= bound:
        row += 1
    return row


@implements(capabilities.widen)
def widen(index: ArrayIndex, lo, hi, depth):
    while lo > 0 and index.lcp[lo] >= depth:
        lo -= 1
    return lo, next_below(index, hi, depth) if depth else index.length


@implements(capabilities.enclosing)
def enclosing(index: ArrayIndex, lo, hi):
    depth = max(index.lcp[lo], index.lcp[hi])
    lo, hi = widen(index, lo, hi, depth)
    return lo, hi, depth
