"""Finds the stretches of a cohort's genomes that leave the anchors, and ranks their suffixes.

A suffix that follows the reference to the end of its anchor is at that anchor. The others come just
before a variant, or in it. Variants with no such anchor between them make one *detour*, which runs
from an anchor to an anchor, or from or to a cut. Each distinct detour is walked once, as the moved
suffixes of a target are, with a *slot* for each of its suffixes.
"""

import itertools
from collections.abc import Callable

import numpy as np

from relst_store.alphabet import FIRST_OTHER, NO_SYMBOL, chance_length
from relst_store.construct.alignment.variants import VariantTable
from relst_store.construct.budget import Budget
from relst_store.construct.target.common import (
    common_stretches,
    prefetch_reference_row,
    rows_of_positions,
    unique_length,
)
from relst_store.construct.target.ranks import prepend
from relst_store.index.capabilities import WALKS
from relst_store.index.plain.index import Reference
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Struct, Words, inline, kernel, scratch
from relst_store.parallel.threads import ordered_map, slices
from relst_store.sequence.letters import code_at
from relst_store.sequence.text import Blocks
from relst_store.succinct.small_large import NOWHERE, value_at

# A slot's key is its label's rank among the reference's rows, then one of these or its first base.
RANK_SHIFT = 3
ANCHOR = FIRST_OTHER
"""It is above every base, so that an anchor sorts after the new nodes of its rank."""
CUT = 1
"""The key of the empty suffix. No other has rank 0, which is that of the reference's end."""

_BEYOND_CHANCE = 8
_SAMPLED_ROWS = 1 << 14
_LANES = 128


def least_anchor(length: int) -> int:
    """Return a length at which few of a genome's suffixes start with an anchor by chance."""
    return chance_length(length) + _BEYOND_CHANCE


def mean_anchor(base: GenomeIndex, least: int) -> float:
    """Estimate the mean length of the anchors that start with a base."""
    starts, counts = base.c.starts[:FIRST_OTHER], base.c.counts[:FIRST_OTHER]
    step = int(counts.sum()) // _SAMPLED_ROWS + 1
    rows = np.concatenate(list(map(np.arange, starts, starts + counts, [step] * FIRST_OTHER)))
    _anchor_lengths(base.reference, least, rows)
    return float(rows.mean()) if len(rows) else least


@inline
def _anchor_length(reference: Reference, least: int, row: int) -> int:
    return max(unique_length(reference, row), least)


@kernel
def _anchor_lengths(reference: Reference, least: int, rows: Words) -> None:
    for i in range(len(rows)):
        rows[i] = _anchor_length(reference, least, rows[i])


class Slots(Struct):
    """The suffixes of the detours, end to end. Then a cut, and a last key that no other equals."""

    keys: Words
    places: Words
    """NOWHERE at either end of a detour, as an anchor's own place needs no record."""
    symbols: Bytes
    """The first base, or NO_SYMBOL at a detour's end."""


class Chains(Struct):
    variants: Words
    starts: Words
    """Where each detour's variants start, then where the last end."""
    first_slots: Words
    last_anchors: Words
    """For each variant, the last position before it whose anchor it leaves whole."""


class Detours:
    """Gathers the distinct detours, genome by genome."""

    def __init__(self, base: GenomeIndex, table: VariantTable, least: int, threads: int) -> None:
        self._base, self._table, self._least = base, table, least
        self._last_anchors = _last_anchors(base, table.leaves, least, threads)
        self._is_alone = np.zeros(len(table.leaves), bool)
        self._longer: dict[bytes, None] = {}

    def add(self, variants: Words) -> None:
        """Take note of a genome's variants, in the order of its text."""
        rejoins = self._table.rejoins[variants[:-1]]
        is_linked = (self._last_anchors[variants[1:]] < rejoins) & (rejoins < self._base.length)
        bounds = np.flatnonzero(np.concatenate([[True], ~is_linked, [True]])[: len(variants) + 1])
        starts, ends = bounds[:-1], bounds[1:]
        is_alone = ends - starts == 1
        self._is_alone[variants[starts[is_alone]]] = True
        numbers, width = variants.tobytes(), variants.itemsize
        spans = map(slice, (starts[~is_alone] * width).tolist(), (ends[~is_alone] * width).tolist())
        self._longer.update(zip(map(numbers.__getitem__, spans), itertools.repeat(None)))

    def chains(self) -> Chains:
        """Lay out the detours of all the genomes."""
        table, alone = self._table, np.flatnonzero(self._is_alone)
        variants = np.append(alone, np.frombuffer(b"".join(self._longer), np.int64))
        counts = np.fromiter(map(len, self._longer), np.int64) // variants.itemsize
        starts = np.append(np.arange(len(alone) + 1), len(alone) + counts.cumsum())
        since = np.roll(table.rejoins[variants], 1)
        since[starts[:-1]] = self._last_anchors[variants[starts[:-1]]]
        sizes = table.leaves[variants] - since + np.diff(table.letter_starts)[variants]
        first_slots = np.append(0, sizes.cumsum())[starts] + np.arange(len(starts))
        return Chains(variants, starts, first_slots, self._last_anchors)

    def walk(self, chains: Chains, budget: Budget, advance: Callable[[int], object]) -> Slots:
        """Spell and rank every slot. `advance` hears how many more are done."""
        count, reference = int(chains.first_slots[-1]) + 2, self._base.reference
        keys, places = budget.allocate(count, np.int64), budget.allocate(count, np.int64)
        slots = Slots(keys, places, np.full(count, NO_SYMBOL, np.uint8))
        keys[-2:], places[-2:] = (CUT, 0), NOWHERE

        def walk(part: slice) -> int:
            bounds = chains.first_slots[part.start : part.stop + 1]
            rejoins = self._table.rejoins[chains.variants[chains.starts[1:][part] - 1]]
            is_cut = rejoins == self._base.length
            rows = np.where(is_cut, 0, rejoins)
            rows_of_positions(reference, rows)
            keys[bounds[1:] - 1] = np.where(is_cut, CUT, rows << RANK_SHIFT | ANCHOR)
            _spell(self._table, chains, part.start, part.stop, slots)
            _rank(reference, self._least, bounds, slots)
            return int(bounds[-1] - bounds[0])

        for done in ordered_map(walk, slices(len(chains.starts) - 1, WALKS), budget.threads):
            advance(done)
        return slots


def _last_anchors(base: GenomeIndex, leaves: Words, least: int, threads: int) -> Words:
    """Return, for each of `leaves`, the last position whose anchor lies wholly before it.

    If the bases up to there have none, it is the position before them. A leave that is no
    position (the reference's length) stays as it is.
    """
    last, runs = leaves.copy(), base.text.literals.runs
    real = np.flatnonzero(leaves < base.length)
    ends = leaves[real]
    starts = np.append(0, runs.ends)[runs.starts.searchsorted(ends)]
    last[real] = np.minimum(starts, ends) - 1
    numbered = Blocks(real, starts, ends - starts).where(ends - starts >= least)
    common = common_stretches(base.reference, numbered, threads)
    variants = common.starts - 1
    last_unique = common.reference_starts + common.lengths - 1
    last[variants] = np.minimum(last_unique, leaves[variants] - least)
    return last


@kernel
def _spell(table: VariantTable, chains: Chains, first: int, last: int, slots: Slots) -> None:
    for detour in range(first, last):
        slot = chains.first_slots[detour]
        position = chains.last_anchors[chains.variants[chains.starts[detour]]]
        has_anchor = position < table.reference.length
        for link in range(chains.starts[detour], chains.starts[detour + 1]):
            variant = chains.variants[link]
            for site in range(position, table.leaves[variant]):
                slots.symbols[slot], slots.places[slot] = code_at(table.reference, site), site
                slot += 1
            for letter in range(table.letter_starts[variant], table.letter_starts[variant + 1]):
                slots.symbols[slot] = table.letters[letter]
                slots.places[slot] = table.reference.length + letter
                if table.is_substitution[variant]:
                    slots.places[slot] = table.leaves[variant]
                slot += 1
            position = table.rejoins[variant]
        slots.places[slot] = NOWHERE
        if has_anchor:
            slots.places[chains.first_slots[detour]] = NOWHERE


@inline
def _key(reference: Reference, least: int, base: int, row: int, before: int, after: int) -> int:
    """Return the key of a suffix, given its rank and what it shares with its two neighbours."""
    nearer, shared = row - (before > after), max(before, after)
    if shared >= least and shared >= unique_length(reference, nearer):
        return nearer << RANK_SHIFT | ANCHOR
    return row << RANK_SHIFT | base


@kernel
def _rank(reference: Reference, least: int, bounds: Words, slots: Slots) -> None:
    """Fill the keys of some detours, back from the last of each."""
    at, firsts = scratch(_LANES), scratch(_LANES)
    rows, befores, afters = scratch(_LANES), scratch(_LANES), scratch(_LANES)
    lanes = detour = 0
    while lanes or detour < len(bounds) - 1:
        while lanes < _LANES and detour < len(bounds) - 1:
            slot = bounds[detour + 1] - 1
            at[lanes], firsts[lanes] = slot, bounds[detour]
            rows[lanes] = slots.keys[slot] >> RANK_SHIFT
            befores[lanes] = value_at(reference.lcp, rows[lanes])
            afters[lanes] = 0 if slots.keys[slot] == CUT else reference.bwt.length
            lanes, detour = lanes + (slot > bounds[detour]), detour + 1
        kept = 0
        for lane in range(lanes):
            slot, base = at[lane] - 1, slots.symbols[at[lane] - 1]
            row, before, after = prepend(reference, base, rows[lane], befores[lane], afters[lane])
            prefetch_reference_row(reference, row)
            slots.keys[slot] = _key(reference, least, base, row, before, after)
            at[kept], firsts[kept] = slot, firsts[lane]
            rows[kept], befores[kept], afters[kept] = row, before, after
            kept += slot > firsts[kept]
        lanes = kept
