"""The suffix array, through the reference (the paper's section 3.2).

A common row is located in the reference, and its position mapped through the blocks. An inserted
row first walks back by LF to a common row, or to one of the target's own samples.
"""

from relst_store.index.plain.index import WALKS, reference_sa
from relst_store.index.plain.samples import is_sampled
from relst_store.index.relative.fm import LANES, PLACES, place_lanes, placed, step_at, symbol_at
from relst_store.index.relative.index import Index
from relst_store.native import Words, helper, prefetch, scratch
from relst_store.sequence.text import place_in_text
from relst_store.succinct.packed import get


@helper
def _target_sa(index: Index, rows: Words) -> None:
    """Locate at most WALKS rows. Until its walk ends, a row's slot counts its steps."""
    own, out = index.relative.sa, rows
    walking, current, places = scratch(WALKS), scratch(WALKS), scratch(PLACES)
    common, partners = scratch(WALKS), scratch(WALKS)
    count, common_count = len(rows), 0
    for walk in range(count):
        walking[walk], current[walk], out[walk] = walk, rows[walk], 0
    while count:
        kept = 0
        for first in range(0, count, LANES):
            lanes = min(LANES, count - first)
            place_lanes(index, current[first : first + lanes], places)
            for lane in range(lanes):
                walk, at = walking[first + lane], placed(places, lane)
                if not at.is_inserted:
                    common[common_count], partners[common_count] = walk, at.reference_row
                    common_count += 1
                elif is_sampled(own, at.inserted):
                    out[walk] += get(own.positions, at.inserted >> own.shift)
                else:
                    walking[kept], current[kept] = walk, step_at(index, symbol_at(index, at), at)
                    out[walk] += 1
                    kept += 1
        count = kept
    reference_sa(index.reference, partners[:common_count])
    for i in range(common_count):
        out[common[i]] += place_in_text(index.text.alignment, partners[i])[0]
    for walk in range(len(out)):
        out[walk] -= index.length if out[walk] >= index.length else 0


@helper
def sa_many(index: Index, rows: Words) -> None:
    """Replace any number of rows by their text positions."""
    for first in range(0, len(rows), WALKS):
        if index.is_target:
            _target_sa(index, rows[first : first + WALKS])
        else:
            reference_sa(index.reference, rows[first : first + WALKS])


@helper
def locate_common(index: Index, tags: Words, rows: Words, positions: Words, rooms: Words) -> int:
    """Keep the common ones of len(tags) <= WALKS rows, with their tags, and return their number.

    Each row becomes its position in the reference, whose letters just before it are fetched. It
    also gets its position in the text, and how many letters of its block come before that.
    """
    places, count = scratch(PLACES), 0
    for first in range(0, len(tags), LANES):
        lanes = min(LANES, len(tags) - first)
        place_lanes(index, rows[first : first + lanes], places)
        for lane in range(lanes):
            at = placed(places, lane)
            tags[count], rows[count] = tags[first + lane], at.reference_row
            count += 1 - at.is_inserted
    reference_sa(index.reference, rows[:count])
    for i in range(count):
        prefetch(index.text.reference.codes, (rows[i] - 8) >> 2)
        positions[i] = rooms[i] = rows[i]
        if index.is_target:
            positions[i], rooms[i] = place_in_text(index.text.alignment, rows[i])
    return count


@helper
def sa(index: Index, row: int) -> int:
    rows = scratch(1)
    rows[0] = row
    sa_many(index, rows)
    return rows[0]
