"""A VCF or BCF file, checked and made fit for htslib to read as often as needed."""

import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from relst_store.errors import InputError, ResourceError
from relst_store.formats.io.streams import STDIN, FilePath, label, read_chunks
from relst_store.formats.io.text import excerpt
from relst_store.formats.vcf.text import VcfText

_HEADER_LINES = {"INFO": 1, "FORMAT": 2}
"""htslib's numbers for these kinds of line."""
_SINCE_4_4 = re.compile(r"##fileformat=VCFv(4\.[4-9]|[5-9])")
_NUMERIC_FIELD = re.compile(r"\n##(FORMAT|INFO)=<ID=([\w.]+),.*?Type=(?:Integer|Float)")


class VariantFile:
    """The user's file itself if htslib reads it as it is, and else a tidy one at `copy`."""

    def __init__(self, path: FilePath, copy: Path) -> None:
        self.source, self.label = os.fspath(path), label(path)
        self._path = path
        self._text: VcfText | None = None
        self._readable = Path(path).absolute()
        if not self._is_readable_in_place():
            self._readable = copy
            self._write_copy()
        with self.reader(None) as reader:
            self.samples: list[str] = list(reader.samples)
            self.prefers_svlen = bool(_SINCE_4_4.match(reader.raw_header))

    def where(self, record: int) -> str:
        """Name the place of a record, counted from 1, for a message."""
        if self._text:
            return f"{self.label}, line {self._text.line_of(record)}"
        return f"{self.label}, record {record}"

    def check_count(self, records: int) -> None:
        """Refuse the file if htslib has stopped before its end, as it may between two streams."""
        if self._text and records != self._text.records:
            raise InputError(
                f"{self.where(records + 1)}: the file cannot be read from here on. Decompress it, "
                "and compress it again with bgzip."
            )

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
            if self._text:
                self._declare_contigs(reader, self._text.undeclared_contigs)
                _read_numbers_as_text(reader)
            yield reader
        finally:
            reader.close()

    def _declare_contigs(self, reader: Any, contigs: set[bytes]) -> None:
        # cyvcf2 hands out a half-parsed record, and may crash, if a bad one has a new contig.
        for contig in contigs:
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
        from isal import igzip

        try:
            with igzip.open(self._readable, "wb", compresslevel=1) as copy:
                copy.writelines(self._tidy(read_chunks(self._path)))
        except OSError as error:
            raise ResourceError(
                f"{self.label}: cannot keep a copy in {self._readable.parent}: {error.strerror}. "
                "Make room there, or give a bgzipped VCF or a BCF by its path."
            ) from None

    def _tidy(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        head = next(chunks, b"")
        self._text = None if head.startswith(b"BCF\x02") else VcfText(self._path)
        chunks = chain([head], chunks)
        return self._text.tidied(chunks) if self._text else chunks


def _read_numbers_as_text(reader: Any) -> None:
    """Keep htslib from failing on a GQ of 41.5, and from reading an END of 1e+05 as 1."""
    for line, key in _NUMERIC_FIELD.findall(reader.raw_header):
        if line == "FORMAT" or key in ("END", "SVLEN"):
            reader.remove_header(key, [_HEADER_LINES[line]])
            reader.add_to_header(f'##{line}=<ID={key},Number=1,Type=String,Description="">')


class _Checksum:
    def __init__(self) -> None:
        self.value = (0, 0)

    def watch(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.value = (self.value[0] + len(chunk), zlib.crc32(chunk, self.value[1]))
            yield chunk
