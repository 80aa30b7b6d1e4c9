"""Adds the haplotypes of a VCF. Their edits give the builder its blocks, so nothing is aligned."""

import dataclasses
from collections.abc import Iterator, Mapping

from relst_store.catalog.catalog import Catalog, StoredGenome
from relst_store.construct.genome import build_from_blocks
from relst_store.errors import InputError
from relst_store.formats.lists import read_contig_map
from relst_store.formats.sources import genome_name
from relst_store.formats.vcf.edits import Edits
from relst_store.formats.vcf.reader import open_vcf
from relst_store.ingest.batch import Batch
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.haplotype import edited, text_edits
from relst_store.ingest.results import VcfResult
from relst_store.ingest.spool import SpooledArrays, spooled_if_large, unspooled
from relst_store.sequence.sequence import Sequence
from relst_store.storage import Entry, files
from relst_store.storage.fields import Fields

_SHARE_FOR_CALLS = 4
"""The calls of one reading of the file may take one part in this many of the memory."""


@dataclasses.dataclass(frozen=True)
class _Haplotype(GenomeInput):
    called_against: Entry
    edits: Fields | SpooledArrays
    """The fields of its `text_edits`."""
    tree: bool

    def build(self, context: BuildContext) -> BuiltGenome:
        genome = StoredGenome(context.catalog, self.called_against)
        sequence = self._sequence(context.catalog)
        digest = sequence.digest()
        origin = {"source": self.source, "called_against": genome.entry.name}
        if base := genome.reference():  # the edits are no alignment to a target's reference
            placement = Placement(base.entry, tree=self.tree)
            return build_sequence(sequence.whole(), digest, origin, placement, context)
        name, index = genome.entry.name, genome.index()
        built = build_from_blocks(sequence, name, index, context.budget, self.tree)
        return BuiltGenome.of(built, digest, genome.entry, origin)

    def digest(self, catalog: Catalog) -> str:
        return self._sequence(catalog).digest()

    def _sequence(self, catalog: Catalog) -> Sequence:
        reference = StoredGenome(catalog, self.called_against).sequence().whole()
        return edited(reference, Edits(**unspooled(self.edits)))

    def discard(self) -> None:
        if isinstance(self.edits, SpooledArrays):
            files.delete(self.edits.path)


def add_cohort(
    batch: Batch,
    paths: list[str],
    reference: str,
    chosen: list[str] | None,
    name: str | None,
    contig_map: str | Mapping[str, str] | None,
    tree: bool,
    masks: bool,
    is_haploid: bool,
) -> VcfResult:
    """Add each haplotype of the `chosen` samples, as many at a reading of the file as fit."""
    genome = batch.catalog.genome(reference)
    sequence = genome.sequence()
    entry, contigs = genome.entry, sequence.contigs
    renamed = read_contig_map(contig_map) if isinstance(contig_map, str) else contig_map
    with open_vcf(paths, batch.scratch) as variants:
        if name is not None and variants.samples:
            raise InputError(f"{paths[0]} has samples, which name its genomes. Give no name.")
        if name is None and not variants.samples and len(paths) > 1:
            raise InputError("The VCF files have no samples, so they make one genome. Name it.")
        name = genome_name(paths[0]) if name is None else name
        haplotypes = variants.haplotypes(
            dict(zip(contigs.names, contigs.lengths.tolist(), strict=True)),
            lambda contig, start, end: sequence.read(contigs.numbers[contig], start, end),
            name=name,
            samples=chosen,
            contig_map=renamed,
            memory=batch.memory // _SHARE_FOR_CALLS,
            masks=masks,
            is_haploid=is_haploid,
        )

        def items() -> Iterator[GenomeInput]:
            for number, haplotype in enumerate(haplotypes):
                fields = vars(text_edits(haplotype, contigs))
                edits = spooled_if_large(batch.scratch / f"{number}.edits", fields)
                origin = haplotype.name, haplotype.source
                yield _Haplotype(*origin, entry, edits, tree, letters=entry.length)

        likely = (2 - is_haploid) * len(variants.samples if chosen is None else chosen) or 1
        added = batch.run(items(), likely, entry.length, is_exact=False)
    report = variants.report
    counts = report.records, report.skipped, report.unphased, report.missing
    return VcfResult(added, *counts, report.lines())
