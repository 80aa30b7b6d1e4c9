"""Seeded genomes for the demo, the tests and the benchmarks. Private."""

import numpy as np

from relst_store.alphabet import BASES, encode
from relst_store.native import Bytes

_BASES = np.frombuffer(BASES, np.uint8)


def random_bases(rng: np.random.Generator, length: int) -> Bytes:
    """Return uniform ASCII bases."""
    return _BASES[rng.integers(0, 4, length, np.uint8)]


def mutate(rng: np.random.Generator, letters: Bytes, rate: float) -> Bytes:
    """Copy upper-case letters under the model of the paper's section 5.3.

    A base mutates at `rate`: 90% are substitutions, 5% insertions and 5% deletions, and an indel
    has length k with probability 0.2 * 0.8^(k-1). No mutation starts on an N.
    """
    places = np.unique(rng.integers(0, max(len(letters), 1), rng.binomial(len(letters), rate)))
    places = places[encode(letters[places]) < len(BASES)]
    kinds = rng.random(len(places))
    substituted = places[kinds < 0.9]
    copy = letters.copy()
    changes = rng.integers(1, 4, len(substituted), np.uint8)
    copy[substituted] = _BASES[(encode(letters[substituted]) + changes) % 4]
    pieces, done = [], 0
    for place, kind in zip(places[kinds >= 0.9].tolist(), kinds[kinds >= 0.9], strict=True):
        if place >= done:
            length = int(rng.geometric(0.2))
            pieces.append(copy[done:place])
            if kind < 0.95:
                pieces.append(random_bases(rng, length))
            done = place if kind < 0.95 else place + length
    return np.concatenate([*pieces, copy[done:]])


def family(rng: np.random.Generator, genomes: int, length: int, rate: float) -> list[Bytes]:
    """Return a random genome and its descendants, each a mutant of an earlier one."""
    return pedigree(rng, genomes, length, rate)[0]


def pedigree(
    rng: np.random.Generator, genomes: int, length: int, rate: float
) -> tuple[list[Bytes], list[int]]:
    """Like `family`, with the number of each descendant's parent."""
    members, parents = [random_bases(rng, length)], []
    while len(members) < genomes:
        parents.append(int(rng.integers(len(members))))
        members.append(mutate(rng, members[parents[-1]], rate))
    return members, parents
