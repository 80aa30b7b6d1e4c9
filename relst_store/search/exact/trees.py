"""Searches the trees of many genomes for a few patterns, with no return to Python in between."""

from collections.abc import Iterator

import numpy as np

from relst_store.index.capabilities import sa_many
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, StructArray, Words, kernel
from relst_store.search.hits import as_added, range_batches
from relst_store.search.keys import Numbering, put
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
    indexes: StructArray[GenomeIndex], rows: Words, numbering: Numbering
) -> Iterator[Words]:
    """Yield the keys of the hits in the ranges from `find_in_each`."""
    slots = np.flatnonzero(rows[1] > rows[0])
    for part, los, his in range_batches(slots, rows[0].ravel()[slots], rows[1].ravel()[slots]):
        keys = np.empty((his - los).sum(), np.int64)
        yield keys[: _locate(indexes, numbering, slots[part], los, his, keys)]


@kernel
def _locate(
    indexes: StructArray[GenomeIndex],
    numbering: Numbering,
    slots: Words,
    los: Words,
    his: Words,
    keys: Words,
) -> int:
    count = 0
    for i in range(len(slots)):
        genome, query = divmod(slots[i] // _TURNS, len(numbering.queries))
        index, own = indexes[genome], keys[count : count + his[i] - los[i]]
        for hit in range(len(own)):
            own[hit] = los[i] + hit
        sa_many(index, own)
        length = numbering.bits.lengths[numbering.queries[query]]
        for hit in range(len(own)):
            offset, reverse = as_added(index.contigs, own[hit], length, slots[i] % _TURNS)
            count = put(numbering, keys, count, genome, query, offset, reverse, length, 0)
    return count
