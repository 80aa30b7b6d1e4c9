"""Sorts placed reads into a read set, and finds its digest."""

import functools
import hashlib
from collections.abc import Iterable

import numpy as np

from relst_store.alphabet import COMPLEMENT, TO_BYTE
from relst_store.construct.budget import Budget
from relst_store.construct.reads.placing import Placed, place_reads
from relst_store.errors import InputError
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words, kernel
from relst_store.parallel.threads import interruptibly, ordered_map
from relst_store.sequence.contigs import restore_case
from relst_store.sequence.letters import Letters
from relst_store.sequence.patches import WIDEST_TAG, Patches
from relst_store.sequence.reads import Part, Reads, unpack_part

MOST_READS = (1 << 31) - 1
# What building takes at its peak, in bytes.
_PER_READ = 56
_PER_PATCH = 18
_PER_JUMP = 56
_PER_LITERAL = 0.6

_LONGEST_HEADER = len(f">{MOST_READS}\n")
_LETTERS = np.frombuffer(TO_BYTE + TO_BYTE.translate(COMPLEMENT), np.uint8)
"""The letter of each symbol, and then its complement."""
_MARK, _NEWLINE, _ZERO = b">\n0"


def build_reads(batches: Iterable[tuple[Bytes, Words]], base: GenomeIndex, budget: Budget) -> Reads:
    """Store batches of (letters, offsets), which hold at least one read, against a reference."""
    placed: list[Placed] = []
    count = needs = 0
    for some in ordered_map(lambda batch: place_reads(base, *batch), batches, budget.threads):
        placed.append(some)
        count += len(some.lengths)
        needs += len(some.lengths) * _PER_READ + int(some.literals.length * _PER_LITERAL)
        needs += (len(some.patches) + len(some.case_changes)) * _PER_PATCH
        needs += len(some.jumps) * _PER_JUMP
        budget.require(needs, f"sorting the first {count:,} reads")
        if count > MOST_READS:
            raise InputError(f"a read set has at most {MOST_READS:,} reads. Add it in parts.")
    return _sorted(placed, base.length)


def _sorted(placed: list[Placed], reference_length: int) -> Reads:
    """Put the reads in the order of their sources. This empties `placed` as it goes."""
    literals = 0
    for some in placed:
        for own in (some.sources, some.jump_sources):
            own[own >= reference_length] += literals
        literals += some.literals.length
    sources = np.concatenate([some.sources for some in placed])
    order = interruptibly(functools.partial(sources.argsort, kind="stable"), len(sources))
    steps = 2 * np.diff(sources[order], prepend=0)
    steps += np.concatenate([some.flipped for some in placed])[order]
    lengths = np.concatenate([some.lengths for some in placed])[order]
    new_starts = sources  # whose room is used again
    new_starts[order] = (lengths + 1).cumsum() - lengths - 1
    _move(placed, new_starts)

    text = Letters.pack(some.literals.read(0, some.literals.length) for some in placed)
    jumps, jump_sources, keys, changes = (
        np.concatenate([getattr(some, name) for some in placed])
        for name in ("jumps", "jump_sources", "patches", "case_changes")
    )
    placed.clear()
    order, patches = jumps.argsort(), Patches.of_keys(keys, int(lengths.sum()) + len(lengths))
    del keys, new_starts
    return Reads.of(
        lengths, steps, jumps[order], jump_sources[order], patches, text, np.sort(changes)
    )


def _move(placed: list[Placed], new_starts: Words) -> None:
    """Turn positions in each batch's text into those of the read set's."""
    for some in placed:
        starts = (some.lengths + 1).cumsum() - some.lengths - 1
        shifts, new_starts = new_starts[: len(starts)] - starts, new_starts[len(starts) :]
        for values, bits in ((some.jumps, 0), (some.case_changes, 0), (some.patches, WIDEST_TAG)):
            values += shifts[starts.searchsorted(values >> bits, "right") - 1] << bits


def digest_of(reads: Reads, reference: Letters) -> str:
    """Return what `Sequence.digest` would, without a step of Python for each read."""
    digest, room = hashlib.sha256(), Part.empty_for(*reads.part_sizes())
    fasta = np.empty(len(room.symbols) + len(room.flipped) * _LONGEST_HEADER, np.uint8)
    for part in range(reads.parts):
        start, end = reads.part_starts[part : part + 2].tolist()
        cases = np.zeros(end - start if len(reads.case_changes) else 0, np.uint8)
        restore_case(reads.case_changes, cases, start)
        digest.update(fasta[: _write_fasta(reads, reference, part, room, cases, fasta)].data)
    return digest.hexdigest()


@kernel
def _write_fasta(
    reads: Reads, reference: Letters, part: int, room: Part, cases: Bytes, out: Bytes
) -> int:
    """`cases` has the bit that makes each letter lower case, or is empty if none is."""
    size = 0
    for i in range(unpack_part(reads, reference, part, room)):
        number, digits = reads.part_reads[part] + i + 1, 1
        while 10**digits <= number:
            digits += 1
        out[size], out[size + digits + 1] = _MARK, _NEWLINE
        for place in range(digits, 0, -1):
            out[size + place], number = _ZERO + number % 10, number // 10
        start, end = room.starts[i], room.starts[i + 1] - 1
        line, own = out[size + digits + 2 :], room.symbols[start:end]
        for j in range(len(own)):
            line[j] = _LETTERS[256 + own[len(own) - 1 - j]] if room.flipped[i] else _LETTERS[own[j]]
        for j in range(len(own) if len(cases) else 0):
            line[j] |= cases[start + j]
        line[len(own)], size = _NEWLINE, size + digits + len(own) + 3
    return size
