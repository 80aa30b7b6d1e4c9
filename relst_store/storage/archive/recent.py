"""The last few things that were read from an archive."""

from collections.abc import Callable
from typing import Generic, TypeVar

from relst_store.storage.damage import Flaw

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    """Keeps the last `most` values, and flaws too: a damaged group is asked for by each genome.

    It needs no lock, as each change is one assignment, so threads and forks may come at any time.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._kept: list[tuple[Key, Value | Flaw]] = []

    def get(self, key: Key, read: Callable[[Key], Value]) -> Value:
        found = [value for kept, value in self._kept if kept == key]
        try:
            value = found[0] if found else read(key)
        except Flaw as flaw:
            value = Flaw(flaw.problem, flaw.array)  # without the frames that hold the arrays
        others = [pair for pair in self._kept if pair[0] != key]
        self._kept = [(key, value), *others][: self._most]
        if isinstance(value, Flaw):
            raise Flaw(value.problem, value.array)
        return value
