"""Genomes in FASTA: reading them one contig at a time, and writing them."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.errors import InputError
from relst_store.formats.entries import MAX_HEADER_BYTES, Entries, open_sequences, read_entries
from relst_store.formats.io.streams import STDIN, FilePath, label, read_chunks, refusal
from relst_store.formats.io.text import NEWLINE, decode, excerpt, read_blocks, text_blocks
from relst_store.formats.letters import ALIGNED, GAPS, GENOME, REFUSED, as_bytes, why_refused
from relst_store.formats.wrapping import Watcher

MAX_NAME_LENGTH = 1000
MAX_CONTIGS = 10_000_000
_MANY_CONTIGS = 100_000


class Record(NamedTuple):
    """A contig: its whole header less the ">", and its ASCII letters in their own case."""

    header: str
    letters: NDArray[np.uint8]

    @property
    def name(self) -> str:
        """The header up to its first white space."""
        return contig_name(self.header)


class BadRecord(NamedTuple):
    """A record that cannot be a genome, and why."""

    header: str
    error: InputError


def contig_name(header: str) -> str:
    """Return `header` up to its first white space."""
    return header.split(None, 1)[0] if header else ""


def fasta_id(name: str) -> str:
    """Return a genome's name as a part of a header's first word, which ends at white space."""
    return re.sub(r"\s", "_", name)


def read_fasta(
    path: FilePath,
    ungap: bool = False,
    names: set[str] | None = None,
    watcher: Watcher | None = None,
) -> Iterator[Record]:
    """Yield the contigs of a genome, from a path or "-" for stdin. `ungap` drops "-" and ".".

    A fault late in the file raises `InputError` after earlier contigs have been yielded, so keep
    nothing until the end is reached. `names` gathers those of a genome that is in several files.
    """
    names = set() if names is None else names
    has_letters = False
    for entries in _read(path, ungap, watcher):
        if len(names) < _MANY_CONTIGS <= len(names) + len(entries.headers):
            _count_ahead(path)
        for text, sequence, line in zip(*entries[:3], strict=True):
            header = decode(text).strip()
            if cause := _admit(header, names):
                raise refusal(path, line, cause)
            if line in entries.faults:
                raise entries.faults[line]
            has_letters |= bool(sequence)
            if watcher:
                watcher.note(line, header, len(sequence))
            yield Record(header, np.frombuffer(sequence, np.uint8))
        del entries, sequence  # let a chromosome go before the next is read
    if not has_letters:
        raise InputError(f"{label(path)}: the file has headers but no sequence. Is it cut short?")


def _count_ahead(path: FilePath) -> None:
    """Refuse too many contigs now, since to take in that many takes a minute. A pipe must wait."""
    if path == STDIN or not os.path.isfile(path):  # noqa: PTH113
        return
    count = 0
    for block in read_blocks(path):
        if (count := count + block.text.count(b"\n>")) > MAX_CONTIGS:
            raise InputError(f"{label(path)}: {_too_many()}")


def _too_many() -> str:
    return f"the genome is over the limit of {MAX_CONTIGS:,} contigs. Add reads with --reads."


def read_each_record(
    path: FilePath, ungap: bool = False, allow_empty: bool = False, watcher: Watcher | None = None
) -> Iterator[tuple[int, Record | BadRecord]]:
    """Yield records with their lines, so that a fault in one stops no other.

    A fault of the file itself, such as a cut in its compression, raises as in `read_fasta`.
    """
    for entries in _read(path, ungap, watcher):
        for text, sequence, line in zip(*entries[:3], strict=True):
            header = decode(text).strip()
            if watcher:
                watcher.note(line, header, len(sequence))
            if cause := _admit(header, set()):
                yield line, BadRecord(header, refusal(path, line, cause))
            elif line in entries.faults:
                yield line, BadRecord(header, entries.faults[line])
            elif not sequence and not allow_empty:
                cause = f"the record {contig_name(header)!r} has no sequence."
                yield line, BadRecord(header, refusal(path, line, cause))
            else:
                yield line, Record(header, np.frombuffer(sequence, np.uint8))
        del entries, sequence


def record_names(headers: Sequence[str]) -> list[str]:
    """Name genomes by their headers' first words, or by the whole where first words clash."""
    words = [contig_name(header) for header in headers]
    uses = Counter(contig_name(header) for header in set(headers))
    return [
        word if uses[word] == 1 else " ".join(header.split())
        for word, header in zip(words, headers, strict=True)
    ]


def _read(path: FilePath, ungap: bool, watcher: Watcher | None) -> Iterator[Entries]:
    chunks = watcher.chunks(read_chunks(path)) if watcher else read_chunks(path)
    opened = open_sequences(path, text_blocks(path, chunks))
    if not opened.first_line.startswith(b">"):
        raise refusal(path, opened.line_number, _why_not_fasta(opened.first_line))
    blocks = watcher.blocks(opened.blocks) if watcher else opened.blocks
    return read_entries(path, blocks, ALIGNED if ungap else GENOME)


def records_from_mapping(
    contigs: Mapping[str, str | bytes], ungap: bool = False
) -> Iterator[Record]:
    """Yield the contigs of a mapping from headers to sequences, checked as a file's would be."""
    names: set[str] = set()
    has_letters = False
    for header, sequence in contigs.items():
        text = as_bytes(sequence)
        if not isinstance(header, str) or text is None:
            raise InputError(
                f"contig {header!r}: expected a str for the name and a str or bytes for the "
                f"sequence, not {type(header).__name__} and {type(sequence).__name__}."
            )
        place = f"contig {excerpt(header)}"
        if len(header) > MAX_HEADER_BYTES or not header.replace("\t", " ").isprintable():
            raise InputError(
                f"{place}: a header is one printable line of at most {MAX_HEADER_BYTES:,} bytes."
            )
        if fault := _admit(header.strip(), names):
            raise InputError(f"{place}: {fault}")
        text = text.translate(None, GAPS) if ungap else text
        if (at := text.translate(GENOME.table).find(REFUSED)) >= 0:
            raise InputError(f"{place}, position {at}: {why_refused(text[at : at + 4])}")
        has_letters |= bool(text)
        yield Record(header.strip(), np.frombuffer(bytearray(text), np.uint8))
    if not has_letters:
        raise InputError("the genome has no sequence. Give at least one contig with letters.")


def write_fasta(
    out: BinaryIO, header: str, pieces: Iterable[NDArray[np.uint8]], width: int
) -> None:
    """Write one entry whose letters are `pieces` end to end, `width` a line (0: all on one)."""
    if width < 0:
        raise InputError(f"the line width is {width}. Give a positive width, or 0 for one line.")
    out.write(f">{header}\n".encode())
    column = 0
    for piece in pieces:
        if width and column + len(piece) >= width:
            out.write(piece[: width - column].tobytes() + b"\n")
            piece = _write_full_lines(out, piece[width - column :], width)
            column = 0
        out.write(np.ascontiguousarray(piece).data)
        column += len(piece)
    if column:
        out.write(b"\n")


def _write_full_lines(out: BinaryIO, letters: NDArray[np.uint8], width: int) -> NDArray[np.uint8]:
    """Return the letters that are left over."""
    count = len(letters) // width
    lines = np.empty((count, width + 1), np.uint8)
    lines[:, :width] = letters[: count * width].reshape(count, width)
    lines[:, width] = NEWLINE
    out.write(lines.reshape(-1).data)
    return letters[count * width :]


def _why_not_fasta(first_line: bytes) -> str:
    if first_line.startswith(b"@"):
        return (
            "this is FASTQ, which holds reads. Add them as a read set with `add --reads`. If it is "
            "an assembly, convert it to FASTA."
        )
    found = excerpt(decode(first_line))
    return f"this is not FASTA: expected a header such as '>name' but found {found}."


def _admit(header: str, names: set[str]) -> str | None:
    """Add the contig's name to `names`, or say why it cannot join them."""
    if not header:
        return "the header has no name. Give every contig one."
    name = contig_name(header)
    if len(name) > MAX_NAME_LENGTH:
        return f"the contig's name is over the limit of {MAX_NAME_LENGTH:,} characters. Shorten it."
    if "\0" in header:
        return "the header holds a zero byte, so the file is damaged. Download or copy it again."
    if name in names:
        return f"a second contig is named {name!r} (a name ends at the first space). Rename one."
    if len(names) == MAX_CONTIGS:
        return _too_many()
    names.add(name)
    return None
