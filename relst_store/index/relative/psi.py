"""Psi, the inverse of LF, by relative select (the paper's section 3.3).

The paper aligns the two first columns with bitvectors of their own. Here the edits serve: if a row
and its partner's successor are both common, they are neighbours in one block, so Psi is the
reference's Psi mapped back. For any other row, and for all those of a basic tree, the same route
lands near the answer, and a few ranks find it.
"""

from relst_store.index import capabilities
from relst_store.index.capabilities import LANES
from relst_store.index.column import first_symbol
from relst_store.index.plain.index import guess_psi, reference_psi
from relst_store.index.relative.edits import correct_target_row, guess_target_row, prefetch_edits
from relst_store.index.relative.fm import AHEAD, find_lane, prefetch_row, start_fetching, step
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Words, implements, rare, scratch
from relst_store.succinct.wavelet import prefetch_line

_SPREAD = 64
"""About how far a guess at Psi is off, so the lines on both sides of it are fetched."""


@rare
def _gallop(index: GenomeIndex, row: int, guess: int) -> int:
    """Find Psi(row): the last row from which a step by the first symbol stays at or below `row`."""
    symbol = first_symbol(index.c, row)
    lo, hi, probe, stride = 0, index.length, guess, 1
    while hi - lo > 1:
        probe = max(lo + 1, min(probe, hi - 1))
        if step(index, symbol, probe) <= row:
            lo = probe
            probe = min(lo + stride, (lo + hi) >> 1)
        else:
            hi = probe
            probe = max(hi - stride, (lo + hi) >> 1)
        stride *= 2
    return lo


@implements(capabilities.psi_lanes)
def psi_lanes(index: GenomeIndex, rows: Words) -> None:
    reference, edits = index.reference, index.relative.edits
    partners, inserted, hints = scratch(LANES), scratch(LANES), scratch(LANES)
    for lane in range(len(rows)):
        prefetch_row(index, rows[lane])
    start_fetching(index, rows)
    for lane in range(len(rows)):
        at = find_lane(index, rows, lane)
        partners[lane] = min(at.reference_row, reference.bwt.length - 1)
        inserted[lane] = at.is_inserted
    for lane in range(len(rows)):
        hints[lane] = guess_psi(reference, partners[lane])
    successors = partners if index.is_target else rows
    for ahead in range(len(rows) + AHEAD):
        if ahead < len(rows):
            prefetch_line(reference.bwt, hints[ahead] - _SPREAD)
            prefetch_line(reference.bwt, hints[ahead] + _SPREAD)
        lane = ahead - AHEAD
        if lane >= 0:
            successors[lane] = reference_psi(reference, partners[lane], hints[lane])
    if not index.is_target:
        return
    for lane in range(len(rows)):
        hints[lane] = guess_target_row(edits, index.length, successors[lane])
    for lane in range(len(rows)):
        prefetch_edits(edits, hints[lane])
    for lane in range(len(rows)):
        row, common = hints[lane], False
        if not inserted[lane]:
            row, common = correct_target_row(edits, index.length, successors[lane], row)
        rows[lane] = row if common and not index.is_basic else _gallop(index, rows[lane], row)
