"""Hands kernels and their helpers to numba."""

import functools
import os
import typing
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from relst_store.native import cache, functions, lowering  # noqa: F401 (lowering registers itself)
from relst_store.native.pipeline import HelperCompiler, RareCompiler
from relst_store.native.spans import numba_type
from relst_store.parallel import progress

__all__ = ["compile_kernel", "numba_type", "register_helpers"]

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# A child forked while another thread compiles would otherwise wait for ever on numba's lock.
os.register_at_fork(
    before=global_compiler_lock._lock.acquire,
    after_in_parent=global_compiler_lock._lock.release,
    after_in_child=global_compiler_lock._lock._at_fork_reinit,
)


def _register(function: Callable[..., Any], placement: functions.Placement) -> None:
    def choose(*arguments: Any) -> Callable[..., Any]:
        return function

    pipeline = RareCompiler if placement == "apart" else HelperCompiler
    options = {**_OPTIONS, "forceinline": placement == "inline", "pipeline_class": pipeline}
    overload(function, jit_options=options, strict=False)(choose)


def register_helpers() -> None:
    """Make every helper declared so far callable from compiled code."""
    while functions.unregistered:
        _register(*functions.unregistered.pop())


class _Notice(event.Listener):
    def on_start(self, _: Any) -> None:
        progress.notice("compiling kernels for this machine; later runs will reuse them")

    def on_end(self, _: Any) -> None:
        pass


@global_compiler_lock
@functools.cache
def compile_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the machine code of `function` for the types in its annotations."""
    hints = typing.get_type_hints(function)
    del hints["return"]
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache.folder() is not None:
        dispatcher._cache = cache.KernelCache(function)
    with (
        cache.exclusively(f"{function.__module__}.{function.__name__}"),
        event.install_listener("numba:compile", _Notice()),
    ):
        entry_point = dispatcher.compile(tuple(map(numba_type, hints.values())))
    _dispatchers.append(dispatcher)
    return entry_point


_dispatchers: list[Any] = []  # they own the machine code
register_helpers()
