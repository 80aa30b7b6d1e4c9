"""Hands kernels and their helpers to numba.

A tested version of numba takes the short cuts in `internals`, until one of them fails. From then
on, and on any other version, `public` does the same work. It gives the same answers.
"""

import contextlib
import functools
import gc
import os
import threading
import typing
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import event

from relst_store.errors import ResourceError
from relst_store.native import cache, functions, lowering, public  # noqa: F401 (lowering is run)
from relst_store.native.fingerprint import fingerprint
from relst_store.native.functions import Function, Helper
from relst_store.native.spans import numba_type
from relst_store.parallel import progress

IS_TESTED = numba.__version__.startswith("0.68.")
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}

# A child that was forked while another thread compiled would wait for ever on numba's lock.
_lock = threading.RLock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


backend: Any = None
"""The module in use: `internals` or `public`."""


def _start(module: Any) -> None:
    global backend
    backend = module
    module.start()
    for helper in functions.helpers:
        _register(module, helper)


def _fall_back(error: Exception) -> None:
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    message = f"numba {numba.__version__} failed ({cause}), so compiling takes a slower way"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    if backend is not None:
        backend.stop()
    _start(public)


def _gate(work: Callable[[Any], Any]) -> Any:
    """Return `work(backend)`. If numba's private parts fail, give them up and try again."""
    if backend is not public:
        try:
            return work(backend)
        except Exception as error:
            _fall_back(error)
    return work(public)


def _register(module: Any, helper: Helper) -> None:
    called, body, placement = helper

    def choose(*arguments: Any) -> Function | None:
        if called is body:
            return body
        struct = getattr(arguments[0], "struct", object)
        return body if functions.implementation(called, struct) is body else None

    module.overload(called, choose, placement, _OPTIONS | {"forceinline": placement == "inline"})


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
        options = _OPTIONS | {"nogil": True}
        return _gate(lambda module: module.compiled(function, signature, key, folder, options))


if IS_TESTED:
    try:
        from relst_store.native import internals

        _start(internals)
    except Exception as _error:
        _fall_back(_error)
else:
    _start(public)
functions.listeners.append(lambda helper: _gate(lambda module: _register(module, helper)))
