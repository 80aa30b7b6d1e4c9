"""Opens a store's genomes, and keeps the indexes of those opened last.

The cache of indexes needs no lock, because each change to it is one atomic call. So threads may
share it, and a process may fork at any time. An index that leaves the cache is unmapped once nobody
uses its arrays.
"""

import contextlib
import functools
import os
import threading
import weakref
from collections import Counter, OrderedDict
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relst_store.catalog import format1
from relst_store.catalog.selection import named
from relst_store.errors import DamagedError, InputError, StoreError
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Archive, Directory, Entry
from relst_store.storage.maps import Advice

if TYPE_CHECKING:
    from relst_store.index.relative.index import GenomeIndex

MOST_OPEN = 1024
"""A genome takes up to 12 maps, and Linux allows a process 65,530."""
_BASES_PER_READ = 1 << 18
"""Reading one page from the disk takes as long as reading ahead the index of so many bases."""
_BASES_PER_PAGE = 1 << 14
_READS_PER_HIT = 8
_READS_TO_OPEN = 64
_LONGEST_WAIT = 0.02
"""How many seconds a thread waits for its turn to map a genome."""

_open: "OrderedDict[str, GenomeIndex]" = OrderedDict()
_turn = threading.RLock()
os.register_at_fork(after_in_child=_turn._at_fork_reinit)  # type: ignore[attr-defined]


class Catalog:
    """One opening of a store or an archive. Each opening checks its genomes' files afresh."""

    def __init__(self, container: Directory | Archive, verify: bool = False) -> None:
        self.container = container
        self.verify = verify
        self.token = os.urandom(8).hex()
        self.reads: Counter[str] = Counter()
        """About how many pages of each genome its small lookups have read."""
        self._unpacked: tuple[Entry, Sequence] | None = None
        weakref.finalize(self, _close, self.token).atexit = False

    @classmethod
    def open(cls, path: str, verify: bool = False) -> "Catalog":
        """Open a store or an archive for reading."""
        if not path:
            raise InputError("The store's path is empty. Name a folder, such as cohort.relst.")
        return cls(Archive(path) if os.path.isfile(path) else Directory.open(path), verify)  # noqa: PTH113

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.container, self.verify, self.token)

    @property
    def path(self) -> Path:
        return self.container.path

    def entries(self) -> Mapping[str, Entry]:
        return self.container.entries()

    def genome(self, name: str) -> "StoredGenome":
        """Return the genome called `name`, or raise NotFoundError."""
        return StoredGenome(self, named(self.entries(), name, self.path))

    def close(self, entry: Entry | None = None) -> None:
        """Let go of one genome, or of all. They open again when they are next used."""
        self._unpacked = None
        _close(self.token + (entry.id if entry else ""))

    def unpacked(self, archive: Archive, entry: Entry) -> Sequence:
        """Read an archived genome. It takes private memory, so only the last one is kept."""
        kept = self._unpacked
        if kept is None or kept[0] != entry:
            kept = entry, archive.sequence(entry)
            if self.verify:
                check_digest(kept[1], entry, self.path)
            self._unpacked = kept
        return kept[1]


class StoredGenome:
    """One stored genome. It holds no map, and pickles by path, name and id."""

    __slots__ = ("_key", "catalog", "entry")

    def __init__(self, catalog: Catalog, entry: Entry) -> None:
        self.catalog = catalog
        self.entry = entry
        self._key = catalog.token + entry.id

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredGenome, (self.catalog, self.entry)

    @property
    def path(self) -> Path:
        """The store or archive."""
        return self.catalog.path

    def index(self) -> "GenomeIndex":
        """Return the genome's index, mapping it if it is not open."""
        return _open.get(self._key) or self._map("normal")

    def index_for(self, letters: int, shortest_located: int | None = None) -> "GenomeIndex":
        """Like `index`, to search for patterns of so many letters in all, and perhaps locate them.

        A system reads megabytes around each page that is missed. So a large genome's first few
        lookups, which may be its only ones, get maps of their own that read single pages.
        """
        if index := _open.get(self._key):
            return index
        length, reads = self.entry.length, self.catalog.reads
        by_chance = 0 if shortest_located is None else length >> 2 * shortest_located
        reads[self.entry.id] += letters + _READS_PER_HIT * by_chance
        if self.catalog.verify or _READS_TO_OPEN + reads[self.entry.id] > length // _BASES_PER_READ:
            return self.index()
        return _open.get(self._key + "random") or self._map("random")

    def sequence(self, letters: int | None = None) -> Sequence:
        """Return the genome's contigs and text, to read so many `letters` of if that is known.

        This needs no numba, and works on an archive.
        """
        if isinstance(self.catalog.container, Archive):
            return self.catalog.unpacked(self.catalog.container, self.entry)
        if letters is None:
            return self.index().sequence
        return self.index_for(-(-letters // _BASES_PER_PAGE)).sequence

    def contigs(self) -> Contigs:
        return self.sequence(0).contigs

    def reference(self) -> "StoredGenome | None":
        """Return a target's reference, or None for a reference."""
        if self.entry.reference is None:
            return None
        found = self.catalog.entries().get(self.entry.reference)
        if found is None or found.identity != (self.entry.reference_identity or ""):
            raise StoreError(f"Genome {self.entry.name!r} was removed from {self.path}.")
        return StoredGenome(self.catalog, found)

    def provenance(self) -> dict[str, Any]:
        """Return where the genome came from, and what built it."""
        return self.catalog.container.provenance(self.entry)

    def component_sizes(self) -> dict[str, int]:
        """Return the bytes of each array and of the "metadata": `entry.bytes` in all."""
        return self.catalog.container.component_sizes(self.entry)

    def _map(self, advice: Advice) -> "GenomeIndex":
        """Map the index. Threads take turns, as they are twice as slow when they trade the GIL.

        The wait is short, so that threads which are waiting for a disk still overlap.
        """
        has_turn = _turn.acquire(timeout=_LONGEST_WAIT)
        try:
            return self._map_now(advice)
        finally:
            if has_turn:
                _turn.release()

    def _map_now(self, advice: Advice) -> "GenomeIndex":
        container = self.catalog.container
        if isinstance(container, Archive):
            raise StoreError(
                f"{self.path} is an archive, which holds no indexes. "
                "Restore it to a store with `relst restore`, and search that."
            )
        arrays = container.map(self.entry, advice=advice, verify=self.catalog.verify)
        base, suffix = self.reference(), "" if advice == "normal" else advice
        base_index = (_open.get(base._key + suffix) or base._map_now(advice)) if base else None
        try:
            fields = format1.fields_of(arrays, base is not None)
            sequence = format1.sequence_of(fields, base_index.text.literals if base_index else None)
            index = format1.index_of(fields, sequence, base_index)
        except (DamagedError, KeyError) as error:
            raise DamagedError(
                f"{self.path} is damaged: genome {self.entry.name!r}: {error}. Run `relst verify`."
            ) from None
        index = _open.setdefault(self._key + suffix, index)
        with contextlib.suppress(KeyError):  # another thread got there first
            if base:
                # A reference stays longer than its targets, so that they all share one map of it.
                _open.move_to_end(base._key + suffix)
            while len(_open) > MOST_OPEN:
                _open.popitem(last=False)
        return index


def has_digest(sequence: Sequence, entry: Entry) -> bool:
    """Say whether `sequence` is the one that `entry` was made from."""
    try:
        return sequence.digest() == entry.digest
    except (IndexError, ValueError, OverflowError):  # damaged offsets can lead anywhere
        return False


def check_digest(sequence: Sequence, entry: Entry, where: Path) -> None:
    """Raise DamagedError unless `sequence` has the digest of `entry`."""
    if not has_digest(sequence, entry):
        raise DamagedError(
            f"{where} is damaged: genome {entry.name!r}: its sequence does not match its digest."
        )


def _close(prefix: str) -> None:
    for key in list(dict.keys(_open)):
        if key.startswith(prefix):
            _open.pop(key, None)


@functools.lru_cache(maxsize=4)
def _shared(container: Directory | Archive, verify: bool, _token: str) -> Catalog:
    """Let the tasks that one opening sends to a worker share their open genomes."""
    return Catalog(container, verify)
