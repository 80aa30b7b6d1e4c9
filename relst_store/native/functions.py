"""The decorators that mark a function for compilation, without importing numba."""

import functools
import sys
from collections.abc import Callable
from typing import Any, Literal, TypeAlias, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

Placement: TypeAlias = Literal["anywhere", "inline", "apart"]

unregistered: list[tuple[Callable[..., Any], Placement]] = []
"""Helpers that numba has yet to hear of."""


def _declare(function: F, placement: Placement) -> F:
    unregistered.append((function, placement))
    # Once numba is in use, a user's own function may call this one at any time.
    compiler = sys.modules.get("relst_store.native.compiler")
    if hasattr(compiler, "register_helpers"):
        cast(Any, compiler).register_helpers()
    return function


def helper(function: F) -> F:
    """Let compiled code call `function`."""
    return _declare(function, "anywhere")


def inline(function: F) -> F:
    """Let compiled code call `function`, and always inline it."""
    return _declare(function, "inline")


def rare(function: F) -> F:
    """Let compiled code call `function`, and keep it from using up the registers of a hot loop."""
    return _declare(function, "apart")


def kernel(function: F) -> F:
    """Compile `function` at its first call, or load it from the cache on disk."""
    compiled: Callable[..., Any] | None = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            from relst_store.native.compiler import compile_kernel

            compiled = compile_kernel(function)
        return compiled(*arguments)

    return cast(F, call)
