"""The suffix array and its inverse, through the reference (the paper's section 3.2).

A common row is located in the reference, and its position mapped through the blocks. An inserted
row first walks back by LF to a common row, or to one of the target's own samples.
"""

from relst_store.index.edits import bucket_of_reference_row, target_row
from relst_store.index.fm import LANES, PLACES, lf, place_lanes, placed, step_at, symbol_at
from relst_store.index.index import OWN_ISA_INTERVAL, Index
from relst_store.index.reference import WALKS, reference_isa, reference_sa
from relst_store.index.samples import is_sampled
from relst_store.native import Words, helper, scratch
from relst_store.sequence.text import to_reference_position, to_text_position
from relst_store.succinct.packed import get
from relst_store.succinct.sparse import count_at_most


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
        out[common[i]] += to_text_position(index.text.alignment, partners[i])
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
def sa(index: Index, row: int) -> int:
    rows = scratch(1)
    rows[0] = row
    sa_many(index, rows)
    return rows[0]


@helper
def _sampled_row(index: Index, multiple: int) -> int:
    own, edits = index.relative.isa, index.relative.edits
    sample = count_at_most(own.multiples, multiple) - 1
    if sample >= 0 and get(own.multiples.values, sample) == multiple:
        return get(own.rows, sample)
    partner = scratch(1)
    partner[0] = to_reference_position(index.text.alignment, multiple * OWN_ISA_INTERVAL)
    reference_isa(index.reference, partner)
    return target_row(edits, bucket_of_reference_row(edits, partner[0]), partner[0])[0]


@helper
def isa(index: Index, position: int) -> int:
    """Return the row of the suffix that starts at a text position."""
    if not index.is_target:
        positions = scratch(1)
        positions[0] = position
        reference_isa(index.reference, positions)
        return positions[0]
    multiple = (position + OWN_ISA_INTERVAL - 1) // OWN_ISA_INTERVAL
    start = min(multiple * OWN_ISA_INTERVAL, index.length - 1)
    row = 0 if start == index.length - 1 else _sampled_row(index, multiple)
    for _ in range(start - position):
        row = lf(index, row)[0]
    return row
