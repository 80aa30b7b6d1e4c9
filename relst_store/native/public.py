"""What `internals` does, through numba's public API alone. It takes longer to compile."""

import functools
import types
from pathlib import Path
from typing import Any

import numba
from numba import extending

from relst_store.native import spans
from relst_store.native.functions import Function, Placement
from relst_store.native.structs import Struct


def start() -> None:
    """Let compiled code read the fields of structs."""
    spans.listeners.append(_expose_struct)
    for struct in list(spans.structs):
        _expose_struct(struct)


def _expose_struct(struct: type[Struct]) -> None:
    for name in struct.layout:
        _expose_field(name)


@functools.cache
def _expose_field(name: str) -> None:
    @extending.intrinsic
    def load(typing: Any, owner: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return spans.load_field(context, builder, owner, arguments[0], name)

        return spans.field_type(owner, name)(owner), generate

    @extending.overload_attribute(spans.StructType, name, jit_options={"forceinline": True})
    def choose(owner):  # type: ignore[no-untyped-def]  # numba wants one signature for both
        return None if spans.field_type(owner, name) is None else lambda owner: load(owner)


def overload(
    called: Function, choose: Function, placement: Placement, options: dict[str, Any]
) -> None:
    """Register a helper. The public API has no way to keep a rare one apart."""
    extending.overload(called, jit_options=options, strict=False)(choose)


def compiled(
    function: Function, signature: Any, key: str, folder: Path | None, options: dict[str, Any]
) -> tuple[Function, Any]:
    """Return a kernel's entry point and its dispatcher. The code is kept in `folder`, by `key`.

    numba names its files after the function, so a copy named after `key` is never stale.
    """
    named = types.FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__qualname__}_{key}"
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        made = numba.njit(cache=folder is not None, **options)(named)
    finally:
        numba.config.CACHE_DIR = users
    try:
        return made.compile(signature), made
    except Exception:  # numba's own cache fails on a full disk, and on a file cut by a crash
        if folder is None:
            raise
        return compiled(function, signature, key, None, options)
