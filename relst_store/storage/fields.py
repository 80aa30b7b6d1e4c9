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


def flatten(parts: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the fields of named structs, copying no array."""
    fields: dict[str, Any] = {}
    for name, part in parts.items():
        if isinstance(part, Struct):
            fields |= flatten(
                dict(zip(part.layout, part._parts(), strict=True)), _within(prefix + name)
            )
        else:
            fields[prefix + name] = part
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


def _within(name: str) -> str:
    """The fields of a struct that has no name are themselves the components."""
    return f"{name}." if name else ""
