"""Which fields a record has, and where its arrays lie within each component.

A record's *piece* of a component is its arrays of that component, end to end. Only the piece's
start and the arrays' lengths are stored, and the rule here gives the rest. It is written so that it
takes either integers, for one record, or numpy arrays, for many.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relst_store.native.structs import CACHE_LINE

INTEGER = "int"
START = "start"
"""The type of a column that is named after a component, and holds the start of each piece."""
_ALIGNED_FROM = 4096
"""An array of so many bytes starts on a cache line. In a smaller one the padding would show."""

Column = tuple[str, str]
"""A name and a type: INTEGER, START, or the element of an array, whose length is the value."""
Form = tuple[Column, ...]


class ArrayField(NamedTuple):
    name: str
    dtype: np.dtype[Any]
    column: int

    def alignment(self, length: Any) -> Any:
        size = self.dtype.itemsize
        is_large = length * size >= _ALIGNED_FROM
        return 1 + (length > 0) * (size - 1) + is_large * (CACHE_LINE - size)


class Piece(NamedTuple):
    """The arrays of one component, widest element first and then by name."""

    component: str
    column: int
    arrays: tuple[ArrayField, ...]

    def spans(self, values: Any) -> Iterator[tuple[ArrayField, Any, Any]]:
        """Yield each array with its first and its end byte, given the values of the columns."""
        end = values[self.column]
        for array in self.arrays:
            length = values[array.column]
            start = end + -end % array.alignment(length)
            end = start + length * array.dtype.itemsize
            yield array, start, end

    @staticmethod
    def alignment_if_small(arrays: list[Any]) -> int:
        """Take the arrays that are not empty. Return 0 unless the rule leaves no gap between."""
        if sum([array.nbytes for array in arrays]) >= _ALIGNED_FROM:
            return 0
        return arrays[0].itemsize if arrays else 1

    def end(self, values: Any) -> Any:
        return list(self.spans(values))[-1][2]


def component_of(field: str) -> str:
    return field.partition(".")[0]


@functools.lru_cache(maxsize=64)
def pieces_of(form: Form) -> tuple[Piece, ...]:
    """Return the pieces of a record that has these columns."""
    arrays = [
        ArrayField(name, np.dtype(kind).newbyteorder("<"), column)
        for column, (name, kind) in enumerate(form)
        if kind not in (INTEGER, START)
    ]
    arrays.sort(key=lambda array: (-array.dtype.itemsize, array.name))
    return tuple(
        Piece(name, column, tuple(each for each in arrays if component_of(each.name) == name))
        for column, (name, kind) in enumerate(form)
        if kind == START
    )
