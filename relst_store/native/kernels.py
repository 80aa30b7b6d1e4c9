"""The kernels that have been declared, and the types of their arguments."""

import typing
from typing import Any

from relst_store.native.functions import Function

kernels: list[Function] = []
"""Those of the modules that have been imported, as they were written."""


def argument_types(function: Function, first: type) -> tuple[Any, ...]:
    """Return the types that a kernel is compiled for, when its first argument is a `first`."""
    *kinds, _ = typing.get_type_hints(function).values()
    if hasattr(kinds[0], "layout") and issubclass(first, kinds[0]):
        kinds[0] = first
    return tuple(kinds)
