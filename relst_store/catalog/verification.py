"""Checks a store or an archive: its bytes, and on request what they mean."""

from collections.abc import Callable, Iterator

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import matching_digest
from relst_store.errors import StoreError
from relst_store.parallel import progress
from relst_store.parallel.children import each_genome
from relst_store.parallel.threads import LONG_GENOME
from relst_store.storage import Archive, Damage, Directory, Entry
from relst_store.storage.damage import WRONG_DIGEST, Flaw, damage_to


def verify(container: Directory | Archive, deep: bool, threads: int) -> list[Damage]:
    """Return all that is wrong."""
    try:
        catalog = Catalog(container).snapshot() if deep else Catalog(container)
        entries = catalog.entries()
    except StoreError:
        return container.verify()  # which says what is wrong with the manifest
    with progress.bar("verifying", len(entries), " genomes") as advance:
        if isinstance(container, Archive):
            return container.verify(lambda _: advance(1), deep=deep)
        found = container.verify(advance)
    if not deep:
        return found
    damaged, flaws = {each.genome for each in found}, {}
    with progress.bar("checking indexes", sum(e.length for e in entries.values()), "bp") as advance:
        for are_targets in (False, True):
            # No kernel may run on bytes that have failed a check.
            some = [
                entry
                for entry in entries.values()
                if bool(entry.reference) == are_targets
                and not damaged & {entry.name, entry.reference or entry.name}
            ]
            for entry, flaw in zip(some, _flaws(catalog, some, threads, advance), strict=True):
                if flaw:
                    flaws[entry.name] = damage_to(entry, flaw, entries)
                    damaged.add(entry.name)
    return found + [flaws[name] for name in entries if name in flaws]


def _flaws(
    catalog: Catalog, entries: list[Entry], threads: int, advance: Callable[[int], object]
) -> Iterator[Flaw | None]:
    """A long genome gets all the threads. Short ones are checked side by side."""
    if (longest := max((entry.length for entry in entries), default=0)) >= LONG_GENOME:
        yield from (_flaw(catalog, entry, threads, advance) for entry in entries)
        return
    flaws = each_genome(
        lambda each: _flaw(catalog, each, 1, lambda _: None), entries, longest, threads
    )
    for entry, flaw in zip(entries, flaws, strict=True):
        advance(entry.length)
        yield flaw


def _flaw(
    catalog: Catalog, entry: Entry, threads: int, advance: Callable[[int], object]
) -> Flaw | None:
    from relst_store.catalog.index_check import check_index

    try:
        genome = StoredGenome(catalog, entry)
        if not matching_digest(genome.sequence(), entry):
            return Flaw(WRONG_DIGEST)
        if entry.has_tree:
            check_index(genome.index(), threads, advance)
        else:
            advance(entry.length)
    except Flaw as flaw:
        return flaw
    except StoreError as error:
        return Flaw(str(error).rstrip(".")) if catalog.live.entries().find(entry) else None
    finally:
        catalog.close(entry)
    return None
