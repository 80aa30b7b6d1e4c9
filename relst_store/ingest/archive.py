"""Rebuilds the indexes of archived genomes."""

import dataclasses
from collections.abc import Mapping

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest
from relst_store.construct.genome import build_from_blocks
from relst_store.errors import InputError
from relst_store.ingest import metadata
from relst_store.ingest.batch import Batch
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.results import Added, Outcome
from relst_store.storage import Archive, Entry


@dataclasses.dataclass(frozen=True)
class _Archived(GenomeInput):
    archive: Archive
    entry: Entry
    tree: bool

    def build(self, context: BuildContext) -> BuiltGenome:
        entry, base = self.entry, self._base(context)
        index = StoredGenome(context.catalog, base).index() if base else None
        sequence = self.archive.sequence(entry, index.sequence if index else None)
        digest = check_digest(sequence, entry, self.archive.path)
        origin = self.archive.provenance(entry)
        if base is None or index is None:  # a reference, or one whose reference's name is taken
            placement = Placement(as_reference=entry.reference is None, tree=self.tree)
            return build_sequence(sequence.whole(), digest, origin, placement, context)
        built = build_from_blocks(sequence, base.name, index, context.budget, self.tree)
        return BuiltGenome.of(built, digest, base, origin)

    def digest(self, catalog: Catalog) -> str:
        return self.archive.sequence(self.entry).digest()

    def follows(self) -> str | None:
        return self.entry.reference

    def _base(self, context: BuildContext) -> Entry | None:
        """Find a reference with the right sequence, preferring the one of the same name."""
        if self.entry.reference is None:
            return None
        wanted = self.archive.entries()[self.entry.reference]
        alike = [each for each in context.references if wanted.has_digest(each.digest)]
        return min(alike, key=lambda each: each.name != wanted.name, default=None)


def restore(batch: Batch, archive: Archive, chosen: list[Entry], tree: bool) -> list[Added]:
    """Restore `chosen`, and those of their references that the store lacks."""
    stored, source = batch.store.entries(), str(archive.path)
    names, needed = {entry.name for entry in chosen}, {entry.reference for entry in chosen}
    at_hand = {entry.digest for entry in stored.values() if entry.reference is None}
    items: list[GenomeInput | Outcome] = []
    for entry in archive.entries().values():
        is_needed = entry.name in needed
        if entry.name in names and entry.name in stored:
            items.append(_already_there(batch, entry, stored, source, is_needed))
        elif entry.name in names or (
            is_needed and entry.name not in stored and not any(map(entry.has_digest, at_hand))
        ):
            items.append(_Archived(entry.name, source, archive, entry, tree, letters=entry.length))
    letters = max((entry.length for entry in chosen), default=0)
    results = batch.run(items, len(items), letters)
    # Those that were skipped may be from a run that was cut short before this step.
    metadata.restore(batch.store, archive, [each.name for each in results if not each.error])
    return results


def _already_there(
    batch: Batch, entry: Entry, stored: Mapping[str, Entry], source: str, is_needed: bool
) -> Outcome:
    if not entry.has_digest(stored[entry.name].digest):
        error = InputError(
            f"{batch.store.path} has a different genome called {entry.name!r}. "
            "Remove it, or restore into another store."
        )
        return Outcome(entry.name, source, "failed", error)
    if is_needed or batch.options.skip_existing:
        return Outcome(entry.name, source, "skipped")
    return batch.name_taken(entry.name, source)
