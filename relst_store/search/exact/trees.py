"""Searches the trees of many genomes for a few patterns, with no return to Python in between."""

from collections.abc import Iterator

import numpy as np

from relst_store.index.capabilities import sa_many
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, StructArray, Words, kernel
from relst_store.search.genomes.found import Found, put
from relst_store.search.hits import range_batches
from relst_store.search.ranges import find_letters

_TURNS = 2


def find_in_each(
    indexes: StructArray[GenomeIndex], count: int, letters: Bytes, offsets: Words
) -> Words:
    """Return `lo` and `hi`, each indexed by genome, pattern and turn."""
    rows = np.empty((2, count, len(offsets) - 1, _TURNS), np.int64)
    _find(indexes, letters, offsets, rows[0].ravel(), rows[1].ravel())
    return rows


@kernel
def _find(
    indexes: StructArray[GenomeIndex], letters: Bytes, offsets: Words, los: Words, his: Words
) -> None:
    slot = 0
    for genome in range(len(indexes)):
        for pattern in range(len(offsets) - 1):
            for turned in range(_TURNS):
                own = letters[offsets[pattern] : offsets[pattern + 1]]
                los[slot], his[slot] = find_letters(indexes[genome], own, turned)
                slot += 1


def locate_in_each(
    indexes: StructArray[GenomeIndex], rows: Words, offsets: Words
) -> Iterator[Found]:
    """Locate the ranges from `find_in_each`, on both strands."""
    slots = np.flatnonzero(rows[1] > rows[0])
    for part, los, his in range_batches(slots, rows[0].ravel()[slots], rows[1].ravel()[slots]):
        out = Found.empty_rows((his - los).sum())
        _locate(indexes, offsets, slots[part], los, his, out)
        yield out


@kernel
def _locate(
    indexes: StructArray[GenomeIndex],
    offsets: Words,
    slots: Words,
    los: Words,
    his: Words,
    out: Found,
) -> None:
    first = 0
    for i in range(len(slots)):
        genome, pattern = divmod(slots[i] // _TURNS, len(offsets) - 1)
        index, last = indexes[genome], first + his[i] - los[i]
        for hit in range(first, last):
            out.query[hit], out.genome[hit], out.place[hit] = pattern, genome, los[i] + hit - first
        sa_many(index, out.place[first:last])
        length = offsets[pattern + 1] - offsets[pattern]
        for hit in range(first, last):
            put(out, hit, index.contigs, out.place[hit], length, slots[i] % _TURNS)
        first = last
