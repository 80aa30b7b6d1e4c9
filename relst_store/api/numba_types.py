"""How numba sees `tree`, `fm`, `lcp`, a collection and the arguments of their methods."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload,
    overload_method,
    register_model,
    unbox,
)

from relst_store.alphabet import SYMBOL_OF_BYTE
from relst_store.errors import InputError, OutOfRangeError
from relst_store.native import compiler  # noqa: F401 (it lets users' functions call helpers)
from relst_store.native.fingerprint import fingerprint
from relst_store.native.spans import numba_type

_SYMBOL_OF_BYTE = np.frombuffer(SYMBOL_OF_BYTE, np.uint8).astype(np.int64)
_methods: list[Callable[..., Any]] = []


def version(struct: type, *operators: Callable[..., Any]) -> str:
    """Hash all the code that a view of one kind of index can bring into a user's function.

    numba keys a cached function by the names of its arguments' types, so those must hold this.
    """
    own = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    return own[:8] + fingerprint([*_methods, *operators, _as_symbol], [struct])


class _ViewType(types.Type):
    def __init__(self, struct: type, version: str) -> None:
        self.index = numba_type(struct)
        super().__init__(f"{type(self).__name__}_{version}")


class TreeType(_ViewType):
    pass


class FMType(_ViewType):
    pass


class LCPType(_ViewType):
    pass


class CollectionType(_ViewType):
    pass


class _ViewModel(models.StructModel):
    """A view owns its index, as a typed list or a generator may outlive the call that made it."""

    def __init__(self, manager: Any, view: _ViewType) -> None:
        owner = types.MemInfoPointer(types.voidptr)
        super().__init__(manager, view, [("index", view.index), ("owner", owner)])


@unbox(_ViewType)
def _unbox_view(view: _ViewType, instance: Any, c: Any) -> Any:
    index = c.pyapi.object_getattr_string(instance, "_index")
    made, table = c.context.make_helper(c.builder, view), c.unbox(view.index, index)
    made.index = table.value
    made.owner = c.pyapi.nrt_meminfo_new_from_pyobject(index, index)
    c.pyapi.decref(index)
    return NativeValue(made._getvalue(), is_error=table.is_error)


for _kind in (TreeType, FMType, LCPType, CollectionType):
    register_model(_kind)(_ViewModel)


def method(kind: type[_ViewType]) -> Callable[[Callable[..., Any]], None]:
    """Compile a function as the method of its name, less the leading underscore."""

    def register(function: Callable[..., Any]) -> None:
        _methods.append(function)
        choose = functools.wraps(function)(lambda *arguments, **named: function)
        overload_method(kind, function.__name__.removeprefix("_"))(choose)

    return register


@intrinsic
def index_of(typing: Any, view: Any) -> Any:
    return view.index(view), lambda _, builder, __, values: builder.extract_value(values[0], 0)


def _present(kind: Any) -> Any:
    """Another call's answer may be passed on as it is: numba raises TypeError if it is None."""
    return kind.type if isinstance(kind, types.Optional) else kind


def _cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.cast(builder, arguments[0], signature.args[0], signature.return_type)


@intrinsic
def as_integer(typing: Any, value: Any) -> Any:
    if not isinstance(_present(value), types.Integer):
        raise TypingError(f"expected an integer, not {value}")
    return types.int64(value), _cast


@intrinsic
def as_pair(typing: Any, value: Any) -> Any:
    pair = _present(value)
    if not isinstance(pair, types.BaseTuple) or len(pair) != 2:
        raise TypingError(f"a node is a pair of integers (lo, hi), not {value}")
    return pair(value), _cast


def as_symbol(letter: Any) -> int:
    """Encode a str or bytes of length 1, or a byte's value. Only compiled code calls this."""
    raise TypeError("as_symbol is for compiled code")


@overload(as_symbol)
def _as_symbol(letter: Any) -> Any:
    def of_byte(letter: Any) -> int:
        if not 0 <= as_integer(letter) < len(_SYMBOL_OF_BYTE):
            raise OutOfRangeError("a letter's byte is out of range: use 0 to 255")
        return _SYMBOL_OF_BYTE[as_integer(letter)]

    def of_bytes(letter: Any) -> int:
        if len(letter) != 1:
            raise InputError("expected one letter")
        return _SYMBOL_OF_BYTE[letter[0]]

    def of_str(letter: Any) -> int:
        if len(letter) != 1:
            raise InputError("expected one letter")
        return _SYMBOL_OF_BYTE[min(ord(letter), 255)]

    if isinstance(letter, types.UnicodeType):
        return of_str
    return of_bytes if isinstance(letter, types.Bytes) else of_byte
