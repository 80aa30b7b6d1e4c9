"""The haplotypes of a cohort in VCF or BCF files, as edits to a reference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from relst_store.errors import NotFoundError, suggestion
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import read_pairs
from relst_store.formats.vcf.calls import Calls
from relst_store.formats.vcf.consensus import edits_by_contig, settle_overlaps
from relst_store.formats.vcf.edits import Haplotype
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.reference import Fetch, Reference
from relst_store.formats.vcf.report import Report


class Variants:
    """The open files of a cohort. `samples` lists its samples, and `report` grows as it is read."""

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
    ) -> Iterator[Haplotype]:
        """Yield the haplotypes of `samples` (default: all), or, in a file with none, one `name`.

        `lengths` and `fetch` give the reference, and `contig_map` its name for a contig of the VCF.
        The files are read once for each batch of samples whose calls fit in `memory` bytes, and
        every record is checked before the first haplotype is yielded.
        """
        reference = Reference(lengths, fetch, contig_map or {})
        waiting = self._chosen(samples)
        if not self.samples:
            yield self._haplotype(name, self._read(reference, [], memory), 0, 0, reference)
        batch = len(waiting)
        while waiting:
            calls = self._read(reference, waiting[:batch], memory)
            batch = calls.size
            for index, sample in enumerate(waiting[:batch]):
                for copy, genome in enumerate(_names(sample, calls.ploidy(index))):
                    yield self._haplotype(genome, calls, index, copy, reference)
            del waiting[:batch], calls

    def _read(self, reference: Reference, samples: list[str], memory: int) -> Calls:
        calls = Calls(self._files, reference, samples, memory)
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
        everyone = set(self.samples)
        for file in self._files:
            known = set(file.samples)
            sample = next((each for each in chosen if each not in known), None)
            if sample in everyone:
                raise NotFoundError(
                    f"{file.label}: there is no sample {sample!r}, which another of the files has. "
                    "Use --samples to add those that are in every file, and add the others from "
                    "their own files."
                )
            if sample is not None:
                hint = suggestion(sample, file.samples) if known else " The file has no samples."
                raise NotFoundError(f"{file.label}: there is no sample {sample!r}.{hint}")
        return chosen


@contextmanager
def open_vcf(paths: Sequence[FilePath], scratch: FilePath | None = None) -> Iterator[Variants]:
    """Open the VCF or BCF files of one cohort ("-" is stdin), refusing one that is cut short.

    A pipe, or a file that htslib cannot read as it is, is copied compressed into a temporary
    folder inside `scratch` (default: the system's) until the context ends.
    """
    with TemporaryDirectory(prefix="relst-vcf-", dir=scratch) as folder:
        yield Variants(
            [VariantFile(path, Path(folder, f"{at}.gz")) for at, path in enumerate(paths)]
        )


def read_contig_map(path: FilePath) -> dict[str, str]:
    """Read lines of a contig's name in the VCF and its name in the reference."""
    names: dict[str, str] = {}
    for number, old, new in read_pairs(path, "a name in the VCF and a name in the reference"):
        if names.setdefault(old, new) != new:
            raise refusal(path, number, f"{old!r} is already mapped to {names[old]!r}.")
    return names


def _names(sample: str, ploidy: int) -> list[str]:
    return [sample] if ploidy == 1 else [f"{sample}#{copy + 1}" for copy in range(ploidy)]
