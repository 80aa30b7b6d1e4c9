"""Ranks a target's moved suffixes among the reference's, by backward search from known rows.

This is the rank array of Sirén's thesis, section 5.1, with the prefix that each suffix shares with
its two neighbours in the reference. The arrays have a *slot* for each moved suffix, in text order,
and one for the common suffix after each run of them. The target's end sorts after the reference's.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relst_store.alphabet import END_SYMBOL, TO_BYTE
from relst_store.construct.target.common import (
    LANES,
    ROUNDS_PER_CALL,
    WALKS_PER_CALL,
    Common,
    prefetch_reference_row,
)
from relst_store.index.plain.index import Reference, shared_across
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import (
    Allocate,
    Bytes,
    Counts,
    Struct,
    Words,
    inline,
    kernel,
    prefetch,
    scratch,
)
from relst_store.parallel.threads import run_sliced
from relst_store.sequence.letters import Letters, common_prefix, symbol_at
from relst_store.succinct.small_large import value_at
from relst_store.succinct.sparse import bisect_words
from relst_store.succinct.wavelet import occurrences_around, rank

COMMON_FLAG = 1 << 8
RANK_SHIFT = 9
SATURATED = (1 << 32) - 1
_BYTE_OF = np.frombuffer(TO_BYTE, np.uint8).astype(np.int64)


class Ranked(Struct):
    keys: Words
    """Orders suffixes as far as the reference can: the rank, COMMON_FLAG, then the first byte."""
    before: Counts
    after: Counts
    """The common prefix with the reference's suffixes at rank - 1, and at rank."""
    symbols: Bytes
    """The BWT symbol."""
    first_slots: Words
    first_positions: Words
    """Where each run starts, among the slots and in the text."""

    def positions(self) -> NDArray[Any]:
        """Return each slot's position in the text, in no more bytes than that takes."""
        offsets = self.first_positions - self.first_slots
        narrowest = np.min_scalar_type(offsets[-1] + len(self.keys))
        steps = np.ones(len(self.keys), narrowest)
        steps[self.first_slots[1:]] = offsets[1:] - offsets[:-1] + 1
        steps[0] = 0
        return steps.cumsum(dtype=narrowest, out=steps)


@inline
def position_of(ranked: Ranked, slot: int) -> int:
    run = bisect_words(ranked.first_slots, slot) - 1
    return ranked.first_positions[run] + slot - ranked.first_slots[run]


@inline
def prepend(
    reference: Reference, symbol: int, row: int, before: int, after: int
) -> tuple[int, int, int]:
    """Put a symbol in front of a suffix, and update its rank and its two common prefixes."""
    count = rank(reference.bwt, symbol, row)
    above, below = occurrences_around(reference.bwt, symbol, row, count, reference.c.counts[symbol])
    before = 1 + shared_across(reference, before, above + 1, row) if above >= 0 else 0
    after = 1 + shared_across(reference, after, row + 1, below + 1) if below >= 0 else 0
    return reference.c.starts[symbol] + count, before, after


def rank_moved(
    base: GenomeIndex,
    target: Letters,
    common: Common,
    threads: int,
    allocate: Allocate,
    earlier: Ranked | None = None,
) -> Ranked:
    """Rank every run, or only those that have grown since the `earlier` ranking."""
    starts, ends = common.gaps(target.length)
    ends[-1] -= 1  # the end symbol closes the last run, as a common suffix does the others
    lasts = np.cumsum(ends - starts + 1) - 1
    slots = int(lasts[-1]) + 1
    ranked = Ranked(
        allocate(slots, np.int64),
        allocate(slots, np.uint32),
        allocate(slots, np.uint32),
        np.empty(slots, np.uint8),
        lasts - (ends - starts),
        starts,
    )
    ranked.keys[-1] = 1 << RANK_SHIFT
    wanted = np.arange(len(starts)) if earlier is None else _copy_unchanged(earlier, ranked, ends)
    # The last run starts its walk from the end symbol, whose rank is 1.
    ranks = np.append(common.first_rows, 1)

    def walk(part: slice) -> None:
        runs = wanted[part]
        closed, rows = runs[runs < len(common.starts)], ranks[runs]
        stretches = common.starts[closed], common.reference_starts[closed], common.lengths[closed]
        _close_runs(base, target, ranked, *stretches, lasts[closed], rows)
        walks = starts[runs], ends[runs], lasts[runs], rows
        while _walk_runs(base.reference, target, ranked, *walks):
            pass

    run_sliced(walk, len(wanted), WALKS_PER_CALL, threads)
    return ranked


def _copy_unchanged(old: Ranked, new: Ranked, ends: Words) -> Words:
    """Return the runs that have grown, and copy the rest. Each run ends where an old one did."""
    partners = old.first_positions.searchsorted(ends, "right") - 1
    grown = np.flatnonzero(old.first_positions[partners] != new.first_positions)
    bounds = np.append(new.first_slots, len(new.keys))
    for first, end in zip(np.append(0, grown + 1), np.append(grown, len(ends)), strict=True):
        if first < end:
            lo, hi, source = bounds[first], bounds[end], old.first_slots[partners[first]]
            for name in ("keys", "before", "after", "symbols"):
                getattr(new, name)[lo:hi] = getattr(old, name)[source : source + hi - lo]
    return grown


@kernel
def _close_runs(
    base: GenomeIndex,
    target: Letters,
    ranked: Ranked,
    starts: Words,
    sources: Words,
    lengths: Words,
    slots: Words,
    rows: Words,
) -> None:
    """Fill the slot of each stretch's first suffix, and turn its partner's row into its rank."""
    letters = base.text.literals
    for run in range(len(starts)):
        start, source, slot, row = starts[run], sources[run], slots[run], rows[run]
        shared = lengths[run]
        shared += common_prefix(target, start + shared, letters, source + shared)
        shared = min(shared, target.length - 1 - start)
        ranked.keys[slot] = row << RANK_SHIFT | COMMON_FLAG
        own, partner = symbol_at(target, start + shared), symbol_at(letters, source + shared)
        if _BYTE_OF[own] < _BYTE_OF[partner]:
            before, after = value_at(base.reference.lcp, row), shared
        else:
            before, after = shared, value_at(base.reference.lcp, row + 1)
            rows[run] = row + 1
        ranked.before[slot], ranked.after[slot] = min(before, SATURATED), min(after, SATURATED)


@kernel
def _walk_runs(
    reference: Reference,
    target: Letters,
    ranked: Ranked,
    starts: Words,
    positions: Words,
    slots: Words,
    rows: Words,
) -> bool:
    """Move each run's position, slot and rank back to its start. Return whether to call again."""
    walking = scratch(LANES)
    count = waiting = 0
    for _ in range(ROUNDS_PER_CALL):
        while count < LANES and waiting < len(rows):
            prefetch_reference_row(reference, rows[waiting])
            prefetch(target.codes, positions[waiting] >> 2)
            walking[count] = waiting
            count, waiting = count + 1, waiting + 1
        if count == 0:
            return False
        kept = 0
        for lane in range(count):
            run = walking[lane]
            position, slot = positions[run], slots[run]
            symbol = symbol_at(target, position - 1) if position else END_SYMBOL
            ranked.symbols[slot] = symbol
            if position == starts[run]:
                continue
            row, before, after = prepend(
                reference, symbol, rows[run], ranked.before[slot], ranked.after[slot]
            )
            prefetch_reference_row(reference, row)
            ranked.keys[slot - 1] = row << RANK_SHIFT | _BYTE_OF[symbol]
            ranked.before[slot - 1] = min(before, SATURATED)
            ranked.after[slot - 1] = min(after, SATURATED)
            positions[run], slots[run], rows[run] = position - 1, slot - 1, row
            walking[kept] = run
            kept += 1
        count = kept
    return True
