"""Turns rows of an index of many genomes into hits in each of them."""

from typing import Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Struct, Words, kernel
from relst_store.search.hits import RangeColumns, text_positions
from relst_store.search.keys import Numbering, put
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates


class Members(Struct):
    """Where the genomes lie in the index's text."""

    contigs: Coordinates
    origins: Words
    """Where each contig starts in its own genome's text."""
    shift: int
    directory: Words
    """The contig at each multiple of 2^shift. A bisection would take most of a hit's time."""

    @classmethod
    def of(cls, contigs: Coordinates, origins: Words) -> Self:
        """`origins` may be empty, if the text has all of each genome's contigs."""
        starts, genomes = contigs.starts, contigs.genomes
        shift = max(int(starts[-1] // len(genomes)).bit_length() - 4, 0)
        directory = np.arange(len(genomes)).repeat(np.diff(-(-starts >> shift)))
        if not len(origins):
            is_first = np.diff(genomes, prepend=0) > 0
            origins = starts[:-1] - np.maximum.accumulate(starts[:-1] * is_first)
        return cls(contigs, origins, shift, directory)

    def keys(self, index: Index, numbering: Numbering, ranges: Ranges) -> Words:
        """Locate one batch of ranges, with no time spent on order."""
        keys = text_positions(index, ranges.lo, ranges.hi, ranges.position)
        return keys[: _make_keys(self, numbering, RangeColumns.of(ranges), keys)]


@kernel
def _make_keys(members: Members, numbering: Numbering, ranges: RangeColumns, keys: Words) -> int:
    """Replace text positions by the keys of those that are wanted, and count them."""
    contigs, starts, first, count = members.contigs, members.contigs.starts, 0, 0
    for i in range(len(ranges.size)):
        query, turned, length = ranges.query[i], ranges.turned[i], ranges.length[i]
        for hit in range(first, first + ranges.size[i]):
            position = keys[hit]
            contig = members.directory[position >> members.shift]
            contig += position >= starts[contig + 1]
            while position >= starts[contig + 1]:
                contig += 1
            start, flipped = position - starts[contig], contigs.flipped[contig]
            if flipped:
                start = starts[contig + 1] - 1 - position - length
            genome, offset = contigs.genomes[contig], members.origins[contig] + start
            count = put(numbering, keys, count, genome, query, offset, turned ^ flipped, length, 0)
        first += ranges.size[i]
    return count
