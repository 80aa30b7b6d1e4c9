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
from relst_store.sequence.intervals import sorted_distinct
from relst_store.sequence.letters import NO_RUNS, Letters
from relst_store.sequence.sequence import Sequence
from relst_store.storage import documents
from relst_store.storage.archive import relatives, varints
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
    distinct_steps,
    from_steps,
    to_steps,
)
from relst_store.storage.damage import blaming
from relst_store.storage.documents import Document
from relst_store.storage.entry import Entry

MOST_GENOMES = 1024
_MOST_NUMBERS = 1 << 20
_LETTERS_PER_NUMBER = 128
"""A group of huge genomes may hold more numbers, or each would be alone and share nothing."""
STEPS, RELATIVES = "steps", "relatives"
"""The codings of a group's records. Format 2 has only the first."""
READ_SET, WHOLE_READ_SET = "reads", "whole reads"
"""The codings of a group of one read set. One that is a reference is coded as steps are."""
_FEWEST_RELATIVES = 16
_LETTERS_PER_STEP = 100
"""Relatives are tried for so many targets that have a step in so many letters. Where steps are
fewer, zstd finds what genomes share about as well."""
_NAME = b"\0"
"""Stands for the genome's name in its line of `headers`. JSON never holds this byte."""


class Coded(NamedTuple):
    """A group's arrays, and what the listing says of each of its genomes."""

    coding: str
    headers: bytes
    numbers: bytes
    letters: Bytes
    record_sizes: list[int]
    fresh_bases: list[int]


class Walk(NamedTuple):
    """All that a group needs of a genome's sequence. Any worker can make it."""

    contigs: Contigs
    coded_contigs: bytes
    steps: Steps
    stretches: Stretches
    far_reference: Letters | None
    """Its reference, if it is so far from that as to be tried against its relatives."""

    @classmethod
    def of(cls, sequence: Sequence) -> "Walk":
        (contigs, text), stretches = sequence, Stretches()
        case_gaps = np.diff(contigs.case_changes.unpack(), prepend=0)
        columns = [len(case_gaps)], contigs.lengths[:-1], contigs.flipped.tolist(), case_gaps
        steps = to_steps(*text.unpack(), stretches).narrowed()
        far = text.reference if len(steps.positions) * _LETTERS_PER_STEP > text.length else None
        return cls(contigs, varints.encode(*columns), steps, stretches, far)


class GroupEncoder:
    """Collects genomes until it `is_full`."""

    def __init__(self) -> None:
        self._lines: list[bytes] = []
        self._contigs: list[bytes] = []
        self._walks: list[Steps] = []
        self._stretches = Stretches()
        self._numbers = self._longest = 0
        self._diverse: dict[str, tuple[Letters, list[int]]] = {}
        """For each reference, its letters and the places of its targets that are far from it."""

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, entry: Entry, provenance: Mapping[str, Any], walk: Walk) -> None:
        contigs, coded_contigs, steps, stretches, far_reference = walk
        self._lines.append(
            Description(contigs.headers.tobytes(), dict(provenance)).line(entry.name)
        )
        self._contigs.append(coded_contigs)
        if entry.reference and far_reference:
            _, places = self._diverse.setdefault(entry.reference, (far_reference, []))
            places.append(len(self._walks))
        numbers = self._stretches.take_in(stretches)
        self._walks.append(steps._replace(stretches=numbers[steps.stretches]))
        self._numbers += len(steps.positions) + len(contigs.case_changes) + len(self._lines[-1])
        self._longest = max(self._longest, int(contigs.starts[-1]))

    def is_full(self) -> bool:
        return (
            len(self) >= MOST_GENOMES
            or self._numbers >= max(_MOST_NUMBERS, self._longest // _LETTERS_PER_NUMBER)
            or self._stretches.length >= LONGEST_PARSED // 4
        )

    def by_relatives(self) -> Coded | None:
        """Return the group in format 3, if that may be much smaller. Call it before `by_steps`."""
        if sum(len(places) for _, places in self._diverse.values()) < _FEWEST_RELATIVES:
            return None
        walks = dict(enumerate(self._walks))
        for reference, places in self._diverse.values():
            split = relatives.split_stretches(
                [walks[at] for at in places], reference, self._stretches
            )
            walks.update(zip(places, split, strict=True))
        return self._coded(RELATIVES, list(walks.values()))

    def by_steps(self) -> Coded:
        return self._coded(STEPS, self._walks)

    def _coded(self, coding: str, walks: list[Steps]) -> Coded:
        distinct, paths, first_users = distinct_steps(walks)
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
        if coding == RELATIVES:
            sets = [sorted_distinct(path) for path in paths]
            shared += relatives.encode_sets(sets)
            orders = [_order(path, own) for path, own in zip(paths, sets, strict=True)]
        else:
            orders = [np.diff(path, prepend=0) % len(distinct.positions) for path in paths]
        records = [
            contigs + varints.encode(order)
            for contigs, order in zip(self._contigs, orders, strict=True)
        ]
        brought = np.diff(copies.fresh_before(np.append(0, distinct.counts[pooled].cumsum())))
        return Coded(
            coding,
            b"".join(self._lines),
            b"".join([shared, *records]),
            fresh.codes[: (fresh.length + 3) // 4],
            [len(record) for record in records],
            np.bincount(first_users[pooled], brought, len(self)).astype(np.int64).tolist(),
        )


def _order(path: Words, own: Words) -> Words:
    """Return a path through a genome's own steps, or nothing if it takes each once, in order."""
    moves = np.diff(own.searchsorted(path), prepend=0) % len(own)
    return moves[:0] if np.array_equal(path, own) else moves


def _in_json(name: str) -> bytes:
    return json.dumps(name)[1:-1].encode()


class Description(NamedTuple):
    """A genome's line of `headers`."""

    headers: bytes
    provenance: Document

    def line(self, name: str) -> bytes:
        line = documents.encode({"headers": self.headers.decode(), "provenance": self.provenance})
        return line.replace(_in_json(name), _NAME) + b"\n"

    @classmethod
    def parse(cls, line: bytes, name: str) -> "Description":
        with blaming("headers"):
            fields = documents.decode(line.replace(_NAME, _in_json(name)), "its line")
            headers, provenance = fields.get("headers"), fields.get("provenance")
            require(isinstance(headers, str) and isinstance(provenance, dict), "it is malformed")
        return cls(fields["headers"].encode(errors="surrogatepass"), fields["provenance"])


class GroupDecoder:
    """What a group's genomes share, checked, from which any one of them comes quickly."""

    def __init__(
        self, coding: str, numbers: bytearray, codes: bytearray, record_sizes: Words
    ) -> None:
        """`codes` becomes part of the pool."""
        self._numbers = np.frombuffer(numbers, np.uint8)
        self._bounds = np.append(0, record_sizes.cumsum()) + len(numbers) - record_sizes.sum()
        with blaming("numbers"):
            require(self._bounds[0] >= 0, "it is shorter than its records")
            sizes, rest = varints.split(varints.decode(self._numbers[: self._bounds[0]]), 3)
            steps, copies, fresh = sizes.tolist()
            table, parse, rest = varints.split(rest, 4 * steps, 4 * copies)
            require(
                steps and (coding == RELATIVES or not len(rest)), "its tables have the wrong size"
            )
            self._sets = (
                relatives.Sets(rest, len(record_sizes), steps) if coding == RELATIVES else None
            )
            gaps, counts, letters, shifts = table.reshape(4, steps)
            require(np.isin(letters, STEP_LETTERS).all(), "a step has an unknown letter")
        with blaming("letters"):
            bases = Letters(fresh, checked_codes(codes, fresh), *NO_RUNS)
        pooled = counts * (letters == POOLED)
        with blaming("numbers"):
            self._pool = expand(Copies(*parse.reshape(4, copies)), bases)
            require(pooled.sum() == self._pool.length, "its steps do not use up its pool")
        starts = pooled.cumsum() - pooled
        self._steps = Steps(gaps.cumsum(), counts, letters, varints.unzigzag(shifts), starts)

    def sequence(
        self, place: int, entry: Entry, headers: bytes, reference: Sequence | None
    ) -> Sequence:
        """Return the genome that comes at `place` in the group, or raise Flaw."""
        with blaming("numbers"):
            contigs, path = self._parsed(place, entry, headers)
            steps = self._steps.take(path)
            blocks, literals = from_steps(steps, self._pool, entry.length + entry.contigs)
        return checked_sequence(contigs, blocks, literals, reference)

    def _parsed(self, place: int, entry: Entry, headers: bytes) -> tuple[Contigs, Words]:
        """Return a genome's contigs, and the numbers of its steps."""
        record = varints.decode(self._numbers[self._bounds[place] : self._bounds[place + 1]])
        (changes,), rest = varints.split(record, 1)
        lengths, flipped, case, order = varints.split(
            rest, entry.contigs - 1, entry.contigs, changes
        )
        require(lengths.sum() <= entry.length, "its contigs are not those that the archive lists")
        lengths = np.append(lengths, entry.length - lengths.sum())
        if self._sets is None:
            path = order.cumsum() % len(self._steps.positions)
        else:
            own = self._sets[place]
            path = own[order.cumsum() % len(own)] if len(order) else own
        return checked_contigs(headers, lengths, flipped, case), path
