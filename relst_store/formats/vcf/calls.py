"""Which alleles each haplotype of a batch of samples carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.formats.ragged import offsets_of
from relst_store.formats.vcf.alleles import Kind, Site, describe_allele
from relst_store.formats.vcf.consensus import ALLELE, Alleles
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.haploid import haploid
from relst_store.formats.vcf.records import ABSENT, MISSING, Records, Run
from relst_store.formats.vcf.reference import Reference

_CHUNK_RECORDS = 1 << 13
_CHUNK_CALLS = 1 << 20


class Reading(NamedTuple):
    """How calls are taken."""

    masks: bool = False
    """Whether a missing call gives N, and not the reference's letters."""
    is_haploid: bool = False


class _Chunk(NamedTuple):
    """For each haplotype of each sample in turn, the alleles that it has in a run of records.

    If missing calls mask, each sample has one more list: the masks that all its haplotypes share.
    """

    alleles: NDArray[np.uint32]  # counted from `first_allele`
    offsets: NDArray[np.int64]
    ploidy: int
    lists: int  # for each sample
    first_allele: int


class Calls:
    """The calls of the first of `samples`: as many as fit in `memory` bytes, and at least one."""

    def __init__(
        self,
        files: Sequence[VariantFile],
        reference: Reference,
        samples: list[str],
        memory: int,
        reading: Reading,
    ) -> None:
        self.size = max(len(samples), 1)
        self.records = Records(files, reference, samples)
        self.unphased = np.zeros(self.size, np.int64)
        self.new_phase_sets = np.zeros(self.size, np.int64)
        self.missing = np.zeros(self.size, np.int64)
        self._called_ploidy = np.zeros(self.size, np.int64)
        self._written_ploidy = np.ones(self.size, np.int64)
        self._samples, self._reading = samples, reading
        self._latest_sets = np.zeros((self.size, 2), np.int64)
        """The chromosome and phase set of each sample's last phased heterozygous call."""
        self._chunks: list[_Chunk] = []
        self._table, self._letters = bytearray(), bytearray()
        self._call_bytes = 0
        for run in self.records.runs(_CHUNK_RECORDS, _CHUNK_CALLS):
            self._add(run)
            while self.size > 1 and self._is_over(memory):
                self._keep_samples(self.size * 3 // 4)
        self.alleles = Alleles(
            np.frombuffer(self._table, ALLELE), np.frombuffer(self._letters, np.uint8)
        )

    def ploidy(self, sample: int) -> int:
        """Return the length of a sample's longest call. `./.` counts only if nothing is called."""
        return int(self._called_ploidy[sample] or self._written_ploidy[sample])

    def carried(self, sample: int, copy: int) -> NDArray[np.int64]:
        """Return the rows of `alleles` that one haplotype carries, in the file's order."""
        parts = [np.zeros(0, np.int64)]
        for alleles, offsets, ploidy, lists, first_allele in self._chunks:
            for own in [*[copy] * (copy < ploidy), *range(ploidy, lists)]:
                at = sample * lists + own
                parts.append(alleles[offsets[at] : offsets[at + 1]] + np.int64(first_allele))
        return np.concatenate(parts)

    def _add(self, run: Run) -> None:
        run = run._replace(calls=run.calls[:, : self.size])
        self._check(run)
        run = haploid(run) if self._reading.is_haploid else run
        # One row a haplotype, so that each one's alleles come out together.
        by_sample = np.ascontiguousarray(run.calls.transpose(1, 2, 0))
        calls = by_sample[:, :-1]
        self._tally(calls, by_sample[:, -1] != 0, run)
        # Each site offers its ALTs, and last its mask.
        choices = np.array([len(site.alts) + 1 for site in run.sites])
        ploidy = calls.shape[1]
        if self._reading.masks:
            is_void = calls.max(axis=1, keepdims=True) == MISSING
            is_masked = np.concatenate([(calls == MISSING) & ~is_void, is_void], axis=1)
            by_sample[:, -1] = 0
            calls = np.where(is_masked, choices, by_sample)
        by_list = calls.reshape(-1, len(run.sites))
        lists, rows = np.nonzero(by_list > 0)
        offered = offsets_of(choices)
        chosen = offered[rows] + by_list[lists, rows] - 1
        is_carried = np.zeros(offered[-1], np.bool_)
        is_carried[chosen] = True
        alleles = (np.cumsum(is_carried) - 1).astype(np.uint32)[chosen]
        offsets = offsets_of(np.bincount(lists, minlength=len(by_list)))
        first_allele = len(self._table) // ALLELE.itemsize
        self._chunks.append(_Chunk(alleles, offsets, ploidy, calls.shape[1], first_allele))
        self._call_bytes += alleles.nbytes + offsets.nbytes
        self._add_alleles(run.sites, is_carried.tolist())

    def _check(self, run: Run) -> None:
        alleles = run.calls[:, :, :-1]
        alts = np.array([len(site.alts) for site in run.sites])
        if (is_beyond := (alleles > alts[:, None, None]) | (alleles < ABSENT)).any():
            row, sample, _ = np.argwhere(is_beyond)[0]
            raise InputError(
                f"{self.records.where(run.sites[row].number)}: sample {self._samples[sample]!r} is "
                "called with an allele that ALT does not list."
            )

    def _add_alleles(self, sites: tuple[Site, ...], is_carried: list[bool]) -> None:
        rows = []
        wanted = iter(is_carried)
        for site in sites:
            for alt in range(len(site.alts)):
                if not next(wanted):
                    continue
                try:
                    kind, end, letters = describe_allele(site, alt)
                except InputError as error:
                    raise InputError(f"{self.records.where(site.number)}: {error}") from None
                at, is_lower = len(self._letters), site.ref[:1].islower()
                rows.append((site.number, site.start, end, at, len(letters), kind, is_lower))
                self._letters += letters
            if next(wanted):
                rows.append((site.number, site.start, site.end, 0, 0, Kind.MISSING, False))
        self._table += np.array(rows, ALLELE).tobytes()

    def _tally(self, alleles: NDArray[np.int16], is_phased: NDArray[np.bool_], run: Run) -> None:
        """Count over calls that are indexed by sample, haplotype and record."""
        size = self.size
        widths = (alleles != ABSENT).sum(axis=1, dtype=np.int8)
        highest = alleles.max(axis=1)
        called, written = self._called_ploidy[:size], self._written_ploidy[:size]
        np.maximum(called, (widths * (highest >= 0)).max(axis=1), out=called)
        np.maximum(written, widths.max(axis=1), out=written)
        is_mixed = ((alleles >= 0) & (alleles != highest[:, None])).any(axis=1)
        self.unphased[:size] += np.count_nonzero(is_mixed & ~is_phased, axis=1)
        self.missing[:size] += np.count_nonzero((alleles == MISSING).any(axis=1), axis=1)
        self._tally_phase_sets(is_mixed & is_phased, run)

    def _tally_phase_sets(self, is_phased_mix: NDArray[np.bool_], run: Run) -> None:
        """Count the phased heterozygous calls that are in another set than the sample's last."""
        samples, rows = np.nonzero(is_phased_mix)
        sets = np.stack([run.chromosomes[rows], run.phase_sets[rows, samples]], axis=1)
        is_first = np.diff(samples, prepend=-1) != 0
        before = np.roll(sets, 1, axis=0)
        before[is_first] = self._latest_sets[samples[is_first]]
        is_new = (sets[:, 0] == before[:, 0]) & (sets[:, 1] != before[:, 1])
        np.add.at(self.new_phase_sets, samples[is_new], 1)
        is_last = np.roll(is_first, -1)
        self._latest_sets[samples[is_last]] = sets[is_last]

    def _is_over(self, memory: int) -> bool:
        # Fewer samples do not shrink the alleles already kept, so calls always get a share.
        shared = len(self._table) + len(self._letters)
        return self._call_bytes > max(memory - shared, memory // 4)

    def _keep_samples(self, size: int) -> None:
        self.size, self._call_bytes = size, 0
        for at, chunk in enumerate(self._chunks):
            offsets = chunk.offsets[: size * chunk.lists + 1].copy()
            alleles = chunk.alleles[: offsets[-1]].copy()
            self._chunks[at] = chunk._replace(alleles=alleles, offsets=offsets)
            self._call_bytes += alleles.nbytes + offsets.nbytes
