"""The suffix array of a run-length index, from sampled rows.

The r-index samples the first row of each run, and carries a sample through every step of a search.
Here every `interval`-th row is sampled instead. That takes less room, leaves the search as fast as
a count, and cuts any range into *walks* by φ⁻¹ that do not wait for each other.

Walks are laid out in the array that they fill. A walk's first entry is its first row. If it has
more, the second is its length, negated.
"""

from typing import Any, NamedTuple

from relst_store.errors import StoreError
from relst_store.index import capabilities as can
from relst_store.index.capabilities import LANES, isa
from relst_store.index.column import first_symbol
from relst_store.index.runs.index import RunIndex
from relst_store.index.runs.phi import HEAD_SPACING, head_position, next_positions
from relst_store.native import Words, helper, implements, inline, scratch
from relst_store.succinct.packed import get
from relst_store.succinct.small_large import NOWHERE

_MOST_WALKS = 2 * LANES
_STEPS_AT_ONCE = 16
"""After so many, the walks that stand still are looked for."""
_TWO_HOPS = 3
"""What two steps of LF cost, in steps of φ⁻¹."""


@inline
def _count_down(values: Words, slots: Words, distances: Words, out: Words) -> int:
    """Write each lane's value to its slot. Keep and count the lanes that have a step to go."""
    kept = 0
    for lane in range(len(values)):
        out[slots[lane]] = values[lane]
        values[kept], slots[kept], distances[kept] = values[lane], slots[lane], distances[lane] - 1
        kept += distances[kept] >= 0
    return kept


@helper
def _locate_apart(index: RunIndex, rows: Words, patience: int) -> None:
    """Replace at most LANES rows by their positions.

    A step of LF goes one position back, and lands anywhere between two samples. So each row hops
    until it lands soon after one, which takes about the square root of the interval in all, or on
    one of the `heads`. If the walk from a sample stands still, the row hops on. No walk is
    tried in the first `patience` hops.
    """
    own, slots, hops, positions = scratch(LANES), scratch(LANES), scratch(LANES), scratch(LANES)
    walkers, lanes = scratch(LANES), len(rows)
    for lane in range(lanes):
        own[lane], slots[lane], hops[lane] = rows[lane], lane, 0
    while lanes:
        _hop(index, own[:lanes], slots, rows, hops, positions, patience)
        count = 0
        for lane in range(lanes):
            walkers[count], count = slots[lane], count + (positions[slots[lane]] == NOWHERE)
        _walk_from_samples(index, rows, walkers[:count], positions)
        kept = 0
        for lane in range(lanes):
            slot = slots[lane]
            own[kept], slots[kept] = rows[slot], slot
            if positions[slot] == NOWHERE:
                hops[slot], kept = hops[slot] + 1, kept + 1
            else:
                rows[slot] = (positions[slot] + hops[slot]) % index.length
        lanes = kept
        can.lf_lanes(index, own[:lanes])


@inline
def _hop(
    index: RunIndex, own: Words, given: Words, rows: Words, hops: Words, heads: Words, patience: int
) -> None:
    """Step by LF until each row is soon after a sample, or is a head.

    Note at its slot the row, its steps, and a head's position or else NOWHERE.
    """
    slots, lanes, hop = scratch(LANES), len(own), 0
    for lane in range(lanes):
        slots[lane] = given[lane]
    while lanes:
        kept = 0
        for lane in range(lanes):
            row, slot = own[lane], slots[lane]
            heads[slot] = head_position(index.heads, row)
            reach = _TWO_HOPS * max(min(hop, hops[slot] - patience) + 1, 0)
            goes_on = (row % index.sa.interval > reach) & (heads[slot] == NOWHERE)
            rows[slot], hops[slot], own[kept], slots[kept] = row, hops[slot] + goes_on, row, slot
            kept += goes_on
        lanes, hop = kept, hop + 1
        can.lf_lanes(index, own[:lanes])


@inline
def _walk_from_samples(index: RunIndex, rows: Words, given: Words, out: Words) -> None:
    """Write the position of the row at each of some slots, or NOWHERE if its walk stands still."""
    own, slots, distances, lanes = scratch(LANES), scratch(LANES), scratch(LANES), len(given)
    for lane in range(lanes):
        slots[lane], out[given[lane]] = given[lane], NOWHERE
        sample, distances[lane] = divmod(rows[given[lane]], index.sa.interval)
        own[lane] = get(index.sa.values, sample)
    while lanes:
        for lane in range(lanes):
            if own[lane] == out[slots[lane]]:
                own[lane], distances[lane] = NOWHERE, 0
        lanes = _count_down(own[:lanes], slots, distances, out)
        next_positions(index.phi, own[:lanes])


@inline
def _lay_walks(index: RunIndex, row: int, out: Words) -> None:
    """Lay out the walks that fill `out` from a row on."""
    while len(out):
        length = min(index.sa.interval - row % index.sa.interval, len(out))
        out[min(1, length - 1)] = -length
        out[0], out, row = row, out[length:], row + length


@inline
def _walk_end(walks: Words, first: int) -> int:
    is_long = first + 1 < len(walks) and walks[first + 1] < 0
    return first - walks[first + 1] if is_long else first + 1


class _Walks(NamedTuple):
    """Each walk has got to the slot of `out` that holds its position, and stops before `ends`."""

    positions: Any
    slots: Any
    ends: Any
    shifts: Any
    """A slot's row, less the slot."""


@inline
def _move(source: _Walks, old: int, target: _Walks, new: int) -> None:
    target.positions[new], target.slots[new] = source.positions[old], source.slots[old]
    target.ends[new], target.shifts[new] = source.ends[old], source.shifts[old]


@inline
def _step_together(index: RunIndex, walks: _Walks, count: int, out: Words) -> int:
    """Take some walks on, until one of them ends. Return how many steps that took."""
    steps = _STEPS_AT_ONCE
    for walk in range(count):
        steps = min(steps, walks.ends[walk] - walks.slots[walk] - 1)
    for step in range(1, steps + 1):
        next_positions(index.phi, walks.positions[:count])
        for walk in range(count):
            out[walks.slots[walk] + step] = walks.positions[walk]
    return steps


@helper
def _take_walks(index: RunIndex, out: Words, patience: int) -> None:
    """Walks wait until enough of them can have their first rows located together."""
    going = _Walks(
        scratch(_MOST_WALKS), scratch(_MOST_WALKS), scratch(_MOST_WALKS), scratch(_MOST_WALKS)
    )
    waiting = _Walks(
        scratch(_MOST_WALKS), scratch(_MOST_WALKS), scratch(_MOST_WALKS), scratch(_MOST_WALKS)
    )
    count = waits = first = 0
    while count or waits or first < len(out):
        while count + waits < _MOST_WALKS and first < len(out):
            waiting.slots[waits], waiting.shifts[waits] = first, out[first] - first
            waiting.ends[waits] = first = _walk_end(out, first)
            waits += 1
        if count < LANES and waits >= count:
            start = max(waits - LANES, 0)
            for walk in range(start, waits):
                waiting.positions[walk] = waiting.slots[walk] + waiting.shifts[walk]
            _locate_apart(index, waiting.positions[start:waits], patience)
            for walk in range(start, waits):
                out[waiting.slots[walk]] = waiting.positions[walk]
                _move(waiting, walk, going, count)
                count += waiting.slots[walk] + 1 < waiting.ends[walk]
            waits = start
            continue
        lanes = min(count, LANES)
        steps = _step_together(index, going, lanes, out)
        for walk in range(lanes - 1, -1, -1):
            going.slots[walk] = slot = going.slots[walk] + steps
            stands_still = out[slot] == out[slot - 1]
            if stands_still:
                for _ in range(steps - 1):
                    going.slots[walk] -= out[going.slots[walk] - 1] == out[going.slots[walk] - 2]
                _move(going, walk, waiting, waits)
                waits += 1
            if stands_still or slot + 1 == going.ends[walk]:
                count -= 1
                _move(going, count, going, walk)


@implements(can.sa_many)
def _sa_many(index: RunIndex, rows: Words) -> None:
    """Consecutive rows share a walk."""
    first = 0
    while first < len(rows):
        end = first + 1
        while end < len(rows) and rows[end] - rows[first] == end - first:
            end += 1
        _lay_walks(index, rows[first], rows[first:end])
        first = end
    _take_walks(index, rows, 0)


@implements(can.locate_ranges)
def _locate_ranges(index: RunIndex, los: Words, his: Words, out: Words) -> None:
    done = 0
    for i in range(len(los)):
        _lay_walks(index, los[i], out[done : done + his[i] - los[i]])
        done += his[i] - los[i]
    # A range starts at a locus. If most such breaks are dropped, a walk to it would stand still.
    _take_walks(index, out[:done], HEAD_SPACING * (2 * index.dropped > index.phi.breaks.length))


@implements(can.isa_many)
def _isa_many(index: RunIndex, positions: Words) -> None:
    """Walk LF back from the next sampled position, or from the last one, whose row is 0."""
    samples = index.tree.isa
    if samples.interval == 0:
        raise StoreError("This needs the collection's tree. Run `relst index STORE --tree`.")
    rows, distances, slots = scratch(LANES), scratch(LANES), scratch(LANES)
    lanes = taken = 0
    while lanes or taken < len(positions):
        while lanes < LANES and taken < len(positions):
            sample = (positions[taken] + samples.interval - 1) // samples.interval
            rows[lanes] = get(samples.values, sample) if sample < samples.values.length else 0
            distances[lanes] = min(sample * samples.interval, index.length - 1) - positions[taken]
            slots[lanes], lanes, taken = taken, lanes + 1, taken + 1
        lanes = _count_down(rows[:lanes], slots, distances, positions)
        can.lf_lanes(index, rows[:lanes])


@implements(can.text_symbol)
def _text_symbol(index: RunIndex, position: int) -> int:
    return first_symbol(index.c, isa(index, position))
