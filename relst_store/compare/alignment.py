"""Aligns whole genomes to a reference: the one comparison that variants and lifting both read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relst_store.compare.anchors import Search
from relst_store.compare.batch import (
    CALLED,
    POSITION_BITS,
    Batch,
    Gap,
    Rows,
    Texts,
    append,
    count_unknown,
    forward,
    genome_at,
    genomes_at,
    read,
)
from relst_store.compare.chains import chained_anchors
from relst_store.compare.gaps import (
    BREAK,
    JOINED,
    MISSING,
    Aligner,
    close_gap,
    extend_chain,
    mark,
)
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Struct, StructArray, Words, helper, kernel
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters, symbol_at
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Blocks


@dataclass(frozen=True, eq=False)
class Reference:
    """The genome that gives the coordinates. None of its contigs is flipped."""

    index: GenomeIndex
    letters: Letters

    @classmethod
    def of(cls, index: GenomeIndex) -> Self:
        if index.contigs.flipped.any():
            from relst_store.construct.budget import Budget
            from relst_store.construct.genome import index_in_memory

            index = index_in_memory(index.sequence.whole(), None, Budget.for_a_query(1))
        return cls(index, index.text.letters())

    @property
    def contigs(self) -> Contigs:
        return self.index.contigs

    def search(self) -> Search:
        """Each thread needs its own."""
        return Search.of(self.index, self.letters)


def align(reference: Reference, batch: Batch, as_called: bool = False) -> tuple[Rows, Blocks]:
    """Return the pieces of each genome in turn, in the reference's order, and all its anchors.

    Indels go as far left as they can. `as_called` leaves those that came from a VCF where it put
    them, so that a region is what `bcftools consensus` gives even if the file was not normalised.
    """
    anchors, found = chained_anchors(reference.search(), batch, reference.contigs.starts)
    return _pieces(reference, batch, anchors, as_called, True), found


def extended(reference: Reference, batch: Batch, anchor: Blocks) -> Rows:
    """Return the pieces of one anchor, as far to either side as the genomes stay alike."""
    return _pieces(reference, batch, anchor, False, False)


def _pieces(
    reference: Reference, batch: Batch, anchors: Blocks, as_called: bool, joins_ends: bool
) -> Rows:
    """Return the pieces that these anchors lead to. They may not overlap in either genome."""
    aligner = Aligner.of(reference.letters)
    ordered = _Anchors.of(anchors, batch, reference.contigs.starts, joins_ends)
    room = 4 * len(anchors.starts) + 1024
    pieces = Rows.written(lambda rows: _align(aligner, batch.texts, ordered, rows), room)
    count = _normalise(aligner, batch.texts, pieces, (batch.relations == CALLED) & as_called)
    return Rows.of(*(column[:count] for column in pieces.columns))


class _Anchors(Struct):
    """Genome by genome, in the reference's order, each with its contig's bounds in both."""

    starts: Words
    sources: Words
    lengths: Words
    is_followed: Words
    """1 if the next anchor here is the next in the genome too, on the same contigs and strand."""
    contig_starts: Words
    contig_ends: Words
    source_contig_starts: Words
    source_contig_ends: Words
    joins_ends: int
    """Whether a chain goes on to the ends of its two contigs, if those agree."""

    @classmethod
    def of(cls, anchors: Blocks, batch: Batch, contig_starts: Words, joins_ends: bool) -> Self:
        keys = genomes_at(anchors.starts) << POSITION_BITS | anchors.reference_starts
        order = np.argsort(keys, kind="stable")
        starts, sources, lengths = anchors = Blocks(*(column[order] for column in anchors))
        contig, source = batch.contigs_at(starts), contig_starts.searchsorted(sources, "right")
        ranks = np.empty(len(order), np.int64)
        ranks[np.argsort(forward(anchors).starts, kind="stable")] = np.arange(len(order))
        is_followed = np.zeros(len(order), np.int64)
        is_followed[:-1] = np.diff(ranks) == np.where(starts[1:] < 0, -1, 1)
        is_followed[:-1] &= (contig[:-1] == contig[1:]) & (source[:-1] == source[1:])
        bounds = batch.contigs.starts[contig], batch.contigs.ends[contig]
        source_bounds = contig_starts[source - 1], contig_starts[source] - 1
        return cls(starts, sources, lengths, is_followed, *bounds, *source_bounds, int(joins_ends))


@kernel
def _align(aligner: Aligner, texts: StructArray[GenomeText], anchors: _Anchors, out: Rows) -> None:
    """A chain's end may be extended over letters that another chain has used in the genome.

    That is a repeat at a rearrangement's break, and it belongs with both of its flanks.
    """
    count, source_done = len(anchors.starts), 0
    for i in range(count):
        start, source, length = anchors.starts[i], anchors.sources[i], anchors.lengths[i]
        if i == 0 or not anchors.is_followed[i - 1]:
            first = max(source_done, anchors.source_contig_starts[i])
            gap = Gap(anchors.contig_starts[i], start, first, source)
            at_end = anchors.joins_ends > 0 and first == anchors.source_contig_starts[i]
            extend_chain(aligner, texts, gap, -1, at_end, out)
        append(out, start, source, length, JOINED)
        if anchors.is_followed[i]:
            gap = Gap(
                start + length, anchors.starts[i + 1], source + length, anchors.sources[i + 1]
            )
            close_gap(aligner, texts, gap, out)
            continue
        has_next = i + 1 < count and genome_at(anchors.starts[i + 1]) == genome_at(start)
        last = anchors.source_contig_ends[i]
        last = min(anchors.sources[i + 1], last) if has_next else last
        gap = Gap(start + length, anchors.contig_ends[i], source + length, last)
        at_end = anchors.joins_ends > 0 and last == anchors.source_contig_ends[i]
        source_done = extend_chain(aligner, texts, gap, 1, at_end, out) * has_next
        mark(out, BREAK)


@kernel
def _normalise(
    aligner: Aligner, texts: StructArray[GenomeText], pieces: Rows, are_fixed: Bytes
) -> int:
    """Join pieces on one diagonal, and move each indel as far left as `bcftools norm` would.

    That depends on the reference alone, so an indel may pass a substitution, which then moves to
    an equal letter. Indels that meet become one. Return how many pieces are left.
    """
    starts, sources, lengths, kinds = (
        pieces.starts,
        pieces.reference_starts,
        pieces.lengths,
        pieces.kinds,
    )
    count = 0
    for piece in range(len(starts)):
        start, source, length, kind = starts[piece], sources[piece], lengths[piece], kinds[piece]
        while count and kinds[count - 1] == JOINED:
            last = count - 1
            gap = Gap(starts[last] + lengths[last], start, sources[last] + lengths[last], source)
            paired = min(start - gap.start, source - gap.source)
            if start - gap.start == source - gap.source:
                start, source, length = starts[last], sources[last], start + length - starts[last]
                count = last
                break
            indel = Gap(gap.start, start - paired, gap.source, source - paired)
            slid = _slide(
                aligner, texts, indel, 0 if are_fixed[genome_at(start)] else lengths[last]
            )
            if slid < 0:
                kinds[last] = MISSING
                break
            start, source = indel.end - slid, indel.source_end - slid
            length, lengths[last] = length + paired + slid, lengths[last] - slid
            if lengths[last]:
                break
            count = last
        starts[count], sources[count], lengths[count], kinds[count] = start, source, length, kind
        count += 1
    return count


@helper
def _slide(aligner: Aligner, texts: Texts, indel: Gap, most: int) -> int:
    """Count the places that an indel can move left. Return -1 if it holds or touches an N."""
    letter, slid = aligner.own[:1], 0
    if count_unknown(texts, indel.start - 1, indel.end + 1, aligner.own):
        return -1
    while slid < most:
        if indel.start == indel.end:
            letter[0] = symbol_at(aligner.letters, indel.source_end - 1 - slid)
        else:
            read(texts, indel.end - 1 - slid, letter)
        if letter[0] != symbol_at(aligner.letters, indel.source - 1 - slid):
            break
        slid += 1
    touched = min(slid + 1, most)
    return -1 if count_unknown(texts, indel.start - touched, indel.start, aligner.own) else slid
