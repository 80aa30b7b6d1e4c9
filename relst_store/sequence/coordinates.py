"""From positions in an indexed text to the genomes, contigs and strands of the user's files."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from relst_store.native import Bytes, Struct, Words, inline
from relst_store.sequence.contigs import Contigs
from relst_store.succinct.sparse import bisect_words


class Coordinates(Struct):
    """The contigs of one or more genomes, numbered end to end."""

    starts: Words
    """Where each contig starts in the text, then the text's length. One byte follows each."""
    flipped: Bytes
    """1 where the text holds the contig's reverse complement."""
    genomes: Words
    """The number of each contig's genome."""

    @classmethod
    def of(cls, contigs: Contigs) -> Self:
        """Return the coordinates of one genome."""
        return cls(contigs.starts, contigs.flipped, np.zeros(len(contigs), np.int64))

    @classmethod
    def joined(cls, texts: Sequence[Self]) -> Self:
        """Return the coordinates of one or more texts end to end."""
        sizes = np.concatenate([[0], *(np.diff(text.starts) for text in texts)])
        firsts = np.cumsum([0, *(text.genomes[-1] + 1 for text in texts[:-1])])
        genomes = [first + text.genomes for first, text in zip(firsts, texts, strict=True)]
        flipped = np.concatenate([text.flipped for text in texts])
        return cls(sizes.cumsum(), flipped, np.concatenate(genomes))

    def columns(self, positions: Words) -> dict[str, Words]:
        """Return where some positions of the text lie. The byte after a contig has position -1."""
        contig = self.starts.searchsorted(positions, "right") - 1
        before, after = positions - self.starts[contig], self.starts[contig + 1] - positions - 2
        strand = self.flipped[contig].astype(np.int64)
        position = np.where((strand == 1) | (after < 0), after, before)
        genome = self.genomes[contig]
        return {"genome": genome, "contig": contig, "position": position, "strand": strand}


@inline
def contig_and_start(coordinates: Coordinates, position: int, length: int) -> tuple[int, int]:
    """Return the contig of a stretch of the text, and its start in the user's coordinates."""
    contig = bisect_words(coordinates.starts, position) - 1
    if coordinates.flipped[contig]:
        return contig, coordinates.starts[contig + 1] - 1 - position - length
    return contig, position - coordinates.starts[contig]
