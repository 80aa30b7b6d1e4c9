"""The suffix array of a run-length index, from sampled rows.

The r-index samples the first row of each run, and carries a sample through every step of a search.
Here every `interval`-th row is sampled instead. That takes less room, leaves the search as fast as
a count, and cuts any range into *walks* by φ⁻¹ that do not wait for each other.

Walks are laid out in the array that they fill. A walk's first entry is its first row. If it has
more, the second is its length, negated.
"""

from relst_store.errors import StoreError
from relst_store.index import capabilities as can
from relst_store.index.capabilities import LANES, isa
from relst_store.index.column import first_symbol
from relst_store.index.runs.index import RunIndex
from relst_store.index.runs.phi import next_positions
from relst_store.native import Words, helper, implements, inline, scratch
from relst_store.succinct.packed import get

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
def _locate_apart(index: RunIndex, rows: Words) -> None:
    """Replace at most LANES rows by their positions.

    A step of LF goes one position back, and lands anywhere between two samples. So each row hops
    until it lands soon after one, which takes about the square root of the interval in all.
    """
    interval = index.sa.interval
    own, slots, hops, distances = scratch(LANES), scratch(LANES), scratch(LANES), scratch(LANES)
    for lane in range(len(rows)):
        own[lane], slots[lane] = rows[lane], lane
    lanes, hop = len(rows), 0
    while lanes:
        kept = 0
        for lane in range(lanes):
            row, slot = own[lane], slots[lane]
            rows[slot], hops[slot], own[kept], slots[kept] = row, hop, row, slot
            kept += row % interval > _TWO_HOPS * (hop + 1)
        lanes, hop = kept, hop + 1
        can.lf_lanes(index, own[:lanes])

    lanes = len(rows)
    for lane in range(lanes):
        sample, distances[lane] = divmod(rows[lane], interval)
        own[lane], slots[lane] = get(index.sa.values, sample), lane
    while lanes:
        lanes = _count_down(own[:lanes], slots, distances, rows)
        next_positions(index.phi, own[:lanes])
    for lane in range(len(rows)):
        rows[lane] = (rows[lane] + hops[lane]) % index.length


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


@helper
def _locate_firsts(index: RunIndex, walks: Words) -> None:
    """Replace each walk's first row by its position."""
    rows, slots, first = scratch(LANES), scratch(LANES), 0
    while first < len(walks):
        lanes = 0
        while lanes < LANES and first < len(walks):
            rows[lanes], slots[lanes] = walks[first], first
            lanes, first = lanes + 1, _walk_end(walks, first)
        _locate_apart(index, rows[:lanes])
        for lane in range(lanes):
            walks[slots[lane]] = rows[lane]


@helper
def _take_walks(index: RunIndex, out: Words) -> None:
    _locate_firsts(index, out)
    positions, slots, ends = scratch(LANES), scratch(LANES), scratch(LANES)
    walks = first = 0
    while walks or first < len(out):
        while walks < LANES and first < len(out):
            positions[walks], slots[walks] = out[first], first + 1
            ends[walks] = first = _walk_end(out, first)
            walks += slots[walks] < first
        steps = index.sa.interval if walks else 0
        for walk in range(walks):
            steps = min(steps, ends[walk] - slots[walk])
        for step in range(steps):
            next_positions(index.phi, positions[:walks])
            for walk in range(walks):
                out[slots[walk] + step] = positions[walk]
        kept = 0
        for walk in range(walks):
            positions[kept], ends[kept] = positions[walk], ends[walk]
            slots[kept] = slots[walk] + steps
            kept += slots[kept] < ends[kept]
        walks = kept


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
    _take_walks(index, rows)


@implements(can.locate_ranges)
def _locate_ranges(index: RunIndex, los: Words, his: Words, out: Words) -> None:
    done = 0
    for i in range(len(los)):
        _lay_walks(index, los[i], out[done : done + his[i] - los[i]])
        done += his[i] - los[i]
    _take_walks(index, out[:done])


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
