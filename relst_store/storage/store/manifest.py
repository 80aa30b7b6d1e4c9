"""The list of a store's genomes: JSON with one genome a line, and a checksum on the last.

An add only appends a line. So whoever knows an earlier manifest parses only the new lines.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import google_crc32c

from relst_store.errors import StoreError
from relst_store.storage import documents, files
from relst_store.storage.damage import Flaw
from relst_store.storage.entry import FORMAT_VERSION, Entry

MANIFEST = "manifest.json"
_FORMAT = "relst-store"
_HEAD = b'{"format":"%s","version":%d,"genomes":[\n' % (_FORMAT.encode(), FORMAT_VERSION)
_TAIL = b'],"crc32c":"%08x"}\n'
_TAIL_BYTES = len(_TAIL % 0)


class Manifest(NamedTuple):
    """One state of a store. It never changes, so threads may share it."""

    lines: bytes
    """All of the file but its last line. Each genome's but the first starts with a comma."""
    tail: bytes
    entries: Mapping[str, Entry]

    def encode(self) -> bytes:
        return self.lines + self.tail

    def plus(self, added: Iterable[Entry]) -> "Manifest":
        """Return this manifest with more genomes at its end."""
        new = {entry.name: entry for entry in added}
        more = b"".join(b"," + _line(entry) for entry in new.values())
        lines = self.lines + (more if self.entries else more[1:])
        return Manifest(lines, _tail(lines), {**self.entries, **new})


def _line(entry: Entry) -> bytes:
    record = entry._asdict()
    if entry.sketch is None:
        del record["sketch"]
    return documents.encode(record) + b"\n"


def _tail(lines: bytes) -> bytes:
    return _TAIL % google_crc32c.value(lines)


EMPTY = Manifest(_HEAD, _tail(_HEAD), {})
UNREAD = Manifest(_HEAD, b"matches no file", {})


def check_entry(entry: Entry) -> None:
    """Raise Flaw if a manifest that held `entry` could not be read back."""
    _parse(_line(entry))


def is_current(store: Path, known: Manifest) -> bool:
    """Return whether the store's manifest still has the size and last line of `known`."""
    with files.Opened(store / MANIFEST) as file:
        return os.pread(file.fd, _TAIL_BYTES + 1, len(known.lines)) == known.tail


def read(store: Path, known: Manifest) -> Manifest:
    """Read and check a store's manifest, parsing only what it adds to `known`."""
    data = files.read(store / MANIFEST)
    lines, tail = data[:-_TAIL_BYTES], data[-_TAIL_BYTES:]
    if not lines.startswith(_HEAD) or tail != _tail(lines):
        _refuse_foreign(store, data)
        raise Flaw(f"{MANIFEST} does not match its checksum")
    if not lines.startswith(known.lines):
        known = EMPTY
    entries = dict(known.entries)
    for entry in _parse(lines[len(known.lines) :].removeprefix(b",")):
        if entry.name in entries:
            raise Flaw(f"{MANIFEST} lists {entry.name!r} twice")
        entries[entry.name] = entry
    return Manifest(lines, tail, entries)


def _parse(genomes: bytes) -> list[Entry]:
    if not genomes:
        return []
    document = documents.decode(_HEAD + genomes + EMPTY.tail, MANIFEST)
    documents.check(document, "manifest", MANIFEST)
    return [Entry(**record) for record in document["genomes"]]


def _refuse_foreign(store: Path, data: bytes) -> None:
    """Raise StoreError if `data` is not damaged, but another program's or a later version's."""
    document = documents.decode(data, MANIFEST)
    if document.get("format") == _FORMAT:
        documents.refuse_newer(document, store)
    elif not document.keys() >= {"genomes", "crc32c"}:
        raise StoreError(f"{store} is not a store: its {MANIFEST} is another program's.")
