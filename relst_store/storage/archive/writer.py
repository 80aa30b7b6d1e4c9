"""Writes an archive, group by group, under a temporary name."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from relst_store.errors import InputError, StoreError
from relst_store.kinds import KINDS
from relst_store.sequence.reads import Reads
from relst_store.sequence.sequence import Sequence
from relst_store.storage import files
from relst_store.storage.archive import zip_file
from relst_store.storage.archive.arrays import array_members
from relst_store.storage.archive.format2 import COLUMNS, LISTING, GroupedGenomes
from relst_store.storage.archive.group import (
    READ_SET,
    STEPS,
    WHOLE_READ_SET,
    Coded,
    Description,
    GroupEncoder,
    Walk,
)
from relst_store.storage.archive.listing import append_entry, array_name, encode_listing
from relst_store.storage.archive.reader import FORMAT, Archive
from relst_store.storage.archive.reads import encode_reads
from relst_store.storage.archive.source import Url, is_url
from relst_store.storage.damage import Damage, Flaw, refusal
from relst_store.storage.documents import METADATA, Document, group_metadata
from relst_store.storage.entry import Entry
from relst_store.storage.locks import locked

Genomes = Iterable[tuple[Entry, Mapping[str, Any], Sequence | Walk | Reads]]
"""Each (entry, provenance, sequence), a reference before its targets."""
Members = Iterable[tuple[str, bytes]]

_LEVEL = 19
_LETTERS_LEVEL = 3
"""Fresh bases hold no repeats for a higher level to find."""
_WORTH_FORMAT_3 = 0.75
_LEAST_SAVED_BYTES = 10_000
"""Older installations cannot read format 3, so it has to shrink a group to that share, and by so
many bytes."""


class Draft:
    """The next version of an archive, which only this process may write. See `drafting`."""

    def __init__(self, path: Path, fd: int) -> None:
        self._path, self._fd = path, fd
        self.old = _archive_at(path)
        self.is_written = False

    def write(self, genomes: Genomes, metadata: bytes | None = None) -> None:
        """Make the archive hold just these genomes."""
        with self._builder(metadata) as builder:
            builder.add(genomes, may_upgrade=True)

    def append(self, genomes: Genomes, metadata: bytes | None = None) -> None:
        """Make it hold its old genomes, and then these. `metadata` replaces any that it has.

        An archive of format 2 stays so, though format 3 might code the new genomes better.
        """
        old = self.old
        with self._builder(metadata or (old.metadata() if old else None)) as builder:
            if old is not None and isinstance(old.contents, GroupedGenomes):
                try:
                    builder.copy(old.contents)
                except Flaw as flaw:
                    raise refusal(old.path, Damage(None, None, flaw.problem)) from None
            elif old is not None:  # format 1 has no groups to copy
                entries = old.entries().values()
                kept = ((each, old.provenance(each), old.sequence(each)) for each in entries)
                genomes = itertools.chain(kept, genomes)
            builder.add(genomes, may_upgrade=old is None or old.version >= 3)

    def keep_old(self) -> Path:
        """Give the old archive a second name, such as NAME.1.zip, and return that."""
        names = (f"{self._path.stem}.{n}{self._path.suffix}" for n in itertools.count(1))
        free = next(path for path in map(self._path.with_name, names) if not os.path.lexists(path))
        try:
            os.link(self._path, free)
        except OSError:  # not every file system has hard links
            with self._path.open("rb") as old, files.creating(free) as copy:
                shutil.copyfileobj(old, copy)
        files.sync(free.parent)
        return free

    @contextmanager
    def _builder(self, metadata: bytes | None) -> Iterator["_Builder"]:
        with zip_file.writing(self._fd) as writer:
            builder = _Builder(writer, metadata)
            try:
                yield builder
            except Flaw as flaw:
                raise InputError(f"Cannot write {self._path}: {flaw}.") from None
            builder.finish()
        files.flush(self._fd)
        self.is_written = True


class _Builder:
    """Puts groups in a zip, and then the listing of their genomes."""

    def __init__(self, writer: zip_file.ZipWriter, metadata: bytes | None) -> None:
        self._writer, self._metadata = writer, metadata
        self._entries: dict[str, Entry] = {}
        self._groups: list[int] = []
        self._codings: list[str] = []
        self._record_sizes: list[int] = []
        self._fresh_bases: list[int] = []

    def copy(self, old: GroupedGenomes) -> None:
        """Start with another archive's groups, byte for byte."""
        self._put(old.group_members())
        self._entries = dict(old.entries)
        self._groups, self._codings = list(old.groups), list(old.codings)
        self._record_sizes, self._fresh_bases = (each.tolist() for each in old.entries.weights)

    def add(self, genomes: Genomes, may_upgrade: bool) -> None:
        encoder = GroupEncoder()
        for entry, provenance, given in genomes:
            sequence = Walk.of(given) if isinstance(given, Sequence) else given
            if isinstance(sequence, Reads) or KINDS[entry.kind].is_reads:
                if len(encoder):
                    self._add_group(encoder, may_upgrade)
                    encoder = GroupEncoder()
                append_entry(self._entries, entry)
                self._put_group(_coded_reads(entry, provenance, sequence))
                continue
            lengths = sequence.contigs.lengths
            sized = entry._replace(contigs=len(lengths), length=int(lengths.sum()))
            append_entry(self._entries, sized)
            encoder.add(entry, provenance, sequence)
            if encoder.is_full():
                self._add_group(encoder, may_upgrade)
                encoder = GroupEncoder()
        if len(encoder):
            self._add_group(encoder, may_upgrade)

    def _add_group(self, encoder: GroupEncoder, may_upgrade: bool) -> None:
        other = encoder.by_relatives() if may_upgrade else None
        coded = encoder.by_steps()
        members = self._members(coded)
        if other is not None:
            members, others = list(members), list(self._members(other))
            size, other_size = (sum(len(data) for _, data in each) for each in (members, others))
            most = min(size * _WORTH_FORMAT_3, size - _LEAST_SAVED_BYTES)
            if other_size < (most if self._version() == 2 else size):
                coded, members = other, others
        self._put_group(coded, members)

    def _put_group(self, coded: Coded, members: Members | None = None) -> None:
        self._put(members or self._members(coded))
        self._groups.append(len(coded.record_sizes))
        self._codings.append(coded.coding)
        self._record_sizes += coded.record_sizes
        self._fresh_bases += coded.fresh_bases

    def _members(self, coded: Coded) -> Members:
        group = len(self._groups)
        yield from array_members(array_name("letters", group), coded.letters, _LETTERS_LEVEL)
        yield from array_members(array_name("numbers", group), coded.numbers, _LEVEL)
        yield from array_members(array_name("headers", group), coded.headers, _LEVEL)

    def _put(self, members: Members) -> None:
        for name, data in members:
            self._writer.add(name, data)

    def _version(self) -> int:
        return 2 if set(self._codings) <= {STEPS} and self._metadata is None else 3

    def finish(self) -> None:
        if self._metadata is not None:
            self._put(array_members(COLUMNS, self._metadata, _LEVEL))
        entries = list(self._entries.values())
        listing = encode_listing(entries, self._record_sizes, self._fresh_bases)
        self._put(array_members(LISTING, listing, _LEVEL))
        root: Document = {"format": FORMAT, "version": self._version(), "groups": self._groups}
        if self._version() > 2:
            root |= {"codings": self._codings, COLUMNS: self._metadata is not None}
        self._writer.add(METADATA, group_metadata(root))


def _coded_reads(entry: Entry, provenance: Mapping[str, Any], reads: Walk | Reads) -> Coded:
    if isinstance(reads, Walk):
        encoder = GroupEncoder()
        encoder.add(entry, provenance, reads)
        return encoder.by_steps()._replace(coding=WHOLE_READ_SET)
    line, numbers = Description(b"", dict(provenance)).line(entry.name), encode_reads(reads)
    codes = reads.literals.codes[: (reads.literals.length + 3) // 4]
    return Coded(READ_SET, line, numbers, codes, [len(numbers)], [reads.literals.length])


@contextmanager
def drafting(where: str | os.PathLike[str], *, wait: bool = False) -> Iterator[Draft]:
    """Give a Draft, which takes the archive's place if it is written and the block ends well.

    An archive or an empty file is replaced, and anything else is refused. The draft's name is
    fixed, so that it serves as a lock, and the next writer takes over what a dead one left.
    """
    if is_url(where):
        raise InputError(f"Cannot write to the URL {Url(where)}. Write a file, and upload that.")
    path = Path(os.path.realpath(where))
    part = path.with_name(f".{path.name}.part")
    with files.reporting(f"write {where}"):
        _archive_at(path)
        with _holding(part, path, wait) as fd:
            try:
                os.ftruncate(fd, 0)
                yield (draft := Draft(path, fd))
                if draft.is_written:
                    if _archive_at(path):
                        with suppress(OSError):  # not every file system has modes
                            shutil.copymode(path, part)
                    part.replace(path)
                    files.sync(path.parent)
            finally:
                if _is_at(fd, part):
                    part.unlink()


@contextmanager
def _holding(part: Path, path: Path, wait: bool) -> Iterator[int]:
    while True:
        with ExitStack() as stack:
            try:
                fd = stack.enter_context(locked(part, wait=wait))
            except BlockingIOError:
                raise StoreError(
                    f"Another process is writing {path}. Wait for it to end."
                ) from None
            # Its last holder may have renamed it between our opening and our locking.
            if _is_at(fd, part):
                yield fd
                return


def _is_at(fd: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(fd), path.stat())
    except FileNotFoundError:
        return False


def _archive_at(path: Path) -> Archive | None:
    """Return the archive that is there, or None if nothing would be lost. Refuse any other file."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    try:
        return Archive(path)
    except StoreError:
        raise StoreError(
            f"{path} exists, and is not an archive that may be replaced. Choose another path."
        ) from None
