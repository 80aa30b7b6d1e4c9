"""VCF records, checked against the reference, and the alleles that they offer."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES
from relst_store.errors import InputError
from relst_store.formats.io.text import excerpt
from relst_store.formats.letters import GENOME, REFUSED
from relst_store.formats.ragged import offsets_of
from relst_store.formats.regions import no_such_contig

Fetch = Callable[[str, int, int], NDArray[np.uint8]]
"""Gives the letters of a contig from a start to an end, half-open, in their case."""

_WINDOW = 1 << 18


class Kind(IntEnum):
    """What an allele does. Those from `OVERLAP` on are the reasons for doing nothing."""

    PLAIN = 0
    ANCHORED = 1  # an insertion or deletion whose first letter only says where it is
    BLOCK = 2  # a gVCF block: the reference's letters, which no later record may change
    OVERLAP = 3
    STAR = 4
    BREAKEND = 5
    SYMBOLIC = 6
    NO_GENOTYPE = 7


class Site(NamedTuple):
    """A record. `start` and `end` are half-open and count through all contigs."""

    number: int
    start: int
    end: int
    ref: bytes  # as the reference has it, in its case
    alts: list[str]


class Reference:
    """The reference's contigs laid end to end, one place apart so that no two edits meet."""

    def __init__(
        self, lengths: Mapping[str, int], fetch: Fetch, contig_map: Mapping[str, str]
    ) -> None:
        self.lengths, self.fetch, self.contig_map = lengths, fetch, contig_map
        self.names = list(lengths)
        self.offsets = offsets_of(np.fromiter(lengths.values(), np.int64) + 1)
        self.offset_of = dict(zip(self.names, self.offsets.tolist(), strict=False))


class SiteChecker:
    """Turns one pass of cyvcf2 records into sites. Its errors leave naming the line to callers."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self._seen: set[str] = set()
        self._chrom: str | None = None
        self._contig = ""
        self._offset = self._length = self._previous = self._window_start = 0
        self._window = b""

    def site(self, number: int, record: Any) -> Site:
        """Check the record that comes next."""
        start, ref, alts = record.start, record.REF.encode().upper(), record.ALT
        if self._chrom != record.CHROM:
            self._enter(record.CHROM)
        if start < self._previous:
            raise self._fault(
                start, f"comes after position {self._previous + 1}. Sort with `bcftools sort`."
            )
        self._previous = start
        end = start + len(ref)
        if start < 0 or end > self._length:
            if alts and all(_is_breakend(alt) for alt in alts):  # telomeres lie just outside
                return Site(number, self._offset, self._offset, b"N", alts)
            cause = f"lies outside the contig's {self._length:,} letters."
            raise self._fault(start, f"{cause} Was the VCF made against this reference?")
        found = self._letters(start, end)
        if found.upper() != ref and not _agrees(ref, found.upper(), alts):
            raise self._fault(
                start,
                f"has REF {excerpt(record.REF)} but the reference has {excerpt(found.decode())}. "
                "Was the VCF made against this reference?",
            )
        if "<" in "".join(alts):
            end = min(self._symbolic_end(record, end), self._length)
        return Site(number, self._offset + start, self._offset + end, found, alts)

    def _enter(self, chrom: str) -> None:
        lengths = self._reference.lengths
        contig = self._reference.contig_map.get(chrom, chrom)
        if contig not in lengths:
            raise InputError(
                f"in the reference, {no_such_contig(contig, lengths)} "
                "To rename the VCF's contigs, give a two-column file with --contig-map."
            )
        if contig in self._seen:
            raise InputError(f"the records of {contig!r} are apart. Sort with `bcftools sort`.")
        self._seen.add(contig)
        self._chrom, self._contig = chrom, contig
        self._offset, self._length = self._reference.offset_of[contig], lengths[contig]
        self._previous, self._window_start, self._window = -1, 0, b""

    def _letters(self, start: int, end: int) -> bytes:
        if end > self._window_start + len(self._window):
            stop = min(end + _WINDOW, self._length)
            self._window = self._reference.fetch(self._contig, start, stop).tobytes()
            self._window_start = start
        return self._window[start - self._window_start : end - self._window_start]

    def _symbolic_end(self, record: Any, ref_end: int) -> int:
        if record.end > ref_end:
            return record.end
        # htslib heeds these tags only where the header declares them.
        end, length = record.INFO.get("END"), record.INFO.get("SVLEN")
        if str(end).isdecimal():
            return max(ref_end, int(end))
        if str(length).removeprefix("-").isdecimal():
            return max(ref_end, record.start + 1 + abs(int(length)))
        return ref_end

    def _fault(self, start: int, cause: str) -> InputError:
        return InputError(f"the record at {self._chrom}:{start + 1} {cause}")


def describe_allele(site: Site, alt: str) -> tuple[Kind, int, bytes]:
    """Return what `alt` does, the end of what it replaces, and its upper-case letters."""
    ref, letters = site.ref.upper(), alt.encode().translate(GENOME.table).upper()
    if letters and REFUSED not in letters:
        kind = Kind.ANCHORED if _is_anchored(ref, letters) else Kind.PLAIN
        return kind, site.start + len(ref), letters
    alt = alt.upper()
    if alt in ("<*>", "<NON_REF>", "<X>"):
        return Kind.BLOCK, site.end, b""
    if alt.startswith(("<DEL>", "<DEL:")) and site.end > site.start + 1:
        return Kind.ANCHORED, site.end, ref[:1]
    if alt == "*":
        return Kind.STAR, site.end, b""
    if _is_breakend(alt):
        return Kind.BREAKEND, site.end, b""
    if "<" in alt:
        return Kind.SYMBOLIC, site.end, b""
    raise InputError(
        f"ALT {excerpt(alt)} is not DNA. Write an indel with the letter before it in REF and ALT."
    )


def _is_breakend(alt: str) -> bool:
    return "[" in alt or "]" in alt or alt.startswith(".") or alt.endswith(".")


def _is_anchored(ref: bytes, alt: bytes) -> bool:
    """Tell whether the alleles differ by one run of letters, which comes after their first."""
    if len(ref) == len(alt) or ref[0] != alt[0]:
        return False
    short, long = sorted((ref, alt), key=len)
    shared = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    return long.endswith(short[shared:])


def _agrees(ref: bytes, found: bytes, alts: list[str]) -> bool:
    """Allow N before a symbolic allele, and anything for IUPAC codes, which VCF lacks."""
    if ref == b"N" and alts and all("<" in alt or _is_breakend(alt) for alt in alts):
        return True
    return all(a == b or b not in BASES + b"N" for a, b in zip(ref, found, strict=True))
