"""Lets kernels read a contig as the user gave it, and on round its origin as in a circle."""

import numpy as np

from relst_store.alphabet import COMPLEMENT, FIRST_OTHER, SYMBOLS, TO_SYMBOL
from relst_store.native import Bytes, helper, inline
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import read_symbols

_COMPLEMENTS = np.array(list(SYMBOLS.translate(COMPLEMENT).translate(TO_SYMBOL)), np.int64)


@helper
def read_contig(genome: GenomeText, contig: int, start: int, symbols: Bytes) -> None:
    """Fill `symbols` with those of a contig from `start` on. It is empty only if they are."""
    origin, limit = genome.contigs.starts[contig], genome.contigs.starts[contig + 1] - 1
    while len(symbols):
        start %= limit - origin
        part = symbols[: min(len(symbols), limit - origin - start)]
        is_flipped = genome.contigs.flipped[contig]
        read_symbols(genome.text, limit - start - len(part) if is_flipped else origin + start, part)
        for i in range((len(part) + 1 >> 1) * is_flipped):
            j = len(part) - 1 - i
            part[i], part[j] = _COMPLEMENTS[part[j]], _COMPLEMENTS[part[i]]
        symbols, start = symbols[len(part) :], 0


@inline
def has_unknown(symbols: Bytes) -> bool:
    """Say if any is not a base."""
    highest = 0
    for i in range(len(symbols)):
        highest = max(highest, symbols[i])
    return highest >= FIRST_OTHER
