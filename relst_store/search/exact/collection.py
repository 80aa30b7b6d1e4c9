"""Turns rows of an index of many genomes into hits in each of them."""

from typing import Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Counts, Struct, Words, choose, kernel
from relst_store.search.hits import RangeColumns, text_positions
from relst_store.search.keys import Numbering
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates


class Members(Struct):
    """Where the genomes lie in the index's text, and how their hits are written."""

    numbering: Numbering
    contigs: Coordinates
    origins: Words
    """Where each contig starts in its own genome's text."""
    shift: int
    directory: Counts
    """The contig at each multiple of 2^shift. A bisection would take most of a hit's time."""
    bases: Words
    """What a contig adds to twice a text position, or if flipped to minus twice a hit's end."""

    @classmethod
    def of(cls, contigs: Coordinates, origins: Words, numbering: Numbering) -> Self:
        """`origins` may be empty, if the text has all of each genome's contigs."""
        starts, genomes, layout = contigs.starts, contigs.genomes, numbering.bits
        shift = max(int(starts[-1] // len(genomes)).bit_length() - 2, 0)
        directory = np.arange(len(genomes), dtype=np.uint32).repeat(np.diff(-(-starts >> shift)))
        if not len(origins):
            is_first = np.diff(genomes, prepend=0) > 0
            origins = starts[:-1] - np.maximum.accumulate(starts[:-1] * is_first)
        numbers = numbering.genomes[genomes]
        origins_in_keys = np.where(contigs.flipped, origins + starts[1:] - 1, origins - starts[:-1])
        bases = (numbers << layout.genome_shift) + 2 * origins_in_keys
        return cls(numbering, contigs, origins, shift, directory, bases)

    def keys(self, index: Index, ranges: Ranges) -> Words:
        """Locate one batch of exact ranges, with no time spent on order."""
        keys = text_positions(index, ranges.lo, ranges.hi, ranges.position)
        return keys[: _make_keys(self, RangeColumns.of(ranges), keys)]


@kernel
def _make_keys(members: Members, ranges: RangeColumns, keys: Words) -> int:
    """Replace text positions by the keys of those that are wanted, and count them."""
    numbering, starts, first, count = members.numbering, members.contigs.starts, 0, 0
    for i in range(len(ranges.size)):
        query, turned, length = ranges.query[i], ranges.turned[i], ranges.length[i]
        own = numbering.queries[query] << numbering.bits.query_shift
        for hit in range(first, first + ranges.size[i]):
            position = keys[hit]
            contig = members.directory[position >> members.shift]
            contig += position >= starts[contig + 1]
            while position >= starts[contig + 1]:
                contig += 1
            flipped = members.contigs.flipped[contig]
            key = (
                members.bases[contig] + own + 2 * choose(flipped > 0, -position - length, position)
            )
            # The key of a genome that is not wanted is negative, as its number is.
            keys[count] = key | turned ^ flipped
            count += (key >= 0) & (turned ^ flipped <= numbering.both)
        first += ranges.size[i]
    return count
