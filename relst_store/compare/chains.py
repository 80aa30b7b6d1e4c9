"""Finds the chains between a target and its reference, and tells which of them to believe."""

import itertools
from collections.abc import Iterator

import numpy as np

from relst_store.alphabet import chance_length
from relst_store.compare.chain import Chain, Gap, Pair
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words
from relst_store.search.exact.count import count_patterns
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.gapped.chains import Matches, find_chains
from relst_store.search.hits import joined
from relst_store.search.matches.mems import find_mems
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks

_SHIFT = 8
"""An insertion or a deletion is followed if its flanks are an eighth as long."""
_SURE_BLOCK = 32
_SHORTEST_INVERSION = 64
_SAMPLES = 64
_ENOUGH_UNIQUE = 1000
_MOST_COPIES = 100


def forward_chains(reference: Sequence, target: Sequence) -> Iterator[Chain]:
    """Chain the blocks that the target is stored as."""
    starts = target.contigs.starts
    blocks = target.text.blocks().within(Intervals(starts[:-1], starts[1:] - 1))
    return _chains(Pair(reference.text.literals, target.text, False), blocks, reference, starts)


def inverted_chains(reference: GenomeIndex, target: Sequence) -> Iterator[Chain]:
    """Search the reference's other strand for what the target does not copy from it."""
    text, starts, blocks = target.text, target.contigs.starts, target.text.blocks()
    gaps = blocks.where(blocks.lengths >= _SURE_BLOCK).in_text.gaps(text.length)
    gaps = Intervals(*(column[gaps.lengths >= _SHORTEST_INVERSION] for column in gaps))
    letters = [text.read(start, end) for start, end in zip(*gaps, strict=True)]
    if not letters:
        return iter(())
    offsets, shortest = np.append(0, gaps.lengths.cumsum()), chance_length(reference.length) + 8
    found = list(find_mems(reference, np.concatenate(letters), offsets, shortest, "mum", True, 1))
    if not found:
        return iter(())
    query, first, last, contig, start, reverse, _ = joined(found)
    turned = text.length - gaps.starts[query] - last
    matches = Blocks(turned, reference.contigs.starts[contig] + start, last - first)
    pair = Pair(reference.text.literals, text, True)
    # Turned, each contig comes after the byte that ends it.
    turned_starts = text.length + 1 - starts[::-1]
    return _chains(pair, matches.where(reverse == 1), reference.sequence, turned_starts)


def _chains(pair: Pair, blocks: Blocks, reference: Sequence, starts: Words) -> Iterator[Chain]:
    """Yield the best first. `starts` are those of the target's contigs."""
    sources = reference.contigs.starts
    contig = starts.searchsorted(blocks.starts, "right") - 1
    groups = contig * len(sources) + sources.searchsorted(blocks.reference_starts, "right") - 1
    order = np.lexsort((blocks.starts, groups))
    matches = Matches(*(each[order] for each in (groups, *blocks)))
    members, offsets, scores = find_chains(matches, _SHIFT)
    for score, part in zip(scores.tolist(), itertools.pairwise(offsets.tolist()), strict=True):
        own = order[members[slice(*part)]]
        number, source = divmod(int(groups[own[0]]), len(sources))
        bounds = Gap(
            sources[source], sources[source + 1] - 1, starts[number], starts[number + 1] - 1
        )
        shorter = min(bounds.reference_end - bounds.reference_start, bounds.end - bounds.start)
        if score >= min(4 * chance_length(pair.reference.length), shorter // 2):
            yield Chain(pair, _trimmed(Blocks(*(column[own] for column in blocks))), bounds)


def _trimmed(blocks: Blocks) -> Blocks:
    """Cut from each block what the one before it holds, in either genome."""
    starts, sources, lengths = blocks
    overlaps = lengths[:-1] - np.minimum(np.diff(starts), np.diff(sources))
    cuts = np.append(0, np.maximum(overlaps, 0))
    return Blocks(starts + cuts, sources + cuts, lengths - cuts)


def _sample_length(reference: GenomeIndex) -> int:
    return chance_length(reference.length) + 12


def _samples(reference: GenomeIndex, starts: Words, length: int) -> tuple[Bytes, Words]:
    """Return stretches of the reference as the letters and offsets of a batch."""
    letters = reference.text.literals.take((starts[:, None] + np.arange(length)).ravel())
    return letters, np.arange(len(starts) + 1) * length


def is_anchored(chain: Chain, reference: GenomeIndex) -> bool:
    """Say if enough of a chain is unique in the reference. If not, it may be another copy's."""
    _, sources, lengths = chain.blocks
    ends = lengths.cumsum()
    length = min(_sample_length(reference), int(ends[-1]))
    letters = np.linspace(0, ends[-1] - length, _SAMPLES).astype(np.int64)
    block = ends.searchsorted(letters, "right")
    starts = letters + (sources + lengths - ends)[block]
    counts = count_patterns(reference, *_samples(reference, starts, length), True, 1)
    return bool(np.mean(counts == 1) * ends[-1] >= min(ends[-1] / 2, _ENOUGH_UNIQUE))


def has_other_copy(reference: GenomeIndex, target: Sequence, start: int, end: int) -> bool:
    """Say if a target holds most of a region, taken from somewhere else in the reference."""
    length = _sample_length(reference)
    if end - start < length:
        return False
    starts = np.linspace(start, end - length, _SAMPLES).astype(np.int64)
    samples, offsets = _samples(reference, starts, length)
    is_held = np.zeros(_SAMPLES, bool)
    _, sources, lengths = target.text.blocks()
    order = sources.argsort()
    reaches = np.maximum.accumulate(np.append(0, (sources + lengths)[order]))
    for hits in locate_patterns(reference, samples, offsets, True, 1, max_hits=_MOST_COPIES):
        places = reference.contigs.starts[hits.contig] + hits.start
        is_held[hits.query[reaches[sources[order].searchsorted(places, "right")] > places]] = True
    return bool(is_held.mean() >= 0.5)
