"""A text as a walk along its reference, in steps that other genomes can share.

A cursor starts at 0 in the reference. A step copies the reference from the cursor up to the step's
position, writes letters of its own, and leaves the cursor at position + count + shift. So a variant
is the same step in every genome that carries it, whatever else they carry. A reference's steps copy
nothing.
"""

import hashlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import BASES, END, LETTERS, SEPARATOR
from relst_store.native import Bytes, Words
from relst_store.parallel.threads import slices
from relst_store.sequence.intervals import ramps
from relst_store.sequence.letters import Letters
from relst_store.sequence.text import Blocks
from relst_store.storage.archive.checks import require

POOLED = 2
"""The letter of a step that writes several bases, which are kept in its group's pool."""
STEP_LETTERS = [END, SEPARATOR, POOLED, *LETTERS]
_POOL_BASES = bytes.maketrans(BASES, bytes([POOLED]) * len(BASES))
_SLICE = 1 << 21
_LONG = 256
"""From this length on, a stretch is worth a call of its own."""


class Steps(NamedTuple):
    positions: Words
    counts: Words
    """How many letters each writes."""
    letters: Words
    """The letter that it repeats, or POOLED."""
    shifts: Words
    stretches: Words
    """Which bases a POOLED step writes: their number in `Stretches`, or their start in a pool."""

    def take(self, chosen: Words) -> "Steps":
        return Steps(*(column[chosen] for column in self))

    def narrowed(self) -> "Steps":
        """Give each column its smallest signed type, which takes a fraction of the memory."""
        return Steps(*(c.astype(np.min_scalar_type(-1 - int(np.abs(c).max()))) for c in self))


def distinct_steps(walks: list[Steps]) -> tuple[Steps, list[Words], Words]:
    """Return the distinct steps in order, each walk as their numbers, and each one's first walk.

    It empties `walks`, to free their memory.
    """
    ends = np.cumsum([len(walk.positions) for walk in walks])
    steps = Steps(*map(np.concatenate, zip(*walks, strict=True)))
    walks.clear()
    order = np.lexsort(steps[::-1])
    is_new = np.arange(len(order)) == 0
    for column in steps:
        is_new[1:] |= np.diff(column[order]) != 0
    numbers = np.empty_like(order)
    numbers[order] = is_new.cumsum() - 1
    first_uses = order[is_new]
    distinct = Steps(*(column[first_uses].astype(np.int64) for column in steps))
    return distinct, np.split(numbers, ends[:-1]), ends.searchsorted(first_uses, "right")


class Stretches:
    """Numbers the distinct stretches of bases that steps write, from 1. A long one stays packed."""

    def __init__(self) -> None:
        self.length = 0
        """The bases of all of them."""
        self._numbers: dict[bytes, int] = {}
        self._kept: list[bytes | tuple[Letters, int, int]] = [b""]

    def number(self, bases: bytes, literals: Letters | None = None, start: int = 0) -> int:
        """Return the number of `bases`, which are at `start` in any `literals`."""
        is_long = len(bases) >= _LONG
        key = hashlib.sha256(bases).digest() if is_long else bases
        kept = (literals, start, start + len(bases)) if is_long and literals else bases
        return self._number(key, kept)

    def take_in(self, other: "Stretches") -> NDArray[Any]:
        """Return the number that each stretch of `other` has here."""
        numbers = map(self._number, other._numbers, other._kept[1:])
        return np.array([0, *numbers], np.int32)

    def _number(self, key: bytes, kept: bytes | tuple[Letters, int, int]) -> int:
        number = self._numbers.setdefault(key, len(self._kept))
        if number == len(self._kept):
            self._kept.append(kept)
            self.length += len(kept) if isinstance(kept, bytes) else kept[2] - kept[1]
        return number

    def read(self, number: int) -> Bytes:
        kept = self._kept[number]
        return np.frombuffer(kept, np.uint8) if isinstance(kept, bytes) else kept[0].read(*kept[1:])


def to_steps(blocks: Blocks, literals: Letters, stretches: Stretches) -> Steps:
    """Return a text's steps. The gap before each block, and after the last, takes at least one."""
    block_ends = blocks.starts + blocks.lengths
    gap_starts = np.append(0, block_ends - blocks.lengths.cumsum())  # among the literals
    empty_gaps = np.flatnonzero(np.diff(gap_starts, append=literals.length) == 0)
    nothing = np.zeros_like(empty_gaps)
    parts = [np.stack([empty_gaps, gap_starts[empty_gaps], nothing, nothing, nothing])]
    parts += [
        _cut(literals, part, gap_starts, stretches) for part in slices(literals.length, _SLICE)
    ]
    table = np.concatenate(parts, axis=1)
    gaps, starts, counts, letters, numbers = table[:, table[0].argsort(kind="stable")]
    cursors = np.append(0, blocks.reference_starts + blocks.lengths)
    positions = cursors[gaps] + starts - gap_starts[gaps]
    before_block = np.flatnonzero(np.diff(gaps))
    shifts = np.zeros_like(gaps)
    shifts[before_block] = blocks.reference_starts - (positions + counts)[before_block]
    return Steps(positions, counts, letters, shifts, numbers)


def _cut(literals: Letters, part: slice, gap_starts: Words, stretches: Stretches) -> Words:
    """Cut literals into stretches of bases and runs of other letters, each within one gap.

    Return their gaps, starts, counts, letters and stretches, as rows.
    """
    text = literals.read(part.start, part.stop).tobytes()
    kinds = np.frombuffer(text.translate(_POOL_BASES), np.uint8)
    is_start = np.append(True, kinds[1:] != kinds[:-1])
    first, last = gap_starts.searchsorted([part.start, part.stop])
    is_start[gap_starts[first:last] - part.start] = True
    starts = np.flatnonzero(is_start)
    counts = np.diff(starts, append=len(text))
    letters = np.where(counts == 1, np.frombuffer(text, np.uint8)[starts], kinds[starts])
    is_pooled, numbers = letters == POOLED, np.zeros_like(starts)
    numbers[is_pooled] = [
        stretches.number(text[start : start + count], literals, part.start + start)
        for start, count in zip(starts[is_pooled].tolist(), counts[is_pooled].tolist(), strict=True)
    ]
    starts += part.start
    return np.stack(
        [gap_starts.searchsorted(starts, "right") - 1, starts, counts, letters, numbers]
    )


def from_steps(steps: Steps, pool: Letters, length: int) -> tuple[Blocks, Letters]:
    """Return the blocks and literals of a text of that length, or raise Flaw."""
    cursors = np.append(0, steps.positions + steps.counts + steps.shifts)[:-1]
    copied = steps.positions - cursors
    advances = copied + steps.counts
    require(
        (copied >= 0).all() and advances.sum(dtype=np.float64) == length,
        "its steps do not make up its text",
    )
    # A few bytes can claim any length. This raises MemoryError before the system has to kill us.
    np.empty(steps.counts.sum() // 4, np.uint8)
    starts, is_block = advances.cumsum() - advances, copied > 0
    blocks = Blocks(starts[is_block], cursors[is_block], copied[is_block])
    return blocks, Letters.pack(_written(steps, pool))


def _written(steps: Steps, pool: Letters) -> Iterator[Bytes]:
    """Yield the letters that steps write, a slice at a time."""
    ends = steps.counts.cumsum()
    starts = ends - steps.counts
    for part in slices(int(ends[-1]), _SLICE):
        within = slice(ends.searchsorted(part.start, "right"), starts.searchsorted(part.stop))
        los = np.maximum(starts[within], part.start)
        counts = np.minimum(ends[within], part.stop) - los
        sources, places = steps.stretches[within] + los - starts[within], los - part.start
        letters = steps.letters[within].astype(np.uint8).repeat(counts)
        is_pooled = steps.letters[within] == POOLED
        for step in np.flatnonzero(is_pooled & (counts >= _LONG)).tolist():
            bases = pool.read(sources[step], sources[step] + counts[step])
            letters[places[step] : places[step] + len(bases)] = bases
        counts[~is_pooled | (counts >= _LONG)] = 0  # which leaves the short stretches
        offsets = ramps(counts)
        letters[places.repeat(counts) + offsets] = pool.take(sources.repeat(counts) + offsets)
        yield letters
