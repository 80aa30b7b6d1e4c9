"""Which letters a sequence may hold, and what to tell someone whose sequence holds others."""

import re

from relst_store.alphabet import BASES, LETTERS
from relst_store.formats.io.streams import FilePath, refusal
from relst_store.formats.io.text import decode

BLANKS = b" \t\n\v\f"
REFUSED = b"\0"
"""What the tables below turn every other byte into."""

KEEP_CASE = bytes(byte if bytes([byte]).upper() in LETTERS else 0 for byte in range(256))
UPPER_CASE = KEEP_CASE.upper()

# A number that ends a word is not a position: "chr1" is a header that has lost its ">".
_POSITION = re.compile(rb"(?<!\S)\d+")
# Text pasted from a paper or a web page has no-break, thin and zero-width spaces.
_WIDE_SPACE = re.compile("[\u00a0\u2002-\u200b\u202f]")


def why_refused(text: bytes) -> str:
    """Name the first byte of `text` that is not a letter, and the mend."""
    at = text.translate(KEEP_CASE).index(REFUSED)
    symbol = decode(re.findall(rb"(?s).[\x80-\xbf]*", text[at : at + 4])[0])[0]
    if symbol in "Uu":
        mend = "If this is RNA, write T for U (`seqkit seq --rna2dna`)."
    elif symbol in "-.":
        mend = "Remove alignment gaps (`seqkit seq -g`), or write N for an unknown base."
    elif symbol in "Ii" and not text.upper().translate(None, BASES + b"I"):
        mend = "If this is inosine, write N and search with `locate --iupac`."
    elif symbol in "'\u2019\u2032":
        mend = "Give the letters alone, without 5' and 3'."
    elif symbol == "\0":
        mend = "Zero bytes mean that the file is damaged. Download or copy it again."
    elif symbol in "EFIJLOPQZefijlopqz*":
        mend = "Is this protein, or other text? Only DNA can be used."
    elif symbol == ">":
        mend = "A header must start a line: were files joined without a final newline?"
    else:
        mend = f"The letters are {LETTERS.decode()}, in either case."
    return f"{symbol!r} is not a DNA letter. {mend}"


def line_letters(path: FilePath, number: int, line: bytes) -> bytes:
    """Return the letters of a sequence line in their case, less spaces and position numbers."""
    letters = line.translate(KEEP_CASE, BLANKS)
    if REFUSED in letters:
        if not line.isascii():
            line = _WIDE_SPACE.sub(" ", decode(line)).encode()
        letters = _POSITION.sub(b"", line).translate(None, BLANKS)
        if REFUSED in letters.translate(KEEP_CASE):
            raise refusal(path, number, why_refused(letters))
    return letters


def as_bytes(sequence: object) -> bytes | None:
    """Return text or bytes from a caller as bytes, or None if it is neither."""
    if isinstance(sequence, str):
        return sequence.encode(errors="replace")
    return bytes(sequence) if isinstance(sequence, bytes | bytearray | memoryview) else None
