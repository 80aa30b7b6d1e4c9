"""The decorators that mark a function for compilation, without importing numba."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

unregistered: list[tuple[Callable[..., Any], bool]] = []
"""Helpers that numba has yet to hear of, and whether each is inlined."""


def _declare(function: F, inlined: bool) -> F:
    unregistered.append((function, inlined))
    # Once numba is in use, a user's own function may call this one at any time.
    compiler = sys.modules.get("relst_store.native.compiler")
    if hasattr(compiler, "register_helpers"):
        cast(Any, compiler).register_helpers()
    return function


def helper(function: F) -> F:
    """Let compiled code call `function`."""
    return _declare(function, inlined=False)


def inline(function: F) -> F:
    """Let compiled code call `function`, and always inline it."""
    return _declare(function, inlined=True)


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
