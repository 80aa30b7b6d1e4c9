"""Compares a store's genomes with one of them, a batch at a time, or reads that from an index."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import OPEN, Catalog, StoredGenome
from relst_store.catalog.indexes import stored_indexes
from relst_store.catalog.tables import texts_of
from relst_store.compare.alignment import Reference, align
from relst_store.compare.batch import CALLED, ITSELF, OTHER, TARGET, Batch
from relst_store.compare.calls import calls_of
from relst_store.compare.genotypes import Tally
from relst_store.compare.sites import Sites
from relst_store.compare.table import LONGEST_REFERENCE, VariantTable, joined
from relst_store.construct.budget import Budget
from relst_store.errors import InputError
from relst_store.native import Struct, StructArray, Words
from relst_store.parallel import progress
from relst_store.parallel.pool import Pool
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText
from relst_store.storage.entry import some_names
from relst_store.storage.store.pack import AnyPack, Ids, Pack

Result = TypeVar("Result")
Work = Callable[[Reference, Batch], Result]

_CALLED_AGAINST = "called_against"
"""What the provenance of a genome from a VCF has."""
_LETTERS_PER_BATCH = 1 << 24
_LETTERS_PER_GENOME = 1 << 13
"""What a genome counts for at least, so that a batch of tiny ones stays small too."""
_LETTERS_PER_STORED_BYTE = 64
"""The work on a target of the reference follows its differences, and so its size."""
_BYTES_PER_LETTER = 4
"""About what a batch takes while it is aligned, if its genomes are as far apart as they may be."""


def references_of(catalog: Catalog, places: Words) -> list[StoredGenome]:
    """Return the genomes that these are stored against. A reference counts as its own."""
    listing = catalog.listing
    ids = listing.reference_ids[places]
    ids = np.unique(np.where(ids == 0, listing.ids[places], ids))
    return [StoredGenome(catalog, each) for each in listing.at(np.sort(listing.places_of(ids)))]


def base_of(catalog: Catalog, places: Words, name: str | None) -> StoredGenome:
    """Return the genome that gives the coordinates: the one named, or else the only reference."""
    if not len(places):
        raise InputError(f"{catalog.path} has no genomes to compare. Add some first.")
    bases = references_of(catalog, places) if name is None else [catalog.genome(name)]
    if len(bases) > 1:
        raise InputError(
            f"these genomes are stored against {len(bases):,} references: "
            f"{some_names([each.entry.name for each in bases])}. Name any genome with "
            "--reference, to give the coordinates."
        )
    return bases[0]


def reference_of(base: StoredGenome) -> Reference:
    key = f"{base.catalog.token}{base.entry.id}compared"
    private = base.entry.length // 4 if base.entry.reference else 0
    found: Reference = OPEN.get(key) or OPEN.keep(key, Reference.of(base.index()), private)
    return found


def each_batch(
    work: Work[Result],
    base: StoredGenome,
    places: Words,
    budget: Budget,
    pool: Pool,
    output: int = 0,
) -> Iterator[Result]:
    """Yield what `work` gives for each batch of these genomes, in order.

    It gives so many letters of `output` for each genome, besides its differences.
    """
    listing = base.catalog.listing
    if len(places) and not pool.is_remote:
        reference_of(base)  # once, and not by each thread
    letters = listing.lengths[places]
    is_target = listing.reference_ids[places] == np.uint64(int(base.entry.id, 16))
    as_stored = np.minimum(letters, _LETTERS_PER_STORED_BYTE * listing.sizes[places])
    letters = np.where(is_target, as_stored, letters)
    weights = (np.maximum(letters, _LETTERS_PER_GENOME) + output).cumsum()
    most = min(_LETTERS_PER_BATCH, budget.memory // (_BYTES_PER_LETTER * pool.window()) + 1)
    firsts = np.flatnonzero(np.diff((weights - 1) // most, prepend=-1)).tolist()
    tasks = (listing.ids[places[a:b]] for a, b in itertools.pairwise([*firsts, len(places)]))
    with progress.bar("comparing", len(places), " genomes") as advance:
        for count, result in pool.map(functools.partial(_run, work, base), tasks):
            advance(count)
            yield result


def _run(work: Work[Result], base: StoredGenome, ids: Ids) -> tuple[int, Result]:
    catalog, listing = base.catalog, base.catalog.listing
    texts, places = texts_of(catalog, ids), listing.places_of(ids)
    own = np.uint64(int(base.entry.id, 16))
    relations = np.where(listing.reference_ids[places] == own, TARGET, OTHER)
    relations[ids == own] = ITSELF
    are_called = np.concatenate(
        [_are_called(each.pack, rows) for each, rows in listing.runs(places)]
    )
    relations[(relations == TARGET) & are_called] = CALLED
    return len(ids), work(reference_of(base), Batch.of(texts, relations))


def _are_called(pack: AnyPack, rows: Words) -> NDArray[np.bool_]:
    if isinstance(pack, Pack):
        key = f'"{_CALLED_AGAINST}":'.encode()
        return np.array([key in each for each in pack.encoded_provenances(rows)])
    return np.array([_CALLED_AGAINST in pack.provenance(row) for row in rows.tolist()])


def batch_of(base: StoredGenome, genome: StoredGenome) -> Batch:
    """Return a batch of one genome, wherever it now lies."""
    relation = ITSELF if genome.entry.id == base.entry.id else OTHER
    if (reference := genome.reference()) and reference.entry.id == base.entry.id:
        relation = CALLED if _CALLED_AGAINST in genome.provenance() else TARGET
    return Batch.of(StructArray.of([GenomeText(*genome.sequence())]), np.array([relation]))


def _table(reference: Reference, batch: Batch) -> VariantTable:
    if reference.letters.length > LONGEST_REFERENCE:
        raise InputError(
            f"variants need a reference of at most {LONGEST_REFERENCE:,} letters. "
            "Store its chromosomes apart."
        )
    return VariantTable.of(batch, calls_of(reference.letters, batch, align(reference, batch)[0]))


def table_of_new(base: StoredGenome, genome: Sequence) -> VariantTable:
    """Compare a genome that is not in the store."""
    batch = Batch.of(StructArray.of([GenomeText(*genome)]), np.array([OTHER]))
    return _table(reference_of(base), batch)


class VariantIndex(Struct):
    """A table, with what is derived from all of it."""

    table: VariantTable
    tally: Tally
    sites: Sites

    @classmethod
    def of(cls, base: StoredGenome, places: Words, budget: Budget, pool: Pool) -> Self:
        table = joined(each_batch(_table, base, places, budget, pool), budget)
        tally = Tally.of(table)
        return cls(table, tally, Sites.of(table, tally, letters_of(base), budget))


def letters_of(base: StoredGenome) -> Letters:
    """Return the letters that give the coordinates. They need no index."""
    return base.sequence().whole().text.letters()


def indexes_of(base: StoredGenome) -> list[tuple[VariantIndex, Words]]:
    """Return the indexes in this genome's coordinates, each with the places of its genomes."""
    found = stored_indexes(base.catalog, "variants")
    return [(each.parts()[0], each.places) for each in found if each.reference == base.entry.id]


def exact_index(base: StoredGenome, places: Words) -> VariantIndex | None:
    """Return an index of just these genomes, in this order, if there is one."""
    return next((index for index, held in indexes_of(base) if np.array_equal(held, places)), None)


def tables(base: StoredGenome, places: Words, budget: Budget, pool: Pool) -> Iterator[VariantTable]:
    """Yield the tables of some genomes, in order. Only those that no index holds are compared."""
    rows = np.full(len(base.catalog.listing) + 1, -1)  # a removed genome's place is -1
    rows[places] = np.arange(len(places))
    taken, order = [], []
    for index, held in indexes_of(base):
        genomes = np.flatnonzero(rows[held] >= 0)
        if len(genomes):
            taken.append(index.table.take(genomes))
            order.append(rows[held[genomes]])
            rows[held[genomes]] = -1
    rest = rows[places][rows[places] >= 0]
    compared = each_batch(_table, base, places[rest], budget, pool)
    if taken:
        whole = joined(itertools.chain(taken, compared), budget)
        yield whole.take(np.argsort(np.concatenate([*order, rest])))
    else:
        yield from compared
