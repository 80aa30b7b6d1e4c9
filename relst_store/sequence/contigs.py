"""What the indexed text leaves out of a user's file: headers, orientation and case."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from relst_store.alphabet import LOWER_CASE
from relst_store.native import Bytes, Struct, Words
from relst_store.parallel.forks import cached_property
from relst_store.succinct.bucketed import BucketedInts

_NO_CASE = BucketedInts.empty()


class Contigs(Struct):
    starts: Words
    """Where each contig starts in the text, then the text's length. One byte follows each."""
    flipped: Bytes
    """1 where the text holds the contig's reverse complement."""
    headers: Bytes
    """UTF-8, each ended by a newline."""
    case_changes: BucketedInts
    """Where lower case starts, ends, starts again... as text positions, were nothing flipped."""

    @classmethod
    def of(cls, headers: list[str], lengths: Words, flipped: Bytes, case_changes: Words) -> Self:
        joined = np.frombuffer("\n".join([*headers, ""]).encode(), np.uint8)
        starts = np.zeros(len(lengths) + 1, np.int64)
        np.add.accumulate(lengths + 1, out=starts[1:])
        return cls.at(starts, flipped, joined, case_changes)

    @classmethod
    def at(cls, starts: Words, flipped: Bytes, headers: Bytes, case_changes: Words) -> Self:
        """Like `of`, for contigs that have their `starts` and their `headers` as stored."""
        changes = BucketedInts.of(case_changes, int(starts[-1])) if len(case_changes) else _NO_CASE
        return cls(starts, flipped, headers, changes)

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

    @cached_property
    def header_starts(self) -> Words:
        """Where each header starts, then where the last has ended."""
        return np.concatenate([[0], np.flatnonzero(self.headers == ord("\n")) + 1])

    @cached_property
    def name_ends(self) -> Words:
        if np.count_nonzero(self.headers.view(np.int8) <= ord(" ")) == len(self):
            return self.header_starts[1:] - 1  # each header is one word of ASCII
        lengths: Words = np.array([len(name.encode()) for name in self.names], np.int64)
        return self.header_starts[:-1] + lengths

    @cached_property
    def names(self) -> list[str]:
        return names_in(self.headers)

    @cached_property
    def lengths_by_name(self) -> dict[str, int]:
        return dict(zip(self.names, self.lengths.tolist(), strict=True))

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The number of each contig, by name."""
        return {name: number for number, name in enumerate(self.names)}


def names_in(headers: Bytes) -> list[str]:
    """Return each header up to its first white space."""
    lines = headers.tobytes().decode().split("\n")[:-1]
    return [(header.split(maxsplit=1) or [""])[0] for header in lines]


def restore_case(case_changes: BucketedInts, letters: Bytes, position: int) -> None:
    """Give the letters from a position on, as the user oriented them, their own case."""
    if not len(case_changes):
        return
    first, changes = case_changes.between(position, position + len(letters))
    if not len(changes) and first % 2 == 0:
        return
    edges = np.concatenate([[0], changes - position, [len(letters)]])
    cases = ((first + np.arange(len(changes) + 1)) % 2 * LOWER_CASE).astype(np.uint8)
    letters |= cases.repeat(edges[1:] - edges[:-1])
