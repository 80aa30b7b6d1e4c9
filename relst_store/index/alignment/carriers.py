"""The genomes that carry each variant: a list of their numbers, or a bit for each if that is less.

A *set* of genomes is a row of words, with a bit for each genome.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from relst_store.native import (
    Bytes,
    Struct,
    Words,
    helper,
    inline,
    kernel,
    load_word,
    low_bits,
    popcount,
)
from relst_store.succinct.packed import PackedInts, get

WORD_BYTES = 8


def set_of(members: NDArray[np.bool_]) -> Words:
    """Return the set of the genomes that are marked."""
    padded = np.append(members, np.zeros(-len(members) % 64, bool))
    return np.packbits(padded, bitorder="little").view("<i8")


def sizes_of(sets: Words) -> Words:
    """Count the genomes of each set."""
    return np.bitwise_count(sets.view(np.uint64)).sum(axis=1, dtype=np.int64)


def members_of(sets: Words, genomes: int) -> NDArray[np.bool_]:
    """Mark the genomes of each set."""
    return np.unpackbits(sets.view(np.uint8), -1, genomes, "little").view(bool)


class Carriers(Struct):
    set_words: int
    number_bytes: int
    """What a genome takes in a list."""
    starts: PackedInts
    """Where each variant's carriers start in `data`, then where the last end."""
    data: Bytes

    @classmethod
    def zeros(cls, counts: Words, genomes: int) -> Self:
        """Make room for so many carriers of each variant, for `add_carriers` to fill."""
        set_words, number_bytes = -(-genomes // 64), -(-genomes.bit_length() // 8)
        starts = np.append(0, np.minimum(counts * number_bytes, set_words * WORD_BYTES).cumsum())
        data = np.zeros(starts[-1] + WORD_BYTES, np.uint8)
        return cls(set_words, number_bytes, PackedInts.of(starts), data)


@inline
def _extent(carriers: Carriers, variant: int) -> tuple[int, int, bool]:
    """Return where a variant's carriers start and end, and whether they are a set."""
    start, end = get(carriers.starts, variant), get(carriers.starts, variant + 1)
    return start, end, end - start == carriers.set_words * WORD_BYTES


@inline
def _listed(carriers: Carriers, byte: int) -> int:
    return load_word(carriers.data, byte) & low_bits(8 * carriers.number_bytes)


@kernel
def add_carriers(carriers: Carriers, genomes: Words, variants: Words, counts: Words) -> None:
    """Have each genome carry its variant. `counts` says how many carriers each has so far."""
    for i in range(len(variants)):
        genome = genomes[i]
        start, _, is_set = _extent(carriers, variants[i])
        if is_set:
            carriers.data[start + (genome >> 3)] |= 1 << (genome & 7)
        else:
            start += counts[variants[i]] * carriers.number_bytes
            for byte in range(carriers.number_bytes):
                carriers.data[start + byte] = genome >> 8 * byte
        counts[variants[i]] += 1


@helper
def toggle_carriers(carriers: Carriers, variant: int, genomes: Words) -> None:
    """Add to a set the carriers that it lacks, and remove those that it has."""
    start, end, is_set = _extent(carriers, variant)
    if is_set:
        for word in range(carriers.set_words):
            genomes[word] ^= load_word(carriers.data, start + word * WORD_BYTES)
    else:
        while start < end:
            genome, start = _listed(carriers, start), start + carriers.number_bytes
            genomes[genome >> 6] ^= 1 << (genome & 63)


@helper
def take_carriers(carriers: Carriers, variant: int, genomes: Words, taken: Words) -> int:
    """Move the carriers among a set into another, which is overwritten, and count them."""
    start, end, is_set = _extent(carriers, variant)
    count = 0
    if is_set:
        for word in range(carriers.set_words):
            moved = genomes[word] & load_word(carriers.data, start + word * WORD_BYTES)
            genomes[word], taken[word] = genomes[word] ^ moved, moved
            count += popcount(moved)
        return count
    for word in range(carriers.set_words):
        taken[word] = 0
    while start < end:
        genome, start = _listed(carriers, start), start + carriers.number_bytes
        moved = genomes[genome >> 6] & 1 << (genome & 63)
        genomes[genome >> 6] ^= moved
        taken[genome >> 6] |= moved
        count += moved != 0
    return count
