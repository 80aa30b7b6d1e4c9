"""A VCF or BCF file, checked and made fit for htslib to read as often as needed."""

import os
import re
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from relst_store.errors import InputError, ResourceError
from relst_store.formats.io.kinds import text_kind
from relst_store.formats.io.streams import STDIN, FilePath, label, read_chunks, refusal
from relst_store.formats.io.text import NEWLINE, decode, excerpt, text_blocks, whole_lines

_FORMAT_LINE = b"##fileformat=VCF"
_DECLARED = re.compile(rb"\n##contig=<ID=([^,>\n]+)[^\n]*>(?=\n)")
_CHROM = re.compile(rb"\n([^\t]*)")


class VariantFile:
    """The user's file itself if htslib reads it as it is, and else a tidy copy in `scratch`."""

    def __init__(self, path: FilePath, scratch: Path) -> None:
        self.label = label(path)
        self._path = path
        self._is_text = False
        self._gaps: list[int] = []  # for each line that is no record, the records before it
        self._contigs: set[bytes] = set()
        self._readable = Path(path).absolute()
        if not self._is_readable_in_place():
            self._readable = scratch / "variants.gz"
            self._write_copy()
        with self.reader(None) as reader:
            self.samples: list[str] = list(reader.samples)

    def place(self, record: int) -> str:
        """Name the place of a record, counted from 1, for a message."""
        if self._is_text:
            return f"{self.label}, line {record + bisect_left(self._gaps, record)}"
        return f"{self.label}, record {record}"

    @contextmanager
    def reader(self, samples: Sequence[str] | None) -> Iterator[Any]:
        """Open the file with cyvcf2, parsing the calls of at least `samples` (None: of all)."""
        from cyvcf2 import cyvcf2

        cyvcf2.set_htslib_log_level(0)  # it would warn of every undeclared contig and tag
        # htslib takes the names as one list, in which these characters have a meaning.
        if not samples or any("," in name or name[0] in "^-" for name in samples):
            samples = None
        try:
            reader = cyvcf2.VCF(str(self._readable), samples=samples)
        except Exception:  # cyvcf2 raises the base class
            raise InputError(
                f"{self.label}: the VCF header cannot be read. Check that the #CHROM line is "
                "separated by tabs and names no sample twice."
            ) from None
        try:
            self._declare_contigs(reader)
            yield reader
        finally:
            reader.close()

    def _declare_contigs(self, reader: Any) -> None:
        # cyvcf2 hands out a half-parsed record, and may crash, if a bad one has a new contig.
        for contig in self._contigs:
            try:
                reader.add_to_header(f"##contig=<ID={contig.decode()}>")
            except Exception:
                raise InputError(
                    f"{self.label}: {excerpt(contig.decode())} is not a valid contig name in VCF. "
                    "Rename it, and map the new name with --contig-map."
                ) from None

    def _is_readable_in_place(self) -> bool:
        if self._path == STDIN or not os.path.isfile(self._readable):  # noqa: PTH113
            return False
        raw, tidy = _Checksum(), _Checksum()
        for _ in tidy.watch(self._tidy(raw.watch(read_chunks(self._path)))):
            pass
        with self._readable.open("rb") as file:
            return raw.value == tidy.value and file.read(2) in (b"##", b"BC", b"\x1f\x8b")

    def _write_copy(self) -> None:
        from xopen import xopen

        try:
            with xopen(self._readable, "wb", compresslevel=1, threads=0) as copy:
                copy.writelines(self._tidy(read_chunks(self._path)))
        except OSError as error:
            raise ResourceError(
                f"{self.label}: cannot keep a copy in {self._readable.parent}: {error.strerror}. "
                "Make room there, or give a bgzipped VCF or a BCF by its path."
            ) from None

    def _tidy(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        head = next(chunks, b"")
        self._is_text = not head.startswith(b"BCF\x02")
        chunks = chain([head], chunks)
        return self._tidy_text(chunks) if self._is_text else chunks

    def _tidy_text(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        self._gaps = []
        header: list[bytes] = []
        tabs = 0  # on the #CHROM line, once it has been seen
        for block in whole_lines(text_blocks(self._path, chunks)):
            if tabs and _is_tidy(block.text, tabs):
                self._contigs.update(_CHROM.findall(block.text))
                yield block.text[1:] + b"\n"
                continue
            records = []
            for number, line in enumerate(block.text.split(b"\n")[1:], block.lines_before + 1):
                line = decode(line.strip()).encode()
                if tabs and line and not line.startswith(b"#"):
                    self._check_columns(number, line, tabs)
                    self._contigs.add(line.partition(b"\t")[0])
                    records.append(line + b"\n")
                    continue
                self._gaps.append(number - 1 - len(self._gaps))
                if line and not tabs:
                    header.append(line + b"\n")
                    tabs = self._check_header_line(number, line)
                    if tabs and not header[0].startswith(_FORMAT_LINE):
                        header.insert(0, _FORMAT_LINE + b"v4.2\n")
                    records = header if tabs else []
            yield b"".join(records)
        self._contigs.difference_update(_DECLARED.findall(b"".join(header)))
        if not tabs:
            cause = "has no #CHROM line, so it is cut short or no VCF" if header else "is empty"
            raise InputError(f"{self.label}: the file {cause}. Check the step that wrote it.")

    def _check_header_line(self, number: int, line: bytes) -> int:
        """Return how many tabs a record has if this is the header's last line, and else 0."""
        if line.startswith(b"#CHROM"):
            if line.count(b"\t") < 7:
                raise refusal(self._path, number, "expected 8 or more columns separated by tabs.")
            return line.count(b"\t")
        if not line.startswith(b"#"):
            cause = f"expected a VCF header, ending in #CHROM, but found {excerpt(decode(line))}."
            raise refusal(self._path, number, text_kind(line) or cause)
        return 0

    def _check_columns(self, number: int, line: bytes, tabs: int) -> None:
        # htslib ignores columns too many, and some that are missing.
        if (found := line.count(b"\t")) != tabs:
            raise refusal(
                self._path,
                number,
                f"the record has {found + 1} columns but the header has {tabs + 1}. "
                "Is the file cut short, or not separated by tabs?",
            )


class _Checksum:
    def __init__(self) -> None:
        self.value = (0, 0)

    def watch(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.value = (self.value[0] + len(chunk), zlib.crc32(chunk, self.value[1]))
            yield chunk


def _is_tidy(lines: bytes, tabs: int) -> bool:
    """Tell whether a block is ASCII records alone, with no blank at either end of a line."""
    text = np.frombuffer(lines + b"\n", np.uint8)
    newlines = np.flatnonzero(text == NEWLINE)
    return bool(
        lines.isascii()
        and (text[newlines[1:] - 1] > ord(" ")).all()
        and (text[newlines[:-1] + 1] > ord("#")).all()
        and np.count_nonzero(text == ord("\t")) == tabs * (len(newlines) - 1)
    )
