"""One pass over a VCF: which alleles each haplotype of a batch of samples carries."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.formats.ragged import offsets_of
from relst_store.formats.vcf.consensus import ALLELE, Alleles
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.sites import Reference, Site, SiteChecker, describe_allele

MAX_PLOIDY = 32

_MISSING, _ABSENT = -1, -2  # cyvcf2's codes for "." and for the padding of a shorter call
_CHUNK_RECORDS = 1 << 13
_CHUNK_CALLS = 1 << 20
_FIRST_ALT = np.array([[1, 1]], np.int16)
_NO_ALT = np.array([[0, 1]], np.int16)


class _Chunk(NamedTuple):
    """For each haplotype of each sample in turn, the alleles that it has in a run of records."""

    alleles: NDArray[np.uint32]  # counted from `first_allele`
    offsets: NDArray[np.int64]
    ploidy: int
    first_allele: int


class Calls:
    """The calls of the first of `samples`: as many as fit in `memory` bytes, and at least one.

    No samples stands for a file that has none, which is read as one sample with every first ALT.
    """

    def __init__(
        self, file: VariantFile, reference: Reference, samples: list[str], memory: int
    ) -> None:
        self.size = max(len(samples), 1)
        self.records = 0
        self.without_genotypes: list[int] = []
        self.unphased = np.zeros(self.size, np.int64)
        self.missing = np.zeros(self.size, np.int64)
        self._called_ploidy = np.zeros(self.size, np.int64)
        self._written_ploidy = np.ones(self.size, np.int64)
        self._file, self._samples = file, samples
        self._chunks: list[_Chunk] = []
        self._table, self._letters = bytearray(), bytearray()
        self._call_bytes = 0
        with file.reader(samples) as reader:
            column_of = {name: column for column, name in enumerate(reader.samples)}
            columns = np.array([column_of[name] for name in samples] or [0])
            self._no_calls = np.full((len(column_of), 2), _ABSENT, np.int16)
            records = self._read(reader, SiteChecker(reference))
            rows = min(_CHUNK_RECORDS, _CHUNK_CALLS // max(len(column_of), 1) + 1)
            while chunk := list(islice(records, rows)):
                sites, calls = zip(*chunk, strict=True)
                self._add(sites, _stacked(calls)[:, columns[: self.size]])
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
        for alleles, offsets, ploidy, first_allele in self._chunks:
            if copy < ploidy:
                at = sample * ploidy + copy
                parts.append(alleles[offsets[at] : offsets[at + 1]] + np.int64(first_allele))
        return np.concatenate(parts)

    def _read(self, reader: Any, checker: SiteChecker) -> Iterator[tuple[Site, NDArray[np.int16]]]:
        for number in count(1):
            try:
                record = next(reader, None)
                if record is None:
                    return
                site = checker.site(number, record)
                calls = self._genotypes(number, record)
            except InputError as error:
                raise InputError(f"{self._file.place(number)}: {error}") from None
            except Exception as error:
                # cyvcf2 raises the base class for a bad record; others come from `fetch`.
                if type(error) not in (Exception, UnicodeDecodeError):
                    raise
                raise InputError(
                    f"{self._file.place(number)}: the record cannot be read. "
                    "Check its POS and its calls, and that the file is whole."
                ) from None
            self.records = number
            yield site, calls

    def _genotypes(self, number: int, record: Any) -> NDArray[np.int16]:
        """Return a row for each sample: its alleles, and last whether they are phased."""
        if not self._samples:
            return _FIRST_ALT if record.ALT else _NO_ALT
        fields = record.FORMAT
        if "GT" not in fields:
            self.without_genotypes.append(number)
            return self._no_calls
        if fields[0] != "GT":  # htslib would end the process if no sample reached the field
            raise InputError("GT is not the first field of FORMAT, as VCF requires.")
        calls = record.genotype.array()
        if calls.shape[1] - 1 > MAX_PLOIDY:
            raise InputError(f"a call is over the limit of {MAX_PLOIDY} alleles.")
        return calls

    def _add(self, sites: tuple[Site, ...], calls: NDArray[np.int16]) -> None:
        # One row a haplotype, so that each one's alleles come out together.
        by_sample = np.ascontiguousarray(calls.transpose(1, 2, 0))
        self._tally(by_sample[:, :-1], by_sample[:, -1] != 0)
        ploidy = calls.shape[2] - 1
        by_haplotype = by_sample[:, :-1].reshape(-1, len(sites))
        haplotypes, rows = np.nonzero((by_haplotype > 0) | (by_haplotype < _ABSENT))
        alts = by_haplotype[haplotypes, rows].astype(np.int64) - 1
        alt_counts = np.array([len(site.alts) for site in sites])
        if (beyond := (alts < 0) | (alts >= alt_counts[rows])).any():
            at = beyond.argmax()
            raise InputError(
                f"{self._file.place(sites[rows[at]].number)}: sample "
                f"{self._samples[haplotypes[at] // ploidy]!r} is called with an allele that ALT "
                "does not list."
            )
        offered = offsets_of(alt_counts)
        choices = offered[rows] + alts
        is_carried = np.zeros(offered[-1], np.bool_)
        is_carried[choices] = True
        alleles = (np.cumsum(is_carried) - 1).astype(np.uint32)[choices]
        offsets = offsets_of(np.bincount(haplotypes, minlength=len(by_haplotype)))
        self._chunks.append(_Chunk(alleles, offsets, ploidy, len(self._table) // ALLELE.itemsize))
        self._call_bytes += alleles.nbytes + offsets.nbytes
        self._add_alleles(sites, is_carried.tolist())

    def _add_alleles(self, sites: tuple[Site, ...], is_carried: list[bool]) -> None:
        rows = []
        wanted = iter(is_carried)
        for site in sites:
            for alt in site.alts:
                if not next(wanted):
                    continue
                try:
                    kind, end, letters = describe_allele(site, alt)
                except InputError as error:
                    raise InputError(f"{self._file.place(site.number)}: {error}") from None
                at, is_lower = len(self._letters), site.ref[:1].islower()
                rows.append((site.number, site.start, end, at, len(letters), kind, is_lower))
                self._letters += letters
        self._table += np.array(rows, ALLELE).tobytes()

    def _tally(self, alleles: NDArray[np.int16], is_phased: NDArray[np.bool_]) -> None:
        """Count over calls that are indexed by sample, haplotype and record."""
        size = self.size
        widths = (alleles != _ABSENT).sum(axis=1, dtype=np.int8)
        highest = alleles.max(axis=1)
        called, written = self._called_ploidy[:size], self._written_ploidy[:size]
        np.maximum(called, (widths * (highest >= 0)).max(axis=1), out=called)
        np.maximum(written, widths.max(axis=1), out=written)
        is_mixed = ((alleles >= 0) & (alleles != highest[:, None])).any(axis=1)
        self.unphased[:size] += np.count_nonzero(is_mixed & ~is_phased, axis=1)
        self.missing[:size] += np.count_nonzero((alleles == _MISSING).any(axis=1), axis=1)

    def _is_over(self, memory: int) -> bool:
        # Fewer samples do not shrink the alleles already kept, so calls always get a share.
        shared = len(self._table) + len(self._letters)
        return self._call_bytes > max(memory - shared, memory // 4)

    def _keep_samples(self, size: int) -> None:
        self.size, self._call_bytes = size, 0
        for at, chunk in enumerate(self._chunks):
            offsets = chunk.offsets[: size * chunk.ploidy + 1].copy()
            alleles = chunk.alleles[: offsets[-1]].copy()
            self._chunks[at] = chunk._replace(alleles=alleles, offsets=offsets)
            self._call_bytes += alleles.nbytes + offsets.nbytes


def _stacked(calls: tuple[NDArray[np.int16], ...]) -> NDArray[np.int16]:
    """Stack records' calls, padding those of a lower ploidy."""
    widths = np.array([each.shape[1] for each in calls])
    stack = np.full((len(calls), len(calls[0]), widths.max()), _ABSENT, np.int16)
    for width in np.unique(widths):
        rows = np.flatnonzero(widths == width)
        same = np.array([calls[row] for row in rows.tolist()])
        stack[rows, :, : width - 1], stack[rows, :, -1] = same[:, :, :-1], same[:, :, -1]
    return stack
