"""Patterns as the inexact searches read them, and what each of their letters matches.

With IUPAC codes, a letter of the genome matches if the pattern's letter covers all that it stands
for, so the codes only ever add hits. An N or X in the genome is never an error: a hit includes one
only where the pattern has the same letter.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import NO_SYMBOL, SYMBOLS
from relst_store.native import Bytes, Struct, Words, inline
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.strands import Strand

FAR = 1 << 20
"""More errors than any search allows."""

_MEANINGS = {
    "A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT",
    "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG",
}  # fmt: skip


def _covered(letter: str) -> int:
    """Return the symbols that a pattern's IUPAC code matches, as bits."""
    bases = set(_MEANINGS.get(letter, "ACGT" if letter in "NX" else ""))
    return sum(
        1 << SYMBOLS.index(ord(code)) for code, own in _MEANINGS.items() if set(own) <= bases
    )


_LITERAL = 1 << np.arange(NO_SYMBOL + 1)
_IUPAC = _LITERAL | [*(_covered(chr(byte)) for byte in SYMBOLS), 0]
MAY_DIFFER = _covered("N")
"""The symbols of the text that an error may involve, as bits."""


def matched_symbols(iupac: bool) -> Words:
    """Return, for each symbol of a pattern, the symbols that match it, as bits."""
    return _IUPAC if iupac else _LITERAL


class Patterns(Struct):
    symbols: Bytes
    """The patterns as a `Strand`, and then turned as another."""
    backwards: Bytes
    """`symbols` from last to first."""
    breaks: Words
    matched: Words
    errors: int
    drift: int
    """How many of the errors may be insertions or deletions."""

    @classmethod
    def of(cls, letters: Bytes, offsets: Words, tolerance: Tolerance) -> Self:
        given, turned = (Strand.of(letters, offsets, way, False) for way in (False, True))
        symbols = np.concatenate([given.symbols, turned.symbols])
        matched = matched_symbols(tolerance.iupac)
        errors, drift = tolerance.errors, tolerance.errors * tolerance.gaps
        return cls(symbols, symbols[::-1].copy(), given.breaks, matched, errors, drift)

    @property
    def lengths(self) -> Words:
        return np.diff(self.breaks) - 1


@inline
def _span(patterns: Patterns, query: int, turned: int) -> tuple[int, int]:
    origin = turned * (len(patterns.symbols) >> 1)
    return origin + patterns.breaks[query] + 1, origin + patterns.breaks[query + 1]


@inline
def forwards(patterns: Patterns, query: int, turned: int) -> Bytes:
    start, end = _span(patterns, query, turned)
    return patterns.symbols[start:end]


@inline
def backwards(patterns: Patterns, query: int, turned: int) -> Bytes:
    start, end = _span(patterns, query, turned)
    return patterns.backwards[len(patterns.symbols) - end : len(patterns.symbols) - start]


@inline
def is_literal(patterns: Patterns, symbol: int) -> bool:
    """Say whether a pattern's symbol matches only itself."""
    return patterns.matched[symbol] == 1 << symbol


@inline
def error_of(symbol: int) -> int:
    """Return what it costs to replace a symbol of the text, or to pass over it."""
    return 1 if MAY_DIFFER >> symbol & 1 else FAR
