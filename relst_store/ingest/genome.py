"""A genome on its way into a store: what to build, and the result that awaits its commit."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

import relst_store
from relst_store.build.budget import Budget
from relst_store.build.genome import Built, build_as_reference, build_genome
from relst_store.build.nearest import fit, shortlist, sketch
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.ingest.spool import SpooledArrays
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text
from relst_store.storage import Entry
from relst_store.storage.fields import Fields, assemble, flatten
from relst_store.storage.store.pack_writer import NewGenome

_UNRELATED = 0.05
"""A reference that holds a smaller share of a genome's k-mers is not offered to the builder."""


class BuildContext(NamedTuple):
    """Where a genome is built."""

    catalog: Catalog
    references: tuple[Entry, ...]
    """The store's references, as they were when the build began."""
    budget: Budget


@dataclasses.dataclass(frozen=True)
class GenomeInput:
    """How to make one genome. A build reads the store and never changes it."""

    name: str
    source: str

    def build(self, context: BuildContext) -> "BuiltGenome":
        raise NotImplementedError

    def is_repeatable(self) -> bool:
        """Say whether any worker can build it, more than once. A pipe can be read only once."""
        return True

    def follows(self) -> str | None:
        """Name the genome that must be dealt with before this build begins."""
        return None

    def discard(self) -> None:
        """Delete any scratch file that only this genome needed."""


class Placement(NamedTuple):
    """The user's wishes for how a genome is stored."""

    reference: Entry | None = None
    as_reference: bool = False
    keep_orientation: bool = False


class BuiltGenome(NamedTuple):
    digest: str
    contigs: int
    length: int
    reference: Entry | None
    sketch: str | None
    provenance: dict[str, Any]
    content: Fields | SpooledArrays
    offered: tuple[Entry, ...] | None = None
    """The reference that the build found nearest, or () if none was. None if the user chose."""
    has_tree: bool = True

    @classmethod
    def of(
        cls,
        built: Built,
        digest: str,
        base: Entry | None,
        origin: Mapping[str, Any],
    ) -> Self:
        """Describe an index. `base` is the reference that it was offered, and may have declined."""
        index, reference, builder = built
        return cls(
            digest,
            len(index.contigs),
            index.length - len(index.contigs),
            None if reference is None else base,
            sketch(index.text.literals) if reference is None else None,
            {**origin, "builder": builder, "version": relst_store.__version__},
            flatten(index.components()),
        )

    def fields(self) -> Fields:
        return self.content.arrays() if isinstance(self.content, SpooledArrays) else self.content

    def named(self, name: str) -> NewGenome:
        """Return the genome as a pack takes it."""
        facts = (
            self.digest,
            self.contigs,
            self.length,
            self.reference.id if self.reference else None,
        )
        return NewGenome(name, *facts, self.has_tree, self.sketch, self.provenance, self.fields())

    def is_valid_among(self, references: tuple[Entry, ...], catalog: Catalog) -> bool:
        """Say whether a build that began with these references would have given the same."""
        if self.offered is None:
            return True
        base = self.reference and StoredGenome(catalog, self.reference).index().text.literals
        sequence = whole(Sequence.from_components(functools.partial(assemble, self.fields()), base))
        return _nearest(sequence, references, catalog) == self.offered


def whole(sequence: Sequence) -> Sequence:
    """Return a stored genome as it was read: with no blocks, and no contig flipped."""
    unblocked = Sequence(sequence.contigs, Text.whole(sequence.text.letters()))
    return unblocked.turned(np.zeros(len(sequence.contigs), np.uint8))


def build_sequence(
    sequence: Sequence,
    digest: str,
    origin: Mapping[str, Any],
    placement: Placement,
    context: BuildContext,
) -> BuiltGenome:
    """Build a genome that is given whole."""
    if placement.as_reference:
        return BuiltGenome.of(build_as_reference(sequence, context.budget), digest, None, origin)
    named = placement.reference
    offered = (named,) if named else _nearest(sequence, context.references, context.catalog)
    built = build_genome(
        sequence,
        {entry.name: StoredGenome(context.catalog, entry).index() for entry in offered},
        context.budget,
        must_be_target=named is not None,
        keep_orientation=placement.keep_orientation,
    )
    result = BuiltGenome.of(built, digest, offered[0] if offered else None, origin)
    return result if named else result._replace(offered=offered)


def _nearest(
    sequence: Sequence, references: tuple[Entry, ...], catalog: Catalog
) -> tuple[Entry, ...]:
    """Return the one reference that is worth trying, or none."""
    if len(references) < 2:
        return references
    entries = {entry.name: entry for entry in references}
    sketches = {entry.name: entry.sketch or "" for entry in references}
    shared = {
        name: fit(sequence, StoredGenome(catalog, entries[name]).index()).shared
        for name in shortlist(sequence.text.literals, sketches)
    }
    best = max(shared, key=shared.__getitem__)
    return (entries[best],) if shared[best] >= _UNRELATED else ()
