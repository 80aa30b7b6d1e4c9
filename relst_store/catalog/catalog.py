"""Opens a store's genomes: maps them, checks them, and builds the trees that are not stored."""

import functools
import os
import pkgutil
import threading
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from relst_store.catalog import format1
from relst_store.catalog.cache import Cache
from relst_store.catalog.digests import check_digest
from relst_store.catalog.selection import named
from relst_store.errors import InputError, StoreError
from relst_store.kinds import READS, READS_WITH_TREE
from relst_store.parallel.memory import spare_caches
from relst_store.parallel.threads import usable_cores
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Archive, Directory, Entry, Location, is_url
from relst_store.storage.damage import REPAIR, Damage, Flaw, refusal
from relst_store.storage.entry import DIGEST_BYTES
from relst_store.storage.fields import assemble, bytes_of, flatten
from relst_store.storage.mapper import Mapper
from relst_store.storage.maps import Advice
from relst_store.storage.store.directory import Snapshot
from relst_store.storage.store.listing import Listing
from relst_store.storage.store.pack import Stored

if TYPE_CHECKING:
    from relst_store.index.relative.index import GenomeIndex
    from relst_store.sequence.reads import Reads

OPEN = Cache(most_values=1024, most_bytes=256 << 20)
"""A genome takes up to 12 maps, and Linux allows a process 65,530."""
spare_caches.append(functools.partial(OPEN.drop, ""))

_BASES_PER_READ = 1 << 18
"""Reading one page from the disk takes as long as reading ahead the index of so many bases."""
_BASES_PER_PAGE = 1 << 14
_READS_PER_HIT = 8
_READS_TO_OPEN = 64
_LONGEST_WAIT = 0.02
"""How many seconds a thread waits for its turn to map a genome."""
_BASES_PER_THREAD = 1 << 22

_function = functools.cache(pkgutil.resolve_name)
_turn = threading.RLock()
_building = [threading.RLock() for _ in range(64)]
"""Threads that need one genome's tree wait for one build, under the lock that its id picks."""
for _lock in (_turn, *_building):
    os.register_at_fork(after_in_child=_lock._at_fork_reinit)  # type: ignore[attr-defined]


class Catalog:
    """One opening of a store or an archive. Each opening checks its genomes' files afresh.

    A catalog of a `Directory` sees every commit. Whatever reads takes a `snapshot` of it first, so
    that it works on one state of the store.
    """

    def __init__(self, container: Directory | Archive, verify: bool | None = None) -> None:
        self.container = container
        self.verify = verify
        self.mapper = Mapper(verify)
        self.token = os.urandom(8).hex()
        self.reads: Counter[str] = Counter()
        """About how many pages of each genome its small lookups have read."""
        self.substitutes: dict[str, GenomeIndex] = {}
        """Indexes that stand in for those of damaged references, by id, during a repair."""
        self.built: dict[int, str] = {}
        """The key in OPEN of each tree that was built in memory, by its genome's id."""
        self._unpacked: tuple[Entry, Sequence] | None = None
        weakref.finalize(self.mapper, OPEN.drop, self.token).atexit = False

    @classmethod
    def open(cls, path: str, verify: bool | None = None) -> "Catalog":
        """Open a snapshot of a store, or an archive."""
        return cls(container_at(path), verify).snapshot()

    def snapshot(self, listing: Listing | None = None) -> "Catalog":
        """Return the store as it is now, or as `listing` has it. Both share their open genomes."""
        if isinstance(store := self.container, Archive):
            return self
        fixed = Catalog.__new__(Catalog)
        state = store.snapshot() if listing is None else Snapshot(self.live, listing)
        vars(fixed).update(vars(self), container=state)
        return fixed

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.container, self.verify, self.token)

    @property
    def directory(self) -> Directory:
        """The store, for work that an archive cannot do."""
        if isinstance(self.container, Archive):
            raise StoreError(
                f"{self.path} is an archive, which holds no indexes. "
                "Restore it to a store with `relst restore`, and search that."
            )
        return self.container

    @property
    def live(self) -> Directory:
        """The store with every commit, even if this is a snapshot of it. Changes go there."""
        return store.live if isinstance(store := self.directory, Snapshot) else store

    @property
    def listing(self) -> Listing:
        return self.directory.entries()

    @property
    def path(self) -> Location:
        return self.container.path

    def resolved(self) -> Location:
        """Return what all openings of one store or archive have in common."""
        return self.path if isinstance(self.path, str) else self.path.resolve()

    def entries(self) -> Mapping[str, Entry]:
        return self.container.entries()

    def genome(self, name: str) -> "StoredGenome":
        """Return the genome called `name`, or raise NotFoundError."""
        return StoredGenome(self, named(self.entries(), name, self.path))

    def close(self, entry: Entry | None = None) -> None:
        """Let go of one genome, or of all. They open again when they are next used."""
        self._unpacked = None
        OPEN.drop(self.token + (entry.id if entry else ""))

    def trees_in_memory(self) -> list[int]:
        """Return the ids of the genomes whose trees this opening has built, and still has."""
        kept = {id: key for id, key in self.built.copy().items() if OPEN.get(key)}
        for id in self.built.copy().keys() - kept.keys():
            self.built.pop(id, None)
        return list(kept)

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
        self._key = catalog.token + entry.id + (entry.reference_id or "")

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredGenome, (self.catalog, self.entry)

    @property
    def path(self) -> Location:
        """The store or archive."""
        return self.catalog.path

    @property
    def has_tree_at_hand(self) -> bool:
        """Whether `index` has nothing to build. An archive is refused here as it is there."""
        _ = self.catalog.directory
        return self.entry.has_tree or OPEN.get(self._key) is not None

    def index(self) -> "GenomeIndex":
        """Return the genome's index, mapping it if it is not open, or building it in memory."""
        return OPEN.get(self._key) or self._index_in_turn("normal")

    def index_for(self, letters: int, shortest_located: int | None = None) -> "GenomeIndex":
        """Like `index`, to search for patterns of so many letters in all, and perhaps locate them.

        A system reads megabytes around each page that is missed. So a large genome's first few
        lookups, which may be its only ones, get maps of their own that read single pages.
        """
        if index := OPEN.get(self._key):
            return index
        by_chance = 0 if shortest_located is None else self.entry.length >> 2 * shortest_located
        if (
            not self.entry.has_tree
            or self._advice(letters + _READS_PER_HIT * by_chance) == "normal"
        ):
            return self.index()
        return OPEN.get(self._key + "random") or self._index_in_turn("random")

    def sequence(self, letters: int | None = None) -> Sequence:
        """Return the genome's contigs and text, to read so many `letters` of if that is known.

        This needs no numba, and works on an archive.
        """
        if isinstance(self.catalog.container, Archive):
            return self.catalog.unpacked(self.catalog.container, self.entry)
        index = OPEN.get(self._key)
        if index and (index.is_target or not self.entry.reference):  # a built tree may stand alone
            return index.sequence
        reads = None if letters is None else -(-letters // _BASES_PER_PAGE)
        return self._sequence("normal" if reads is None else self._advice(reads))

    def contigs(self) -> Contigs:
        if (reads := self.reads()) is None:
            return self.sequence(0).contigs
        if contigs := OPEN.get(f"{self._key}contigs"):
            return contigs
        contigs = reads.contigs()
        return OPEN.keep(f"{self._key}contigs", contigs, bytes_of(flatten({"": contigs})))

    def reads(self) -> "Reads | None":
        """Return a read set as it is stored. For any other genome, give None."""
        if self.entry.kind not in (READS, READS_WITH_TREE):
            return None
        if isinstance(self.catalog.container, Archive):
            return self.catalog.container.reads(self.entry)
        from relst_store.sequence.reads import COMPONENT, Reads

        if reads := OPEN.get(self._key + COMPONENT):
            return reads
        stored = self.catalog.directory.map(self.entry, self.catalog.mapper, False)
        if self._stored_anew(stored):
            return None
        with self._viewing():
            return OPEN.keep(self._key + COMPONENT, assemble(stored.content, COMPONENT, Reads))

    def reference(self) -> "StoredGenome | None":
        """Return a target's reference, or None for a reference."""
        if self.entry.reference is None:
            return None
        if isinstance(self.catalog.container, Archive):
            return self.catalog.genome(self.entry.reference)
        found = self.catalog.container.reference_of(self.entry)
        return StoredGenome(self.catalog, found)

    def digest(self) -> str:
        """Return the whole digest. Where an archive keeps just its start, the sequence gives it."""
        if len(self.entry.digest) == 2 * DIGEST_BYTES:
            return self.entry.digest
        return check_digest(self.sequence(), self.entry, self.path)

    def provenance(self) -> dict[str, Any]:
        """Return where the genome came from, and what built it."""
        return self.catalog.container.provenance(self.entry)

    def component_sizes(self) -> dict[str, int]:
        """Return the bytes of each array and of the "metadata": `entry.bytes` in all."""
        return self.catalog.container.component_sizes(self.entry)

    def _advice(self, reads: int) -> Advice:
        """Count so many more reads, and say whether reading single pages is still the cheaper."""
        so_far = self.catalog.reads[self.entry.id] = self.catalog.reads[self.entry.id] + reads
        is_few = _READS_TO_OPEN + so_far <= self.entry.length // _BASES_PER_READ
        return "random" if is_few and not self.catalog.verify else "normal"

    def _index_in_turn(self, advice: Advice) -> "GenomeIndex":
        """Map the index. Threads take turns, as they are twice as slow when they trade the GIL.

        The wait is short, so that threads which are waiting for a disk still overlap.
        """
        has_turn = self.entry.has_tree and _turn.acquire(timeout=_LONGEST_WAIT)
        try:
            return self._index(advice)
        finally:
            if has_turn:
                _turn.release()

    def _sequence(self, advice: Advice) -> Sequence:
        if index := self.catalog.substitutes.get(self.entry.id):
            return index.sequence
        key = f"{self._key}sequence {advice}"
        if sequence := OPEN.get(f"{self._key}sequence normal") or OPEN.get(key):
            return sequence
        stored = self.catalog.directory.map(self.entry, self.catalog.mapper, False, advice)
        if now := self._stored_anew(stored):
            return now._sequence(advice)
        base = self.reference()
        with self._viewing():
            sequence = sequence_of(stored, base._sequence(advice).text.literals if base else None)
        return OPEN.keep(key, sequence, _private_bytes(sequence, stored))

    def _index(self, advice: Advice) -> "GenomeIndex":
        suffix = "" if advice == "normal" else advice
        if index := self.catalog.substitutes.get(self.entry.id) or OPEN.get(self._key + suffix):
            return index
        stored = self.catalog.directory.map(self.entry, self.catalog.mapper, True, advice)
        if now := self._stored_anew(stored):
            return now._index(advice)
        reference = self.reference()
        base = reference._index(advice) if reference else None
        with self._viewing():
            sequence = sequence_of(stored, base.text.literals if base else None)
            index = index_of(stored, sequence, base) if stored.kind.tree else None
        index = index and OPEN.keep(self._key + suffix, index, _private_bytes(index, stored))
        index = index or self._built(sequence, base)
        if reference:  # it stays longer than its targets, so that it is opened only once
            OPEN.renew(reference._key + suffix)
        return index

    def _stored_anew(self, stored: Stored) -> "StoredGenome | None":
        """Return the genome as it is now, if its reference has changed since it was listed."""
        if stored.reference_id == int(self.entry.reference_id or "0", 16):
            return None
        listing = self.catalog.live.entries()
        if (found := listing.find(self.entry)) is None:
            raise StoreError(f"Genome {self.entry.name!r} was removed from {self.path}.")
        return StoredGenome(self.catalog, *listing.entries(found[0], np.array([found[1]])))

    def _built(self, sequence: Sequence, base: "GenomeIndex | None") -> "GenomeIndex":
        from relst_store.construct.budget import Budget
        from relst_store.construct.genome import index_in_memory

        with _building[int(self.entry.id, 16) % len(_building)]:
            if index := OPEN.get(self._key):
                return index
            threads = min(usable_cores(), self.entry.length // _BASES_PER_THREAD + 1)
            index = index_in_memory(sequence, base, Budget.for_a_query(threads))
            self.catalog.built[int(self.entry.id, 16)] = self._key
            return OPEN.keep(self._key, index, _private_bytes(index))

    @contextmanager
    def _viewing(self) -> Iterator[None]:
        try:
            yield
        except (Flaw, KeyError) as error:
            raise refusal(self.path, Damage(self.entry.name, None, str(error)), REPAIR) from None


def container_at(path: str) -> Directory | Archive:
    if not path:
        raise InputError("The store's path is empty. Name a folder, such as cohort.relst.")
    return Archive(path) if is_url(path) or os.path.isfile(path) else Directory.open(path)  # noqa: PTH113


def sequence_of(stored: Stored, reference: Letters | None) -> Sequence:
    """View a stored genome's sequence. A target needs its reference's letters."""
    if stored.version == 1:
        own = {name: stored.content[name] for name in stored.kind.components}
        return format1.sequence_of(format1.fields_of(own, reference is not None), reference)
    return _function(stored.kind.sequence)(functools.partial(assemble, stored.content), reference)


def index_of(stored: Stored, sequence: Sequence, base: "GenomeIndex | None") -> "GenomeIndex":
    """View a stored tree. A target needs its reference's index."""
    fields = stored.content
    if stored.version == 1:
        fields = format1.tree_fields(fields, base is not None)
    return _function(stored.kind.tree or "")(functools.partial(assemble, fields), sequence, base)


def _private_bytes(genome: "GenomeIndex | Sequence", stored: Stored | None = None) -> int:
    """Return the size of the arrays that were built or converted, and are not mapped."""
    if stored and stored.version > 1 and stored.kind.is_in_place:
        return 0 if isinstance(genome, Sequence) else genome.scratch_bytes
    fields = flatten(genome.components()).values()
    return sum(each.nbytes for each in fields if not isinstance(each, int) and each.flags.writeable)


@functools.lru_cache(maxsize=4)
def _shared(container: Directory | Archive, verify: bool | None, _token: str) -> Catalog:
    """Let the tasks that one opening sends to a worker share their open genomes."""
    return Catalog(container, verify)
