"""Several indexes that are searched as one text: the parts of a collection's, or its genomes'."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Words
from relst_store.parallel.forks import cached_property
from relst_store.sequence.coordinates import Coordinates


class Parts:
    def __init__(
        self,
        indexes: Sequence[Index],
        coordinates: Coordinates | None = None,
        numbers: Words | None = None,
    ) -> None:
        """The text is theirs end to end, unless it has other `coordinates`.

        `numbers` then gives the number there of each of their contigs, part by part.
        """
        self.indexes, self._coordinates, self._numbers = indexes, coordinates, numbers
        self.length = sum(index.length for index in indexes)

    @classmethod
    def of(cls, given: Index | Iterable[Index]) -> Self:
        if isinstance(given, cls):
            return given
        return cls([given] if isinstance(given, Index) else list(given))

    def __iter__(self) -> Iterator[Index]:
        return iter(self.indexes)

    def renumbered(self, part: int, contigs: Words) -> Words:
        """Return the numbers in `coordinates` of some of a part's contigs."""
        contigs = contigs + self._first_contigs[part]
        return contigs if self._numbers is None else self._numbers[contigs]

    @cached_property
    def _first_contigs(self) -> Words:
        return np.cumsum([0, *(len(index.coordinates.flipped) for index in self.indexes[:-1])])

    @cached_property
    def coordinates(self) -> Coordinates:
        each = [index.coordinates for index in self.indexes]
        return self._coordinates or (each[0] if len(each) == 1 else Coordinates.joined(each))
