"""Reads a group of format 2: an immutable Zarr group of records, such as a pack's genomes.

A record is some fields. Its integers and the lengths of its arrays are a row of the group's table,
and its arrays are pieces of the group's components.
"""

import functools
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from relst_store.native import Bytes, Words
from relst_store.parallel.forks import cached_property
from relst_store.storage import documents, files, maps
from relst_store.storage.damage import WRONG_CHECKSUM, Flaw, blaming
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.fields import Fields
from relst_store.storage.mapper import Mapper, StoredArray
from relst_store.storage.maps import Advice
from relst_store.storage.shards import SHARD, Layout
from relst_store.storage.store import manifest, plain
from relst_store.storage.store.columns import Columns
from relst_store.storage.store.forms import INTEGER, Form, Piece, pieces_of

COMPONENTS = "components"
CHUNK_BYTES = 1 << 16
OWN = "own"
"""The type of a column that is about a record, and is none of its fields."""
PLAIN_NAME = re.compile("[a-z][a-z0-9_]*")


class Spans(NamedTuple):
    """One array field of many records: where each record's array is in memory."""

    addresses: Words
    lengths: Words
    owner: Bytes | None


class Group:
    """A group's metadata and table, which are held in memory. Threads may share it."""

    def __init__(self, store: Path, location: str, crc32c: int) -> None:
        self.store, self.location, self._seal = store, location, crc32c
        self._held: dict[str, Bytes] = {}
        self._sound_chunks: set[tuple[str, int]] = set()
        self._is_gone = False
        with files.opened_folder(store, location) as folder:
            self.attributes = attributes = read_attributes(folder, crc32c)
        try:
            self.size: int = attributes["records"]
            columns = [(name, kind) for name, kind, _, _ in attributes["columns"]]
            self._own = {name: at for at, (name, kind) in enumerate(columns) if kind == OWN}
            self._numbers = [np.array(form, np.int64) for form in attributes["forms"]]
            self._forms = [tuple(columns[at] for at in form) for form in attributes["forms"]]
            ranges = [column[2:] for column in attributes["columns"]]
            self._table = Columns(ranges, self.size, self.array("table"))
            if not all(map(PLAIN_NAME.fullmatch, [*attributes[COMPONENTS], *attributes["arrays"]])):
                raise ValueError("an array's name is not a plain word")
        except (LookupError, TypeError, ValueError) as error:
            raise Flaw(f"its {METADATA} does not describe a group ({error})") from None

    def chunk(self, name: str, *, with_metadata: bool = False) -> bytes:
        """Read and check one of the small arrays."""
        record = self.attributes["arrays"][name]
        with blaming(name):
            try:
                with files.opened_folder(self.store, self.location) as folder:
                    return plain.read(folder, name, record, with_metadata=with_metadata)
            except Flaw:
                if (held := self._left_of(name)) is None:
                    raise
            return plain.checked(held.tobytes(), record)

    def hold(self, but: Collection[str] = ()) -> bool:
        """Map the group's files, so that it can still be read once a writer has deleted them.

        `but` names small arrays that are not needed again. Return whether no file was missing.
        """
        paths = {
            name: f"{name}/{plain.chunk_name(record)}" if all(record["shape"]) else None
            for name, record in self.attributes["arrays"].items()
            if name not in (*but, "table")
        }
        for name, length in self.attributes[COMPONENTS].items():
            paths[f"{COMPONENTS}/{name}"] = f"{COMPONENTS}/{name}/{SHARD}" if length else None
        for name in paths.keys() - self._held.keys():
            if paths[name] is None:
                self._held[name] = np.frombuffer(b"", np.uint8)
                continue
            with suppress(Flaw, OSError):
                with files.Opened(f"{self.store}/{self.location}/{paths[name]}") as file:
                    held = maps.hold(file.fd, file.size)
                if held is None:
                    return True
                self._held[name] = held
        return len(self._held) >= len(paths)

    def _left_of(self, name: str) -> Bytes | None:
        """Return a file that is held, if a commit has dropped the group. Other flaws are damage."""
        if name in self._held and not self._is_gone:
            with suppress(Flaw):
                self._is_gone = self.location not in manifest.read(self.store)[0].locations
        return self._held.get(name) if self._is_gone else None

    def array(self, name: str) -> NDArray[Any]:
        """Like `chunk`, for an array of numbers."""
        record = self.attributes["arrays"][name]
        dtype = np.dtype(record["dtype"]).newbyteorder("<")
        return np.frombuffer(self.chunk(name), dtype).reshape(record["shape"])

    def own(self, name: str, rows: Words | None = None) -> Words:
        """Return a column of the type OWN."""
        return self._table.take(self._own[name], np.arange(self.size) if rows is None else rows)

    def fields(
        self, row: int, mapper: Mapper, components: Collection[str] | None, advice: Advice
    ) -> Fields:
        """Return one record, or only some of its components, with its arrays mapped and checked."""
        number = self._table.take(self._own["form"], row)
        form, values = self._forms[number], self._table.take(self._numbers[number], row).tolist()
        fields = _integers(form, values)
        for piece in _chosen(form, components):
            spans = list(piece.spans(values))
            whole = self.map(piece.component, mapper, spans[0][1], spans[-1][2], advice)
            for array, start, end in spans:
                fields[array.name] = whole[start:end].view(array.dtype)
        return fields

    def by_form(self, rows: Words) -> Iterator[tuple[Form, Words, Words]]:
        """Yield each form, which of `rows` have it, and their values as [column, record]."""
        numbers = self.own("form", rows)
        for number in np.flatnonzero(np.bincount(numbers)).tolist():
            chosen = np.flatnonzero(numbers == number)
            values = np.empty((len(self._numbers[number]), len(chosen)), np.int64)
            for place, column in enumerate(self._numbers[number].tolist()):
                values[place] = self._table.take(column, rows[chosen])
            yield self._forms[number], chosen, values

    def field_columns(
        self, rows: Words, mapper: Mapper, components: Collection[str] | None
    ) -> Iterator[tuple[Words, dict[str, Words | Spans]]]:
        """Like `fields` for many records. Yield which of `rows` are alike, and their fields."""
        for form, chosen, values in self.by_form(rows):
            fields = _integers(form, values)
            for piece in _chosen(form, components):
                spans = list(piece.spans(values))
                whole = self.map(piece.component, mapper, spans[0][1], spans[-1][2])
                for array, starts, _ in spans:
                    addresses = whole.ctypes.data + starts
                    fields[array.name] = Spans(addresses, values[array.column], whole)
            yield chosen, fields

    def extents(self, rows: Words) -> dict[str, Words]:
        """Return, for each component, the first and the end byte of each record's piece."""
        found = {name: np.zeros((2, len(rows)), np.int64) for name in self.attributes[COMPONENTS]}
        for form, chosen, values in self.by_form(rows):
            for piece in pieces_of(form):
                found[piece.component][:, chosen] = values[piece.column], piece.end(values)
        return found

    def map(
        self, component: str, mapper: Mapper, starts: Any, ends: Any, advice: Advice = "normal"
    ) -> Bytes:
        """Return a whole component, of which these ranges of bytes are checked."""
        array = self._components[component]
        with blaming(component):
            try:
                return mapper.map(array, starts, ends, advice)
            except Flaw:
                if (held := self._left_of(f"{COMPONENTS}/{component}")) is None:
                    raise
            for chunk in np.flatnonzero(array.chunks_of(*np.atleast_1d(starts, ends))).tolist():
                if (component, chunk) not in self._sound_chunks:
                    data = held[chunk * array.stride :][: array.stride]
                    if google_crc32c.value(data) != array.checksums()[chunk]:
                        raise Flaw(WRONG_CHECKSUM)
                    self._sound_chunks.add((component, chunk))
            return held[: array.layout.length]

    def flaws(self, rows: Words) -> Iterator[tuple[Flaw, Words]]:
        """Read every byte. Yield what is wrong, and which of the records in `rows` it harms."""
        harmless: list[Flaw] = []
        with _collecting(harmless), files.opened_folder(self.store, self.location) as folder:
            documents.check(read_attributes(folder, self._seal), "group", f"its {METADATA}")
        for name in self.attributes["arrays"]:
            with _collecting(harmless):
                self.chunk(name, with_metadata=True)
        with _collecting(harmless), blaming(COMPONENTS):
            documents.check_plain_group(self.store, f"{self.location}/{COMPONENTS}")
        yield from ((flaw, rows[:0]) for flaw in harmless)
        for name, (starts, ends) in self.extents(rows).items():
            array = self._components[name]
            try:
                failed_before = np.append(0, np.cumsum(array.verify()))
            except Flaw as flaw:
                yield Flaw(flaw.problem, flaw.array or name), rows[ends > 0]
                continue
            if failed_before[-1]:
                firsts, lasts = starts // array.stride, -(-ends // array.stride)
                is_hit = (failed_before[lasts] > failed_before[firsts]) & (starts < ends)
                yield Flaw(WRONG_CHECKSUM, name), rows[is_hit]

    @cached_property
    def _checksums(self) -> NDArray[np.uint32]:
        return self.array("checksums")

    @cached_property
    def _components(self) -> dict[str, StoredArray]:
        arrays, first = {}, 0
        for name, length in self.attributes[COMPONENTS].items():
            layout = Layout.of("uint8", length, CHUNK_BYTES)
            checksums = functools.partial(self._some_checksums, first, layout.chunks)
            place = self.store, f"{self.location}/{COMPONENTS}/{name}"
            arrays[name] = StoredArray(*place, layout, layout.chunk_length, checksums, self._seal)
            first += layout.chunks
        return arrays

    def _some_checksums(self, first: int, count: int) -> NDArray[np.uint32]:
        return self._checksums[first : first + count]


def read_attributes(folder: int, crc32c: int) -> Document:
    """Return the attributes of the group in an open folder, if its metadata has this checksum."""
    metadata = files.read(METADATA, folder)
    if google_crc32c.value(metadata) != crc32c:
        raise Flaw(f"its {METADATA} does not match its checksum")
    return documents.decode(metadata, f"its {METADATA}").get("attributes", {})


def _integers(form: Form, values: Any) -> dict[str, Any]:
    return {name: values[at] for at, (name, kind) in enumerate(form) if kind == INTEGER}


def _chosen(form: Form, components: Collection[str] | None) -> list[Piece]:
    return [p for p in pieces_of(form) if components is None or p.component in components]


@contextmanager
def _collecting(flaws: list[Flaw]) -> Iterator[None]:
    try:
        yield
    except Flaw as flaw:
        flaws.append(flaw)
