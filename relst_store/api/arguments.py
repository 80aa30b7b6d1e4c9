"""Checks the arguments of public calls, since what lies below trusts what it is given."""

import numbers
import operator
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from relst_store.catalog.index_kinds import INDEX_KINDS as INDEX_KINDS
from relst_store.errors import InputError

if TYPE_CHECKING:
    from relst_store.formats.sources import Source

STRANDS = ("both", "forward")
MISSING_CALLS = ("reference", "N")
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
    paths = [file_path(name, each) for each in listed(value)]
    if not paths:
        raise InputError(f"{name} is needed, but the list is empty. Did a pattern match no file?")
    return paths


def strings(name: str, value: object) -> list[str]:
    """Return one str, or any number of them, as a list."""
    found = listed(value)
    for each in found:
        if not isinstance(each, str):
            raise InputError(f"{name} is a str or a list of them, not {type(each).__name__}.")
    return found


def listed(value: Any) -> list[Any]:
    """Return one thing, or any number of them, as a list. Text and a numpy scalar are one."""
    is_one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return list(value) if isinstance(value, Iterable) and not is_one else [value]


def require_function(name: str, value: object) -> None:
    if not callable(value):
        raise InputError(f"{name} is a function, not {type(value).__name__}.")


def thread_count(threads: object) -> int:
    """Return how many threads to use. None stands for every core."""
    from relst_store.parallel.threads import usable_cores

    return usable_cores() if threads is None else min(at_least("threads", threads, 1), MOST_THREADS)


def memory_size(memory: int | str | None) -> int | None:
    from relst_store.construct.budget import parse_size

    if isinstance(memory, str):
        return parse_size(memory)
    return None if memory is None else at_least("memory", memory, 1)


def genome_patterns(genomes: object) -> list[str] | None:
    return None if genomes is None else strings("genomes", genomes)


def fasta_sources(given: object) -> "list[str | Source]":
    from relst_store.formats.sources import Source

    def checked(item: object) -> str | Source:
        if not isinstance(item, tuple):
            return file_path("A FASTA file", item)
        if len(item) != 2 or not isinstance(item[0], str):
            raise InputError(f"A named FASTA file is a pair (name, path), not {item!r:.60}.")
        return Source(item[0], file_path("A FASTA file", item[1]))

    items = given.items() if isinstance(given, Mapping) else given
    return list(map(checked, listed(items)))


def contig_names(given: object) -> str | Mapping[str, str] | None:
    if isinstance(given, Mapping):
        strings("Each name in contig_map", [*given, *given.values()])
        return given
    return None if given is None else file_path("A contig_map that is not a mapping", given)
