"""Hits in many genomes, in whatever order a search meets them."""

from typing import Any, Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Struct, Words, choose, inline, kernel
from relst_store.search.hits import Hits, text_positions
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates, place

_NONE = np.empty(0, np.int64)


class Found(Struct):
    """Columns of hits. A search gives all those of one query together, or of one genome."""

    query: Words
    genome: Words
    place: Words
    """The start of the hit's contig in its genome's text, plus the hit's start in that contig."""
    reverse: Words
    length: Words
    mismatches: Words
    """These two are empty if the search is exact."""

    @classmethod
    def empty_rows(cls, count: int) -> Self:
        """Make room for exact hits."""
        query, genome, places, reverse = np.empty((4, count), np.int64)
        return cls(query, genome, places, reverse, _NONE, _NONE)

    def where(self, rows: Any) -> Self:
        """Return some of the rows."""
        columns = (getattr(self, name) for name in self.layout)
        return type(self)(*(column[rows] if len(column) else column for column in columns))


@inline
def put(out: Found, row: int, contigs: Any, position: int, length: int, turned: int) -> None:
    """Write the place and strand of a hit at a text position. `contigs` are its genome's."""
    contig, start = place(contigs, position, length)
    out.place[row], out.reverse[row] = (
        contigs.starts[contig] + start,
        turned ^ contigs.flipped[contig],
    )


class Members(Struct):
    """The genomes of a collection's index, as a search numbers them."""

    contigs: Coordinates
    numbers: Words
    """For each contig, its genome's number, or -1 if that is not searched."""
    origins: Words
    """For each contig, where its genome starts in the text."""
    shift: int
    directory: Words
    """The contig at each multiple of 2^shift. A bisection would take most of a hit's time."""

    @classmethod
    def of(cls, contigs: Coordinates, numbers: Words) -> Self:
        starts, genomes = contigs.starts, contigs.genomes
        shift = max(int(starts[-1] // len(genomes)).bit_length() - 4, 0)
        directory = starts.searchsorted(np.arange(0, starts[-1], 1 << shift), "right") - 1
        return cls(
            contigs, numbers[genomes], starts[genomes.searchsorted(genomes)], shift, directory
        )

    def found(self, hits: Hits) -> Found:
        """Keep those of the index's hits that are in the genomes searched."""
        places = self.contigs.starts[hits.contig] - self.origins[hits.contig] + hits.start
        columns = hits.query, self.numbers[hits.contig], places, hits.reverse
        found = Found(
            *map(np.ascontiguousarray, (*columns, hits.end - hits.start, hits.mismatches))
        )
        return found.where(found.genome >= 0)

    def locate(self, index: Index, ranges: Ranges, both: bool) -> Found:
        """Like `found` for one batch of exact ranges, with no time spent on order."""
        positions = text_positions(index, ranges.lo, ranges.hi, ranges.position)
        out, sizes = Found.empty_rows(len(positions)), ranges.hi - ranges.lo
        columns = ranges.query, ranges.turned, ranges.length, sizes
        kept = _place(self, *columns, positions, both, out)
        return out if kept == len(positions) else out.where(out.genome >= 0)


@kernel
def _place(
    members: Members,
    queries: Words,
    turns: Words,
    lengths: Words,
    sizes: Words,
    positions: Words,
    both: bool,
    out: Found,
) -> int:
    """Give the genome -1 to a hit that is not wanted, and count the others."""
    starts, first, kept = members.contigs.starts, 0, 0
    for i in range(len(sizes)):
        query, turned, length = queries[i], turns[i], lengths[i]
        for hit in range(first, first + sizes[i]):
            position = positions[hit]
            contig = members.directory[position >> members.shift]
            contig += position >= starts[contig + 1]
            while position >= starts[contig + 1]:
                contig += 1
            flipped = members.contigs.flipped[contig]
            if flipped:
                position = starts[contig] + starts[contig + 1] - 1 - position - length
            genome = choose(both | (turned == flipped), members.numbers[contig], -1)
            out.query[hit], out.genome[hit] = query, genome
            out.place[hit], out.reverse[hit] = position - members.origins[contig], turned ^ flipped
            kept += genome >= 0
        first += sizes[i]
    return kept
