"""Hashes all that goes into a kernel's machine code, so that the cache can be keyed by it.

numba's own key misses an edit to a callee, a constant or a struct in another file. This one follows
the names that the code uses, as the compiler does, so it does not matter how they were imported.
"""

import functools
import hashlib
import types
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from relst_store.native.functions import Function, implementation, implementations
from relst_store.native.spans import CHECK_BOUNDS

_COMPILER = ("compiler.py", "internals.py", "lowering.py", "public.py", "spans.py")


def fingerprint(functions: Iterable[Function], annotations: Iterable[Any]) -> str:
    """Hash `functions` as they compile for arguments of these types, with all that they call."""
    kinds = _with_parts(annotations)
    digest = hashlib.sha256(_compiler_hash() + b"".join(map(_describe, kinds)))
    for function in _reached(functions, kinds):
        digest.update(_function(function)[0])
    return digest.hexdigest()[:24]


def can_compile(function: Function, annotations: Iterable[Any]) -> bool:
    """Tell whether arguments of these types have every capability that `function` reaches."""
    kinds = _with_parts(annotations)
    wanted = (each for each in _reached([function], kinds) if each in implementations)
    return all(_bodies(each, kinds) for each in wanted)


def _with_parts(annotations: Iterable[Any]) -> list[Any]:
    kinds = [*annotations]
    kinds += [each for kind in kinds for each in typing.get_args(kind) if _is_struct(each)]
    for kind in kinds:
        kinds += [each for each in getattr(kind, "layout", {}).values() if each not in kinds]
    return kinds


def _reached(functions: Iterable[Function], kinds: list[Any]) -> list[Function]:
    reached = list(functions)
    for function in reached:
        called = _bodies(function, kinds) if function in implementations else _function(function)[1]
        reached += [each for each in dict.fromkeys(called) if each not in reached]
    return reached


def _bodies(capability: Function, kinds: list[Any]) -> list[Function]:
    found = (implementation(capability, kind) for kind in kinds if _is_struct(kind))
    return list(filter(None, found))


@functools.cache
def _compiler_hash() -> bytes:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILER)
    return hashlib.sha256(sources + bytes([CHECK_BOUNDS])).digest()


@functools.cache
def _function(function: Any) -> tuple[bytes, list[Function]]:
    """Return a function's code with the values that it names, and the functions among those."""
    codes = list(_codes(function.__code__))
    names = [name for code in codes for name in code.co_names]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [each for each in used if isinstance(each, types.ModuleType)]
    for module in modules:
        found = [vars(module)[name] for name in names if name in vars(module)]
        modules += [m for m in found if isinstance(m, types.ModuleType) and m not in modules]
        used += found
    constants = [c for code in codes for c in code.co_consts if not isinstance(c, types.CodeType)]
    own = [code.co_code for code in codes], names, constants, function.__defaults__
    described = repr(own).encode() + b"".join(map(_describe, [function, *used]))
    return described, [each for each in used if isinstance(each, types.FunctionType)]


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _is_struct(value: Any) -> bool:
    return isinstance(getattr(value, "layout", None), dict)


def _describe(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        return value.dtype.str.encode() + value.tobytes()
    if isinstance(value, type | types.FunctionType):
        fields = vars(value)["layout"] if _is_struct(value) else getattr(value, "_fields", None)
        return f"{value.__module__}.{value.__qualname__} {fields}".encode()
    has_address = isinstance(value, types.ModuleType) or " at 0x" in repr(value)
    return (getattr(value, "__name__", "") if has_address else repr(value)).encode()
