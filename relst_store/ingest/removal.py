"""Removes references, and stores their targets against others, in one commit."""

import functools
from collections.abc import Iterable

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest
from relst_store.construct.budget import Budget, default_memory
from relst_store.errors import advise
from relst_store.index.relative.index import GenomeIndex
from relst_store.ingest.compaction import as_stored, rewrite
from relst_store.ingest.genome import BuildContext, BuiltGenome, Placement, build_sequence
from relst_store.kinds import KINDS, WHOLE_READS
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Directory, Entry
from relst_store.storage.entry import find
from relst_store.storage.fields import assemble
from relst_store.storage.store.pack_writer import NewGenome
from relst_store.storage.store.repacking import repacking


def remove_keeping_targets(
    store: Directory, names: Iterable[str], memory: int | None, threads: int
) -> None:
    """Place each target as `add` would among the references that stay. It may become one itself."""
    with repacking(store) as repacker:
        listing, catalog = repacker.listing, Catalog(repacker.snapshot, verify=True)
        budget = Budget(memory or default_memory(), repacker.work, threads)
        gone = {find(listing, name, store.path).id for name in names}
        ids = np.array([int(id, 16) for id in gone], np.uint64)
        is_gone = np.isin(listing.ids, ids)
        references = [
            each
            for each in listing.references
            if each.id not in gone and not KINDS[each.kind].is_reads
        ]

        def stored_anew(entry: Entry) -> NewGenome:
            genome, is_reads = StoredGenome(catalog, entry), KINDS[entry.kind].is_reads
            if entry.reference_id not in gone or entry.id in gone:
                return as_stored(genome)
            sequence = genome.sequence().whole()
            digest = check_digest(sequence, entry, store.path)
            context = BuildContext(catalog, tuple(references), budget)
            how = Placement(as_reference=is_reads, tree=entry.has_tree)
            if is_reads:  # against another reference its reads would have other numbers
                advise(f"The read set {entry.name!r} is being stored whole, at 20 bits a base.")
            built = build_sequence(sequence, digest, genome.provenance(), how, context)
            if is_reads:
                built = built._replace(kind=WHOLE_READS)
            elif built.reference is None:
                references.append(_offered(catalog, entry, built))
            return built.named(entry.name)._replace(id=entry.id)

        repacker.leaving = ids
        marked = np.isin(listing.reference_ids, ids) & ~is_gone
        rewrite(repacker, marked, stored_anew, 1, is_kept=lambda _: True)


def _offered(catalog: Catalog, entry: Entry, built: BuiltGenome) -> Entry:
    """Let later builds use a new reference, although it is not yet committed."""
    load = functools.partial(assemble, built.fields())
    index = GenomeIndex.from_components(load, Sequence.from_components(load, None), None)
    catalog.substitutes[entry.id] = index
    return entry._replace(reference=None, reference_id=None, kind=built.kind, sketch=built.sketch)
