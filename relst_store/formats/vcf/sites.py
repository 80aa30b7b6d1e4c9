"""VCF records, checked against the reference and placed on its contigs."""

from typing import Any

from relst_store.alphabet import BASES
from relst_store.errors import InputError
from relst_store.formats.io.text import excerpt
from relst_store.formats.vcf.alleles import (
    Site,
    allele_ends,
    block_end,
    is_breakend,
    is_deletion,
    without_placeholders,
)
from relst_store.formats.vcf.file import VariantFile
from relst_store.formats.vcf.reference import Reference, Stretch

_WINDOW = 1 << 18
_WHICH_REFERENCE = "Was the VCF made against this reference?"


class SiteChecker:
    """Turns one pass over a cohort's records into sites. Callers name the line of an error."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._runs: dict[str, list[tuple[int, int, VariantFile]]] = {}
        """For each chromosome, the first and last position in each file that has been read."""
        self._file: VariantFile | None = None
        self._chrom = ""
        self._first = self._previous = 0
        self._ahead: list[Stretch] = []
        """The chromosome's contigs that no record has reached yet, the nearest last."""
        self._reached: list[Stretch] = []
        self._windows: dict[str, tuple[int, bytes]] = {}
        self._earlier: list[tuple[int, int, VariantFile]] = []
        self._has_met_reference = False

    def sites(self, file: VariantFile, number: int, record: Any) -> list[Site]:
        """Check the record that comes next. It has one site, unless the reference is of slices."""
        start, (ref, alts) = record.start, without_placeholders(record, record.REF, record.ALT)
        if self._chrom != record.CHROM or self._file is not file:
            self._enter(file, record.CHROM, start)
        if start < self._previous:
            cause = f"comes after position {self._previous + 1}. Sort with `bcftools sort`."
            raise self._fault(start, cause)
        self._previous = start
        for first, last, other in self._earlier:
            if self._first <= last and start >= first:
                cause = f"is in a stretch that {other.label} also covers."
                raise self._fault(
                    start,
                    f"{cause} Join such files with `bcftools concat -a` or, if they are of "
                    "different samples, name those apart with `bcftools reheader -s`.",
                )
        ends = allele_ends(record, alts, file.prefers_svlen) if "<" in "".join(alts) else None
        end = max(start + len(ref or "N"), *ends or [0 if alts else block_end(record)])
        while self._ahead and self._ahead[-1].start < end:
            self._reached.append(self._ahead.pop())
        return [
            self._site(number, stretch, start, end, ref, alts, ends)
            for stretch in self._reached
            if not stretch.is_slice or (start < stretch.end and end > stretch.start)
        ]

    def finish(self) -> None:
        """Refuse a cohort that names none of the chromosomes that a reference has slices of."""
        if self._file and not self._has_met_reference:
            raise InputError(f"{self._file.label}: {self._reference.why_unknown(self._chrom)}")

    def _enter(self, file: VariantFile, chrom: str, start: int) -> None:
        if self._file:
            self._earlier.append((self._first, self._previous, self._file))
        stretches = self._reference.stretches(chrom)
        name = self._reference.chromosome(chrom)
        self._earlier = self._runs.setdefault(name, [])
        if any(other is file for _, _, other in self._earlier):
            raise InputError(f"the records of {name!r} are apart. Sort with `bcftools sort`.")
        self._file, self._chrom, self._first, self._previous = file, chrom, start, start
        self._ahead = sorted((each for each in stretches if each.is_slice), key=lambda s: -s.start)
        self._reached = [each for each in stretches if not each.is_slice]
        self._windows = {}
        self._has_met_reference |= bool(stretches)

    def _site(
        self,
        number: int,
        stretch: Stretch,
        start: int,
        record_end: int,
        ref: str | None,
        alts: list[str],
        ends: list[int] | None,
    ) -> Site:
        """Return the part of a record that lies on one contig."""
        ref_end = start + len(ref or "N")
        first, last = max(start, stretch.start), min(ref_end, stretch.end)
        if not stretch.is_slice and (ends or first != start or last != ref_end):
            self._check_ends(stretch, start, ref_end, alts, ends)
        first = min(first, stretch.end)
        found = self._letters(stretch, first, last) if first < last else b""
        if ref is None:
            ref, alts = found.decode(), [found.decode() + alts[0]]
        written = ref[first - start :][: len(found)].encode().upper()
        if found.upper() != written and not _agrees(written, found.upper(), alts):
            self._reference.doubted = stretch
            cause = f"has REF {excerpt(ref)} but the reference has {excerpt(found.decode())}."
            raise self._fault(start, f"{cause} {_WHICH_REFERENCE}")
        shift = self._reference.offset_of[stretch.contig] - stretch.start
        ends = ends and [min(max(end, first), stretch.end) + shift for end in ends]
        end = max(min(record_end, stretch.end), first) + shift
        return Site(number, first + shift, found, alts, ends, first - start, last < ref_end, end)

    def _check_ends(
        self, whole: Stretch, start: int, ref_end: int, alts: list[str], ends: list[int] | None
    ) -> None:
        # Positions 0 and N + 1 are the telomeres, where only a structural variant may lie.
        is_outside = start < 0 or ref_end > whole.end
        is_telomeric = start in (-1, whole.end) and ref_end == start + 1 and _are_structural(alts)
        if is_outside and not is_telomeric:
            cause = f"lies outside the contig's {whole.end:,} letters."
            raise self._fault(start, f"{cause} {_WHICH_REFERENCE}")
        for alt, end in zip(alts, ends or (), strict=False):
            if is_deletion(alt) and end > whole.end:
                cause = f"deletes up to position {end}, but the contig has {whole.end:,} letters."
                raise self._fault(start, f"{cause} {_WHICH_REFERENCE}")

    def _letters(self, stretch: Stretch, start: int, end: int) -> bytes:
        origin, window = self._windows.get(stretch.contig, (0, b""))
        if end > origin + len(window):
            stop = min(end + _WINDOW, stretch.end)
            letters = self._reference.fetch(
                stretch.contig, start - stretch.start, stop - stretch.start
            )
            origin, window = self._windows[stretch.contig] = start, letters.tobytes()
        return window[start - origin : end - origin]

    def _fault(self, start: int, cause: str) -> InputError:
        return InputError(f"the record at {self._chrom}:{start + 1} {cause}")


def _are_structural(alts: list[str]) -> bool:
    return bool(alts) and all("<" in alt or is_breakend(alt) for alt in alts)


def _agrees(ref: bytes, found: bytes, alts: list[str]) -> bool:
    """Allow N before a symbolic allele, and anything for IUPAC codes, which VCF lacks."""
    if ref == b"N" and _are_structural(alts):
        return True
    return all(a == b or b not in BASES + b"N" for a, b in zip(ref, found, strict=False))
