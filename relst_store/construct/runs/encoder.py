"""Lays out the runs as the BWT's lines and as φ⁻¹."""

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.construct.budget import Budget
from relst_store.construct.runs.runs import Runs
from relst_store.errors import ResourceError
from relst_store.index.column import Column
from relst_store.index.runs.bwt import (
    COUNT_BYTES,
    COUNTED,
    COUNTS_AT,
    IN_ROW_ORDER,
    LINE,
    MOST_ROWS,
    NEARBY,
    PAGE,
    SYMBOLS_AT,
    RunLengthBWT,
)
from relst_store.index.runs.phi import HEAD_SPACING, Heads, Phi
from relst_store.native import RUNS, VECTOR, Bytes, Words, inline, kernel, low_bits
from relst_store.parallel.threads import run_each, slices
from relst_store.succinct.packed import WIDEST, PackedInts
from relst_store.succinct.sparse import SortedInts

_STEP = 1 << 18
_WORD_BITS, _FEWEST_BUCKET_BITS = 63, 5
_BREAKS_PER_BUCKET = 4
_NEAR, _FEWEST_DROPPED = 8, 8
"""So many breaks in a row, each at most so far from the next, are dropped."""
_SHORTEST_MEAN_RUN = 16
"""A walk stands still about once in a run, so shorter runs keep all their breaks."""
_MIDDLE_WIDTH = 8
_MOST_RUNS = (1 << 32) - 1
_SYMBOLS = NO_SYMBOL + 1


def encode_bwt(runs: Runs, length: int, budget: Budget) -> tuple[RunLengthBWT, Column]:
    # Each line but the last is full of runs or of rows.
    room = (len(runs.symbols) // RUNS + length // MOST_ROWS) // PAGE + 1
    lines = budget.allocate(room * PAGE * LINE, np.uint8)
    starts = budget.allocate(room * PAGE + NEARBY, np.int64)
    before = budget.allocate((room + 1) * _SYMBOLS, np.int64).reshape(-1, _SYMBOLS)
    used = _write_lines(runs.symbols, runs.lengths, lines, starts, before)
    pages, starts = -(-used // PAGE), starts[: used + NEARBY]
    starts[used:] = length + 1
    shift = (length // used).bit_length()
    rows = np.minimum(np.arange((length >> shift) + 2) << shift, length)
    directory = (starts.searchsorted(rows, "right") - 1).astype(np.uint32)
    column = Column.of(before[pages].copy())
    steps = (before[:pages] + column.starts).T[IN_ROW_ORDER].ravel()
    lines = lines[: pages * PAGE * LINE]
    return RunLengthBWT(
        pages, lines, starts, shift, directory, SortedInts.of(steps, length)
    ), column


@inline
def _store(out: Bytes, start: int, size: int, value: int) -> None:
    for byte in range(size):
        out[start + byte] = value >> 8 * byte


@kernel
def _write_lines(symbols: Bytes, lengths: Words, lines: Bytes, starts: Words, before: Words) -> int:
    """Also count each symbol `before` each page, and in all. Return how many lines are in use."""
    run = line = row = written = used = 0
    while run < len(symbols) or line % PAGE:
        out, page = lines[line * LINE :], line // PAGE
        at_page, so_far = before[page * _SYMBOLS :], before[(page + 1) * _SYMBOLS :]
        for symbol in range(0 if line % PAGE else _SYMBOLS):
            so_far[symbol] = at_page[symbol]
        for symbol in range(COUNTED):
            count = so_far[symbol] - at_page[symbol]
            _store(out, COUNTS_AT + COUNT_BYTES * symbol, COUNT_BYTES, count)
        starts[line], end = row, 0
        for slot in range(RUNS):
            out[SYMBOLS_AT + slot] = NO_SYMBOL
            if run < len(symbols) and end < MOST_ROWS:
                rows = min(lengths[run] - written, MOST_ROWS - end)
                out[SYMBOLS_AT + slot] = symbols[run]
                so_far[symbols[run]] += rows
                end, written = end + rows, written + rows
                if written == lengths[run]:
                    run, written = run + 1, 0
            _store(out, 2 * slot, 2, end)
        line, row, used = line + 1, row + end, used + (end > 0)
    return used


def encode_phi(runs: Runs, length: int, budget: Budget, may_drop: bool) -> tuple[Phi, Heads, Words]:
    """Also return the position of each break that is kept."""
    count = len(runs.lasts)
    if count > _MOST_RUNS:
        raise ResourceError(f"A part of an index holds {_MOST_RUNS:,} runs. Lower --memory.")
    positions, breaks = _in_text_order(runs, length, budget)
    heads = Heads.empty()
    if may_drop and length >= _SHORTEST_MEAN_RUN * count:
        followers = budget.allocate(count, np.int64)
        kept, lost = _drop_dense(positions, breaks, length, followers)
        positions, breaks = positions[:kept], breaks[:kept]
        if lost:
            heads = _sample_heads(runs, followers[:lost], length)
    shift = (length * _BREAKS_PER_BUCKET // len(breaks)).bit_length()
    shift = min(shift, WIDEST + _MIDDLE_WIDTH - length.bit_length())
    low_width = max(shift - _MIDDLE_WIDTH, 0)
    middles = budget.allocate(len(breaks) + VECTOR, np.uint8)
    for part in slices(len(breaks), _STEP):
        middles[part] = (positions[part] & low_bits(shift)) >> low_width
        breaks[part] = breaks[part] << low_width | positions[part] & low_bits(low_width)
    directory = budget.allocate((length >> shift) + 2, np.uint32)
    for part in slices(len(directory), _STEP):
        directory[part] = positions.searchsorted(np.arange(part.start, part.stop) << shift)
    packed = PackedInts.of(breaks, budget.allocate)
    return Phi(length, shift, low_width, directory, middles, packed), heads, positions


def _in_text_order(runs: Runs, length: int, budget: Budget) -> tuple[Words, Words]:
    """Return the breaks' positions, sorted, and what φ⁻¹ adds at each.

    Both do not fit one word, so they are first dealt into buckets by their positions' high bits.
    """
    count, width = len(runs.lasts), length.bit_length()
    shift = max(min(_WORD_BITS - width, width - _FEWEST_BUCKET_BITS), 0)
    positions, steps = budget.allocate(count, np.int64), budget.allocate(count, np.int64)
    bounds = np.zeros((length >> shift) + 2, np.int64)
    for part in slices(count, _STEP):
        bounds[1:] += np.bincount(runs.lasts[part] >> shift, minlength=len(bounds) - 1)
    slots = bounds.cumsum(out=bounds).copy()
    for part in slices(count, _STEP):
        nexts = runs.firsts.take(np.arange(part.start, part.stop) + 1, mode="wrap")
        _deal(runs.lasts[part], (nexts - runs.lasts[part]) % length, shift, width, slots, steps)

    def sort(bucket: int) -> None:
        own = slice(*bounds[bucket : bucket + 2])
        steps[own].sort()
        np.right_shift(steps[own], width, out=positions[own])
        positions[own] |= bucket << shift
        steps[own] &= low_bits(width)

    run_each(sort, range(len(bounds) - 1), budget.threads)
    return positions, steps


@kernel
def _deal(positions: Words, steps: Words, shift: int, width: int, slots: Words, out: Words) -> None:
    for i in range(len(positions)):
        bucket = positions[i] >> shift
        out[slots[bucket]] = (positions[i] & low_bits(shift)) << width | steps[i]
        slots[bucket] += 1


@kernel
def _drop_dense(positions: Words, steps: Words, length: int, followers: Words) -> tuple[int, int]:
    """Leave one break, which adds nothing, of each dense stretch.

    Write where φ⁻¹ took the breaks that it no longer knows. Count those that are left, and these.
    """
    first = kept = lost = 0
    while first < len(positions):
        last = first
        while last + 1 < len(positions) and positions[last + 1] - positions[last] <= _NEAR:
            last += 1
        if last - first >= _FEWEST_DROPPED:
            for i in range(first, last):
                followers[lost], lost = (positions[i] + steps[i]) % length, lost + 1
            positions[kept], steps[kept], first, kept = positions[first], 0, last, kept + 1
        for i in range(first, last + 1):
            positions[kept], steps[kept], kept = positions[i], steps[i], kept + 1
        first = last + 1
    return kept, lost


def _sample_heads(runs: Runs, followers: Words, length: int) -> Heads:
    """Keep enough of the runs whose first rows are at these positions."""
    followers.sort()
    kept, rows, positions, row = followers[: _thin(followers)], [], [], 0
    for part in slices(len(runs.firsts), _STEP):
        firsts, ends = runs.firsts[part], row + runs.lengths[part].cumsum()
        is_kept = kept.take(kept.searchsorted(firsts), mode="clip") == firsts
        rows.append((ends - runs.lengths[part])[is_kept])
        positions.append(firsts[is_kept])
        row = ends[-1]
    sorted_rows = SortedInts.of(np.concatenate(rows), length, per_entry=2)
    return Heads(sorted_rows, PackedInts.of(np.concatenate(positions)))


@kernel
def _thin(positions: Words) -> int:
    """Keep, and count, the positions that are far enough after the last that was kept."""
    kept = 1
    for i in range(1, len(positions)):
        positions[kept] = positions[i]
        kept += positions[i] - positions[kept - 1] >= HEAD_SPACING
    return kept
