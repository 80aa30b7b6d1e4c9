"""Picks genomes by name and by glob."""

import fnmatch
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from relst_store.errors import InputError, NotFoundError
from relst_store.kinds import KINDS
from relst_store.native import Words
from relst_store.storage import Entry
from relst_store.storage.entry import find, some_names
from relst_store.storage.store.listing import Listing

Names = str | Iterable[str] | None
"""Names or globs. None is every genome."""
_NAMES_PER_LOOKUP = 50
"""Looking up one name in the packs takes about as long as listing so many."""


def named(entries: Mapping[str, Entry], name: object, where: object) -> Entry:
    """Return the entry called `name`, or raise NotFoundError with a suggestion."""
    if not isinstance(name, str):
        raise NotFoundError(f"A genome is given by its name, not by {type(name).__name__}.")
    return find(entries, name, where)


def named_reference(entries: Mapping[str, Entry], name: object, where: object) -> Entry:
    """Like `named`, for a genome that has to be a reference, or one that may stand for one."""
    entry = named(entries, name, where)
    if entry.reference is not None and KINDS[entry.kind].whole is None:
        raise InputError(f"{name!r} is a target. Its reference is {entry.reference!r}.")
    return entry


def select(
    entries: Mapping[str, Entry], patterns: Iterable[str] | None, where: object
) -> list[Entry]:
    """Return what the patterns pick, once each. An exact name is not taken as a glob."""
    if isinstance(entries, Listing):
        return entries.at(select_places(entries, patterns, where))
    listed = list(entries.values())
    return [listed[place] for place in select_places(entries, patterns, where)]


def select_places(
    entries: Mapping[str, Entry], patterns: Iterable[str] | None, where: object
) -> Words:
    """Like `select`, but return the genomes' places among `entries`, and make no entry."""
    if patterns is None:
        return np.arange(len(entries))
    every = functools.cache(lambda: dict(zip(entries, itertools.count())))
    patterns = list(patterns)
    is_few = len(patterns) < len(entries) // _NAMES_PER_LOOKUP + _NAMES_PER_LOOKUP
    place_of = entries.place_of if isinstance(entries, Listing) and is_few else every().get
    places: list[int] = []
    for pattern in patterns:
        if (place := place_of(pattern)) is not None:
            places.append(place)
        else:
            found = fnmatch.filter(every(), pattern) or [find(entries, pattern, where).name]
            places += map(every().__getitem__, found)
    return np.array(list(dict.fromkeys(places)), np.int64)


def without_reads(listing: Listing, places: Words, warn: Callable[[str], object]) -> Words:
    """Leave the read sets out of work that needs assembled genomes, and say so."""
    is_reads = listing.of_kinds(lambda kind: kind.is_reads)[places]
    if not is_reads.any():
        return places
    names = some_names(listing.names(places[is_reads]))
    if is_reads.all():
        these = "is a read set" if len(places) == 1 else "are read sets"
        raise InputError(f"This needs assembled genomes, and {names} {these}.")
    warn(f"Read sets are left out, since this needs assembled genomes: {names}.")
    return places[~is_reads]
