"""Consecutive genomes that are coded together, in three arrays.

`numbers` lists each distinct step once, by position, and then gives each genome a record that names
its steps. Relatives have long parts of their records in common, which zstd finds. `letters` has the
fresh bases of the pool, and `headers` a line of JSON for each genome.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relst_store.native import Bytes, Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import NO_RUNS, Letters
from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents
from relst_store.storage.archive import varints
from relst_store.storage.archive.checks import (
    checked_codes,
    checked_contigs,
    checked_sequence,
    require,
)
from relst_store.storage.archive.pool import LONGEST_PARSED, Copies, compress, expand
from relst_store.storage.archive.steps import (
    POOLED,
    STEP_LETTERS,
    Steps,
    Stretches,
    from_steps,
    to_steps,
)
from relst_store.storage.damage import blaming
from relst_store.storage.documents import Document
from relst_store.storage.entry import Entry

MOST_GENOMES = 512
_MOST_NUMBERS = 1 << 20
_LETTERS_PER_NUMBER = 128
"""A group of huge genomes may hold more numbers, or each would be alone and share nothing."""
_NAME = b"\0"
"""Stands for the genome's name in its line of `headers`. JSON never holds this byte."""


class Coded(NamedTuple):
    """A group's arrays, and what the listing says of each of its genomes."""

    headers: bytes
    numbers: bytes
    letters: Bytes
    record_sizes: list[int]
    fresh_bases: list[int]


class GroupEncoder:
    """Collects genomes until it `is_full`."""

    def __init__(self) -> None:
        self._lines: list[bytes] = []
        self._contigs: list[bytes] = []
        self._walks: list[Steps] = []
        self._stretches = Stretches()
        self._numbers = self._longest = 0

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, name: str, provenance: Mapping[str, Any], sequence: Sequence) -> None:
        contigs = sequence.contigs
        line = {"headers": contigs.headers.tobytes().decode(), "provenance": dict(provenance)}
        self._lines.append(documents.encode(line).replace(_in_json(name), _NAME) + b"\n")
        case_gaps = np.diff(contigs.case_changes.unpack(), prepend=0)
        columns = [len(case_gaps)], contigs.lengths[:-1], contigs.flipped.tolist(), case_gaps
        self._contigs.append(varints.encode(*columns))
        steps = to_steps(*sequence.text.unpack(), self._stretches)
        self._walks.append(Steps(*map(_narrowed, steps)))
        self._numbers += len(steps.positions) + len(case_gaps) + len(self._lines[-1])
        self._longest = max(self._longest, sequence.text.length)

    def is_full(self) -> bool:
        return (
            len(self) >= MOST_GENOMES
            or self._numbers >= max(_MOST_NUMBERS, self._longest // _LETTERS_PER_NUMBER)
            or self._stretches.length >= LONGEST_PARSED // 4
        )

    def finish(self) -> Coded:
        ends = np.cumsum([len(walk.positions) for walk in self._walks])
        distinct, numbers, first_uses = _distinct(self._walks)
        pooled = np.flatnonzero(distinct.letters == POOLED)
        copies, fresh = compress(
            Letters.pack(map(self._stretches.read, distinct.stretches[pooled]))
        )
        shared = varints.encode(
            [len(distinct.positions), len(copies.gaps), fresh.length],
            np.diff(distinct.positions, prepend=0),
            distinct.counts,
            distinct.letters,
            varints.zigzag(distinct.shifts),
            *copies,
        )
        records = [
            contigs + varints.encode(np.diff(path, prepend=0) % len(distinct.positions))
            for contigs, path in zip(self._contigs, np.split(numbers, ends[:-1]), strict=True)
        ]
        brought = np.diff(copies.fresh_before(np.append(0, distinct.counts[pooled].cumsum())))
        bringers = ends.searchsorted(first_uses[pooled], "right")
        return Coded(
            b"".join(self._lines),
            b"".join([shared, *records]),
            fresh.codes[: (fresh.length + 3) // 4],
            [len(record) for record in records],
            np.bincount(bringers, brought, len(self)).astype(np.int64).tolist(),
        )


def _in_json(name: str) -> bytes:
    return json.dumps(name)[1:-1].encode()


def _narrowed(column: Words) -> Words:
    """Return the numbers in their smallest signed type, which takes a fraction of the memory."""
    return column.astype(np.min_scalar_type(-1 - int(np.abs(column).max())))


def _distinct(walks: list[Steps]) -> tuple[Steps, Words, Words]:
    """Return the distinct steps in order, each step's number among them, and their first uses.

    It empties `walks`, to free their memory.
    """
    steps = Steps(*map(np.concatenate, zip(*walks, strict=True)))
    walks.clear()
    order = np.lexsort(steps[::-1])
    is_new = np.arange(len(order)) == 0
    for column in steps:
        is_new[1:] |= np.diff(column[order]) != 0
    numbers = np.empty_like(order)
    numbers[order] = is_new.cumsum() - 1
    first_uses = order[is_new]
    return Steps(*(column[first_uses].astype(np.int64) for column in steps)), numbers, first_uses


class Description(NamedTuple):
    """A genome's line of `headers`."""

    headers: bytes
    provenance: Document

    @classmethod
    def parse(cls, line: bytes, name: str) -> "Description":
        with blaming("headers"):
            fields = documents.decode(line.replace(_NAME, _in_json(name)), "its line")
            headers, provenance = fields.get("headers"), fields.get("provenance")
            require(isinstance(headers, str) and isinstance(provenance, dict), "it is malformed")
        return cls(fields["headers"].encode(errors="surrogatepass"), fields["provenance"])


class GroupDecoder:
    """What a group's genomes share, checked, from which any one of them comes quickly."""

    def __init__(self, numbers: bytearray, codes: bytearray, record_sizes: Words) -> None:
        """`codes` becomes part of the pool."""
        self._numbers = np.frombuffer(numbers, np.uint8)
        self._bounds = np.append(0, record_sizes.cumsum()) + len(numbers) - record_sizes.sum()
        with blaming("numbers"):
            require(self._bounds[0] >= 0, "it is shorter than its records")
            sizes, rest = varints.split(varints.decode(self._numbers[: self._bounds[0]]), 3)
            steps, copies, fresh = sizes.tolist()
            require(steps and len(rest) == 4 * (steps + copies), "its tables have the wrong size")
            gaps, counts, letters, shifts = rest[: 4 * steps].reshape(4, steps)
            require(np.isin(letters, STEP_LETTERS).all(), "a step has an unknown letter")
        with blaming("letters"):
            bases = Letters(fresh, checked_codes(codes, fresh), *NO_RUNS)
        pooled = counts * (letters == POOLED)
        with blaming("numbers"):
            self._pool = expand(Copies(*rest[4 * steps :].reshape(4, copies)), bases)
            require(pooled.sum() == self._pool.length, "its steps do not use up its pool")
        starts = pooled.cumsum() - pooled
        self._steps = Steps(gaps.cumsum(), counts, letters, varints.unzigzag(shifts), starts)

    def sequence(
        self, place: int, entry: Entry, headers: bytes, reference: Sequence | None
    ) -> Sequence:
        """Return the genome that comes at `place` in the group, or raise Flaw."""
        with blaming("numbers"):
            contigs, path = self._record(place, entry, headers)
            steps = self._steps.take(path.cumsum() % len(self._steps.positions))
            blocks, literals = from_steps(steps, self._pool, entry.length + entry.contigs)
        return checked_sequence(contigs, blocks, literals, reference)

    def _record(self, place: int, entry: Entry, headers: bytes) -> tuple[Contigs, Words]:
        record = varints.decode(self._numbers[self._bounds[place] : self._bounds[place + 1]])
        (changes,), rest = varints.split(record, 1)
        lengths, flipped, case, path = varints.split(
            rest, entry.contigs - 1, entry.contigs, changes
        )
        require(lengths.sum() <= entry.length, "its contigs are not those that the archive lists")
        lengths = np.append(lengths, entry.length - lengths.sum())
        return checked_contigs(headers, lengths, flipped, case), path
