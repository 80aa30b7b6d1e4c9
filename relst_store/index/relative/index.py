"""A genome's whole index, and the arrays of the store that it is made of."""

import functools
from typing import Any, ClassVar, Self

from relst_store.index.capabilities import Index
from relst_store.index.column import Column
from relst_store.index.plain.index import Reference
from relst_store.index.plain.samples import RowSamples
from relst_store.index.relative.edits import Edits
from relst_store.native import Struct
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.coordinates import Coordinates
from relst_store.sequence.sequence import Load, Sequence
from relst_store.sequence.text import Text
from relst_store.succinct.minima import Minima
from relst_store.succinct.packed import PackedInts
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


_NO_DIFFERENCES = Relative.empty()


class GenomeIndex(Index):
    """One genome's index. A reference is a target with no differences, so both share kernels."""

    is_target: int
    m_lcp: Minima
    reference: Reference
    relative: Relative
    text: Text
    contigs: Contigs
    holds_text: ClassVar[bool] = True

    @classmethod
    def of(cls, sequence: Sequence, reference: Reference, relative: Relative | None = None) -> Self:
        own = relative or reference
        return cls(
            sequence.text.length,
            own.c,
            relative is not None,
            own.m_lcp,
            reference,
            relative or _NO_DIFFERENCES,
            sequence.text,
            sequence.contigs,
        )

    @classmethod
    def from_components(cls, load: Load, sequence: Sequence, base: "GenomeIndex | None") -> Self:
        """View the stored tree of `sequence`. A target needs its reference's index as `base`."""
        if base is None:
            return cls.of(sequence, _gather(Reference, load))
        return cls.of(sequence, base.reference, _gather(Relative, load))

    @functools.cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates.of(self.contigs)

    @property
    def sequence(self) -> Sequence:
        return Sequence(self.contigs, self.text)

    def components(self) -> dict[str, Struct]:
        """Return what a store keeps of the genome itself, by name."""
        tree = _components(self.relative if self.is_target else self.reference)
        return self.sequence.components() | tree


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
