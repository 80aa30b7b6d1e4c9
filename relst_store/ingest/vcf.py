"""Adds the haplotypes of a VCF. Their edits give the builder its blocks, so nothing is aligned."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from relst_store.alphabet import chance_length
from relst_store.build.genome import build_from_blocks
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import InputError
from relst_store.formats.ragged import offsets_of
from relst_store.formats.sources import genome_name
from relst_store.formats.vcf.edits import Edits, Haplotype
from relst_store.formats.vcf.reader import open_vcf, read_contig_map
from relst_store.ingest.batch import Batch, Outcome
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.results import VcfResult
from relst_store.ingest.spool import SpooledArrays
from relst_store.native import Bytes
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text
from relst_store.storage import Entry, files

_SHARE_FOR_CALLS = 4
"""The calls of one reading of the file may take one part in this many of the memory."""
_BEYOND_CHANCE = 5
"""A block that is not this much longer than a chance match has no stable suffix to speak of."""
_LONGEST_ANCHOR = 8
_UPPER_CASE = np.uint8(0xDF)


@dataclasses.dataclass(frozen=True)
class _Haplotype(GenomeInput):
    called_against: Entry
    edits: SpooledArrays
    """The fields of one `Edits` for all contigs, with positions as in a text with none flipped."""

    def build(self, context: BuildContext) -> BuiltGenome:
        genome = StoredGenome(context.catalog, self.called_against)
        edits = Edits(**self.edits.arrays())
        sequence, digest = Sequence.of(_edited(genome.sequence(), edits))
        origin = {"source": self.source, "called_against": genome.entry.name}
        if base := genome.reference():  # the edits are no alignment to a target's reference
            return build_sequence(sequence, digest, origin, Placement(base.entry), context)
        index = genome.index()
        letters = index.text.literals
        text = Text.covering(sequence.text.literals, _blocks(edits, letters), letters)
        sequence = Sequence(sequence.contigs, text)
        built = build_from_blocks(sequence, genome.entry.name, index, context.budget)
        return BuiltGenome.of(built, digest, genome.entry, origin)

    def discard(self) -> None:
        files.delete(self.edits.path)


def add_cohort(
    batch: Batch,
    paths: list[str],
    reference: str,
    chosen: list[str] | None,
    name: str | None,
    contig_map: str | Mapping[str, str] | None,
) -> VcfResult:
    """Add each haplotype of the `chosen` samples, as many at a reading of the file as fit."""
    genome = batch.catalog.genome(reference)
    source = paths[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
    sequence = genome.sequence()
    contigs = sequence.contigs
    renamed = read_contig_map(contig_map) if isinstance(contig_map, str) else contig_map
    existing = batch.store.entries() if batch.options.skip_existing else {}
    with open_vcf(paths, batch.scratch) as variants:
        if name is not None and variants.samples:
            raise InputError(f"{paths[0]} has samples, which name its genomes. Give no name.")
        if name is None and not variants.samples and len(paths) > 1:
            raise InputError("The VCF files have no samples, so they make one genome. Name it.")
        name = genome_name(paths[0]) if name is None else name
        wanted = (variants.samples if chosen is None else chosen) if variants.samples else [name]
        haplotypes = variants.haplotypes(
            dict(zip(contigs.names, contigs.lengths.tolist(), strict=True)),
            lambda contig, start, end: sequence.read(contigs.numbers[contig], start, end),
            name=name,
            samples=chosen,
            contig_map=renamed,
            existing=existing,
            memory=batch.memory // _SHARE_FOR_CALLS,
        )

        def items() -> Iterator[GenomeInput | Outcome]:
            yield from (Outcome(each, source, "skipped") for each in _present(wanted, existing))
            for number, haplotype in enumerate(haplotypes):
                if refusal := batch.refusal(haplotype.name, source):
                    yield refusal
                    continue
                edits = SpooledArrays.append(
                    batch.scratch / f"{number}.edits", _flat(haplotype, contigs)
                )
                yield _Haplotype(haplotype.name, source, genome.entry, edits)

        likely = 2 * len(wanted) if variants.samples else 1
        added = batch.run(items(), likely, genome.entry.length, is_exact=False)
    report = variants.report
    counts = report.records, report.skipped, report.unphased, report.missing
    return VcfResult(added, *counts, report.lines())


def _present(samples: list[str], existing: Iterable[str]) -> list[str]:
    """Return the genomes that are named as haplotypes of these samples."""
    known = set(samples)

    def is_haplotype(name: str) -> bool:
        sample, _, copy = name.rpartition("#")
        return name in known or (sample in known and copy.isdigit())

    return list(filter(is_haplotype, existing))


def _flat(haplotype: Haplotype, contigs: Contigs) -> dict[str, Any]:
    none = np.empty(0, np.int64)
    parts = [(none, none, none, np.empty(0, np.uint8))]
    for name in sorted(haplotype.edits, key=contigs.numbers.__getitem__):
        edits, origin = haplotype.edits[name], contigs.starts[contigs.numbers[name]]
        lengths = np.diff(edits.offsets)
        parts.append((edits.starts + origin, edits.ends + origin, lengths, edits.letters))
    starts, ends, lengths, letters = map(np.concatenate, zip(*parts, strict=True))
    return {"starts": starts, "ends": ends, "offsets": offsets_of(lengths), "letters": letters}


def _edited(sequence: Sequence, edits: Edits) -> Iterator[tuple[str, Bytes]]:
    origins = sequence.contigs.starts
    firsts = edits.starts.searchsorted(origins).tolist()
    for contig, pieces in enumerate(sequence.each_contig()):
        letters, done = np.empty(origins[contig + 1] - origins[contig] - 1, np.uint8), 0
        for piece in pieces:
            letters[done : done + len(piece)] = piece
            done += len(piece)
        first, last = firsts[contig : contig + 2]
        if first < last:
            offsets = edits.offsets[first : last + 1]
            letters = Edits(
                edits.starts[first:last] - origins[contig],
                edits.ends[first:last] - origins[contig],
                offsets - offsets[0],
                edits.letters[offsets[0] : offsets[-1]],
            ).apply(letters)
        yield sequence.contigs.header(contig), letters


def _blocks(edits: Edits, reference: Letters) -> Blocks:
    """Return the stretches of the reference between the edits. Its end symbol is in none."""
    starts, firsts = edits.starts.copy(), edits.offsets[:-1].copy()
    # An indel's alleles open with letters that it leaves as they are.
    alike = np.arange(len(edits))
    for _ in range(_LONGEST_ANCHOR):
        alike = alike[
            (starts[alike] < edits.ends[alike]) & (firsts[alike] < edits.offsets[alike + 1])
        ]
        alike = alike[reference.take(starts[alike]) == edits.letters[firsts[alike]] & _UPPER_CASE]
        starts[alike] += 1
        firsts[alike] += 1
    sources = np.append(0, edits.ends)
    lengths = np.append(starts, reference.length - 1) - sources
    shifts = edits.offsets - offsets_of(edits.ends - edits.starts)
    useful = lengths >= chance_length(reference.length) + _BEYOND_CHANCE
    return Blocks((sources + shifts)[useful], sources[useful], lengths[useful])
