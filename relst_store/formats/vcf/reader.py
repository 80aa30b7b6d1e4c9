"""The haplotypes of a cohort in VCF or BCF files, as edits to a reference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from relst_store.errors import InputError, NotFoundError, suggestion
from relst_store.formats.io.streams import FilePath
from relst_store.formats.vcf.calls import Calls, Reading
from relst_store.formats.vcf.consensus import edits_by_contig, settle_overlaps, settle_stars
from relst_store.formats.vcf.edits import Edits, Haplotype
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.reference import Fetch, Reference
from relst_store.formats.vcf.report import Report


class Variants:
    """Open VCF files. `samples` lists their samples, and `report` grows as it is read."""

    def __init__(self, files: Sequence[VariantFile]) -> None:
        self.samples = list(dict.fromkeys(name for file in files for name in file.samples))
        self.report = Report()
        self._files = files

    def haplotypes(
        self,
        lengths: Mapping[str, int],
        fetch: Fetch,
        *,
        name: str = "consensus",
        samples: Iterable[str] | None = None,
        contig_map: Mapping[str, str] | None = None,
        memory: int = 1 << 30,
        masks: bool = False,
        is_haploid: bool = False,
    ) -> Iterator[Haplotype]:
        """Yield the haplotypes of `samples` (default: all), or, in a file with none, one `name`.

        `lengths` and `fetch` give the reference, and `contig_map` its name for a contig of the VCF.
        A cohort's files are read once for each batch of samples whose calls fit in `memory` bytes,
        and all their records are checked before its first haplotype is yielded.
        """
        reference = Reference(lengths, fetch, contig_map or {})
        reading, self.report.masks = Reading(masks, is_haploid), masks
        for files, waiting in self._cohorts(samples):
            self.report.start_cohort()
            source = files[0].source + f" and {len(files) - 1} more" * (len(files) > 1)
            batch = len(waiting)
            while True:
                calls = _read(files, reference, waiting[:batch], memory, reading)
                self.report.add_pass(calls)
                batch = calls.size
                for index, sample in enumerate(waiting[:batch] or [name]):
                    names = _names(sample, calls.ploidy(index))
                    copies = self._edits(calls, index, reference)
                    for genome, edits in zip(names, copies, strict=True):
                        yield Haplotype(genome, edits, source)
                del waiting[:batch], calls
                if not waiting:
                    break

    def _edits(self, calls: Calls, sample: int, reference: Reference) -> Iterator[dict[str, Edits]]:
        """Yield the edits of each of a sample's haplotypes."""
        table, letters = calls.alleles
        counted: set[int] = set()
        for copy in range(calls.ploidy(sample)):
            rows = calls.carried(sample, copy)
            # The file's contigs may come in another order than the reference's.
            carried = table.take(rows[np.argsort(table["start"][rows], kind="stable")])
            settle_overlaps(carried)
            stars = set(settle_stars(carried).tolist())
            self.report.missing += len(stars - counted)
            counted |= stars
            self.report.add_haplotype(carried)
            yield edits_by_contig(carried, letters, reference, self.report.masks)

    def _cohorts(self, samples: Iterable[str] | None) -> list[tuple[list[VariantFile], list[str]]]:
        """Return the files and the chosen samples of each cohort, which shares none with others."""
        chosen = list(dict.fromkeys(self.samples if samples is None else samples))
        files_of: dict[str, list[int]] = {}
        for number, file in enumerate(self._files):
            for sample in file.samples:
                files_of.setdefault(sample, []).append(number)
        if unknown := [sample for sample in chosen if sample not in files_of]:
            hint = suggestion(unknown[0], files_of) if files_of else " The file has no samples."
            raise NotFoundError(f"{self._files[0].label}: there is no sample {unknown[0]!r}.{hint}")
        if not files_of:
            return [(list(self._files), [])]
        cohorts: dict[tuple[int, ...], list[str]] = {}
        for sample in chosen:
            cohorts.setdefault(tuple(files_of[sample]), []).append(sample)
        bare = {number for number, file in enumerate(self._files) if not file.samples}
        for numbers, (sample, *_) in cohorts.items():
            others = {each for number in numbers for each in self._files[number].samples}
            if lacking := bare.union(*map(files_of.__getitem__, others)).difference(numbers):
                raise NotFoundError(
                    f"{self._files[min(lacking)].label}: there is no sample {sample!r}, which "
                    "another of the files has. Use --samples to add those that are in every file, "
                    "and add the others from their own files."
                )
        return [([self._files[at] for at in numbers], own) for numbers, own in cohorts.items()]


def _read(
    files: list[VariantFile], reference: Reference, samples: list[str], memory: int, how: Reading
) -> Calls:
    """Read the calls, taking each slice of the reference as the records' REF agrees with it."""
    first_errors: dict[str, InputError] = {}
    while True:
        reference.doubted = None
        try:
            return Calls(files, reference, samples, memory, how)
        except InputError as error:
            if (stretch := reference.doubted) is None:
                raise
            first_error = first_errors.setdefault(stretch.contig, error)
            if not reference.read_otherwise(stretch):
                raise first_error from None


@contextmanager
def open_vcf(paths: Sequence[FilePath], scratch: FilePath | None = None) -> Iterator[Variants]:
    """Open the VCF or BCF files ("-" is stdin), refusing one that is cut short.

    A pipe, or a file that htslib cannot read as it is, is copied compressed into a temporary
    folder inside `scratch` (default: the system's) until the context ends.
    """
    with TemporaryDirectory(prefix="relst-vcf-", dir=scratch) as folder:
        yield Variants(
            [VariantFile(path, Path(folder, f"{at}.gz")) for at, path in enumerate(paths)]
        )


def _names(sample: str, ploidy: int) -> list[str]:
    return [sample] if ploidy == 1 else [f"{sample}#{copy + 1}" for copy in range(ploidy)]
