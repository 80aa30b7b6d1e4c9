"""The stored form of structs: integers and flat arrays, each under a dotted name.

The name is the path to the value, such as "lcp.large.width", and its first part is the component.
Files hold fields by name, so a struct can gain, lose or reorder fields with no change here.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

from numpy.typing import NDArray

from relst_store.native import Struct

Fields: TypeAlias = Mapping[str, int | NDArray[Any]]
Kind = TypeVar("Kind", bound=Struct)


def flatten(parts: Mapping[str, Struct]) -> dict[str, Any]:
    """Return the fields of named structs, copying no array."""
    fields: dict[str, Any] = {}

    def gather(struct: Struct, prefix: str) -> None:
        for name, value in zip(struct.layout, struct._parts(), strict=True):
            if isinstance(value, Struct):
                gather(value, f"{prefix}{name}.")
            else:
                fields[prefix + name] = value

    for name, part in parts.items():
        gather(part, _within(name))
    return fields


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
    return sum(getattr(value, "nbytes", 0) for value in fields.values())


def _within(name: str) -> str:
    """The fields of a struct that has no name are themselves the components."""
    return f"{name}." if name else ""
