"""Adds the reads of some FASTQ or FASTA files as one read set."""

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator

import relst_store
from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.construct.budget import Budget
from relst_store.construct.genome import NO_BUILDER, build_as_reference
from relst_store.construct.reads.builder import build_reads, digest_of
from relst_store.errors import InputError
from relst_store.formats.io.streams import STDIN, label
from relst_store.formats.reads import read_reads
from relst_store.formats.sources import genome_name
from relst_store.ingest.batch import Batch
from relst_store.ingest.compaction import make_reference
from relst_store.ingest.genome import BuildContext, BuiltGenome, GenomeInput
from relst_store.kinds import KINDS, READS, WHOLE_READS
from relst_store.native import Bytes, Words
from relst_store.parallel import progress
from relst_store.sequence.reads import COMPONENT, Reads
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry
from relst_store.storage.entry import some_names
from relst_store.storage.fields import flatten

_FASTQ = re.compile(r"\.f(ast)?q$", re.IGNORECASE)
_MATE = re.compile(r"(_L\d{3})?[._-]R?[12](_001)?$")


@dataclasses.dataclass(frozen=True)
class _ReadSet(GenomeInput):
    paths: list[str]
    reference: Entry | None
    budget: Budget
    """For `digest`, which has to sort the reads."""

    def build(self, context: BuildContext) -> BuiltGenome:
        origin = {"source": self.source}
        if self.reference is None:
            sequence, digest = self._whole()
            built = build_as_reference(sequence, context.budget)._replace(kind=WHOLE_READS)
            return BuiltGenome.of(built, digest, None, origin)
        base = StoredGenome(context.catalog, self.reference).index()
        reads = build_reads(self._batches(), base, context.budget)
        return built_reads(reads, digest_of(reads, base.text.literals), self.reference, origin)

    def digest(self, catalog: Catalog) -> str:
        if self.reference is None:
            return self._whole()[1]
        return self.build(BuildContext(catalog, (), self.budget)).digest

    def is_repeatable(self) -> bool:
        return False

    def _batches(self) -> Iterator[tuple[Bytes, Words]]:
        with progress.bar("reading", None, " reads") as advance:
            for letters, offsets in itertools.chain.from_iterable(map(read_reads, self.paths)):
                yield letters, offsets
                advance(len(offsets) - 1)

    def _whole(self) -> tuple[Sequence, str]:
        reads = (
            letters[start:end]
            for letters, offsets in self._batches()
            for start, end in itertools.pairwise(offsets.tolist())
        )
        return Sequence.of(zip(map(str, itertools.count(1)), reads, strict=False))


def built_reads(reads: Reads, digest: str, reference: Entry, origin: dict[str, str]) -> BuiltGenome:
    provenance = {**origin, "builder": NO_BUILDER, "version": relst_store.__version__}
    sizes = reads.count, reads.length - reads.count
    return BuiltGenome(
        digest, *sizes, reference, None, provenance, flatten({COMPONENT: reads}), READS
    )


def add_reads(
    batch: Batch, paths: list[str], name: str | None, reference: str | None, as_reference: bool
) -> str:
    """Add one read set or raise, and return its name in the store."""
    real = [path if path == STDIN else os.path.realpath(path) for path in paths]
    if twice := [path for path, own in zip(paths, real, strict=True) if real.count(own) > 1]:
        raise InputError(f"{label(twice[0])} is given twice, which would double its reads.")
    if as_reference and reference is not None:
        raise InputError("Reads cannot both be a reference and have one. Choose one of the two.")
    name = _name_of(paths) if name is None else name
    base = None if as_reference else _reference(batch, reference)
    budget = Budget(batch.memory, batch.scratch, batch.threads)
    return batch.run_one(_ReadSet(name, ", ".join(paths), paths, base, budget))


def _name_of(paths: list[str]) -> str:
    """Return the files' one name, less endings and the marks of a pair, as in run_R1.fastq.gz."""
    stems = [_FASTQ.sub("", genome_name(path)) for path in paths]
    names = set(stems) if len(paths) == 1 else {_MATE.sub("", stem) for stem in stems}
    if len(names) > 1:
        raise InputError("The files' names differ, so name their read set with --name.")
    return names.pop()


def _reference(batch: Batch, name: str | None) -> Entry:
    """Return the reference that is named, that of a named target, or else the only genome's."""
    if name is None:
        references = batch.catalog.listing.references
        names = [each.name for each in references if not KINDS[each.kind].is_reads]
        if len(names) != 1:
            choices = f"Name one of {some_names(names)}" if names else "Add one first, and name it"
            raise InputError(
                f"Reads are stored against a genome like theirs. {choices} with --reference, "
                "or store them whole with --as-reference."
            )
        (name,) = names
    make_reference(batch.store, name, batch.memory, batch.threads, for_reads=True)
    genome = batch.catalog.genome(name)
    return (genome.reference() or genome).entry
