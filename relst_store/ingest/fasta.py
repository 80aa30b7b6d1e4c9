"""Adds genomes from FASTA files, from each record of a file, and from memory."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from relst_store.catalog.catalog import Catalog
from relst_store.errors import InputError, RelstError
from relst_store.formats.fasta import read_fasta, records_from_mapping
from relst_store.formats.io.streams import STDIN, label
from relst_store.formats.sources import Source, find_sources, genome_name
from relst_store.ingest.batch import Batch, Outcome
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.results import Added
from relst_store.ingest.spool import SpooledArrays
from relst_store.parallel import progress
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry
from relst_store.storage.fields import assemble, flatten

_COMPRESSED = (".gz", ".bgz", ".bgzf", ".xz", ".bz2", ".zst", ".zstd")
_LETTERS_PER_COMPRESSED_BYTE = 4


@dataclasses.dataclass(frozen=True)
class _File(GenomeInput):
    shared_path: str
    """The file as a worker in another folder would name it."""
    placement: Placement

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence, digest = Sequence.of(read_fasta(self._path()))
        return build_sequence(sequence, digest, {"source": self.source}, self.placement, context)

    def _path(self) -> str:
        is_same = self.source == STDIN or os.path.realpath(self.source) == self.shared_path
        return self.source if is_same or not self.is_repeatable() else self.shared_path

    def is_repeatable(self) -> bool:
        return self.source != STDIN and os.path.isfile(self.shared_path)  # noqa: PTH113


@dataclasses.dataclass(frozen=True)
class _Contigs(GenomeInput):
    contigs: Mapping[str, str | bytes]
    placement: Placement

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence, digest = Sequence.of(records_from_mapping(self.contigs))
        return build_sequence(sequence, digest, {"source": self.source}, self.placement, context)


@dataclasses.dataclass(frozen=True)
class _Record(GenomeInput):
    packed: SpooledArrays
    digest: str
    letters: int
    placement: Placement

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence = Sequence.from_components(functools.partial(assemble, self.packed.arrays()), None)
        return build_sequence(
            sequence, self.digest, {"source": self.source}, self.placement, context
        )


def find_reference(catalog: Catalog, name: str) -> Entry:
    """Return the reference called `name`, or say why there is none."""
    entry = catalog.genome(name).entry
    if entry.reference is not None:
        raise InputError(
            f"{name!r} is stored relative to {entry.reference!r}, so it cannot be a reference. "
            "Name a reference, or add it under another name with --as-reference."
        )
    return entry


def placement(catalog: Catalog, reference: str | None, as_reference: bool, keep: bool) -> Placement:
    """Turn the user's options into a Placement, or say why they cannot be met."""
    if reference is None:
        return Placement(None, as_reference, keep)
    if as_reference:
        raise InputError("A genome cannot both be a reference and have one. Choose one of the two.")
    return Placement(find_reference(catalog, reference), False, keep)


def add_one(
    batch: Batch, source: str | Mapping[str, str | bytes], name: str | None, how: Placement
) -> str:
    """Add one genome or raise, and return its name."""
    if isinstance(source, Mapping):
        if name is None:
            raise InputError("A genome given as contigs needs a name. Pass name=...")
        batch.run_one(_Contigs(name, "memory", source, how))
        return name
    if source != STDIN and os.path.isdir(source):  # noqa: PTH112
        raise InputError(f"{source} is a folder. Add its genomes with add_many.")
    name = genome_name(source) if name is None else name
    batch.run_one(_file(Source(name, source), how))
    return name


def add_files(
    batch: Batch, given: list[str | Source], how: Placement, each_record: bool
) -> list[Added]:
    """Add a genome for each file, or for each record of each file."""
    sources = _sources(given)
    if not each_record:
        letters = max((_letters_in(source.path) for source in sources), default=0)
        return batch.run((_file(source, how) for source in sources), len(sources), letters)
    results: list[Added] = []
    for source in sources:
        results += _add_records(batch, source, how)
    return results


def _add_records(batch: Batch, source: Source, how: Placement) -> list[Added]:
    spool = batch.scratch / "records"
    try:
        records = list(_packed_records(source.path, spool, how))  # a broken file adds nothing
    except RelstError as error:
        return batch.run([Outcome(source.name, source.path, "failed", error)], 1, 0)
    else:
        letters = max(each.letters for each in records if isinstance(each, _Record))
        return batch.run(records, len(records), letters)
    finally:
        spool.unlink(missing_ok=True)


def _packed_records(path: str, spool: Path, how: Placement) -> Iterator[_Record | Outcome]:
    for record in read_fasta(path):
        if len(record.letters):
            sequence, digest = Sequence.of([record])
            packed = SpooledArrays.append(spool, flatten(sequence.components()))
            yield _Record(record.name, path, packed, digest, len(record.letters), how)
        else:
            error = InputError(f"{label(path)}: the record {record.name!r} has no sequence.")
            yield Outcome(record.name, path, "failed", error)


def _sources(given: list[str | Source]) -> list[Source]:
    """Find the files of each folder and name every file, keeping the order given."""
    unnamed = [item for item in given if isinstance(item, str)]
    found = find_sources(unnamed, notify=progress.notice)[::-1]
    sources = []
    for item in given:
        if isinstance(item, Source):
            sources.append(item)
        elif found and found[-1].path == item:
            sources.append(found.pop())
        else:
            count = len(find_sources([item])) if len(given) > 1 else len(found)
            sources += [found.pop() for _ in range(count)]
    return sources


def _file(source: Source, how: Placement) -> _File:
    return _File(source.name, source.path, os.path.realpath(source.path), how)


def _letters_in(path: str) -> int:
    """Guess, to decide how many genomes to build at once."""
    try:
        size = Path(path).stat().st_size
    except OSError:
        return 0
    return size * (_LETTERS_PER_COMPRESSED_BYTE if path.lower().endswith(_COMPRESSED) else 1)
