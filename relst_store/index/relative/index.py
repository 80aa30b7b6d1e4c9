"""A genome's whole index, and the arrays of the store that it is made of."""

import dataclasses
from typing import Any, ClassVar, Self

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.index.column import Column
from relst_store.index.plain.index import Reference
from relst_store.index.plain.samples import RowSamples
from relst_store.index.relative.edits import Edits
from relst_store.native import Counts, Struct
from relst_store.parallel.forks import cached_property
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.coordinates import Coordinates
from relst_store.sequence.sequence import Load, Sequence
from relst_store.sequence.text import Text
from relst_store.succinct.minima import Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.rlz import RLZBitvector
from relst_store.succinct.small_large import SmallLarge
from relst_store.succinct.sparse import SortedInts

OWN_SA_SHIFT = 5
OWN_ISA_INTERVAL = 64


class PositionSamples(Struct):
    """The row of each multiple of OWN_ISA_INTERVAL whose row is an inserted one."""

    multiples: SortedInts
    rows: PackedInts


class Relative(Struct):
    """A target's differences. Each field, and each of `edits`, is an array of the same name."""

    c: Column
    edits: Edits
    sa: RowSamples
    """Samples among the inserted rows."""
    isa: PositionSamples
    w_c: SmallLarge
    """One LCP value for each inserted row: see `lcp`."""
    m_lcp: Minima


class Basic(Struct):
    """What a basic tree stores. Each field, and each of `edits`, is an array of the same name.

    Its edits come from a common subsequence of the two BWTs, and say nothing about the texts. So it
    takes positions and LCP values from arrays of its own, and not from its reference.
    """

    c: Column
    edits: Edits
    sa: RowSamples
    """Samples among all rows."""
    isa: PackedInts
    """The row of each multiple of OWN_ISA_INTERVAL, and then of the last position."""
    plcp: RLZBitvector
    m_lcp: Minima


_NO_DIFFERENCES, _NO_PLCP, _NO_VALUES = Relative.empty(), RLZBitvector.empty(), np.empty(0, "u4")


class GenomeIndex(Index):
    """One genome's index. A reference, a target and a basic tree share this type and kernels."""

    is_target: int
    is_basic: int
    m_lcp: Minima
    reference: Reference
    relative: Relative
    text: Text
    contigs: Contigs
    plcp: RLZBitvector
    unpacked_lcp: Counts
    """Only a basic tree has these two: see `plcp`."""
    holds_text: ClassVar[bool] = True

    @classmethod
    def of(cls, sequence: Sequence, reference: Reference, relative: Relative | None = None) -> Self:
        own = relative or reference
        return cls(
            sequence.text.length,
            own.c,
            relative is not None,
            False,
            own.m_lcp,
            reference,
            relative or _NO_DIFFERENCES,
            sequence.text,
            sequence.contigs,
            _NO_PLCP,
            _NO_VALUES,
        )

    @classmethod
    def of_basic(cls, sequence: Sequence, reference: Reference, basic: Basic) -> Self:
        isa = PositionSamples(_NO_DIFFERENCES.isa.multiples, basic.isa)
        relative = Relative(basic.c, basic.edits, basic.sa, isa, _NO_DIFFERENCES.w_c, basic.m_lcp)
        index = cls.of(sequence, reference, relative)
        # Pages that are never written take no memory. A table of many indexes gets no room.
        room = np.zeros(index.length, np.uint32) if np.ndim(index.length) == 0 else _NO_VALUES
        return dataclasses.replace(index, is_basic=True, plcp=basic.plcp, unpacked_lcp=room)

    @classmethod
    def from_basic_components(cls, load: Load, sequence: Sequence, base: "GenomeIndex") -> Self:
        return cls.of_basic(sequence, base.reference, _gather(Basic, load))

    @classmethod
    def from_components(cls, load: Load, sequence: Sequence, base: "GenomeIndex | None") -> Self:
        """View the stored tree of `sequence`. A target needs its reference's index as `base`."""
        if base is None:
            return cls.of(sequence, _gather(Reference, load))
        return cls.of(sequence, base.reference, _gather(Relative, load))

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.of(self.contigs)

    @property
    def sequence(self) -> Sequence:
        return Sequence(self.contigs, self.text)

    @property
    def scratch_bytes(self) -> int:
        return self.unpacked_lcp.nbytes

    def components(self) -> dict[str, Struct]:
        """Return what a store keeps of the genome itself, by name."""
        return self.sequence.components() | self.tree_components()

    def tree_components(self) -> dict[str, Struct]:
        own = self.relative
        tree: Struct = own if self.is_target else self.reference
        if self.is_basic:
            tree = Basic(own.c, own.edits, own.sa, own.isa.rows, self.plcp, own.m_lcp)
        return _components(tree)


def _components(struct: Struct) -> dict[str, Struct]:
    parts = {name: getattr(struct, name) for name in struct.layout}
    return parts | _components(parts.pop("edits")) if "edits" in parts else parts


def _gather(kind: Any, load: Load) -> Any:
    return kind(
        *(
            _gather(part, load) if part is Edits else load(name, part)
            for name, part in kind.layout.items()
        )
    )
