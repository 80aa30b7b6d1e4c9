"""The decorator for the compiled functions that Python calls."""

import functools
from typing import Any, cast

from relst_store.native.functions import F, Function
from relst_store.native.kernels import kernels


def kernel(function: F) -> F:
    """Compile `function` at its first call, or load it from the cache on disk.

    If its first argument is a subclass of the struct in the annotation, it is compiled for that.
    """
    compiled: dict[type, Function] = {}
    kernels.append(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        first = type(arguments[0])
        if first not in compiled:
            from relst_store.native.compiler import compile_kernel

            compiled[first] = compile_kernel(function, first)
        return compiled[first](*arguments)

    return cast(F, call)
