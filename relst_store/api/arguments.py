"""Checks the arguments of public calls, since what lies below trusts what it is given."""

import numbers
import operator
import os
from collections.abc import Iterable
from typing import Any, TypeGuard

from relst_store.errors import InputError
from relst_store.parallel.threads import usable_cores

STRANDS = ("both", "forward")
MEM_KINDS = ("smem", "mem", "mum")
INDEX_KINDS = ("runs", "alignment")
ALGORITHMS = ("backward", "forward")
LARGEST = 1 << 60
"""Beyond any length or count, and still safe to add to in a kernel."""
MOST_THREADS = 1024


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def both_strands(strand: object) -> bool:
    is_default = isinstance(strand, str) and strand == "both"  # spares a lone count the call
    return is_default or choice("strand", strand, STRANDS) == "both"


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool) and not _is_numpy_bool(value):
        raise InputError(f"{name} is True or False, not {value!r}.")
    return bool(value)


def _is_numpy_bool(value: object) -> bool:
    import numpy as np  # `relst --help` does without it

    return isinstance(value, np.bool_)


def integer(name: str, value: Any) -> int:
    try:
        if not isinstance(value, bool):
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} is a whole number, not {type(value).__name__}.")


def at_least(name: str, value: object, least: int) -> int:
    number = integer(name, value)
    if number < least:
        raise InputError(f"{name} is at least {least}, not {number}.")
    return min(number, LARGEST)


def share(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} is a number from 0 to 1, not {value!r}.")
    return float(value)


def file_path(name: str, value: object) -> str:
    """Return a path as a str that the system can be asked about."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} is a path, as a str or a Path, not {type(value).__name__}.")
    path = os.fsdecode(value)
    try:
        if b"\0" not in os.fsencode(path):
            return path
    except UnicodeEncodeError:
        pass
    raise InputError(f"The path {path!r} holds a character that no file's name can.")


def file_paths(name: str, value: object) -> list[str]:
    """Return one path, or one or more of them, as a list."""
    paths = [file_path(name, each) for each in (value if is_collection(value) else [value])]
    if not paths:
        raise InputError(f"{name} is needed, but the list is empty. Did a pattern match no file?")
    return paths


def strings(name: str, value: object) -> list[str]:
    """Return one str, or any number of them, as a list."""
    found: list[Any] = list(value) if is_collection(value) else [value]
    for each in found:
        if not isinstance(each, str):
            raise InputError(f"{name} is a str or a list of them, not {type(each).__name__}.")
    return found


def is_collection(value: object) -> TypeGuard[Iterable[Any]]:
    """Say whether `value` holds several things, which text and a numpy scalar do not."""
    is_one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_one


def require_function(name: str, value: object) -> None:
    if not callable(value):
        raise InputError(f"{name} is a function, not {type(value).__name__}.")


def thread_count(threads: object) -> int:
    """Return how many threads to use. None stands for every core."""
    return usable_cores() if threads is None else min(at_least("threads", threads, 1), MOST_THREADS)
