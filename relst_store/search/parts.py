"""Several indexes that are searched as one text: the parts of a collection's, or its genomes'."""

import functools
from collections.abc import Sequence
from typing import Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Words
from relst_store.sequence.coordinates import Coordinates


class Parts:
    def __init__(self, indexes: Sequence[Index]) -> None:
        self.indexes = indexes
        self.length = sum(index.length for index in indexes)

    @classmethod
    def of(cls, index: Index | Self) -> Self:
        return cls([index]) if isinstance(index, Index) else index

    @functools.cached_property
    def first_contigs(self) -> Words:
        """The number of each part's first contig in `coordinates`."""
        return np.cumsum([0, *(len(index.coordinates.flipped) for index in self.indexes[:-1])])

    @functools.cached_property
    def coordinates(self) -> Coordinates:
        """Those of the texts end to end."""
        each = [index.coordinates for index in self.indexes]
        return each[0] if len(each) == 1 else Coordinates.joined(each)
