"""The 16-mers that some genome holds more than once, on either strand.

A pattern that has any other 16-mer occurs at most once in each genome. So as many genomes hold it
as it has hits, and none of those need be located. Half of all 16-mers are looked at: those with a
purine and a pyrimidine in the middle, which their reverse complements then have too.
"""

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES
from relst_store.native import Bytes, Counts, Struct, Words, helper, inline, kernel, low_bits

K = 16
_CODES = np.array([BASES.index(byte) if byte in BASES else -1 for byte in range(256)])
_MIXER = 0x3FEB188BE1EA24C5
_AT_ONCE = 1 << 12


class RepeatedKmers(Struct):
    is_known: int
    kmers: Counts
    """Sorted. Each is the lesser of itself and its reverse complement, at two bits a base."""


@helper
def _list_kmers(letters: Bytes, out: Words) -> int:
    """Write the 16-mers that are looked at. One that is its own reverse complement is not."""
    count = forward = reverse = bases = 0
    for i in range(len(letters)):
        code = _CODES[letters[i]]
        bases = (bases + 1) * (code >= 0)
        forward = (forward << 2 | code & 3) & low_bits(2 * K)
        reverse = reverse >> 2 | (3 - code & 3) << 2 * K - 2
        out[count] = min(forward, reverse)
        count += (bases >= K) & (forward >> K ^ forward >> K - 2) & (forward != reverse)
    return count


def repeated_in(text: Bytes) -> Counts:
    """Return the repeated 16-mers of one genome's text, in no order and perhaps many times."""
    table = np.zeros(1 << len(text).bit_length(), np.uint32)
    out = np.empty(len(text), np.uint32)
    return out[: _find_repeated(text, np.empty(_AT_ONCE + K, np.int64), table, out)].copy()


@kernel
def _find_repeated(text: Bytes, kmers: Words, table: Counts, out: Counts) -> int:
    """`table` is a hash set, in which 0 is an empty slot: sixteen As are not looked at."""
    count, mask = 0, len(table) - 1
    for start in range(0, len(text), _AT_ONCE):
        for i in range(_list_kmers(text[start : min(start + _AT_ONCE + K - 1, len(text))], kmers)):
            kmer = kmers[i]
            slot = kmer * _MIXER >> 32 & mask
            while table[slot] and table[slot] != kmer:
                slot = slot + 1 & mask
            out[count], count = kmer, count + (table[slot] != 0)
            table[slot] = kmer
    return count


def never_repeated(repeated: RepeatedKmers, letters: Bytes, offsets: Words) -> NDArray[np.bool_]:
    """Mark the patterns that are sure to occur at most once in each genome."""
    marks = np.zeros(len(offsets) - 1, np.uint8)
    if repeated.is_known:
        _mark(repeated.kmers, letters, offsets, np.empty(_AT_ONCE, np.int64), marks)
    return marks.view(np.bool_)


@inline
def _holds(kmers: Counts, kmer: int) -> bool:
    lo, hi = 0, len(kmers)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (middle + 1, hi) if kmers[middle] < kmer else (lo, middle)
    return lo < len(kmers) and kmers[lo] == kmer


@kernel
def _mark(repeated: Counts, letters: Bytes, offsets: Words, kmers: Words, marks: Bytes) -> None:
    for query in range(len(marks)):
        own = letters[offsets[query] : min(offsets[query + 1], offsets[query] + _AT_ONCE)]
        for i in range(_list_kmers(own, kmers)):
            if not _holds(repeated, kmers[i]):
                marks[query] = 1
                break
