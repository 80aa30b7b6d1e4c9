"""One pass over the files of a cohort: each record's sites, and the calls of chosen samples."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.formats.vcf.alleles import Site
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.reference import Reference
from relst_store.formats.vcf.sites import SiteChecker

MAX_PLOIDY = 32
MISSING, ABSENT = -1, -2  # cyvcf2's codes for "." and for the padding of a shorter call

_FIRST_ALT = np.array([[1, 1]], np.int16)
_NO_ALT = np.array([[0, 1]], np.int16)
_NO_SET = (".", "", np.iinfo(np.int32).min)
"""A missing value in a VCF, and in a BCF."""
_SHARES = ("AF", "VAF", "ALT_FREQ")
"""The fields of FORMAT in which callers give the share of reads that have each ALT."""
_CALL = re.compile(r"\t([^\t:]*)")


class Run(NamedTuple):
    """Consecutive sites of one file."""

    sites: tuple[Site, ...]
    calls: NDArray[np.int16]
    """By site and sample: the alleles, and last whether they are phased."""
    chromosomes: NDArray[np.int64]
    """By site: a number for its CHROM."""
    phase_sets: NDArray[np.int64]
    """By site and sample: a number for the call's phase set."""


_Row = tuple[Site, NDArray[np.int16], int, list[int] | None]
"""One site's part of each field of a `Run`. A record may name no phase sets."""


class Records:
    """Reads the files in turn, numbering their records from 1 through all of them.

    No samples stands for files that have none, which are read as one sample with every first ALT.
    """

    def __init__(
        self, files: Sequence[VariantFile], reference: Reference, samples: list[str]
    ) -> None:
        self.count = 0
        self.without_genotypes: list[int] = []
        self.off_slice: list[int] = []
        self.filtered: list[int] = []
        self.minor: list[int] = []
        """The records whose chosen ALT is that of under half of the reads."""
        self._files, self._samples = files, samples
        self._checker = SiteChecker(reference)
        self._counts_before: list[int] = []

    def where(self, record: int) -> str:
        """Name the file and line of a record that has been reached, for a message."""
        at = bisect_left(self._counts_before, record) - 1
        return self._files[at].where(record - self._counts_before[at])

    def runs(self, most_sites: int, most_calls: int) -> Iterator[Run]:
        """Yield every site, with its calls in the order of the samples."""
        for file in self._files:
            self._counts_before.append(self.count)
            with file.reader(self._samples) as reader:
                column_of = {name: column for column, name in enumerate(reader.samples)}
                columns = np.array([column_of[name] for name in self._samples] or [0])
                size = min(most_sites, most_calls // max(len(column_of), 1) + 1)
                rows = self._read(file, reader)
                while held := list(islice(rows, size)):
                    yield _run(held, columns)
        self._checker.finish()

    def _read(self, file: VariantFile, reader: Any) -> Iterator[_Row]:
        first, without_genotypes = self.count, len(self.without_genotypes)
        no_calls = np.full((len(reader.samples), 2), ABSENT, np.int16)
        is_alone = len(file.samples) <= 1
        while True:
            number = self.count + 1
            try:
                if (record := next(reader, None)) is None:
                    break
                sites = self._checker.sites(file, number, record)
                calls = self._genotypes(record) if sites else None
                sets = _phase_sets(record) if sites and self._samples else None
                if record.FILTER:
                    self.filtered.append(number)
                if is_alone and calls is not None and _is_minor(record, calls[0, :-1].tolist()):
                    self.minor.append(number)
            except InputError as error:
                raise InputError(f"{self.where(number)}: {error}") from None
            except Exception as error:
                # cyvcf2 raises the base class for a bad record; others come from `fetch`.
                if type(error) not in (Exception, UnicodeDecodeError):
                    raise
                raise InputError(
                    f"{self.where(number)}: the record cannot be read. "
                    "Check its POS and its calls, and that the file is whole."
                ) from None
            self.count = number
            if calls is None:
                (self.without_genotypes if sites else self.off_slice).append(number)
            for site in sites:
                yield site, no_calls if calls is None else calls, hash(record.CHROM), sets
        file.check_count(self.count - first)
        if 0 < self.count - first == len(self.without_genotypes) - without_genotypes:
            raise InputError(
                f"{file.label}: no record has a GT field. Call genotypes, or drop the "
                "samples with `bcftools view -G` to apply every ALT."
            )

    def _genotypes(self, record: Any) -> NDArray[np.int16] | None:
        """Return a row for each sample, as in a `Run`, or None if the record has no calls."""
        if not self._samples:
            return _FIRST_ALT if record.ALT else _NO_ALT
        fields = record.FORMAT
        if "GT" not in fields:
            return None
        if fields[0] != "GT":  # htslib would end the process if no sample reached the field
            raise InputError("GT is not the first field of FORMAT, as VCF requires.")
        calls = record.genotype.array()
        ploidy = calls.shape[1] - 1
        if ploidy > MAX_PLOIDY:
            raise InputError(f"a call is over the limit of {MAX_PLOIDY} alleles.")
        if ploidy > 2 and calls[:, -1].any():  # cyvcf2 looks at the first separator alone
            written = _CALL.findall(str(record))[-len(calls) :]
            calls[:, -1] &= ["/" not in call for call in written]
        return calls


def _is_minor(record: Any, call: list[int]) -> bool:
    """Tell whether a lone sample's call is of one ALT, which under half of its reads have."""
    if call[0] < 1 or len(set(call)) > 1:
        return False
    if field := next((each for each in _SHARES if each in record.FORMAT), None):
        shares = record.format(field)
        shares = None if shares is None else ",".join(map(str, shares.ravel().tolist()))
    else:  # beside AN, it is the frequency in a cohort that the sample was taken from
        shares = record.INFO.get("AF") if record.INFO.get("AN") is None else None
    try:
        shares = shares if isinstance(shares, tuple) else str(shares).split(",")
        return float(shares[call[0] - 1]) < 0.5
    except (IndexError, TypeError, ValueError):
        return False


def _phase_sets(record: Any) -> list[int] | None:
    """Return a number for each sample's phase set. All calls that name none are in set 0."""
    fields = record.FORMAT
    if "PS" not in fields and "PSL" not in fields:
        return None
    values = record.format("PS" if "PS" in fields else "PSL")
    names = [] if values is None else values.reshape(len(values), -1)[:, 0].tolist()
    return [0 if name in _NO_SET else hash(name) for name in names]


def _run(held: list[_Row], columns: NDArray[np.int64]) -> Run:
    """Stack the calls of `columns`, padding those of a lower ploidy."""
    sites, calls, chromosomes, named = zip(*held, strict=True)
    widths = np.array([each.shape[1] for each in calls])
    stack = np.full((len(calls), len(calls[0]), widths.max()), ABSENT, np.int16)
    for width in np.unique(widths):
        rows = np.flatnonzero(widths == width)
        same = np.array([calls[row] for row in rows.tolist()])
        stack[rows, :, : width - 1], stack[rows, :, -1] = same[:, :, :-1], same[:, :, -1]
    sets = np.zeros((len(calls), len(columns)), np.int64)
    if with_sets := [row for row, each in enumerate(named) if each]:
        sets[with_sets] = np.array([named[row] for row in with_sets])[:, columns]
    return Run(sites, stack[:, columns], np.array(chromosomes), sets)
