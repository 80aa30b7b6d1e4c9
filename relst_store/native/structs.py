"""Named bundles of integers and arrays: one object in Python, one pointer in a kernel.

A struct is stored as one array of bytes. It opens with a table of little-endian words, in field
order with nested structs spliced in: an integer's value, or an array's byte offset and length in
elements. The arrays follow, each at a multiple of 64 bytes.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self, TypeAlias, dataclass_transform

import numpy as np
from numpy.typing import DTypeLike, NDArray

from relst_store.errors import DamagedError

Bytes: TypeAlias = NDArray[np.uint8]
Counts: TypeAlias = NDArray[np.uint32]
Words: TypeAlias = NDArray[np.int64]

ELEMENTS: dict[Any, np.dtype[Any]] = {
    Bytes: np.dtype("u1"),
    Counts: np.dtype("<u4"),
    Words: np.dtype("<i8"),
}
CACHE_LINE = 64

Allocate: TypeAlias = Callable[[int, DTypeLike], NDArray[Any]]
"""Returns a zeroed array of a length and dtype: in memory, or mapped from a scratch file."""


def aligned_zeros(length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros that start on a cache line."""
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """A frozen dataclass whose fields are `int`, `Bytes`, `Counts`, `Words` or other structs."""

    layout: ClassVar[dict[str, Any]]
    """Each field's annotation, in order."""
    table_words: ClassVar[int]
    _elements: ClassVar[dict[str, np.dtype[Any] | None]]
    address_attribute: ClassVar[str]
    """What a kernel reads a table's address from. A struct of another type does not have it."""

    def __init_subclass__(cls) -> None:
        made: Any = dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        cls.layout = {field.name: field.type for field in dataclasses.fields(made)}
        cls.table_words = sum(map(table_words, cls.layout.values()))
        cls._elements = {name: ELEMENTS.get(kind) for name, kind in cls.layout.items()}
        cls.address_attribute = f"_address_of_{cls.__module__}.{cls.__name__}"
        address = functools.cached_property(lambda self: self._table.ctypes.data)
        address.__set_name__(cls, cls.address_attribute)
        setattr(cls, cls.address_attribute, address)

    def _parts(self) -> Iterator[Any]:
        for name, kind in self.layout.items():
            value, element = getattr(self, name), self._elements[name]
            if element is not None and not (value.dtype == element and value.flags.c_contiguous):
                raise TypeError(f"{type(self).__name__}.{name} is not a flat {element}")
            yield int(value) if kind is int else value

    def _leaves(self) -> Iterator[Any]:
        for part in self._parts():
            yield from part._leaves() if isinstance(part, Struct) else (part,)

    @functools.cached_property
    def _words(self) -> list[int]:
        """What a kernel sees: the stored table, with addresses in place of offsets."""
        words: list[int] = []
        for part in self._parts():
            if isinstance(part, Struct):
                words += part._words
            else:
                words += (part,) if isinstance(part, int) else (part.ctypes.data, len(part))
        return words

    @functools.cached_property
    def _table(self) -> Words:
        return np.array(self._words, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.layout}  # addresses do not travel

    def to_array(self, allocate: Allocate = aligned_zeros) -> Bytes:
        """Return the stored form."""
        table: list[int] = []
        placed = []
        end = 8 * self.table_words
        for leaf in self._leaves():
            if isinstance(leaf, int):
                table.append(leaf)
            else:
                start = end + -end % CACHE_LINE
                table += (start, len(leaf))
                placed.append((start, leaf))
                end = start + leaf.nbytes
        stored = allocate(end, np.uint8)
        for start, leaf in [(0, np.array(table, "<i8")), *placed]:
            stored[start : start + leaf.nbytes] = leaf.view(np.uint8)
        return stored

    @classmethod
    def from_array(cls, stored: Bytes) -> Self:
        """View the stored form, copying nothing."""
        try:
            table = np.frombuffer(stored, "<i8", cls.table_words).tolist()
            if min(table) < 0:
                raise ValueError("a size is negative")
            return cls._view(stored, iter(table))
        except (ValueError, OverflowError) as error:
            raise DamagedError(f"a stored {cls.__name__} is damaged: {error}") from None

    @classmethod
    def empty(cls) -> Self:
        """Return a placeholder that no kernel may look into."""
        return cls.from_array(np.zeros(8 * cls.table_words, np.uint8))

    @classmethod
    def _view(cls, stored: Bytes, table: Iterator[int]) -> Self:
        values: list[Any] = []
        for name, kind in cls.layout.items():
            if kind is int:
                values.append(next(table))
            elif (element := cls._elements[name]) is not None:
                start, length = next(table), next(table)
                values.append(np.frombuffer(stored, element, length, start))
            else:
                values.append(kind._view(stored, table))
        return cls(*values)


def table_words(kind: Any) -> int:
    """Return how many words of a struct's table a field with this annotation takes."""
    return 1 if kind is int else 2 if kind in ELEMENTS else kind.table_words
