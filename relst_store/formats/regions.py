"""Regions as they are typed for `samtools faidx`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from relst_store.errors import InputError, NotFoundError, OutOfRangeError, suggestion

_NUMBER = r"([0-9][0-9,]{0,29}|[0-9]{1,9}(?:\.[0-9]{1,9})?(?:[kKmMgG]|[eE]\+?[0-9]{1,2}))"
_EXPONENTS = str.maketrans({",": "", "K": "E3", "M": "E6", "G": "E9"})
_SPAN = re.compile(rf"{_NUMBER}?(?:-{_NUMBER}?)?")
_BRACED = re.compile(r"\{(.*)\}(?::(.*))?")


class Region(NamedTuple):
    """A stretch of a contig, 0-based and half-open."""

    contig: str
    start: int
    end: int


def parse_region(text: str, lengths: Mapping[str, int]) -> Region:
    """Read `name`, `name:from`, `name:from-`, `name:-to` or `name:from-to`, 1-based and inclusive.

    `lengths` gives each contig's length. A name that has a colon may be put in braces, and must be
    where the text could be read in two ways.
    """
    contig, span = _split(text.strip(), lengths)
    if contig not in lengths:
        raise NotFoundError(no_such_contig(contig, lengths))
    length = lengths[contig]
    if not span:
        return Region(contig, 0, length)
    match = _SPAN.fullmatch(span)
    if not match:
        raise InputError(f"region {text!r}: expected a form such as '{contig}:1,001-2,000'.")
    first = _position(match[1]) if match[1] else 1
    last = _position(match[2]) if match[2] else length
    if first == 0:
        raise OutOfRangeError(f"region {text!r}: positions in a region start at 1.")
    if max(first, last) > length:
        raise OutOfRangeError(f"region {text!r}: {contig!r} has only {length:,} letters.")
    if first > last:
        raise OutOfRangeError(f"region {text!r}: it ends before it starts. Give the lower first.")
    return Region(contig, first - 1, last)


def no_such_contig(name: str, lengths: Mapping[str, int]) -> str:
    """Say that there is no such contig, and which may be meant."""
    bare = name.removeprefix("chr")
    aliases = ["chrM", "MT", "M"] if bare in ("M", "MT") else [bare, f"chr{bare}"]
    known = [alias for alias in aliases if alias in lengths]
    hint = f" Did you mean {known[0]!r}?" if known else suggestion(name, lengths)
    return f"there is no contig named {name!r}.{hint}"


def _position(text: str) -> int:
    """Read 1,500, 1.5k or 1.5e3. Like samtools, drop any fraction that is left."""
    digits, _, exponent = text.upper().translate(_EXPONENTS).partition("E")
    whole, _, fraction = digits.partition(".")
    return int(whole + fraction + "0" * int(exponent or 0)) // int("1" + "0" * len(fraction))


def _split(text: str, lengths: Mapping[str, int]) -> tuple[str, str]:
    name, colon, span = text.rpartition(":")
    has_span = bool(colon and _SPAN.fullmatch(span))
    if text in lengths:
        if has_span and name in lengths:
            raise InputError(
                f"region {text!r} is both a contig and a part of {name!r}. "
                f"Write '{{{text}}}' or '{{{name}}}:{span}'."
            )
        return text, ""
    if colon and name in lengths:
        return name, span
    if braced := _BRACED.fullmatch(text):
        return braced[1], braced[2] or ""
    return (name, span) if has_span else (text, "")
