"""Picks the k-mers of the queries whose occurrences start the alignments."""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import Words, kernel, scratch, shift_right
from relst_store.search.inexact.patterns import Patterns, forwards

_MOST_REPEATS = 4
_STRETCH = 2048
"""A k-mer is a seed at most _MOST_REPEATS times in each stretch of so many letters of a query.

Otherwise a run of A in a query would meet a run in a genome in the product of their lengths.
"""
_SLOT_BITS = 10
_SLOTS = 1 << _SLOT_BITS
_MIXER = 0x2545F4914F6CDD1D


class Kmers(NamedTuple):
    query: Words
    offset: Words
    length: Words


def sample_kmers(queries: Patterns, sizes: Words, strides: Words, most: int) -> Kmers:
    """Take each query's k-mers of bases that start at multiples of its stride: `most` at most."""
    query, offset = np.empty((2, most + 1), np.int64)
    count = _sample(queries, sizes, strides, query, offset)
    return Kmers(query[:count], offset[:count], sizes[query[:count]])


@kernel
def _sample(queries: Patterns, sizes: Words, strides: Words, owners: Words, offsets: Words) -> int:
    # A slot counts the latest k-mer that hashed to it, so a collision only keeps more seeds.
    keys, repeats, count = scratch(_SLOTS), scratch(_SLOTS), 0
    for slot in range(_SLOTS):
        keys[slot] = repeats[slot] = 0
    for number in range(len(sizes)):
        query, size = forwards(queries, number, 0), sizes[number]
        code = bases = offset = 0
        for end in range(1, len(query) + 1):
            code = (code << 2 | query[end - 1] & 3) & (1 << 2 * size) - 1
            bases = (bases + 1) * (query[end - 1] < FIRST_OTHER)
            if end - size < offset:
                continue
            key = ((queries.breaks[number] + offset // _STRETCH) * _MIXER + code) * _MIXER
            slot = shift_right(key, 64 - _SLOT_BITS)
            if bases >= size:
                keys[slot], repeats[slot] = key, repeats[slot] * (keys[slot] == key) + 1
                owners[count], offsets[count] = number, offset
                count += repeats[slot] <= _MOST_REPEATS
            offset += strides[number]
    return count
