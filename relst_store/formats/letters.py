"""Which letters a sequence may hold, and what to tell someone whose sequence holds others."""

import re
from typing import NamedTuple

from relst_store.alphabet import BASES, LETTERS
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import decode

BLANKS = b" \t\n\v\f"
GAPS = b"-."
REFUSED = b"\0"
"""What the tables below turn every other byte into."""


def _keeping(letters: bytes) -> bytes:
    return bytes(byte if bytes([byte]).upper() in letters else 0 for byte in range(256))


class Spelling(NamedTuple):
    """How one kind of file writes its sequences."""

    table: bytes
    """For `bytes.translate`: keeps each letter in its case."""
    dropped: bytes
    """The bytes that stand for nothing."""


GENOME = Spelling(_keeping(LETTERS), BLANKS)
ALIGNED = Spelling(GENOME.table, BLANKS + GAPS)
QUERY = Spelling(_keeping(LETTERS + b"U"), BLANKS)
WITH_INOSINE = Spelling(bytes.maketrans(b"Ii", b"Nn").translate(QUERY.table), BLANKS)
AS_SEARCHED = QUERY.table.upper().replace(b"U", b"T")
"""Turns a query's letters into those that an index holds."""

# A position stands apart or opens a full group: "chr1" and "16S" are headers that lost their ">".
_POSITION = re.compile(rb"(?<!\S)\d+(?!\S)|(?<!\S)\d+(?=[A-Za-z]{10})")
WIDE_SPACE = re.compile("[\u00a0\u2002-\u200b\u202f]")
"""Text pasted from a paper or a web page has no-break, thin and zero-width spaces."""


def why_refused(text: bytes, spelling: Spelling = GENOME) -> str:
    """Name the first byte of `text` that is not a letter, and the mend."""
    at = text.translate(spelling.table).index(REFUSED)
    symbol = decode(re.findall(rb"(?s).[\x80-\xbf]*", text[at : at + 4])[0])[0]
    if symbol in "Uu":
        mend = "If this is RNA, write T for U (`seqkit seq --rna2dna`)."
    elif symbol in "-.":
        how = "`seqkit seq -g`" if spelling is not GENOME else "`add --ungap`"
        mend = f"Remove alignment gaps ({how}), or write N for an unknown base."
    elif symbol in "Ii" and not text.upper().translate(None, BASES + b"I"):
        mend = "If this is inosine, search with --iupac, which reads it as N."
    elif symbol in "'\u2019\u2032":
        mend = "Give the letters alone, without 5' and 3'."
    elif symbol == "\0":
        mend = "Zero bytes mean that the file is damaged. Download or copy it again."
    elif symbol == "?":
        mend = "Some aligners write it for an unknown base. Write N: sed '/^>/!s/?/N/g'"
    elif symbol == "*" and not text.upper().translate(None, b"ACGTN*-"):
        mend = "Some callers write it for a deleted base. Remove it: sed '/^>/!s/*//g'"
    elif symbol in "EFIJLOPQZefijlopqz*":
        mend = "Is this protein, or other text? Only DNA can be used."
    elif symbol == ">":
        mend = "A header must start a line: were files joined without a final newline?"
    else:
        mend = f"The letters are {LETTERS.decode()}, in either case."
    return f"{symbol!r} is not a DNA letter. {mend}"


def line_letters(path: FilePath, number: int, line: bytes, spelling: Spelling) -> bytes:
    """Return the letters of a sequence line in their case, less spaces and position numbers."""
    letters = line.translate(*spelling)
    if REFUSED in letters:
        if not line.isascii():
            line = WIDE_SPACE.sub(" ", decode(line)).encode()
        letters = _POSITION.sub(b"", line).translate(None, spelling.dropped)
        if REFUSED in letters.translate(spelling.table):
            raise refusal(path, number, why_refused(letters, spelling))
    return letters.translate(spelling.table)


def as_bytes(sequence: object) -> bytes | None:
    """Return text or bytes from a caller as bytes, or None if it is neither."""
    if isinstance(sequence, str):
        return sequence.encode(errors="replace")
    return bytes(sequence) if isinstance(sequence, bytes | bytearray | memoryview) else None
