"""Rewrites a store's packs in the newest format, leaving out what was removed."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.choice import select_places
from relst_store.catalog.selection import named
from relst_store.errors import InputError, StoreError, advise
from relst_store.ingest import metadata
from relst_store.kinds import KINDS, NO_TREE, READS, READS_WITH_TREE, Kind
from relst_store.native import Struct, Words
from relst_store.parallel import progress
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.reads import COMPONENT
from relst_store.storage import Directory, Entry
from relst_store.storage.fields import flatten
from relst_store.storage.store import pack_writer
from relst_store.storage.store.listing import ListedPack
from relst_store.storage.store.pack import Pack
from relst_store.storage.store.pack_writer import NewGenome
from relst_store.storage.store.repacking import Repacker, repacking


def compact(
    store: Directory,
    trees: bool | None,
    patterns: list[str] | None,
    memory: int | None,
    threads: int,
) -> None:
    """Repack the store in one commit. `trees` adds or drops those of the chosen targets."""
    while True:
        with repacking(store) as repacker:
            try:
                _compact(repacker, trees, patterns, memory, threads)
                break
            except StoreError:
                # Genomes of format 1 are not held, so it starts again if one has been removed.
                if store.entries().places_of(repacker.listing.ids).min(initial=0) >= 0:
                    raise
    metadata.compact(store)


def _compact(
    repacker: Repacker,
    trees: bool | None,
    patterns: list[str] | None,
    memory: int | None,
    threads: int,
) -> None:
    listing, catalog = repacker.listing, Catalog(repacker.snapshot, verify=True)
    changing = np.zeros(len(listing), np.bool_)
    if trees is not None:
        changing[select_places(catalog, patterns)] = True
        changing &= (listing.reference_ids != 0) & (listing.trees != trees)
    changing_ids = {f"{id:016x}" for id in listing.ids[changing].tolist()}
    workers = 1
    if trees and changing.any():
        from relst_store.construct.budget import Budget, default_memory
        from relst_store.construct.genome import basic_tree, build_from_blocks
        from relst_store.ingest.schedule import builds_at_once

        memory = memory or default_memory()
        lengths = listing.lengths[changing]
        workers = builds_at_once(len(lengths), int(lengths.max()), memory, threads)
        budget = Budget(memory // workers, repacker.work, threads // workers)

    def rewritten(entry: Entry) -> NewGenome:
        genome = StoredGenome(catalog, entry)
        if entry.id not in changing_ids:
            return as_stored(genome)
        if reads := genome.reads():
            components: dict[str, Struct] = {COMPONENT: reads}
            if not trees:
                return with_components(genome, components, READS)
            reference = StoredGenome(catalog, catalog.directory.reference_of(entry)).index()
            index = basic_tree(genome.sequence(), reference, budget)
            return with_components(genome, components | index.tree_components(), READS_WITH_TREE)
        if not trees:
            return with_components(genome, genome.sequence().components(), NO_TREE)
        base = StoredGenome(catalog, catalog.directory.reference_of(entry))
        built = build_from_blocks(genome.sequence(), base.entry.name, base.index(), budget)
        new = with_components(genome, built.genome.components(), built.kind)
        return new._replace(provenance={**new.provenance, "builder": built.builder})

    rewrite(repacker, changing, rewritten, workers, is_kept=_is_settled)


def make_reference(
    store: Directory, name: str | None, memory: int, threads: int, for_reads: bool = False
) -> None:
    """Store a genome whole, under its own id, if it is a target that may serve as a reference."""
    from relst_store.construct.budget import Budget
    from relst_store.construct.genome import build_as_reference
    from relst_store.construct.nearest import sketch

    def made_whole(entry: Entry) -> NewGenome:
        genome, kind = StoredGenome(catalog, entry), KINDS[entry.kind].whole
        if entry.name != name or kind is None:
            return as_stored(genome)
        (advise if own.is_reads else progress.notice)(
            f"{name!r} is being stored whole, at about 20 bits a base, to serve as a reference."
        )
        built = build_as_reference(
            genome.sequence().whole(), Budget(memory, repacker.work, threads)
        )
        new = with_components(genome, built.genome.components(), kind)
        provenance = {**new.provenance, "builder": built.builder}
        return new._replace(
            reference_id=None, sketch=sketch(built.genome.text.literals), provenance=provenance
        )

    own = Kind() if name is None else KINDS[named(store.entries(), name, store.path).kind]
    if own.is_reads and not for_reads:
        raise InputError(f"{name!r} is a read set, which can be the reference only of other reads.")
    if name is not None and own.whole is not None:
        with repacking(store) as repacker:
            catalog = Catalog(repacker.snapshot, verify=True)
            marked = np.arange(len(repacker.listing)) == repacker.listing.place_of(name)
            rewrite(repacker, marked, made_whole, 1, is_kept=lambda _: True)


def rewrite(
    repacker: Repacker,
    marked: NDArray[np.bool_],
    make: Callable[[Entry], NewGenome],
    workers: int,
    is_kept: Callable[[ListedPack], bool],
) -> None:
    """Commit new packs in place of those that hold a marked genome, or are not to be kept.

    `make` gives each marked genome, and each of format 1. The others are copied, unless leaving.
    """
    listing = repacker.listing
    with progress.bar("repacking", len(listing), " genomes") as advance:
        for listed, places in listing.spans():
            marks = marked[places]
            if not marks.any() and is_kept(listed):
                repacker.keep(listed)
                advance(len(marks))
                continue
            stays = ~np.isin(listing.ids[places], repacker.leaving)
            marks = marks[stays] | (not isinstance(listed.pack, Pack))
            for is_made, rows in _runs(marks, listed.rows[stays]):
                if not is_made:
                    repacker.copy(listed, rows)
                    advance(len(rows))
                    continue
                for genome in ordered_map(make, listing.entries(listed, rows), workers):
                    repacker.writer.add(genome)
                    advance(1)
        repacker.commit()


def as_stored(genome: StoredGenome) -> NewGenome:
    """Return a genome of any format as a new pack takes it."""
    reads = genome.reads()
    components = {COMPONENT: reads} if reads else genome.sequence().components()
    tree = genome.index().tree_components() if genome.entry.has_tree else {}
    return with_components(genome, {**components, **tree}, genome.entry.kind)


def with_components(genome: StoredGenome, components: dict[str, Struct], kind: int) -> NewGenome:
    """Like `as_stored`, with other content."""
    entry = genome.entry
    facts = entry.name, entry.digest, entry.contigs, entry.length, entry.reference_id, kind
    return NewGenome(*facts, entry.sketch, genome.provenance(), flatten(components), entry.id)


def _is_settled(listed: ListedPack) -> bool:
    """Say whether a pack would gain nothing from being written again."""
    item = listed.item
    is_full = isinstance(listed.pack, Pack) and item.bytes >= pack_writer.PACK_BYTES // 2
    return is_full and not item.removed and not item.renamed


def _runs(marks: NDArray[np.bool_], rows: Words) -> Iterator[tuple[bool, Words]]:
    """Yield each stretch of rows that have the same mark."""
    firsts = np.flatnonzero(np.diff(marks, prepend=~marks[:1])).tolist()
    for first, last in itertools.pairwise([*firsts, len(rows)]):
        yield bool(marks[first]), rows[first:last]
