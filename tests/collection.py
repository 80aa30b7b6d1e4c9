"""Awkward collections of genomes, their run-length indexes, and their texts."""

import functools

import numpy as np
from pairs import BUDGET, PAIRS, random_pair, sequence_of

from relst_store.construct.runs.builder import Lot, build_part
from relst_store.construct.shares import Genomes


def sources(genomes):
    """Each genome is a list of contigs."""
    sequences = map(sequence_of, genomes)
    return [
        Genomes(one.text.length, lambda one=one: one, lambda one=one: one.contigs)
        for one in sequences
    ]


def text_of(genomes):
    contigs = [contig.upper().encode() for genome in genomes for contig in genome]
    return b"\x01".join(contigs) + b"\x00"


COLLECTIONS = {name: [reference, target, reference] for name, (reference, target) in PAIRS.items()}
COLLECTIONS |= {
    f"random-{seed}": [*random_pair(seed), *random_pair(seed + 1), *random_pair(seed)]
    for seed in range(0, 24, 2)
}
COLLECTIONS |= {"one-genome": [PAIRS["iupac"][0]], "no-letters": [[""]]}


@functools.cache
def index_of(name, tree=True):
    spacing = int(np.random.default_rng(list(name.encode())).choice([2, 3, 8, 40]))
    return build_part(Lot(sources(COLLECTIONS[name])), BUDGET, tree, spacing=spacing)
