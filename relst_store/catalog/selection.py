"""Picks genomes by name and by glob."""

import fnmatch
from collections.abc import Iterable, Mapping

from relst_store.errors import NotFoundError
from relst_store.storage import Entry
from relst_store.storage.entry import find

Names = str | Iterable[str] | None
"""Names or globs. None is every genome."""


def named(entries: Mapping[str, Entry], name: object, where: object) -> Entry:
    """Return the entry called `name`, or raise NotFoundError with a suggestion."""
    if not isinstance(name, str):
        raise NotFoundError(f"A genome is given by its name, not by {type(name).__name__}.")
    return find(entries, name, where)


def select(
    entries: Mapping[str, Entry], patterns: Iterable[str] | None, where: object
) -> list[Entry]:
    """Return what the patterns pick, once each. An exact name is not taken as a glob."""
    if patterns is None:
        return list(entries.values())
    names: list[str] = []
    for pattern in patterns:
        found = [] if pattern in entries else fnmatch.filter(entries, pattern)
        names += found or [named(entries, pattern, where).name]
    return [entries[name] for name in dict.fromkeys(names)]
