"""Writes some of a store's genomes to an archive."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.catalog.digests import check_digest
from relst_store.parallel import progress
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry
from relst_store.storage.archive.writer import write_archive


def archive(catalog: Catalog, entries: list[Entry], file: str | os.PathLike[str]) -> None:
    """Check each digest on the way, so that damage is not sealed in under new checksums."""

    def genomes() -> Iterator[tuple[Entry, Mapping[str, Any], Sequence]]:
        with progress.bar("archiving", len(entries), " genomes") as advance:
            for entry in entries:
                genome = StoredGenome(catalog, entry)
                sequence = genome.sequence()
                check_digest(sequence, entry, catalog.path)
                yield entry, genome.provenance(), sequence
                advance(1)

    write_archive(file, genomes())
