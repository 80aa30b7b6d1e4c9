"""The stored form of structs: integers and flat arrays, each under a dotted name.

The name is the path to the value, such as "lcp.large.width", and its first part is the component.
Files hold fields by name, so a struct can gain, lose or reorder fields with no change here.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

from numpy.typing import NDArray

from relst_store.native.structs import ELEMENTS, Struct

Fields: TypeAlias = Mapping[str, int | NDArray[Any]]
Kind = TypeVar("Kind", bound=Struct)


def flatten(parts: Mapping[str, Struct]) -> dict[str, Any]:
    """Return the fields of named structs, copying no array."""
    fields: dict[str, Any] = {}
    for name, part in parts.items():
        kind: type = type(part)
        for field, read, element in _readers(kind, name):
            value = read(part)
            if element is None:
                value = int(value)
            elif (value.dtype is not element and value.dtype != element) or value.ndim != 1:
                raise TypeError(f"{field} is not a flat {element}")
            fields[field] = value
    return fields


@functools.cache
def _readers(kind: type, name: str) -> list[tuple[str, Callable[[Struct], Any], Any]]:
    """Return each field's name, what reads it, and its element if it is an array."""

    def leaves(kind: Any, path: str) -> Iterator[tuple[str, Any]]:
        for name, part in kind.layout.items():
            if hasattr(part, "layout"):
                yield from leaves(part, f"{path}{name}.")
            else:
                yield path + name, ELEMENTS.get(part)

    prefix = _within(name)
    return [(prefix + path, operator.attrgetter(path), each) for path, each in leaves(kind, "")]


def assemble(fields: Fields, name: str, kind: type[Kind]) -> Kind:
    """Return the struct that `flatten` was given as `name`."""
    prefix = _within(name)
    values = (
        assemble(fields, prefix + field, part)
        if hasattr(part, "layout")
        else fields[prefix + field]
        for field, part in kind.layout.items()
    )
    return kind(*values)


def bytes_of(fields: Fields) -> int:
    """Return the size of the arrays."""
    return sum([value.nbytes for value in fields.values() if not isinstance(value, int)])


def _within(name: str) -> str:
    """The fields of a struct that has no name are themselves the components."""
    return f"{name}." if name else ""
