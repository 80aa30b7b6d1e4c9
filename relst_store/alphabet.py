"""The symbols of an indexed text, and their complements."""

import numpy as np
from numpy.typing import NDArray

END = 0x00
SEPARATOR = 0x01
BASES = b"ACGT"
LETTERS = b"ACGTNRYSWKMBDHVX"
"""What a genome may hold: the IUPAC nucleotide codes, and X, which some tools mask with."""

_COMPLEMENTS = b"TGCANYRSWMKVHDBX"
COMPLEMENT = bytes.maketrans(LETTERS + LETTERS.lower(), _COMPLEMENTS + _COMPLEMENTS.lower())
"""A table for `bytes.translate`. It keeps case, and is its own inverse."""


def reverse_complement(letters: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return the other strand of ASCII `letters`, in their case. Other bytes only change place."""
    other = bytearray(letters.data).translate(COMPLEMENT)
    other.reverse()
    return np.frombuffer(other, np.uint8)
