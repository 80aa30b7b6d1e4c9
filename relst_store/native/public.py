"""What `internals` does, through numba's public API alone. It takes longer to compile."""

import functools
import os
import pickle
import tempfile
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
    function: Function, signature: Any, code: bytes | None, options: dict[str, Any]
) -> tuple[Function, Any, bytes]:
    """Load `code`, or compile. Return the entry point, the dispatcher, and new code to keep.

    numba uses only a cache that it can write, so its files pass through a temporary folder.
    """
    try:
        with tempfile.TemporaryDirectory() as folder:
            (files := Path(folder, "__pycache__")).mkdir()
            for name, content in pickle.loads(code).items() if code else ():
                (files / name).write_bytes(content)
            dispatcher = _cached_in(Path(folder), function, options)
            point = dispatcher.compile(signature)
            made = {path.name: path.read_bytes() for path in files.iterdir()}
            return point, dispatcher, pickle.dumps(made) if made else b""
    except Exception:  # numba's cache fails on a full disk, or there is no temporary folder
        dispatcher = numba.njit(**options)(function)
        return dispatcher.compile(signature), dispatcher, b""


def _cached_in(folder: Path, function: Function, options: dict[str, Any]) -> Any:
    """numba keeps code beside its source, and checks that file's time. An empty one stands in."""
    (source := folder / "kernel.py").touch()
    os.utime(source, (0, 0))
    moved = function.__code__.replace(co_filename=str(source), co_firstlineno=1)
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
    try:
        return numba.njit(cache=True, **options)(types.FunctionType(moved, function.__globals__))
    finally:
        numba.config.CACHE_DIR = users
