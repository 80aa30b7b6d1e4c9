"""How damage is reported."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from relst_store.errors import DamagedError
from relst_store.storage.entry import Entry, some_names, targets_of

RESTORE, REPAIR = "Restore it from a copy.", "Run `relst repair`."
WRONG_CHECKSUM = "its bytes do not match their checksum"
WRONG_DIGEST = "its sequence does not match its digest"
WRONG_METADATA = "its zarr.json was changed, or the array was re-chunked"
LINK = "but a symbolic link"
COPY_LINKS = "Links inside a store are refused. Copy it with `cp -rL`, or link to its whole folder."


class Flaw(Exception):
    """What is wrong with some stored bytes, from code that does not know whose they are."""

    def __init__(self, problem: str, array: str | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.array = array


@contextmanager
def blaming(array: str) -> Iterator[None]:
    """Lay any flaw that the block finds on `array`."""
    try:
        yield
    except Flaw as flaw:
        raise Flaw(flaw.problem, array) from None


class Damage(NamedTuple):
    """One finding of a verification."""

    genome: str | None
    """None if the damage is to the store's or the archive's own metadata."""
    array: str | None
    problem: str
    dependents: tuple[str, ...] = ()
    """The targets that need the damaged genome."""

    def __str__(self) -> str:
        if self.genome is None:
            return f"{self.problem}."
        array = f", array {self.array!r}" if self.array else ""
        text = f"genome {self.genome!r}{array}: {self.problem}."
        if self.dependents:
            text += f" Genomes that depend on it: {some_names(self.dependents)}."
        return text


def damage_to(entry: Entry, flaw: Flaw, entries: Mapping[str, Entry]) -> Damage:
    """Describe a `flaw` in the genome `entry`, which is one of `entries`."""
    return Damage(entry.name, flaw.array, flaw.problem, targets_of(entries, entry.name))


def refusal(where: object, damage: Damage, mend: str = RESTORE) -> DamagedError:
    """Return the error that refuses to read `damage` in the store or archive `where`."""
    if LINK in damage.problem:  # the bytes may well be sound, and a repair would not help
        return DamagedError(f"{where} cannot be read: {damage} {COPY_LINKS}")
    return DamagedError(f"{where} is damaged: {damage} {mend}")
