"""The suffix array, through the reference (the paper's section 3.2).

A common row is located in the reference, and its position mapped through the blocks. An inserted
row first walks back by LF to a common row, or to one of the target's own samples. In a basic
tree every row walks to one of those.
"""

from relst_store.index import capabilities
from relst_store.index.capabilities import LANES, WALKS
from relst_store.index.plain.index import reference_sa
from relst_store.index.plain.samples import is_sampled
from relst_store.index.relative.fm import FOUND_WORDS, find_lanes, found_row, step_at, symbol_at
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words, helper, implements, scratch
from relst_store.sequence.segments import place_in_text
from relst_store.sequence.text import read_symbols, symbol_of_text
from relst_store.succinct.packed import get


@helper
def _target_sa(index: GenomeIndex, rows: Words) -> None:
    """Locate at most WALKS rows. Until its walk ends, a row's slot counts its steps."""
    own, out = index.relative.sa, rows
    walking, current, places = scratch(WALKS), scratch(WALKS), scratch(FOUND_WORDS)
    common, partners = scratch(WALKS), scratch(WALKS)
    count, common_count = len(rows), 0
    for walk in range(count):
        walking[walk], current[walk], out[walk] = walk, rows[walk], 0
    while count:
        kept = 0
        for first in range(0, count, LANES):
            lanes = min(LANES, count - first)
            find_lanes(index, current[first : first + lanes], places)
            for lane in range(lanes):
                walk, at = walking[first + lane], found_row(places, lane)
                number = current[first + lane] if index.is_basic else at.inserted
                if not (at.is_inserted | index.is_basic):
                    common[common_count], partners[common_count] = walk, at.reference_row
                    common_count += 1
                elif is_sampled(own, number):
                    out[walk] += get(own.positions, number >> own.shift)
                else:
                    walking[kept], current[kept] = walk, step_at(index, symbol_at(index, at), at)
                    out[walk] += 1
                    kept += 1
        count = kept
    reference_sa(index.reference, partners[:common_count])
    for i in range(common_count):
        out[common[i]] += place_in_text(index.text.alignment, partners[i])
    for walk in range(len(out)):
        out[walk] -= index.length if out[walk] >= index.length else 0


@implements(capabilities.sa_many)
def sa_many(index: GenomeIndex, rows: Words) -> None:
    for first in range(0, len(rows), WALKS):
        if index.is_target:
            _target_sa(index, rows[first : first + WALKS])
        else:
            reference_sa(index.reference, rows[first : first + WALKS])


@implements(capabilities.text_symbol, "inline")
def text_symbol(index: GenomeIndex, position: int) -> int:
    return symbol_of_text(index.text, position)


@implements(capabilities.read_text, "inline")
def read_text(index: GenomeIndex, start: int, symbols: Bytes) -> None:
    read_symbols(index.text, start, symbols)
