"""The text of a VCF, checked for what htslib would misread, and rewritten where it would fail."""

import re
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.io.kinds import text_kind
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.io.text import NEWLINE, decode, excerpt, text_blocks, whole_lines

_FORMAT_LINE = b"##fileformat=VCF"
_DECLARED = re.compile(rb"\n##contig=<ID=([^,>\n]+)[^\n]*>(?=\n)")
_CHROM = re.compile(rb"\n([^\t]*)")
_FIXED_COLUMNS = 9
_LEADING_PHASE = re.compile(rb"\t([|/])([^\t:]*)")


class VcfText:
    """One reading of a VCF. What it has learnt is whole once `tidied` has ended."""

    def __init__(self, path: FilePath) -> None:
        self.records = 0
        self.undeclared_contigs: set[bytes] = set()
        self._path = path
        self._gaps: list[int] = []  # for each line that is no record, the records before it
        self._header: list[bytes] = []
        self._columns = b""  # the #CHROM line, once it has been seen

    def line_of(self, record: int) -> int:
        """Return the line of a record. Both count from 1."""
        return record + bisect_left(self._gaps, record)

    def tidied(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Yield the text as htslib needs it."""
        for block in whole_lines(self._path, text_blocks(self._path, chunks)):
            if self._columns and _is_tidy(block.text, self._columns.count(b"\t")):
                chroms = _CHROM.findall(block.text)
                self.undeclared_contigs.update(chroms)
                self.records += len(chroms)
                yield block.text[1:] + b"\n"
                continue
            lines = enumerate(block.text.split(b"\n")[1:], block.lines_before + 1)
            yield b"".join(self._line(at, decode(line.strip()).encode()) for at, line in lines)
        self.undeclared_contigs.difference_update(_DECLARED.findall(b"".join(self._header)))
        if not self._columns:
            cut = "has no #CHROM line, so it is cut short or no VCF"
            raise InputError(
                f"{label(self._path)}: the file {cut if self._header else 'is empty'}. "
                "Check the step that wrote it."
            )

    def _line(self, number: int, line: bytes) -> bytes:
        if self._columns and line and not line.startswith(b"#"):
            return self._record(number, line) + b"\n"
        self._gaps.append(self.records)
        if line and not self._columns:
            return self._header_line(number, line)
        if line.startswith(b"#CHROM") and line != self._columns:
            cause = "a second header names other samples, or gives them in another order."
            raise refusal(self._path, number, f"{cause} Give each file its own --vcf.")
        return b""

    def _header_line(self, number: int, line: bytes) -> bytes:
        """Return the whole header if this line ends it, and else nothing."""
        if not line.startswith(b"#"):
            cause = f"expected a VCF header, ending in #CHROM, but found {excerpt(decode(line))}."
            raise refusal(self._path, number, text_kind(line) or cause)
        if not self._header and not line.startswith(_FORMAT_LINE):
            self._header.append(_FORMAT_LINE + b"v4.2\n")
        self._header.append(line + b"\n")
        if not line.startswith(b"#CHROM"):
            return b""
        if line.count(b"\t") < 7:
            raise refusal(self._path, number, "expected 8 or more columns separated by tabs.")
        self._columns = line
        return b"".join(self._header)

    def _record(self, number: int, line: bytes) -> bytes:
        # htslib ignores columns too many, and some that are missing.
        found, expected = line.count(b"\t") + 1, self._columns.count(b"\t") + 1
        if found != expected:
            raise refusal(
                self._path,
                number,
                f"the record has {found} columns but the header has {expected}. "
                "Is the file cut short, or not separated by tabs?",
            )
        self.records += 1
        self.undeclared_contigs.add(line.partition(b"\t")[0])
        calls = line.split(b"\t", _FIXED_COLUMNS)[-1] if found > _FIXED_COLUMNS else b""
        if not calls:
            return line
        return line[: -len(calls) - 1] + _LEADING_PHASE.sub(_as_before_4_4, b"\t" + calls)


def _as_before_4_4(call: re.Match[bytes]) -> bytes:
    """Drop the first allele's own mark of phase, which htslib reads only in its latest versions."""
    return b"\t" + (call[2] if call[1] == b"|" else call[2].replace(b"|", b"/"))


def _is_tidy(lines: bytes, tabs: int) -> bool:
    """Tell whether a block is ASCII records alone, with nothing to check or to rewrite."""
    text = np.frombuffer(lines + b"\n", np.uint8)
    newlines = np.flatnonzero(text == NEWLINE)
    is_tab = text[:-1] == ord("\t")
    return bool(
        lines.isascii()
        and (text[newlines[1:] - 1] > ord(" ")).all()
        and (text[newlines[:-1] + 1] > ord("#")).all()
        and np.count_nonzero(is_tab) == tabs * (len(newlines) - 1)
        and not (is_tab & ((text[1:] == ord("|")) | (text[1:] == ord("/")))).any()
    )
