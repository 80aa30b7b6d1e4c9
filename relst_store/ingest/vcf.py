"""Adds the haplotypes of a VCF. Their edits give the builder its blocks, so nothing is aligned."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

from relst_store.build.genome import build_from_blocks
from relst_store.catalog.catalog import StoredGenome
from relst_store.errors import InputError
from relst_store.formats.sources import genome_name
from relst_store.formats.vcf.edits import Edits
from relst_store.formats.vcf.reader import open_vcf, read_contig_map
from relst_store.ingest.batch import Batch, Outcome
from relst_store.ingest.genome import (
    BuildContext,
    BuiltGenome,
    GenomeInput,
    Placement,
    build_sequence,
)
from relst_store.ingest.haplotype import edited, text_edits
from relst_store.ingest.results import VcfResult
from relst_store.ingest.spool import SpooledArrays
from relst_store.storage import Entry, files

_SHARE_FOR_CALLS = 4
"""The calls of one reading of the file may take one part in this many of the memory."""


@dataclasses.dataclass(frozen=True)
class _Haplotype(GenomeInput):
    called_against: Entry
    edits: SpooledArrays
    """The fields of its `text_edits`."""
    tree: bool

    def build(self, context: BuildContext) -> BuiltGenome:
        genome = StoredGenome(context.catalog, self.called_against)
        sequence = edited(genome.sequence().whole(), Edits(**self.edits.arrays()))
        digest = sequence.digest()
        origin = {"source": self.source, "called_against": genome.entry.name}
        if base := genome.reference():  # the edits are no alignment to a target's reference
            placement = Placement(base.entry, tree=self.tree)
            return build_sequence(sequence.whole(), digest, origin, placement, context)
        name, index = genome.entry.name, genome.index()
        built = build_from_blocks(sequence, name, index, context.budget, self.tree)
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
    tree: bool,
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
                    batch.scratch / f"{number}.edits", vars(text_edits(haplotype, contigs))
                )
                yield _Haplotype(haplotype.name, source, genome.entry, edits, tree)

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
