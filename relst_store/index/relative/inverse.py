"""The inverse suffix array of many positions, walked in lockstep so that cache misses overlap."""

from relst_store.index import capabilities
from relst_store.index.capabilities import LANES, land_lanes
from relst_store.index.plain.index import reference_isa
from relst_store.index.relative.edits import target_row
from relst_store.index.relative.fm import lf_lanes, prefetch_row
from relst_store.index.relative.index import OWN_ISA_INTERVAL, GenomeIndex
from relst_store.native import Words, helper, implements, scratch
from relst_store.sequence.segments import place_in_text, source_of
from relst_store.succinct.packed import get
from relst_store.succinct.small_large import NOWHERE
from relst_store.succinct.sparse import count_at_most


@helper
def _start(index: GenomeIndex, positions: Words, steps: Words) -> None:
    """Replace each position by the row of the next sampled one, and note the distance."""
    own, edits = index.relative.isa, index.relative.edits
    lanes, partners, count = scratch(LANES), scratch(LANES), 0
    for lane in range(len(positions)):
        multiple = (positions[lane] + OWN_ISA_INTERVAL - 1) // OWN_ISA_INTERVAL
        start = min(multiple * OWN_ISA_INTERVAL, index.length - 1)
        steps[lane], positions[lane] = start - positions[lane], 0
        if start == index.length - 1:
            continue
        sample = multiple if index.is_basic else count_at_most(own.multiples, multiple) - 1
        if index.is_basic or (sample >= 0 and get(own.multiples.values, sample) == multiple):
            positions[lane] = get(own.rows, sample)
        else:
            lanes[count], partners[count] = lane, source_of(index.text.alignment, start)
            count += 1
    reference_isa(index.reference, partners[:count])
    for i in range(count):
        positions[lanes[i]] = target_row(edits, index.length, partners[i])


@helper
def _settle_common(index: GenomeIndex, positions: Words, lanes: Words, rest: Words) -> int:
    """Replace the positions of common rows by those. List the others and their lanes, and count."""
    alignment, sources, rows = index.text.alignment, scratch(LANES), scratch(LANES)
    for lane in range(len(positions)):
        # A position that is not copied tries the reference's last, and fails the check below.
        source = index.reference.bwt.length - 1
        if positions[lane] >= get(alignment.starts.values, 0):
            source = min(source, source_of(alignment, positions[lane]))
        sources[lane] = rows[lane] = source
    land_lanes(index, rows[: len(positions)])
    count = 0
    for lane in range(len(positions)):
        if rows[lane] != NOWHERE and place_in_text(alignment, sources[lane]) == positions[lane]:
            positions[lane] = rows[lane]
        else:
            lanes[count], rest[count], count = lane, positions[lane], count + 1
    return count


@helper
def _target_isa(index: GenomeIndex, positions: Words) -> None:
    steps, lanes, rows = scratch(LANES), scratch(LANES), scratch(LANES)
    count = len(positions)
    for lane in range(count):
        lanes[lane], rows[lane] = lane, positions[lane]
    if not index.is_basic:
        count = _settle_common(index, positions, lanes, rows)
    _start(index, rows[:count], steps)
    for step in range(OWN_ISA_INTERVAL):
        kept = 0
        for i in range(count):
            lane, row = lanes[i], rows[i]
            prefetch_row(index, row)
            positions[lane], lanes[kept], rows[kept], steps[kept] = row, lane, row, steps[i]
            kept += steps[kept] > step
        count = kept
        if count == 0:
            break
        lf_lanes(index, rows[:count])


@implements(capabilities.isa_many)
def isa_many(index: GenomeIndex, positions: Words) -> None:
    for first in range(0, len(positions), LANES):
        if index.is_target:
            _target_isa(index, positions[first : first + LANES])
        else:
            reference_isa(index.reference, positions[first : first + LANES])
