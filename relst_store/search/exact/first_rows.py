"""Picks the hits that come first in a genome's tree, with no tree: by comparing their suffixes."""

import numpy as np

from relst_store.alphabet import SYMBOLS
from relst_store.native import Bytes, Struct, StructArray, Words, helper, inline, kernel
from relst_store.search.keys import KeyLayout, fields_of
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.sparse import bisect_words

_RANKS = np.argsort(np.argsort(list(SYMBOLS)))
_RANK_BITS, _PREFIX = 5, 12
_WINDOW = 256
_READINGS = 16
"""After reading the genome so many times over, it is quicker to build its tree."""


class _Work(Struct):
    bits: KeyLayout
    most: int
    prefixes: Words
    """For each key, whether its query was turned, and then its suffix's next few symbols."""
    positions: Words
    heap: Words
    windows: Bytes
    allowance: Words
    """How many more symbols may be compared."""


def keep_first_rows(
    texts: StructArray[GenomeText],
    numbers: Words,
    layout: KeyLayout,
    keys: Words,
    bounds: Words,
    is_kept: Bytes,
    most: int,
) -> Bytes:
    """Mark `most` keys of each group, and return the groups for which that was done.

    `bounds` has a row of starts and one of ends. A group is the exact hits of one query, in the
    genome of `texts` that `numbers` gives.
    """
    prefixes, positions = np.empty((2, int((bounds[1] - bounds[0]).max())), np.int64)
    room = np.empty(most, np.int64), np.empty(2 * _WINDOW, np.uint8), np.empty(1, np.int64)
    work, is_done = (
        _Work(layout, most, prefixes, positions, *room),
        np.empty(len(numbers), np.uint8),
    )
    _pick(texts, numbers, work, keys, bounds[0].copy(), bounds[1].copy(), is_kept, is_done)
    return is_done


@inline
def _describe(work: _Work, genome: GenomeText, key: int, hit: int) -> None:
    _, _, position, reverse, length, _ = fields_of(work.bits, key)
    starts = genome.contigs.starts
    contig = bisect_words(starts, position) - 1
    flipped = genome.contigs.flipped[contig]
    if flipped:
        position = starts[contig] + starts[contig + 1] - 1 - position - length
    work.positions[hit], prefix = position + length, reverse ^ flipped
    symbols = work.windows[: min(_PREFIX, genome.text.alignment.length - position - length)]
    read_symbols(genome.text, position + length, symbols)
    for i in range(_PREFIX):
        prefix = prefix << _RANK_BITS | (_RANKS[symbols[i]] if i < len(symbols) else 0)
    work.prefixes[hit] = prefix


@helper
def _is_less(work: _Work, text: Text, hit: int, other: int) -> bool:
    """The text's last symbol is like no other, so two suffixes differ by then."""
    if work.prefixes[hit] != work.prefixes[other]:
        return work.prefixes[hit] < work.prefixes[other]
    one, two = work.positions[hit], work.positions[other]
    while work.allowance[0] > 0:
        size = min(_WINDOW, text.alignment.length - max(one, two))
        read_symbols(text, one, work.windows[:size])
        read_symbols(text, two, work.windows[_WINDOW : _WINDOW + size])
        for i in range(size):
            if work.windows[i] != work.windows[_WINDOW + i]:
                return _RANKS[work.windows[i]] < _RANKS[work.windows[_WINDOW + i]]
        one, two, work.allowance[0] = one + size, two + size, work.allowance[0] - size
    return False


@helper
def _sift_down(work: _Work, text: Text, node: int, hit: int) -> None:
    """Put a hit at or below a node of the heap, whose root has the greatest suffix."""
    heap = work.heap
    while 2 * node + 1 < len(heap):
        child = 2 * node + 1
        child += child + 1 < len(heap) and _is_less(work, text, heap[child], heap[child + 1])
        if not _is_less(work, text, hit, heap[child]):
            break
        heap[node], node = heap[child], child
    heap[node] = hit


@kernel
def _pick(
    texts: StructArray[GenomeText],
    numbers: Words,
    work: _Work,
    keys: Words,
    starts: Words,
    ends: Words,
    is_kept: Bytes,
    is_done: Bytes,
) -> None:
    for group in range(len(numbers)):
        genome, own = texts[numbers[group]], keys[starts[group] : ends[group]]
        work.allowance[0] = _READINGS * genome.text.alignment.length
        for hit in range(len(own)):
            _describe(work, genome, own[hit], hit)
        for hit in range(work.most - 1, -1, -1):
            _sift_down(work, genome.text, hit, hit)
        for hit in range(work.most, len(own)):
            if _is_less(work, genome.text, hit, work.heap[0]):
                _sift_down(work, genome.text, 0, hit)
        for node in range(work.most):
            is_kept[starts[group] + work.heap[node]] = 1
        is_done[group] = work.allowance[0] > 0
