"""What a store or an archive says of a genome without opening it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from relst_store.errors import InputError, NotFoundError, suggestion
from relst_store.kinds import KINDS, NO_TREE

FORMAT_VERSION = 2
MAX_NAME_LENGTH = 1000
DIGEST_BYTES = 32
SHORT_DIGEST_BYTES = 8
"""What an archive keeps of a small genome's digest."""
_NAMES_SHOWN = 5

# Controls and line breaks would break tables; a surrogate is a byte that was not UTF-8.
_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]"


class Entry(NamedTuple):
    """One genome of a listing. The fields that have defaults are a store's alone."""

    name: str
    id: str
    """In a store, 16 random hex digits that a genome keeps when it is renamed or repacked."""
    reference: str | None
    digest: str
    contigs: int
    length: int
    bytes: int
    reference_id: str | None = None
    kind: int = NO_TREE
    sketch: str | None = None
    location: str = ""
    """The pack that held it when it was listed."""
    row: int = 0

    @property
    def has_tree(self) -> bool:
        return KINDS[self.kind].tree is not None

    def has_digest(self, digest: str) -> bool:
        """Say whether this is the genome with that digest, of which an archive may keep a part."""
        return digest.startswith(self.digest)


def check_name(name: str) -> None:
    """Raise InputError unless a genome may be called `name`."""
    if not isinstance(name, str) or not name.strip() or name == ".":
        raise InputError(f"{name!r} cannot name a genome. Choose another name.")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"The genome name {name[:40]!r}... has {len(name):,} characters, "
            f"and the limit is {MAX_NAME_LENGTH:,}. Choose a shorter name."
        )
    if not name.isprintable() and (found := re.search(_UNPRINTABLE, name)):
        raise InputError(
            f"The genome name {name!r} holds the unprintable character {found[0]!r}. "
            "Choose another name."
        )


def find(entries: Mapping[str, Entry], name: str, where: object) -> Entry:
    """Return the entry called `name`, or raise NotFoundError with a suggestion."""
    if (entry := entries.get(name)) is None:
        hint = "" if "*" in name else suggestion(name, entries)
        raise NotFoundError(f"{where} has no genome {name!r}.{hint}")
    return entry


def targets_of(entries: Mapping[str, Entry], reference: str) -> tuple[str, ...]:
    """Return the names of the genomes that are stored relative to `reference`."""
    if reference in entries and entries[reference].reference is not None:
        return ()
    return tuple(entry.name for entry in entries.values() if entry.reference == reference)


def some_names(names: Sequence[str]) -> str:
    """Return the first few `names`, for a message."""
    rest = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + rest
