"""Checks the arguments of a genome's searches, whose kernels trust what they are given."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.batch import Queries
from relst_store.formats.ragged import offsets_of
from relst_store.native import Bytes, Words
from relst_store.threads import usable_cores

STRANDS = ("both", "forward")
MEM_KINDS = ("smem", "mem", "mum")
ALGORITHMS = ("backward", "forward")
LARGEST = 1 << 60
"""Beyond any length or count, and still safe to add to in a kernel."""
MOST_THREADS = 1024


def choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def both_strands(strand: object) -> bool:
    return choice("strand", strand, STRANDS) == "both"


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is True or False, not {value!r}.")
    return bool(value)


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


def thread_count(threads: object) -> int:
    """Return how many threads to use. None stands for every core."""
    return usable_cores() if threads is None else min(at_least("threads", threads, 1), MOST_THREADS)


def reads(queries: Any) -> tuple[Bytes, Words]:
    """Return the letters and offsets of queries which, unlike patterns, may be empty."""
    if isinstance(queries, Iterable) and not isinstance(queries, str | bytes | np.ndarray):
        queries = list(queries)
    try:
        batch = Queries.of(queries)
    except InputError:
        if not isinstance(queries, list | np.ndarray) or getattr(queries, "ndim", 1) != 1:
            raise
        filled = [not isinstance(each, str | bytes) or len(each) > 0 for each in queries]
        batch = Queries.of([each for each, kept in zip(queries, filled, strict=True) if kept])
        return batch.letters, batch.offsets[offsets_of(np.array(filled, np.int64))]
    return batch.letters, batch.offsets
