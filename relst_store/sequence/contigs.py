"""What the indexed text leaves out of a user's file: headers, orientation and case."""

import functools
from collections.abc import Sequence
from typing import Self

import numpy as np

from relst_store.native import Bytes, Struct, Words
from relst_store.succinct.sparse import SortedInts


class Contigs(Struct):
    starts: Words
    """Where each contig starts in the text, then the text's length. One byte follows each."""
    flipped: Bytes
    """1 where the text holds the contig's reverse complement."""
    headers: Bytes
    """UTF-8, each ended by a newline."""
    header_starts: Words
    name_ends: Words
    case_changes: SortedInts
    """Where lower case starts, ends, starts again... as text positions, were nothing flipped."""

    @classmethod
    def of(cls, headers: list[str], lengths: Words, flipped: Bytes, case_changes: Words) -> Self:
        encoded = [header.encode() + b"\n" for header in headers]
        header_starts = np.cumsum([0, *map(len, encoded)])
        names = [len((header.split(maxsplit=1) or [""])[0].encode()) for header in headers]
        starts = np.append(0, np.cumsum(lengths + 1))
        return cls(
            starts,
            flipped,
            np.frombuffer(b"".join(encoded), np.uint8),
            header_starts,
            header_starts[:-1] + names,
            SortedInts.of(case_changes, int(starts[-1])),
        )

    @classmethod
    def joined(cls, genomes: Sequence[Self]) -> Self:
        """Return the contigs of one or more texts end to end, with their names and no case."""
        names = [name for own in genomes for name in own.names]
        lengths = np.concatenate([own.lengths for own in genomes])
        flipped = np.concatenate([own.flipped for own in genomes])
        return cls.of(names, lengths, flipped, np.empty(0, np.int64))

    def __len__(self) -> int:
        return len(self.flipped)

    @property
    def lengths(self) -> Words:
        return np.diff(self.starts) - 1

    def header(self, contig: int) -> str:
        start, end = self.header_starts[contig : contig + 2]
        return self.headers[start : end - 1].tobytes().decode()

    @functools.cached_property
    def names(self) -> list[str]:
        """Each header up to its first white space."""
        headers = self.headers.tobytes()
        spans = zip(self.header_starts[:-1].tolist(), self.name_ends.tolist(), strict=True)
        return [headers[start:end].decode() for start, end in spans]

    @functools.cached_property
    def lengths_by_name(self) -> dict[str, int]:
        return dict(zip(self.names, self.lengths.tolist(), strict=True))

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each contig, by name."""
        return {name: number for number, name in enumerate(self.names)}
