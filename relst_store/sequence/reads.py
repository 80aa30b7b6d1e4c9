"""A read set: many short contigs without names, in the order of where they lie in the reference.

Its text is that of any target: the reads, each on the strand that fits the reference, with one byte
after each. But where a read starts follows from the lengths, and where it is copied from is a small
step from the read before. So a read takes about 9 bits, and its differences.

`Reads.sequence` makes an ordinary target of it in memory. Kernels read it in place, by parts.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import END, SEPARATOR, SYMBOLS
from relst_store.native import Bytes, Struct, Words, helper, inline
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import PADDING, Letters, unpack_symbols
from relst_store.sequence.patches import Patches, lay_many_patches
from relst_store.sequence.segments import Alignment
from relst_store.sequence.sequence import Load, Sequence
from relst_store.sequence.text import Text
from relst_store.succinct.bucketed import BucketedInts
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.small_large import LARGE, SmallLarge, value_at
from relst_store.succinct.sparse import SortedInts, count_at_most

COMPONENT = "reads"
_PART = 1 << 16
"""A part has the reads that start in one stretch of the text of this length."""
_SEPARATOR_SYMBOL = SYMBOLS.index(SEPARATOR)


class Reads(Struct):
    """A *source* is a position in the reference followed by the literals, as in `Alignment`."""

    length: int
    longest: int
    shortfalls: PackedInts
    """How much shorter each read is than the longest."""
    steps: SmallLarge
    """Twice the distance of each read's source from the one before, plus 1 if it is flipped."""
    jumps: SortedInts
    """The text positions, within reads, at which another source takes over. Then the length."""
    jump_sources: PackedInts
    patches: Patches
    """These leave out the byte after each read."""
    literals: Letters
    case_changes: BucketedInts
    part_reads: Words
    part_starts: Words
    part_sources: Words
    """For each part and for the end: the first read, its start, and the previous read's source."""

    @classmethod
    def of(
        cls,
        lengths: Words,
        steps: Words,
        jumps: Words,
        jump_sources: Words,
        patches: Patches,
        literals: Letters,
        case_changes: Words,
    ) -> Self:
        starts, longest = np.append(0, (lengths + 1).cumsum()), int(lengths.max())
        length = int(starts[-1])
        firsts = np.unique(starts.searchsorted(np.append(np.arange(0, length, _PART), length)))
        return cls(
            length,
            longest,
            PackedInts.of(longest - lengths),
            SmallLarge.of(steps),
            SortedInts.of(np.append(jumps, length), length),
            PackedInts.of(jump_sources),
            patches,
            literals,
            BucketedInts.of(case_changes, length),
            firsts,
            starts[firsts],
            np.append(0, np.add.reduceat(steps >> 1, firsts[:-1]).cumsum()),
        )

    @property
    def count(self) -> int:
        return self.steps.length

    @property
    def parts(self) -> int:
        return len(self.part_reads) - 1

    def part_sizes(self) -> tuple[int, int]:
        """Return the most reads, and the most text, that a part has."""
        return int(np.diff(self.part_reads).max()), int(np.diff(self.part_starts).max())

    def contigs(self) -> Contigs:
        starts = np.append(0, (self.lengths() + 1).cumsum())
        flipped = (self.unpacked_steps() & 1).astype(np.uint8)
        return Contigs(starts, flipped, numbered_headers(1, self.count + 1), self.case_changes)

    def sequence(self, reference: Letters) -> Sequence:
        contigs = self.contigs()
        starts = np.append(contigs.starts[:-1], self.jumps.values.unpack())
        sources = np.append((self.unpacked_steps() >> 1).cumsum(), self.jump_sources.unpack())
        order = starts.argsort(kind="stable")
        ends = np.full(self.count, SEPARATOR, np.uint8)
        ends[-1] = END
        runs, letters = self.patches.runs(0, self.length)
        runs = Intervals(
            np.append(runs.starts, contigs.starts[1:] - 1), np.append(runs.ends, contigs.starts[1:])
        )
        unused = np.empty(0, np.int64)  # a read set's tree is a basic one, which uses no blocks
        alignment = Alignment(
            self.length,
            SortedInts.of(starts[order], self.length),
            PackedInts.of(sources[order[:-1]]),
            Patches.of(runs, np.append(letters, ends), self.length),
            SortedInts.of(unused, reference.length),
            PackedInts.of(unused),
        )
        return Sequence(contigs, Text(alignment, self.literals, reference))

    def lengths(self) -> Words:
        return self.longest - self.shortfalls.unpack()

    def unpacked_steps(self) -> Words:
        steps = self.steps.small[: self.count].astype(np.int64)
        steps[steps == LARGE] = self.steps.large.unpack()
        return steps


class Part(Struct):
    """Room to unpack a part of a read set."""

    starts: Words
    """Where each of its reads starts in `symbols`, and then where the part ends."""
    flipped: Bytes
    symbols: Bytes

    @classmethod
    def empty_for(cls, reads: int, length: int) -> Self:
        symbols = np.empty(length + PADDING, np.uint8)
        return cls(np.empty(reads + 1, np.int64), np.empty(reads, np.uint8), symbols)


def numbered_headers(first: int, end: int) -> Bytes:
    """Return the numbers of [first, end) in ASCII, each ended by a newline."""
    lines = []
    for digits in range(len(str(first)), len(str(end)) + 1):
        numbers = np.arange(max(first, 10 ** (digits - 1)), min(end, 10**digits), dtype=np.uint32)
        columns = np.full((len(numbers), digits + 1), ord("\n"), np.uint8)
        for place in range(digits):
            columns[:, place] = numbers // 10 ** (digits - 1 - place) % 10 + ord("0")
        lines.append(columns.ravel())
    return np.concatenate(lines)


def open_sequence(load: Load, reference: Letters) -> Sequence:
    reads: Reads = load(COMPONENT, Reads)
    return reads.sequence(reference)


@inline
def _copy(reads: Reads, reference: Letters, source: int, symbols: Bytes) -> None:
    if source < reference.length:
        unpack_symbols(reference, source, symbols)
    else:
        unpack_symbols(reads.literals, source - reference.length, symbols)


@helper
def unpack_part(reads: Reads, reference: Letters, part: int, out: Part) -> int:
    """Fill `out`, and return the number of reads."""
    starts, flipped, symbols = out.starts, out.flipped, out.symbols
    first, origin, source = (
        reads.part_reads[part],
        reads.part_starts[part],
        reads.part_sources[part],
    )
    count, jump, done = reads.part_reads[part + 1] - first, count_at_most(reads.jumps, origin), 0
    for i in range(count):
        step = value_at(reads.steps, first + i)
        starts[i], flipped[i], source = done, step & 1, source + (step >> 1)
        end, own = done + reads.longest - get(reads.shortfalls, first + i), source
        while get(reads.jumps.values, jump) < origin + end:
            following = get(reads.jumps.values, jump) - origin
            _copy(reads, reference, own, symbols[done:following])
            done, own, jump = following, get(reads.jump_sources, jump), jump + 1
        _copy(reads, reference, own, symbols[done:end])
        symbols[end], done = _SEPARATOR_SYMBOL, end + 1
    starts[count] = done
    lay_many_patches(reads.patches, origin, symbols[:done])
    return count
