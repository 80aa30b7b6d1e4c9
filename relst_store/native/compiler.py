"""Hands kernels and their helpers to numba.

A tested version of numba takes the short cuts in `internals`. Any other gets the public API alone,
which takes twice as long to compile, and gives the same answers.
"""

import contextlib
import functools
import gc
import os
import threading
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from relst_store.errors import ResourceError
from relst_store.native import cache, functions, lowering  # noqa: F401 (lowering registers itself)
from relst_store.native.fingerprint import fingerprint
from relst_store.native.functions import Function, Helper
from relst_store.native.spans import numba_type
from relst_store.parallel import progress

IS_TESTED = numba.__version__.startswith("0.68.")
if IS_TESTED:
    from relst_store.native import internals

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}

# A child that was forked while another thread compiled would wait for ever on numba's lock.
_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


def _register(helper: Helper) -> None:
    called, body, placement = helper

    def choose(*arguments: Any) -> Function | None:
        if called is body:
            return body
        struct = getattr(arguments[0], "struct", object)
        return body if functions.implementation(called, struct) is body else None

    options = _OPTIONS | {"forceinline": placement == "inline"}
    if IS_TESTED:
        internals.overload(called, choose, placement, options)
    else:
        overload(called, jit_options=options, strict=False)(choose)


class _Notice(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.notice("compiling kernels for this machine; later runs will reuse them")

    def on_end(self, _: Any) -> None:
        pass


def compile_kernel(function: Function, first: type) -> Function:
    """Return the machine code of `function`, for a call whose first argument is a `first`."""
    if numba.config.DISABLE_JIT:
        raise ResourceError("relst-store's kernels have to be compiled. Unset NUMBA_DISABLE_JIT.")
    *kinds, _ = typing.get_type_hints(function).values()
    if hasattr(kinds[0], "layout") and issubclass(first, kinds[0]):
        kinds[0] = first
    with _lock, _without_collecting():
        return _dispatcher(function, tuple(kinds))[0]


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Looking for garbage among numba's many small objects adds a twentieth to compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _dispatcher(function: Function, kinds: tuple[Any, ...]) -> tuple[Function, Any]:
    """Return a kernel's entry point, and the dispatcher that owns its code."""
    key, signature = fingerprint([function], kinds), tuple(map(numba_type, kinds))
    with (
        cache.folder_of(f"{function.__module__}.{function.__name__}", key) as folder,
        event.install_listener("numba:compile", _Notice()),
    ):
        make = internals.dispatcher if IS_TESTED else _public_dispatcher
        try:
            made = make(function, key, folder, nogil=True, **_OPTIONS)
            return made.compile(signature), made
        except Exception:  # numba's own cache fails on a full disk, and on a file cut by a crash
            if IS_TESTED:
                raise
            made = make(function, key, None, nogil=True, **_OPTIONS)
            return made.compile(signature), made


def _public_dispatcher(function: Function, key: str, folder: Path | None, **options: Any) -> Any:
    """numba names its files after the function, so a copy named after `key` is never stale."""
    named = types.FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__qualname__}_{key}"
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=folder is not None, **options)(named)
    finally:
        numba.config.CACHE_DIR = users


functions.listeners.append(_register)
for _helper in functions.helpers:
    _register(_helper)
