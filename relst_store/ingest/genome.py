"""A genome on its way into a store: what to build, and the result that awaits its commit."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import relst_store
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.construct.budget import Budget
from relst_store.construct.genome import Built, build_as_reference, build_genome, candidates
from relst_store.construct.nearest import SHORTLIST, shortlist, sketch
from relst_store.index.relative.index import GenomeIndex
from relst_store.ingest.spool import SpooledArrays, unspooled
from relst_store.kinds import BASIC, KINDS
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry
from relst_store.storage.fields import Fields, assemble, flatten
from relst_store.storage.store.pack_writer import NewGenome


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
    _: dataclasses.KW_ONLY
    letters: int = 0
    """About how many it has."""
    aliases: tuple[str, ...] = ()
    """Other names that an earlier call may have given it."""
    namesakes: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """The digests of the stored genomes that have one of its names, and so may be this genome."""

    def build(self, context: BuildContext) -> "BuiltGenome":
        raise NotImplementedError

    def digest(self, catalog: Catalog) -> str:
        """Read the genome, and build nothing."""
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
    tree: bool = True


class BuiltGenome(NamedTuple):
    digest: str
    contigs: int
    length: int
    reference: Entry | None
    sketch: str | None
    provenance: dict[str, Any]
    content: Fields | SpooledArrays
    kind: int
    choice: "Choice | None" = None
    """How the build chose a reference, if it was left to."""

    @classmethod
    def of(
        cls,
        built: Built,
        digest: str,
        base: Entry | None,
        origin: Mapping[str, Any],
        choice: "Choice | None" = None,
    ) -> Self:
        """Describe a genome that was built against `base`, or as a reference."""
        contigs, text = built.genome.contigs, built.genome.text
        return cls(
            digest,
            len(contigs),
            text.length - len(contigs),
            base,
            None if base else sketch(text.literals),
            {**origin, "builder": built.builder, "version": relst_store.__version__},
            flatten(built.genome.components()),
            built.kind,
            choice,
        )

    def fields(self) -> Fields:
        return unspooled(self.content)

    def named(self, name: str) -> NewGenome:
        """Return the genome as a pack takes it."""
        reference_id = self.reference.id if self.reference else None
        facts = self.digest, self.contigs, self.length, reference_id
        return NewGenome(name, *facts, self.kind, self.sketch, self.provenance, self.fields())

    def is_valid_among(self, references: tuple[Entry, ...], catalog: Catalog) -> bool:
        """Say whether a build that began with these references would have given the same."""
        if self.choice is None:
            return True
        base = self.reference and StoredGenome(catalog, self.reference).index().text.literals
        load = functools.partial(assemble, self.fields())
        sequence = Sequence.from_components(load, base).whole()
        offered = _shortlisted(sequence, references)
        names = candidates(sequence, _indexes(offered, catalog), self.choice.tree)
        # An ordinary target stopped at the first that paid, and any other genome tried them all.
        has_stopped = self.reference and self.kind != BASIC
        tried = list(names)[: len(self.choice.tried) if has_stopped else None]
        return tuple(offered[name] for name in tried) == self.choice.tried


class Choice(NamedTuple):
    tried: tuple[Entry, ...]
    """The references that a genome was aligned to, in turn."""
    tree: bool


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
    offered = _shortlisted(sequence, (named,) if named else context.references)
    built = build_genome(
        sequence,
        _indexes(offered, context.catalog),
        context.budget,
        must_be_target=named is not None,
        keep_orientation=placement.keep_orientation,
        tree=placement.tree,
    )
    base = None if built.reference is None else offered[built.reference]
    choice = Choice(tuple([offered[name] for name in built.tried]), placement.tree)
    return BuiltGenome.of(built, digest, base, origin, None if named else choice)


def _shortlisted(sequence: Sequence, references: tuple[Entry, ...]) -> dict[str, Entry]:
    entries = {entry.name: entry for entry in references if not KINDS[entry.kind].is_reads}
    if len(entries) <= SHORTLIST:
        return entries
    sketches = {name: entry.sketch or "" for name, entry in entries.items()}
    return {name: entries[name] for name in shortlist(sequence.text.literals, sketches)}


def _indexes(entries: Mapping[str, Entry], catalog: Catalog) -> dict[str, GenomeIndex]:
    return {name: StoredGenome(catalog, entry).index() for name, entry in entries.items()}
