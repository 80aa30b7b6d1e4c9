"""The run-length index of some genomes."""

from typing import Any, ClassVar

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.index.runs.bwt import RunLengthBWT
from relst_store.index.runs.phi import Heads, Phi, Samples
from relst_store.index.runs.repeats import RepeatedKmers
from relst_store.native import Struct, Words
from relst_store.parallel.forks import cached_property
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.coordinates import Coordinates
from relst_store.succinct.minima import Minima
from relst_store.succinct.packed import PackedInts


class TreeParts(Struct):
    """What only the suffix tree needs."""

    isa: Samples
    """The rows of evenly spaced positions."""
    plcp: PackedInts
    """For each break of φ⁻¹, the position at which its suffix first differs from the next row's."""
    m_lcp: Minima
    """A leaf holds the LCP values from just after one sampled row up to the next, inclusive."""


class RunIndex(Index):
    """Its text is its genomes' texts end to end, with a separator for each end but the last."""

    contigs: Contigs
    """Those of all its genomes, with names for headers and no case, so that hits open no genome."""
    owners: Words
    """The genome of each contig. They are numbered from 0, in the order of the text."""
    bwt: RunLengthBWT
    phi: Phi
    sa: Samples
    tree: TreeParts
    """Empty unless `has_tree`."""
    dropped: int
    """How many breaks of φ⁻¹ are left out."""
    origins: Words
    """If it has only some of its genomes' contigs, where each starts in its genome's own text.

    `owners` then counts from the first genome of all the parts.
    """
    repeated: RepeatedKmers
    heads: Heads
    """Empty unless some breaks are `dropped`."""
    has_quick_lcp: ClassVar[bool] = False

    @staticmethod
    def later_fields() -> dict[str, Any]:
        """Return what stands in for the fields that format 2 lacks."""
        structs = {"repeated": RepeatedKmers.empty(), "heads": Heads.empty()}
        return {"dropped": 0, "origins": np.empty(0, np.int64), **structs}

    @property
    def version(self) -> int | None:
        """The format of a store that holds it, if a reader of format 2 would misread it."""
        return 3 if self.dropped or len(self.origins) else None

    @property
    def variety(self) -> int:
        return self.runs

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.contigs.starts, self.contigs.flipped, self.owners)

    @property
    def genomes(self) -> int:
        """How many genomes it holds, if it holds them whole."""
        return int(self.owners[-1]) + 1

    @property
    def runs(self) -> int:
        """How many runs its BWT has."""
        return len(self.phi.breaks) + self.dropped

    @property
    def has_tree(self) -> bool:
        return self.tree.isa.interval > 0
