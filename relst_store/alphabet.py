"""The symbols of an indexed text, and their complements."""

import numpy as np
from numpy.typing import NDArray

END = 0x00
SEPARATOR = 0x01
BASES = b"ACGT"
LOWER_CASE = 0x20
"""The bit that makes an ASCII letter lower case."""
LETTERS = b"ACGTNRYSWKMBDHVX"
"""What a genome may hold: the IUPAC nucleotide codes, and X, which some tools mask with."""

_COMPLEMENTS = b"TGCANYRSWMKVHDBX"
COMPLEMENT = bytes.maketrans(LETTERS + LETTERS.lower(), _COMPLEMENTS + _COMPLEMENTS.lower())
"""A table for `bytes.translate`. It keeps case, and is its own inverse."""


def reverse_complement(letters: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return the other strand of ASCII `letters`, in their case. Other bytes only change place."""
    return _translate(letters, COMPLEMENT, reverse=True)


# Kernels work on symbols: the small numbers below, commonest first. Rows still sort by byte value.
SYMBOLS = b"ACGTN" + bytes([SEPARATOR, END]) + LETTERS[5:]
"""The byte of each symbol. A symbol below FIRST_OTHER is a base, whose complement is 3 - symbol."""
FIRST_OTHER = len(BASES)
END_SYMBOL = SYMBOLS.index(END)
NO_SYMBOL = len(SYMBOLS)
"""What any other byte becomes. It is safe to search for, and occurs nowhere."""

TO_SYMBOL = bytes(SYMBOLS.index(byte) if byte in SYMBOLS else NO_SYMBOL for byte in range(256))
SYMBOL_OF_BYTE = bytes(range(256)).upper().translate(TO_SYMBOL)
"""Like `TO_SYMBOL`, in either case."""
TO_BYTE = SYMBOLS.ljust(256, b"?")


def chance_length(length: int) -> int:
    """Return how long a match to a text of this length tends to be by chance."""
    return length.bit_length() // 2


def encode(letters: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Turn upper-case ASCII into symbols."""
    return _translate(letters, TO_SYMBOL)


def _translate(values: NDArray[np.uint8], table: bytes, reverse: bool = False) -> NDArray[np.uint8]:
    translated = bytearray(values.data).translate(table)
    if reverse:
        translated.reverse()
    return np.frombuffer(translated, np.uint8)
