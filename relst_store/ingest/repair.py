"""Rebuilds damaged genomes in their places, so that a reference keeps its targets.

Nothing is trusted but a genome's digest. Any sequence that has it will do: what is left of the
genome itself, which is often intact, or one from the user's files.
"""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from relst_store.catalog.catalog import Catalog, StoredGenome, sequence_of
from relst_store.catalog.indexes import drop_indexes
from relst_store.construct.budget import Budget, default_memory
from relst_store.construct.genome import build_as_reference, build_genome
from relst_store.errors import DamagedError, StoreError
from relst_store.formats.fasta import read_fasta
from relst_store.formats.sources import find_sources
from relst_store.index.relative.index import GenomeIndex
from relst_store.ingest import metadata
from relst_store.ingest.compaction import as_stored, rewrite, with_components
from relst_store.parallel import progress
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Directory, Entry
from relst_store.storage.damage import REPAIR, Flaw
from relst_store.storage.entry import some_names
from relst_store.storage.mapper import Mapper
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome
from relst_store.storage.store.repacking import repacking


def repair(
    store: Directory, sources: list[str], drop: bool, memory: int | None, threads: int
) -> dict[str, str]:
    """Leave the store with no damage, or raise. Say what was "rebuilt", and what "removed"."""
    outcomes = dict.fromkeys(changes.drop_unreadable_packs(store) if drop else (), "removed")
    try:
        store.entries()
    except DamagedError as error:
        mend = "Put that folder back from a copy, or give up its genomes with --drop."
        raise DamagedError(str(error).replace(REPAIR, mend)) from None
    with repacking(store) as repacker:
        listing = repacker.listing
        with progress.bar("verifying", len(listing), " genomes") as advance:
            findings = store.verify(advance)
        names = {each.genome for each in findings}
        damaged = [entry for entry in listing.values() if entry.name in names]
        mender = _Mender(store, Budget(memory or default_memory(), repacker.work, threads))
        if lost := mender.find_sequences(damaged, sources):
            outcomes |= dict.fromkeys(_give_up(store, lost, drop), "removed")
            repacker.listing = listing = store.entries()
        if None in names:
            outcomes |= dict.fromkeys(changes.mend_metadata(store), "removed")
        if mender.may_turn_contigs and drop_indexes(mender.catalog):
            progress.notice("The collection's indexes were dropped. Run `relst index` again.")
        marked = np.array([name in names for name in listing], np.bool_)
        for listed, places in listing.spans():
            if any(each.problem.startswith(f"{listed.item.location},") for each in findings):
                marked[places] = True
        if marked.any():
            rewrite(repacker, marked, mender.rebuilt, 1, is_kept=lambda _: True)
    outcomes |= dict.fromkeys(metadata.repair(store, drop), "removed")
    return {entry.name: "rebuilt" for entry in damaged} | outcomes


def _give_up(store: Directory, lost: list[Entry], drop: bool) -> list[str]:
    if not drop:
        raise DamagedError(
            f"The sequence of {some_names([entry.name for entry in lost])} is lost, so "
            "nothing was repaired. Give the FASTA that was added, or an archive or a store that "
            "holds it, or else use --drop."
        )
    ids = {entry.id for entry in lost}
    gone = [each.name for each in store.entries().values() if {each.id, each.reference_id} & ids]
    changes.remove(store, gone)
    return gone


class _Remains(StoredGenome):
    """A genome whose provenance may be lost, which is no reason to lose the rest."""

    def provenance(self) -> dict[str, Any]:
        try:
            return super().provenance()
        except DamagedError:
            return {"source": "unknown"}


class _Mender:
    def __init__(self, store: Directory, budget: Budget) -> None:
        self.catalog, self._budget = Catalog(store, verify=True), budget
        self._sequences: dict[str, Sequence] = {}
        """A sound sequence for each damaged genome, by id."""
        self._given: set[str] = set()
        """The ids of those that come from the user's files."""
        self.may_turn_contigs = False

    def find_sequences(self, damaged: list[Entry], sources: list[str]) -> list[Entry]:
        """Find the genomes' sequences, and return the genomes that cannot be rebuilt."""
        lost = [entry for entry in damaged if not self._salvage(entry)]
        for path in sources:
            for sequence, digest in _genomes_in(path, lost) if lost else ():
                for entry in (each for each in lost if each.digest == digest):
                    self._sequences[entry.id] = sequence
                    self._given.add(entry.id)
            lost = [entry for entry in lost if not self._salvage(entry)]
        self.may_turn_contigs = any(each.reference and each.id in self._given for each in damaged)
        listing = self.catalog.directory.entries()
        return [
            entry
            for entry in damaged
            if entry.id not in self._sequences
            or (entry.reference_id and not listing.reference(int(entry.reference_id, 16)))
        ]

    def rebuilt(self, entry: Entry) -> NewGenome:
        genome = _Remains(self.catalog, entry)
        if entry.id not in self._sequences:
            return as_stored(genome)
        sequence = self._sequences[entry.id]
        if entry.reference is None:
            return with_components(genome, self._whole(entry).components(), entry.kind)
        reference = self.catalog.directory.reference_of(entry)
        base = self._whole(reference)
        built = build_genome(
            sequence,
            {reference.name: base},
            self._budget,
            must_be_target=True,
            keep_orientation=entry.id not in self._given,
            tree=entry.has_tree,
        )
        return with_components(genome, built.genome.components(), built.kind)

    def _whole(self, reference: Entry) -> GenomeIndex:
        """Return a reference's index, built anew if it is damaged. Its targets may come first."""
        if reference.id in self._sequences and reference.id not in self.catalog.substitutes:
            index: Any = build_as_reference(self._sequences[reference.id], self._budget).genome
            self.catalog.substitutes[reference.id] = index
        return (
            self.catalog.substitutes.get(reference.id)
            or StoredGenome(self.catalog, reference).index()
        )

    def _salvage(self, entry: Entry) -> bool:
        """Take a genome's own sequence, unchecked, if it has the digest."""
        if entry.id not in self._sequences:
            # Damaged offsets can lead anywhere, but numpy checks its bounds.
            with contextlib.suppress(
                StoreError, Flaw, LookupError, ValueError, ArithmeticError, MemoryError
            ):
                found = self._unchecked(entry)
                if found.text.length == entry.length + entry.contigs:
                    sequence, digest = _afresh(found)
                    if digest == entry.digest:
                        flipped = (found.contigs.flipped > 0).astype(np.uint8)
                        self._sequences[entry.id] = sequence.turned(flipped * bool(entry.reference))
        return entry.id in self._sequences

    def _unchecked(self, entry: Entry) -> Sequence:
        store, letters = self.catalog.directory, None
        if entry.reference is not None:
            reference = store.reference_of(entry)
            letters = (
                self._sequences.get(reference.id) or self._unchecked(reference)
            ).text.literals
        return sequence_of(store.map(entry, Mapper(verify=False), tree=False), letters)


def _afresh(sequence: Sequence) -> tuple[Sequence, str]:
    """Return a genome as its FASTA would be read, and the digest of that."""
    return Sequence.of(
        (sequence.contigs.header(contig), np.concatenate([np.empty(0, np.uint8), *pieces]))
        for contig, pieces in enumerate(sequence.each_contig())
    )


def _genomes_in(path: str, wanted: list[Entry]) -> Iterator[tuple[Sequence, str]]:
    """Yield the genomes of a store, an archive or FASTA files that may be among those wanted."""
    lengths, digests = {each.length for each in wanted}, {each.digest for each in wanted}
    if zipfile.is_zipfile(path) or Directory(Path(path)).exists():
        catalog = Catalog.open(path)
        for entry in catalog.entries().values():
            if entry.length in lengths and any(map(entry.has_digest, digests)):
                yield _afresh(StoredGenome(catalog, entry).sequence())
        return
    for source in find_sources([path]):
        records, length = [], 0
        for record in read_fasta(source.path):
            if len(record.letters) in lengths:
                yield Sequence.of([record])
            length += len(record.letters)
            if length <= max(lengths):
                records.append(record)
        if len(records) > 1 and length in lengths:
            yield Sequence.of(records)
