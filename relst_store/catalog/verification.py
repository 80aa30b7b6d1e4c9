"""Checks a store or an archive: its bytes, and on request what they mean."""

from collections.abc import Callable

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import matching_digest
from relst_store.errors import StoreError
from relst_store.parallel import progress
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
    damaged = {each.genome for each in found}
    with progress.bar("checking indexes", sum(e.length for e in entries.values()), "bp") as advance:
        for entry in entries.values():
            # No kernel may run on bytes that have failed a check.
            if entry.name in damaged or (entry.reference or entry.name) in damaged:
                continue
            if flaw := _flaw(catalog, entry, threads, advance):
                found.append(damage_to(entry, flaw, entries))
                damaged.add(entry.name)
    return found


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
