"""Gathers a batch's built genomes into packs, and commits one every few seconds."""

import time
from pathlib import Path

from relst_store.errors import RelstError
from relst_store.storage import Directory, files, maps
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome, PackWriter
from relst_store.storage.store.repacking import merge_newest

SECONDS_BETWEEN_COMMITS = 4.0
_SECONDS_ON_NFS = 30.0
"""Packs are not merged on NFS, so it pays to make fewer."""
_MOST_WAITING_BYTES = 32 << 20


class Committer:
    """The genomes that are built and await their commit. `work` is the batch's work folder."""

    def __init__(self, store: Directory, work: Path, replaces: bool = False) -> None:
        self._store, self._work, self._replaces = store, work, replaces
        self._writer = PackWriter(work)
        self._names: set[str] = set()
        self._has_reference = False
        self._interval = _SECONDS_ON_NFS if maps.is_on_nfs(work) else SECONDS_BETWEEN_COMMITS
        self._last_commit = time.monotonic()
        self._commits = 0

    def add(self, genome: NewGenome) -> None:
        """Take a genome, whose name is not yet among those that wait."""
        self._writer.add(genome)
        self._names.add(genome.name)
        self._has_reference |= genome.reference_id is None

    def is_due(self) -> bool:
        """Say whether to commit now. A reference cannot wait, since the next builds need it."""
        return (
            self._has_reference
            or not self._names
            or self._writer.bytes >= _MOST_WAITING_BYTES
            or time.monotonic() - self._last_commit >= self._interval
        )

    def commit(self) -> dict[str, RelstError]:
        """Commit the genomes that wait, and return why any of them could not be added."""
        if not self._names:
            return {}
        writer, names = self._writer, self._names
        self._writer, self._names, self._has_reference = PackWriter(self._work), set(), False
        try:
            with files.reporting(f"add genomes to {self._store.path}"):
                refused = changes.add(self._store, writer.finish(), replaces=self._replaces)
        except RelstError as error:
            return dict.fromkeys(names, error)
        merge_newest(self._store)
        self._last_commit = time.monotonic()
        self._commits += 1
        return refused

    def merge(self) -> None:
        """Leave as few packs as is cheap, after a batch that made several commits."""
        if self._commits > 1:
            merge_newest(self._store, 2)
        self._commits = 0
