"""Writes some of a store's genomes to an archive, or adds them to one."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest, check_reads, short_digest
from relst_store.catalog.metadata.columns import to_archive
from relst_store.errors import InputError, advise
from relst_store.parallel import progress
from relst_store.parallel.children import each_genome
from relst_store.sequence.reads import Reads
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Archive, Entry
from relst_store.storage.archive.group import Walk
from relst_store.storage.archive.writer import Genomes, drafting
from relst_store.storage.entry import some_names


def archive(catalog: Catalog, entries: list[Entry], file: str, threads: int = 1) -> int:
    """Replace any archive at `file`, but keep it if it has the only copy of a genome."""
    with drafting(file) as draft:
        metadata = to_archive(catalog, [entry.name for entry in entries])
        draft.write(_checked(catalog, entries, threads), metadata)
        if draft.old is None or not (gone := _lacking(draft.old.entries().values(), entries)):
            return len(entries)
        is_source = catalog.resolved() == draft.old.path
        lost = gone if is_source else _lacking(gone, catalog.entries().values())
        kept = draft.keep_old() if lost else None
    fate = f"{catalog.path} still has them"
    if kept:
        fate = f"The old file is kept as {kept.name}, since it has the only copy of {len(lost):,}"
    advise(
        f"Genomes that {file} held, and no longer does: {len(gone):,} "
        f"({some_names([entry.name for entry in gone])}). {fate}. "
        "To add to an archive, use --append."
    )
    return len(entries)


def _lacking(wanted: Iterable[Entry], held: Iterable[Entry]) -> list[Entry]:
    """Return the genomes whose sequence none of `held` has, under any name."""
    digests = {short_digest(entry.digest) for entry in held}
    return [entry for entry in wanted if short_digest(entry.digest) not in digests]


def append(catalog: Catalog, entries: list[Entry], file: str, threads: int = 1) -> int:
    """Add the genomes that the archive lacks, after waiting for any other writer. Count them."""
    with drafting(file, wait=True) as draft:
        held = draft.old.entries() if draft.old else {}
        if clashes := [
            entry.name
            for entry in entries
            if entry.name in held and _lacking([entry], [held[entry.name]])
        ]:
            raise InputError(
                f"{file} has other genomes under the names {some_names(clashes)}, so nothing was "
                "added. Rename those of the store, leave them out with -g, or start a new archive."
            )
        new = [entry for entry in entries if entry.name not in held]
        metadata = to_archive(catalog, [entry.name for entry in entries], draft.old)
        if new or not draft.old or metadata != draft.old.metadata():
            demoted = {
                name
                for name in {e.reference for e in new}
                if name and name in held and held[name].reference
            }
            genomes = _checked(catalog, new, threads, demoted)
            genomes = _on_old_references(genomes, draft.old) if draft.old else genomes
            draft.append(genomes, metadata)
    return len(new)


def _checked(
    catalog: Catalog, entries: list[Entry], threads: int, demoted: Container[str | None] = ()
) -> Genomes:
    """Check each digest on the way, so that damage is not sealed in under new checksums.

    The targets of `demoted` references stay sequences, to be aligned anew.
    """

    def read(entry: Entry) -> tuple[Entry, Mapping[str, Any], Sequence | Walk | Reads]:
        genome = StoredGenome(catalog, entry)
        if (reads := genome.reads()) and (base := genome.reference()):
            check_reads(reads, base.sequence(), entry, catalog.path)
            return entry, genome.provenance(), reads
        sequence = genome.sequence()
        check_digest(sequence, entry, catalog.path)
        return (
            entry,
            genome.provenance(),
            sequence if entry.reference in demoted else Walk.of(sequence),
        )

    longest = max((entry.length for entry in entries), default=0)
    with progress.bar("archiving", len(entries), " genomes") as advance:
        for genome in each_genome(read, _references_first(entries), longest, threads):
            yield genome
            advance(1)


def _references_first(entries: list[Entry]) -> Iterator[Entry]:
    """Keep the order, but for a reference that is younger than one of its targets."""
    waiting = {entry.name: entry for entry in entries}
    for entry in entries:
        yield from (waiting.pop(name) for name in (entry.reference, entry.name) if name in waiting)


def _on_old_references(genomes: Genomes, old: Archive) -> Genomes:
    """Align a genome anew if its reference was only a target when that was archived."""
    held, indexes = old.entries(), dict[str, Any]()
    for entry, provenance, sequence in genomes:
        if (archived := held.get(entry.reference or "")) and (base := archived.reference):
            if not isinstance(sequence, Sequence):
                raise InputError(
                    f"{old.path} holds {archived.name!r} as a target, so the reads {entry.name!r} "
                    "cannot go with it. Leave them out with -g, or start a new archive."
                )
            from relst_store.construct.budget import Budget
            from relst_store.construct.genome import build_genome, index_in_memory

            budget = Budget.for_a_query(1)
            if base not in indexes:
                indexes = {base: index_in_memory(old.sequence(held[base]), None, budget)}
            built = build_genome(sequence.whole(), indexes, budget, tree=False)
            entry = entry._replace(reference=built.reference)
            sequence = Sequence(built.genome.contigs, built.genome.text)
        yield entry, provenance, sequence
