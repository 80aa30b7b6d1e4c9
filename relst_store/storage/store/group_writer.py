"""Gathers records, new or copied from other groups, and writes them as one group."""

import collections
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from relst_store.native import Bytes, Words
from relst_store.parallel.threads import run_each
from relst_store.storage import documents, files, shards
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.fields import Fields
from relst_store.storage.mapper import Mapper
from relst_store.storage.store import columns, plain
from relst_store.storage.store.forms import (
    INTEGER,
    START,
    Column,
    Form,
    Piece,
    component_of,
    pieces_of,
)
from relst_store.storage.store.group import CHUNK_BYTES, COMPONENTS, OWN, PLAIN_NAME, Group

_COPIED_BELOW = 1 << 18
"""A smaller array is copied, so that the writer does not keep thousands of maps alive."""


class _Component:
    """The bytes of one component so far."""

    def __init__(self) -> None:
        self.size = 0
        self._parts: list[Any] = [bytearray()]

    def put(self, start: int, data: memoryview) -> None:
        if start > self.size:
            self._parts[-1] += bytes(start - self.size)
        if data.nbytes < _COPIED_BELOW:
            self._parts[-1] += data
        else:
            self._parts += data, bytearray()
        self.size = start + data.nbytes

    def pieces(self) -> list[Bytes]:
        return [np.frombuffer(part, np.uint8) for part in self._parts]


class GroupWriter:
    """A group in the making. Large arrays are not copied, and must not change until `write`."""

    def __init__(self) -> None:
        self.size = 0
        self._components: dict[str, _Component] = collections.defaultdict(_Component)
        # For each form: its records' numbers, and then a column of values for each field.
        self._single: dict[Form, list[list[int]]] = collections.defaultdict(list)
        self._copied: dict[Form, list[Words]] = collections.defaultdict(list)

    @property
    def bytes(self) -> int:
        return sum(component.size for component in self._components.values())

    def append(self, fields: Fields) -> int:
        """Add a record, and return the bytes of its pieces."""
        given: list[Any] = list(fields.values())
        form, pieces = _form(tuple(fields), tuple([getattr(each, "dtype", None) for each in given]))
        values = [each if isinstance(each, int) else len(each) for each in given] + [0] * len(
            pieces
        )
        size = 0
        for piece in pieces:
            component = self._components[piece.component]
            arrays: list[Any] = [
                np.ascontiguousarray(given[column], dtype)
                for _, dtype, column in piece.arrays
                if values[column]
            ]
            if alignment := piece.alignment_if_small(arrays):
                values[piece.column] = start = component.size + -component.size % alignment
                component.put(start, memoryview(b"".join(arrays)))
            else:
                alignment = max(array.alignment(values[array.column]) for array in piece.arrays)
                values[piece.column] = component.size + -component.size % alignment
                spans = (start for _, start, end in piece.spans(values) if start < end)
                for start, own in zip(spans, arrays, strict=True):
                    component.put(start, own.data)
            size += component.size - values[piece.column]
        self._single[form].append([self.size, *values])
        self.size += 1
        return size

    def extend(self, group: Group, rows: Words, mapper: Mapper) -> None:
        """Copy records of another group, checking them, with no work in Python for each one."""
        forms = list(group.by_form(rows))
        for name in group.attributes[COMPONENTS]:
            starts, ends, alignments = np.zeros((3, len(rows)), np.int64)
            pieces = [
                (piece, chosen, values)
                for form, chosen, values in forms
                for piece in pieces_of(form)
                if piece.component == name
            ]
            for piece, chosen, values in pieces:
                starts[chosen], ends[chosen] = values[piece.column], piece.end(values)
                needs = [array.alignment(values[array.column]) for array in piece.arrays]
                alignments[chosen] = np.max(needs, axis=0)
            if pieces:
                source, held = group.map(name, mapper, starts, ends), alignments > 0
                starts[held] = self._copy(name, source, starts[held], ends[held], alignments[held])
            for piece, chosen, values in pieces:
                values[piece.column] = starts[chosen]
        for form, chosen, values in forms:
            self._copied[form].append(np.vstack([self.size + chosen, values]))
        self.size += len(rows)

    def _copy(self, name: str, source: Bytes, starts: Words, ends: Words, needs: Words) -> Words:
        """Copy each run of adjacent pieces at once, aligned as it was. Return their starts."""
        component, shifts = self._components[name], []
        is_adjacent = starts[1:] == ends[:-1] + -ends[:-1] % needs[1:]
        firsts = np.flatnonzero(np.append(True, ~is_adjacent))
        counts = np.diff(firsts, append=len(starts))
        runs = starts[firsts], ends[firsts + counts - 1], np.maximum.reduceat(needs, firsts)
        for start, end, alignment in zip(*(each.tolist() for each in runs), strict=True):
            place = component.size + (start - component.size) % alignment
            component.put(place, source[start:end].data)
            shifts.append(place - start)
        return starts + np.repeat(shifts, counts)

    def write(
        self,
        folder: Path,
        own: Mapping[str, Words],
        arrays: Mapping[str, NDArray[Any] | plain.Strings],
        attributes: Document,
    ) -> tuple[int, int]:
        """Write the group durably, with more columns, small arrays and attributes.

        Return the checksum of its metadata, and the size of all its files.
        """
        (folder / COMPONENTS).mkdir(parents=True)
        (folder / COMPONENTS / METADATA).write_bytes(documents.group_metadata())
        checksums = []
        for name, component in self._components.items():
            layout = shards.Layout.of("uint8", component.size, CHUNK_BYTES)
            checksums += shards.write(folder / COMPONENTS / name, layout, component.pieces())
        table, forms = self._table(own)
        ranges, bits = columns.encode(table.values())
        arrays = {**arrays, "table": bits, "checksums": np.array(checksums, np.uint32)}
        attributes = attributes | {
            "records": self.size,
            "columns": [[*column, *extent] for column, extent in zip(table, ranges, strict=True)],
            "forms": forms,
            COMPONENTS: {name: component.size for name, component in self._components.items()},
            "arrays": {name: plain.write(folder / name, each) for name, each in arrays.items()},
        }
        metadata = documents.group_metadata(attributes)
        (folder / METADATA).write_bytes(metadata)
        # Syncing after all the writes, and several at once, lets the disk flush them together.
        paths = [*folder.rglob("*"), folder]
        run_each(files.sync, paths, files.WAITING_THREADS)
        size = sum(path.stat().st_size for path in paths if path.is_file())
        return google_crc32c.value(metadata), size

    def _table(self, own: Mapping[str, Words]) -> tuple[dict[Column, Words], list[list[int]]]:
        """Return every column, and the numbers of each form's columns."""
        table = {(name, OWN): values for name, values in own.items()}
        table["form", OWN] = numbers = np.empty(self.size, np.int64)
        forms = list(self._single | self._copied)
        for number, form in enumerate(forms):
            single = np.array(self._single[form], np.int64).reshape(-1, len(form) + 1).T
            rows, *values = np.hstack([single, *self._copied[form]])
            numbers[rows] = number
            for column, found in zip(form, values, strict=True):
                if column not in table:  # records that lack a field must not widen its column
                    table[column] = np.full(self.size, found[0])
                table[column][rows] = found
        places = {column: place for place, column in enumerate(table)}
        return table, [[places[column] for column in form] for form in forms]


@functools.lru_cache(maxsize=64)
def _form(
    names: tuple[str, ...], kinds: tuple[np.dtype[Any] | None, ...]
) -> tuple[Form, tuple[Piece, ...]]:
    """Return the columns and the pieces of a record with these fields. None is an integer."""
    fields = list(zip(names, kinds, strict=True))
    components = dict.fromkeys(component_of(name) for name, dtype in fields if dtype is not None)
    if not all(map(PLAIN_NAME.fullmatch, components)):
        raise ValueError(f"Components' names must be plain lower-case words: {list(components)}")
    own = [(name, INTEGER if dtype is None else dtype.name) for name, dtype in fields]
    form = *own, *((name, START) for name in components)
    return form, pieces_of(form)
