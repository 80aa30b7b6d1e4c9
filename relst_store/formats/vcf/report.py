"""What a VCF holds that its haplotypes do not show."""

import numpy as np
from numpy.typing import NDArray

from relst_store.formats.vcf.alleles import Kind
from relst_store.formats.vcf.calls import Calls

_REASONS = {
    Kind.OVERLAP: "overlapping an earlier variant",
    Kind.STAR: "'*', which stands for a deletion in another record",
    Kind.BREAKEND: "a breakend",
    Kind.SYMBOLIC: "a symbolic allele with no sequence",
    Kind.NO_GENOTYPE: "no GT field",
    Kind.OFF_SLICE: "outside the slices that the reference holds",
}
_APPLIED = 1 << Kind.PLAIN | 1 << Kind.ANCHORED
_FILTERED, _MINOR = 1 << len(Kind), 2 << len(Kind)
_DOUBTS = {
    _FILTERED: "that failed FILTER. To leave them out, filter first: `bcftools view -f PASS,.`",
    _MINOR: "whose allele has an AF under 0.5. For the consensus of the reads, filter first: "
    "`bcftools view -i 'AF>=0.5'`",
}


class Report:
    """What has been left out of the haplotypes yielded so far."""

    def __init__(self) -> None:
        self.records = 0
        self.passes = 0
        self.unphased = 0  # heterozygous calls, and among them:
        self._new_phase_sets = 0
        self.missing = 0  # calls with a "." in them, or a "*" that no deletion covers
        self.masks = False
        self._marks = np.zeros(1, np.uint16)  # by record number, a bit for each `Kind` and doubt
        self._records_before = 0  # of the cohort that is being read

    @property
    def skipped(self) -> dict[str, int]:
        """For each reason that arose, how many records were skipped in at least one haplotype."""
        counts = {kind: np.count_nonzero(self._marks >> kind & 1) for kind in _REASONS}
        return {kind.name.lower(): int(count) for kind, count in counts.items() if count}

    def lines(self) -> list[str]:
        """Return sentences for the user: none if every call was applied as it stands."""
        lines = [
            f"Skipped {count:,} of {self.records:,} records in at least one haplotype: "
            f"{_REASONS[Kind[reason.upper()]]}."
            for reason, count in self.skipped.items()
        ]
        applied = self._marks[self._marks & _APPLIED != 0]
        lines += [
            f"Applied {count:,} of {self.records:,} records {doubt}"
            for bit, doubt in _DOUBTS.items()
            if (count := np.count_nonzero(applied & bit))
        ]
        if self.unphased:
            sets = f" (at the start of a new phase set: {self._new_phase_sets:,})"
            sets = sets if self._new_phase_sets else ""
            lines.append(
                f"Unphased heterozygous calls: {self.unphased:,}{sets}. "
                "Their alleles were taken in the order written, so those haplotypes are mosaics. "
                "If the organism is haploid, use --haploid."
            )
        if self.missing and not self.masks:
            lines.append(
                f"Missing calls: {self.missing:,}. They keep the reference's letters. "
                "To write N there, use --missing N."
            )
        return lines

    def start_cohort(self) -> None:
        """Go on to other files, whose records are numbered from 1 again."""
        self._records_before = self.records

    def add_pass(self, calls: Calls) -> None:
        """Count one reading of a cohort's files."""
        records = calls.records
        self.records = self._records_before + records.count
        if len(self._marks) <= self.records:
            self._marks = np.pad(self._marks, (0, self.records + 1))
        self.passes += 1
        new_sets = int(calls.new_phase_sets[: calls.size].sum())
        self._new_phase_sets += new_sets
        self.unphased += new_sets + int(calls.unphased[: calls.size].sum())
        self.missing += int(calls.missing[: calls.size].sum())
        marks = self._marks[self._records_before :]
        marks[records.without_genotypes] |= 1 << Kind.NO_GENOTYPE
        marks[records.off_slice] |= 1 << Kind.OFF_SLICE
        marks[records.filtered] |= _FILTERED
        marks[records.minor] |= _MINOR

    def add_haplotype(self, settled: NDArray[np.void]) -> None:
        """Note what became of the alleles that one haplotype carries."""
        kinds = np.where(settled["kind"] == Kind.BLOCK, Kind.SYMBOLIC, settled["kind"])
        marks = self._marks[self._records_before :]
        np.bitwise_or.at(marks, settled["record"], 1 << kinds.astype(np.uint16))
