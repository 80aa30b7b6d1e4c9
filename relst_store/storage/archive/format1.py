"""Reads the archives of format 1, in which each genome is a Zarr group of its own."""

from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import BASES, END, LETTERS, SEPARATOR
from relst_store.native import Bytes, Words
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks
from relst_store.storage import documents
from relst_store.storage.archive.arrays import read_array
from relst_store.storage.archive.checks import (
    checked_codes,
    checked_contigs,
    checked_sequence,
    require,
)
from relst_store.storage.archive.listing import append_entry
from relst_store.storage.archive.varints import checked_sum, unzigzag
from relst_store.storage.archive.zip_file import ZipReader
from relst_store.storage.damage import blaming
from relst_store.storage.documents import METADATA, Document
from relst_store.storage.entry import Entry

_RUN_LETTERS = [END, SEPARATOR, *LETTERS[len(BASES) :]]


class SeparateGenomes:
    """The `Contents` of an archive of format 1."""

    def __init__(self, reader: ZipReader, attributes: Document) -> None:
        documents.check(attributes, "archive-1", METADATA)
        self._reader = reader
        self._sizes = reader.folder_sizes()
        self.entries: dict[str, Entry] = {}
        for record in attributes["genomes"]:
            append_entry(self.entries, Entry(**record))

    def metadata(self) -> None:
        return None

    def provenance(self, entry: Entry) -> Document:
        return self._attributes(entry)["provenance"]

    def component_sizes(self, entry: Entry) -> dict[str, int]:
        names = self._attributes(entry)["arrays"]
        sizes = {name: self._sizes[f"{entry.id}/{name}"] for name in names}
        return sizes | {"metadata": entry.bytes - sum(sizes.values())}

    def check_arrays(self, entry: Entry) -> None:
        self._arrays(entry, self._attributes(entry))

    def sequence(self, entry: Entry, reference: Sequence | None) -> Sequence:
        attributes = self._attributes(entry)
        arrays = self._arrays(entry, attributes)
        with blaming("numbers"):
            numbers = np.frombuffer(arrays["numbers"], np.uint8)
            columns = Columns.from_planes(attributes["columns"], numbers)
        lengths = columns.contig_lengths
        require(
            (len(lengths), lengths.sum()) == (entry.contigs, entry.length),
            "its contigs are not those that the archive lists",
        )
        return unpack(columns, arrays["headers"], arrays["letters"], reference)

    def _attributes(self, entry: Entry) -> Document:
        name = f"{entry.id}/{METADATA}"
        attributes = documents.decode(self._reader.read(name)[0], name).get("attributes", {})
        documents.check(attributes, "archived-genome", f"its {METADATA}")
        return attributes

    def _arrays(self, entry: Entry, attributes: Document) -> dict[str, bytearray]:
        arrays = {}
        for name, length in attributes["arrays"].items():
            with blaming(name):
                arrays[name] = read_array(self._reader, f"{entry.id}/{name}")
                require(len(arrays[name]) == length, f"its {METADATA} was changed")
        return arrays


class Columns(NamedTuple):
    """No number is negative. A gap is the distance from the end of the item before, or from 0."""

    contig_lengths: Words
    flipped: Words
    case_gaps: Words
    block_gaps: Words
    block_lengths: Words
    block_shifts: Words
    """The change of diagonal (reference start less start), zigzagged."""
    run_gaps: Words
    run_lengths: Words
    run_letters: Words

    @classmethod
    def from_planes(cls, shapes: list[list[int]], data: Bytes) -> Self:
        """Join each column's planes, lowest byte first. `shapes` has its length and width."""
        size = sum(length * width for length, width in shapes)
        require(size == len(data), "its length is not that of its columns")
        columns = []
        for length, width in shapes:
            column = np.zeros(length, np.int64)
            for byte in range(width):
                column |= data[:length].astype(np.int64) << 8 * byte
                data = data[length:]
            columns.append(checked_sum(column))
        return cls(*columns)


def unpack(
    columns: Columns, headers: bytearray, codes: bytearray, reference: Sequence | None
) -> Sequence:
    """Return the sequence, or raise Flaw. `codes` becomes part of the result."""
    contigs = checked_contigs(headers, columns.contig_lengths, columns.flipped, columns.case_gaps)
    blocks = _blocks(columns, int(contigs.starts[-1]))
    literals = _literals(columns, codes, int(contigs.starts[-1] - blocks.lengths.sum()))
    return checked_sequence(contigs, blocks, literals, reference)


def _spans(gaps: Words, lengths: Words, others: Words, limit: int, what: str) -> Words:
    """Return the starts of items that have one row each in three columns, and end by `limit`."""
    require(len(gaps) == len(lengths) == len(others), f"its table of {what} is malformed")
    ends = np.cumsum(gaps + lengths)
    require(lengths.all() and ends.max(initial=0) <= limit, f"its {what} do not fit its text")
    return ends - lengths


def _blocks(columns: Columns, length: int) -> Blocks:
    lengths = columns.block_lengths
    starts = _spans(columns.block_gaps, lengths, columns.block_shifts, length, "blocks")
    sources = starts + unzigzag(columns.block_shifts).cumsum()
    order = np.argsort(sources)
    ends = (sources + lengths)[order]
    require((ends[:-1] <= sources[order[1:]]).all(), "its blocks overlap in the reference")
    return Blocks(starts, sources, lengths)


def _literals(columns: Columns, codes: bytearray, length: int) -> Letters:
    packed = checked_codes(codes, length)
    starts = _spans(columns.run_gaps, columns.run_lengths, columns.run_letters, length, "runs")
    ends = starts + columns.run_lengths
    require(np.isin(columns.run_letters, _RUN_LETTERS).all(), "a run has an unknown letter")
    require(
        _all_zero(packed, np.append(starts, length), np.append(ends, length + 3)),
        "it has bases under a run, or past its end",
    )
    return Letters(length, packed, starts, ends, columns.run_letters.astype(np.uint8))


def _all_zero(codes: Bytes, starts: Words, ends: Words) -> bool:
    """Return whether all codes are 0 in sorted, non-empty spans: at their edges, then between."""
    for step in range(3):
        for edge in (np.minimum(starts + step, ends - 1), np.maximum(ends - 1 - step, starts)):
            if ((codes[edge >> 2] >> 2 * (edge & 3)) & 3).any():
                return False
    whole = np.column_stack([(starts + 3) >> 2, ends >> 2])
    whole = whole[whole[:, 0] < whole[:, 1]]
    return not np.maximum.reduceat(codes, whole.ravel())[::2].any()
