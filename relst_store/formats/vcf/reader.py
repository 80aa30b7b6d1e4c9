"""The haplotypes of a VCF or BCF file, as edits to a reference."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError, NotFoundError, suggestion
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import read_pairs
from relst_store.formats.vcf.calls import Calls
from relst_store.formats.vcf.consensus import edits_by_contig, settle_overlaps
from relst_store.formats.vcf.edits import Edits, Haplotype
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.sites import Fetch, Kind, Reference

__all__ = ["Edits", "Haplotype", "Report", "Variants", "open_vcf", "read_contig_map"]

_REASONS = {
    Kind.OVERLAP: "overlapping an earlier variant",
    Kind.STAR: "'*', which stands for a deletion in another record",
    Kind.BREAKEND: "a breakend",
    Kind.SYMBOLIC: "a symbolic allele with no sequence",
    Kind.NO_GENOTYPE: "no GT field",
}
_RECORDS_FOR_PLOIDY = 100


class Report:
    """What has been left out of the haplotypes yielded so far."""

    def __init__(self) -> None:
        self.records = 0
        self.passes = 0
        self.unphased = 0  # heterozygous calls
        self.missing = 0  # calls with a "." in them
        self._reasons = np.zeros(0, np.uint8)  # by record number, a bit for each `Kind`

    @property
    def skipped(self) -> dict[str, int]:
        """For each reason that arose, how many records were skipped in at least one haplotype."""
        counts = {kind: np.count_nonzero(self._reasons >> kind & 1) for kind in _REASONS}
        return {kind.name.lower(): int(count) for kind, count in counts.items() if count}

    def lines(self) -> list[str]:
        """Return sentences for the user: none if every call was applied as it stands."""
        lines = [
            f"Skipped {count:,} of {self.records:,} records in at least one haplotype: "
            f"{_REASONS[Kind[reason.upper()]]}."
            for reason, count in self.skipped.items()
        ]
        if self.unphased:
            lines.append(
                f"Unphased heterozygous calls: {self.unphased:,}. Their alleles were taken in the "
                "order written, so those haplotypes are mosaics."
            )
        if self.missing:
            lines.append(f"Missing calls: {self.missing:,}. They keep the reference's letters.")
        return lines

    def add_pass(self, calls: Calls) -> None:
        """Count one reading of the file."""
        if len(self._reasons) <= calls.records:
            self._reasons = np.zeros(calls.records + 1, np.uint8)
        self.records = calls.records
        self.passes += 1
        self.unphased += int(calls.unphased[: calls.size].sum())
        self.missing += int(calls.missing[: calls.size].sum())
        self._reasons[calls.without_genotypes] |= 1 << Kind.NO_GENOTYPE

    def add_haplotype(self, settled: NDArray[np.void]) -> None:
        """Count the alleles that one haplotype carries but does not get."""
        skipped = settled[settled["kind"] >= Kind.OVERLAP]
        self._reasons[skipped["record"]] |= np.uint8(1) << skipped["kind"]


class Variants:
    """An open VCF or BCF file. `samples` lists its samples, and `report` grows as it is read."""

    def __init__(self, file: VariantFile) -> None:
        self.samples = file.samples
        self.report = Report()
        self._file = file

    def haplotypes(
        self,
        lengths: Mapping[str, int],
        fetch: Fetch,
        *,
        name: str = "consensus",
        samples: Iterable[str] | None = None,
        contig_map: Mapping[str, str] | None = None,
        existing: Container[str] = (),
        memory: int = 1 << 30,
    ) -> Iterator[Haplotype]:
        """Yield the haplotypes of `samples` (default: all), or, in a file with none, one `name`.

        `lengths` and `fetch` give the reference, and `contig_map` its name for a contig of the VCF.
        Haplotypes whose names are in `existing` are left out. The file is read once for each batch
        of samples whose calls fit in `memory` bytes, and every record is checked before the first
        haplotype is yielded.
        """
        reference = Reference(lengths, fetch, contig_map or {})
        waiting = self._lacking(self._chosen(samples), existing)
        if not self.samples and name not in existing:
            yield self._haplotype(name, self._read(reference, [], memory), 0, 0, reference)
        batch = len(waiting)
        while waiting:
            calls = self._read(reference, waiting[:batch], memory)
            batch = calls.size
            for index, sample in enumerate(waiting[:batch]):
                for copy, genome in enumerate(_names(sample, calls.ploidy(index))):
                    if genome not in existing:
                        yield self._haplotype(genome, calls, index, copy, reference)
            del waiting[:batch], calls

    def _read(self, reference: Reference, samples: list[str], memory: int) -> Calls:
        calls = Calls(self._file, reference, samples, memory)
        if calls.records and len(calls.without_genotypes) == calls.records:
            raise InputError(
                f"{self._file.label}: no record has a GT field. Call genotypes, or drop the "
                "samples with `bcftools view -G` to apply every ALT."
            )
        self.report.add_pass(calls)
        return calls

    def _haplotype(
        self, name: str, calls: Calls, sample: int, copy: int, reference: Reference
    ) -> Haplotype:
        table, rows = calls.alleles.table, calls.carried(sample, copy)
        # The file's contigs may come in another order than the reference's.
        carried = table.take(rows[np.argsort(table["start"][rows], kind="stable")])
        settle_overlaps(carried)
        self.report.add_haplotype(carried)
        return Haplotype(name, edits_by_contig(carried, calls.alleles.letters, reference))

    def _chosen(self, samples: Iterable[str] | None) -> list[str]:
        chosen = list(dict.fromkeys(self.samples if samples is None else samples))
        known = set(self.samples)
        for sample in chosen:
            if sample not in known:
                hint = suggestion(sample, self.samples) if known else " The file has no samples."
                raise NotFoundError(f"{self._file.label}: there is no sample {sample!r}.{hint}")
        return chosen

    def _lacking(self, samples: list[str], existing: Container[str]) -> list[str]:
        """Drop the samples whose haplotypes all exist, so that their calls are never parsed."""
        samples = [sample for sample in samples if sample not in existing]
        if not any(f"{sample}#2" in existing for sample in samples):
            return samples
        ploidy = 2
        # A bad record is reported, with its place, by the pass that follows.
        with self._file.reader(None) as reader, suppress(Exception):
            for record in islice(reader, _RECORDS_FOR_PLOIDY):
                ploidy = max(ploidy, record.ploidy)
        return [
            sample
            for sample in samples
            if not all(genome in existing for genome in _names(sample, ploidy))
        ]


@contextmanager
def open_vcf(path: FilePath, scratch: FilePath | None = None) -> Iterator[Variants]:
    """Open a VCF or BCF file, or stdin for "-", refusing one that is cut short.

    A pipe, or a file that htslib cannot read as it is, is copied compressed into a temporary
    folder inside `scratch` (default: the system's) until the context ends.
    """
    with TemporaryDirectory(prefix="relst-vcf-", dir=scratch) as folder:
        yield Variants(VariantFile(path, Path(folder)))


def read_contig_map(path: FilePath) -> dict[str, str]:
    """Read lines of a contig's name in the VCF and its name in the reference."""
    names: dict[str, str] = {}
    for number, old, new in read_pairs(path, "a name in the VCF and a name in the reference"):
        if names.setdefault(old, new) != new:
            raise refusal(path, number, f"{old!r} is already mapped to {names[old]!r}.")
    return names


def _names(sample: str, ploidy: int) -> list[str]:
    return [sample] if ploidy == 1 else [f"{sample}#{copy + 1}" for copy in range(ploidy)]
