"""Adds genomes from FASTA files, from each record of a file, and from memory."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from relst_store.catalog.catalog import Catalog
from relst_store.errors import InputError, advise
from relst_store.formats.fasta import Record, read_fasta, records_from_mapping
from relst_store.formats.io.streams import STDIN
from relst_store.formats.sources import (
    COMPRESSED,
    Source,
    are_parts,
    by_folder,
    find_files,
    find_sources,
    genome_name,
)
from relst_store.formats.wrapping import Watcher, provenance_of
from relst_store.ingest.batch import Batch
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.groups import SAMPLE, add_groups, group_expression
from relst_store.ingest.records import add_records
from relst_store.ingest.results import Added
from relst_store.parallel import progress
from relst_store.sequence.sequence import Sequence

_LETTERS_PER_COMPRESSED_BYTE = 4


@dataclasses.dataclass(frozen=True)
class _Fasta(GenomeInput):
    placement: Placement
    ungap: bool

    def records(self, watcher: Watcher | None = None) -> Iterator[Record]:
        raise NotImplementedError

    def digest(self, catalog: Catalog) -> str:
        return Sequence.of(self.records())[1]

    def build(self, context: BuildContext) -> BuiltGenome:
        sequence, digest = Sequence.of(self.records(watcher := Watcher()))
        origin = {"source": self.source, **provenance_of(watcher.records)}
        return build_sequence(sequence, digest, origin, self.placement, context)


@dataclasses.dataclass(frozen=True)
class _File(_Fasta):
    shared_path: str
    """The file as a worker in another folder would name it."""

    def records(
        self, watcher: Watcher | None = None, names: set[str] | None = None
    ) -> Iterator[Record]:
        is_same = self.source == STDIN or os.path.realpath(self.source) == self.shared_path
        path = self.source if is_same or not self.is_repeatable() else self.shared_path
        return read_fasta(path, self.ungap, names, watcher)

    def is_repeatable(self) -> bool:
        return self.source != STDIN and os.path.isfile(self.shared_path)  # noqa: PTH113


@dataclasses.dataclass(frozen=True)
class _Folder(_Fasta):
    files: tuple[_File, ...]

    def records(self, watcher: Watcher | None = None) -> Iterator[Record]:
        names: set[str] = set()
        for file in self.files:
            yield from file.records(watcher, names)

    def is_repeatable(self) -> bool:
        return all(file.is_repeatable() for file in self.files)


@dataclasses.dataclass(frozen=True)
class _Contigs(_Fasta):
    contigs: Mapping[str, str | bytes]

    def records(self, watcher: Watcher | None = None) -> Iterator[Record]:
        return records_from_mapping(self.contigs, self.ungap)


class Split(NamedTuple):
    """What makes a genome, if a file does not. At most one is given."""

    each_record: bool
    each_folder: bool
    each_sample: bool
    group_by: object


def placement(
    catalog: Catalog, reference: str | None, as_reference: bool, keep: bool, tree: bool
) -> Placement:
    """Turn the user's options into a Placement, or say why they cannot be met."""
    if reference is None:
        return Placement(None, as_reference, keep, tree)
    if as_reference:
        raise InputError("A genome cannot both be a reference and have one. Choose one of the two.")
    entry = catalog.genome(reference).entry
    if entry.reference is not None:
        raise InputError(
            f"{reference!r} is stored relative to {entry.reference!r}, so it cannot be a "
            "reference. Name a reference, or add it under another name with --as-reference."
        )
    return Placement(entry, False, keep, tree)


def add_one(
    batch: Batch,
    source: str | Mapping[str, str | bytes],
    name: str | None,
    how: Placement,
    ungap: bool,
) -> str:
    """Add one genome or raise, and return its name in the store."""
    if isinstance(source, Mapping):
        if name is None:
            raise InputError("A genome given as contigs needs a name. Pass name=...")
        return batch.run_one(_Contigs(name, "memory", how, ungap, source))
    if source != STDIN and os.path.isdir(source):  # noqa: PTH112
        raise InputError(f"{source} is a folder. Add its genomes with add_many.")
    name = genome_name(source) if name is None else name
    return batch.run_one(_file(Source(name, source), how, ungap, {name}))


def add_files(
    batch: Batch, given: list[str | Source], how: Placement, split: Split, ungap: bool
) -> list[Added]:
    """Add a genome for each file, or as `split` says."""
    if sum(split[:-1]) + (split.group_by is not None) > 1:
        raise InputError(f"Give only one of {', '.join(Split._fields)}.")
    if split.each_folder:
        genomes = _folders(given, how, ungap)
    else:
        sources = _sources(given)
        if split.each_record:
            return add_records(batch, sources, how, ungap)
        if split.each_sample or split.group_by is not None:
            expression = group_expression(SAMPLE if split.each_sample else split.group_by)
            return add_groups(batch, sources, expression, how, ungap)
        names = {source.name for source in sources}
        genomes = [_file(source, how, ungap, names) for source in sources]
    results = batch.run(genomes, len(genomes), max((each.letters for each in genomes), default=0))
    added = [each.source for each in results if each.status == "added"]
    if not split.each_folder and are_parts(added):
        advise(
            f"{len(added):,} files were each added as a genome, but some seem to be chromosomes. "
            "To make one genome of a folder's files, use --each-folder."
        )
    return results


def _folders(given: list[str | Source], how: Placement, ungap: bool) -> list[_Fasta]:
    unnamed = find_files([item for item in given if isinstance(item, str)], progress.notice)
    folders = list(by_folder(unnamed).items())
    for name, path in (item for item in given if isinstance(item, Source)):
        folders.append(
            (name, [file for own in by_folder(find_files([path])).values() for file in own])
        )
    genomes: list[_Fasta] = []
    for name, paths in folders:
        files = tuple(_file(Source(name, path), how, ungap, set()) for path in paths)
        source, letters = str(Path(paths[0]).parent), sum(each.letters for each in files)
        genomes.append(_Folder(name, source, how, ungap, files, letters=letters))
    return genomes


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


def _file(source: Source, how: Placement, ungap: bool, names: set[str]) -> _File:
    """`names` are those of all the genomes that are being added."""
    name, path = source
    file = _File(name, path, how, ungap, os.path.realpath(path), letters=_letters_in(path))
    # A file is named after itself or after a folder, depending on which files come with it.
    automatic = [genome_name(path), *Path(os.path.abspath(path)).parts[-2:0:-1]]  # noqa: PTH100
    if name not in automatic or not file.is_repeatable():
        return file
    return dataclasses.replace(file, aliases=tuple(each for each in automatic if each not in names))


def _letters_in(path: str) -> int:
    """Guess, to decide how many genomes to build at once."""
    try:
        size = Path(path).stat().st_size
    except OSError:
        return 0
    return size * (_LETTERS_PER_COMPRESSED_BYTE if path.lower().endswith(COMPRESSED) else 1)
