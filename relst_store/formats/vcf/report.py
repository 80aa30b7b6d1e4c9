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


class Report:
    """What has been left out of the haplotypes yielded so far."""

    def __init__(self) -> None:
        self.records = 0
        self.passes = 0
        self.unphased = 0  # heterozygous calls, and among them:
        self._new_phase_sets = 0
        self.missing = 0  # calls with a "." in them
        self._reasons = np.zeros(0, np.uint16)  # by record number, a bit for each `Kind`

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
            sets = f" (at the start of a new phase set: {self._new_phase_sets:,})"
            sets = sets if self._new_phase_sets else ""
            lines.append(
                f"Unphased heterozygous calls: {self.unphased:,}{sets}. "
                "Their alleles were taken in the order written, so those haplotypes are mosaics."
            )
        if self.missing:
            lines.append(f"Missing calls: {self.missing:,}. They keep the reference's letters.")
        return lines

    def add_pass(self, calls: Calls) -> None:
        """Count one reading of the file."""
        if len(self._reasons) <= calls.records.count:
            self._reasons = np.zeros(calls.records.count + 1, np.uint16)
        self.records = calls.records.count
        self.passes += 1
        new_sets = int(calls.new_phase_sets[: calls.size].sum())
        self._new_phase_sets += new_sets
        self.unphased += new_sets + int(calls.unphased[: calls.size].sum())
        self.missing += int(calls.missing[: calls.size].sum())
        self._reasons[calls.records.without_genotypes] |= 1 << Kind.NO_GENOTYPE
        self._reasons[calls.records.off_slice] |= 1 << Kind.OFF_SLICE

    def add_haplotype(self, settled: NDArray[np.void]) -> None:
        """Count the alleles that one haplotype carries but does not get."""
        skipped = settled[settled["kind"] >= Kind.BLOCK]
        kinds = np.where(skipped["kind"] == Kind.BLOCK, Kind.SYMBOLIC, skipped["kind"])
        np.bitwise_or.at(self._reasons, skipped["record"], (1 << kinds.astype(np.uint16)))
