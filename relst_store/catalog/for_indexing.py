"""A store's genomes as the builders of indexes take them."""

import functools
import itertools

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.tables import texts_of
from relst_store.construct.budget import Budget
from relst_store.construct.shares import Genomes
from relst_store.native import Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.joining import joined
from relst_store.sequence.sequence import Sequence
from relst_store.storage.store.pack import Ids

_LETTERS_JOINED = 1 << 24
_LEAST_LETTERS = 1 << 10
"""What a genome counts for at least."""
_BYTES_PER_JOINED_LETTER = 256
"""So that an index which is split by genome has room for many such groups in a part."""


def to_index(catalog: Catalog, places: Words, budget: Budget) -> list[Genomes]:
    """Small targets of one reference that come in a row are opened together."""
    listing, most = catalog.listing, min(_LETTERS_JOINED, budget.memory // _BYTES_PER_JOINED_LETTER)
    references, lengths = listing.reference_ids[places], listing.lengths[places]
    is_alone = (references == 0) | (2 * lengths > most)
    is_alone |= listing.of_kinds(lambda kind: not kind.is_in_place)[places]
    is_first = np.diff(np.maximum(lengths, _LEAST_LETTERS).cumsum() // (most + 1), prepend=-1) > 0
    is_first[1:] |= is_alone[1:] | is_alone[:-1] | (references[1:] != references[:-1])
    firsts, found = np.flatnonzero(is_first), []
    bounds = itertools.pairwise([*firsts.tolist(), len(places)])
    for entry, (first, end) in zip(listing.at(places[firsts]), bounds, strict=True):
        genome, ids = StoredGenome(catalog, entry), listing.ids[places[first:end]]
        opener = functools.partial(_joined, genome, ids) if len(ids) > 1 else genome.sequence
        contigs = functools.partial(_reference_contigs, genome)
        found.append(Genomes(int(lengths[first:end].sum()), opener, contigs, len(ids)))
    return found


def _joined(first: StoredGenome, ids: Ids) -> Sequence:
    return joined(texts_of(first.catalog, ids), first.sequence().text.reference)


def _reference_contigs(genome: StoredGenome) -> Contigs:
    return (genome.reference() or genome).contigs()
