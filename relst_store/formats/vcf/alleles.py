"""What each kind of ALT allele does to the reference."""

from enum import IntEnum
from typing import Any, NamedTuple

from relst_store.errors import InputError
from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.text import excerpt
from relst_store.formats.letters import GENOME, REFUSED

EMPTY = "\t"
"""Stands for an ALT with no letters. No file can hold it, since it parts the columns."""
_UNSPECIFIED = ("<*>", "<NON_REF>", "<X>")


class Kind(IntEnum):
    """What an allele does. Those from `BLOCK` on change nothing, and are reasons for that."""

    PLAIN = 0
    ANCHORED = 1  # an insertion or deletion whose first letter only says where it is
    BLOCK = 2  # of a gVCF: the reference's letters, which no later record may change
    OVERLAP = 3
    STAR = 4
    BREAKEND = 5
    SYMBOLIC = 6
    NO_GENOTYPE = 7
    OFF_SLICE = 8
    MISSING = 9


class Site(NamedTuple):
    """A record on one contig. Positions are half-open, and count through all contigs."""

    number: int
    start: int
    ref: bytes
    """The part of REF that is on the contig, as the reference has it, in its case."""
    alts: list[str]
    ends: list[int] | None
    """Where each symbolic allele ends, if there is one."""
    before: int
    """How many places before the contig the record starts."""
    is_cut: bool
    """Whether REF runs on past the contig."""
    end: int
    """Where REF ends, or else the gVCF block or the longest symbolic allele."""


def describe_allele(site: Site, index: int) -> tuple[Kind, int, bytes]:
    """Return what an ALT does, the end of what it replaces, and its upper-case letters."""
    ref, alt = site.ref.upper(), site.alts[index].upper()
    end = site.start + len(ref)
    letters = alt.encode().translate(GENOME.table)
    if letters and REFUSED not in letters:
        # At the edge of a slice the alleles are paired from the left, as bcftools pairs them.
        letters = letters[site.before :][: len(ref) if site.is_cut else None]
        if not ref:
            return Kind.OFF_SLICE, end, b""
        is_anchored = not site.before and _is_anchored(ref, letters)
        return Kind.ANCHORED if is_anchored else Kind.PLAIN, end, letters
    if alt == EMPTY:
        return Kind.PLAIN, end, b""
    if alt == "*":
        return Kind.STAR, end, b""
    if is_breakend(alt):
        return Kind.BREAKEND, end, b""
    if site.ends is None or "<" not in alt:
        raise InputError(
            f"ALT {excerpt(alt)} is not DNA. Write an indel with the letter before it in REF and "
            "ALT."
        )
    end = site.ends[index]
    if alt in _UNSPECIFIED:
        return Kind.BLOCK, end, b""
    anchor = b"" if site.before else ref[:1]
    if is_deletion(alt) and end > site.start + len(anchor):
        return Kind.ANCHORED if anchor else Kind.PLAIN, end, anchor
    return Kind.SYMBOLIC, end, b""


def allele_ends(record: Any, alts: list[str], prefers_svlen: bool) -> list[int]:
    """Return where on its chromosome each ALT ends, by REF, END and SVLEN.

    END is that of the record's longest allele, so it serves only a lone allele, or one that has no
    SVLEN. From VCF 4.4 on SVLEN decides even for a lone allele, as `prefers_svlen` says.
    """
    after_pos, ref_end = record.start + 1, record.start + len(record.REF)
    structural = [alt.startswith("<") and alt.upper() not in _UNSPECIFIED for alt in alts]
    is_needed = any(map(is_deletion, alts))
    end = max([ref_end, *filter(None, _numbers(record, "END", is_needed))])
    lengths = _numbers(record, "SVLEN", is_needed)
    if len(lengths) == sum(structural):  # before VCF 4.4, other alleles might have no value
        values = iter(lengths)
        lengths = [next(values) if each else None for each in structural]
    if len(lengths) != len(alts):
        if is_needed and any(lengths) and sum(structural) > 1:
            raise InputError(f"SVLEN must have a value for each of the {len(alts)} ALT alleles.")
        lengths = [None] * len(alts)
    uses_svlen = prefers_svlen or len(alts) > 1 or end == ref_end
    return [
        after_pos + length if is_structural and length and uses_svlen else end
        for is_structural, length in zip(structural, lengths, strict=True)
    ]


def block_end(record: Any) -> int:
    """Return where on its chromosome a record with no ALT ends, if it is a gVCF block, or 0."""
    return _numbers(record, "END", False)[0] or 0


def without_placeholders(record: Any, ref: str, alts: list[str]) -> tuple[str | None, list[str]]:
    """Read the `N` that callers of structural variants write for an allele that they leave out.

    SVTYPE and SVLEN must say that it is one. A REF of None is the reference's letter at POS, which
    is then to go before the ALT.
    """
    if len(alts) != 1 or "N" not in (ref, alts[0]) or not alts[0].isalpha():
        return ref, alts
    [alt], kind, length = alts, record.INFO.get("SVTYPE"), _numbers(record, "SVLEN", False)[0]
    if kind == "DEL" and alt == "N" and length in (len(ref), len(ref) - 1):
        return ref, [EMPTY if length == len(ref) else ref[0]]
    if kind == "INS" and ref == "N" and length and length in (len(alt), len(alt) - 1):
        return None, [alt[-length:]]
    return ref, alts


def is_deletion(alt: str) -> bool:
    """Tell whether an ALT is a symbolic deletion."""
    return alt.upper().startswith(("<DEL>", "<DEL:"))


def is_breakend(alt: str) -> bool:
    """Tell whether an ALT joins the record's place to another."""
    return "[" in alt or "]" in alt or alt.startswith(".") or alt.endswith(".")


def _numbers(record: Any, key: str, is_needed: bool) -> list[int | None]:
    """Return the absolute values of an INFO field, which is text in a VCF and numbers in a BCF."""
    value = record.INFO.get(key)
    numbers = []
    for each in value if isinstance(value, tuple) else str(value).split(","):
        number = whole_number(str(each).lstrip("+-"))
        if number is None and is_needed and str(each) not in (".", "None"):
            raise InputError(f"{key} is {excerpt(str(each))}, which is not a whole number.")
        numbers.append(number)
    return numbers


def _is_anchored(ref: bytes, alt: bytes) -> bool:
    """Tell whether the alleles differ by one run of letters, which comes after their first."""
    if len(ref) == len(alt) or ref[0] != alt[0]:
        return False
    short, long = sorted((ref, alt), key=len)
    shared = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    return long.endswith(short[shared:])
