"""A reference's index: an FM-index and an LCP array that spend their bits on speed.

In bits a base: the BWT 4, the LCP 8 and its large values, SA samples about 3, ISA samples under 1.
The packed text adds 2.
"""

from relst_store.index.capabilities import LANES, WALKS
from relst_store.index.column import Column, first_symbol
from relst_store.index.plain.samples import RowSamples, is_sampled
from relst_store.native import VECTOR, Struct, Words, helper, inline, least_byte, rare, scratch
from relst_store.succinct.minima import LEAF, Minima, leaves_minimum
from relst_store.succinct.packed import PackedInts, get, prefetch_int
from relst_store.succinct.small_large import LARGE, SmallLarge, minimum
from relst_store.succinct.wavelet import (
    ESCAPE,
    Wavelet,
    access,
    code_at,
    code_rank,
    prefetch_line,
    rank,
    select,
)

ISA_INTERVAL = 32
SELECT_INTERVAL = 256
_WALK_BITS = (WALKS - 1).bit_length()
_SPARE_BITS = 4.8
"""What the other arrays leave of 20 bits a base, for SA samples and large LCP values."""


class Reference(Struct):
    """Each field is one array of the store, under the same name."""

    c: Column
    bwt: Wavelet
    select: PackedInts
    """Psi at every SELECT_INTERVAL rows, and then at the last row."""
    sa: RowSamples
    isa: PackedInts
    """The row of every ISA_INTERVAL positions, and then of the last position."""
    lcp: SmallLarge
    """One value a row, then a 0."""
    m_lcp: Minima


def sa_shift(length: int, large_bits: int) -> int:
    """Sample one row in 8, or in 16 if positions are wide or the index would pass 20 bits a base.

    `large_bits` is what the large LCP values take, which is much in a repetitive genome.
    """
    fits = length.bit_length() / 8 + large_bits / length <= _SPARE_BITS
    return 3 if fits and length < 1 << 28 else 4


@inline
def reference_step(reference: Reference, symbol: int, row: int) -> int:
    """Count the suffixes that are less than `symbol` followed by the suffix at `row`."""
    return reference.c.starts[symbol] + rank(reference.bwt, symbol, row)


@rare
def _rare_lf(reference: Reference, row: int) -> int:
    return reference_step(reference, access(reference.bwt, row), row)


@inline
def reference_lf(reference: Reference, row: int) -> int:
    code = code_at(reference.bwt, row)
    if code == ESCAPE:
        return _rare_lf(reference, row)
    return reference.c.starts[code] + code_rank(reference.bwt, code, row)


@inline
def guess_psi(reference: Reference, row: int) -> int:
    """Interpolate between samples: Psi rises steadily over the rows of one symbol."""
    before = get(reference.select, row // SELECT_INTERVAL)
    after = get(reference.select, row // SELECT_INTERVAL + 1)
    return before + (after - before) * (row % SELECT_INTERVAL) // SELECT_INTERVAL


@inline
def reference_psi(reference: Reference, row: int, guess: int) -> int:
    symbol = first_symbol(reference.c, row)
    return select(reference.bwt, symbol, row - reference.c.starts[symbol], guess)


@inline
def _position(reference: Reference, sampled_row: int, steps: int) -> int:
    """Return where a walk started. LF takes the first position round to the last."""
    position = get(reference.sa.positions, sampled_row >> reference.sa.shift) + steps
    return position - (reference.bwt.length if position >= reference.bwt.length else 0)


@helper
def reference_sa(reference: Reference, rows: Words) -> None:
    """Replace at most WALKS rows by their text positions."""
    if len(rows) == 1:  # with nothing to overlap, lanes would only add to the wait
        row, steps = rows[0], 0
        while not is_sampled(reference.sa, row):
            row, steps = reference_lf(reference, row), steps + 1
        rows[0] = _position(reference, row, steps)
        return
    # A lane holds a row and its walk's number in one word, and takes a new walk when it is free.
    # Meanwhile the walk's entry in `rows` holds minus the step at which it started.
    sa, lanes, ended = reference.sa, scratch(LANES), scratch(LANES)
    count = waiting = step = 0
    while count or waiting < len(rows):
        while count < LANES and waiting < len(rows):
            prefetch_line(reference.bwt, rows[waiting])
            lanes[count], rows[waiting] = rows[waiting] << _WALK_BITS | waiting, -step
            count, waiting = count + 1, waiting + 1
        kept = ends = 0
        for lane in range(count):
            state = lanes[kept] = ended[ends] = lanes[lane]
            sampled = is_sampled(sa, state >> _WALK_BITS)
            kept, ends = kept + 1 - sampled, ends + sampled
        count = kept
        for i in range(ends):
            prefetch_int(sa.positions, ended[i] >> _WALK_BITS >> sa.shift)
        for lane in range(count):
            row = reference_lf(reference, lanes[lane] >> _WALK_BITS)
            prefetch_line(reference.bwt, row)
            lanes[lane] = row << _WALK_BITS | lanes[lane] & (WALKS - 1)
        for i in range(ends):
            walk = ended[i] & (WALKS - 1)
            rows[walk] = _position(reference, ended[i] >> _WALK_BITS, rows[walk] + step)
        step += 1


@helper
def reference_isa(reference: Reference, positions: Words) -> None:
    """Replace at most WALKS text positions by their rows."""
    steps = scratch(WALKS)
    for walk in range(len(positions)):
        prefetch_int(reference.isa, positions[walk] // ISA_INTERVAL)
    for walk in range(len(positions)):
        sample = (positions[walk] + ISA_INTERVAL - 1) // ISA_INTERVAL
        steps[walk] = min(sample * ISA_INTERVAL, reference.bwt.length - 1) - positions[walk]
        positions[walk] = get(reference.isa, sample)
        prefetch_line(reference.bwt, positions[walk])
    rows, walking = positions, scratch(WALKS)
    for walk in range(len(rows)):
        walking[walk] = walk
    count = len(rows)
    for step in range(ISA_INTERVAL):
        kept = 0
        for lane in range(count):
            walking[kept] = walking[lane]
            kept += steps[walking[lane]] > step
        count = kept
        for lane in range(count):
            row = reference_lf(reference, rows[walking[lane]])
            prefetch_line(reference.bwt, row)
            rows[walking[lane]] = row


@helper
def reference_minimum(reference: Reference, lo: int, hi: int) -> int:
    """Return the least LCP value of rows [lo, hi), or INFINITY if there is none."""
    if hi - lo <= 2 * LEAF:
        return minimum(reference.lcp, lo, hi)
    first, last = (lo + LEAF - 1) // LEAF, hi // LEAF
    ends = min(minimum(reference.lcp, lo, first * LEAF), minimum(reference.lcp, last * LEAF, hi))
    return min(ends, leaves_minimum(reference.m_lcp, first, last))


@inline
def shared_across(reference: Reference, shared: int, lo: int, hi: int) -> int:
    """Return the least of `shared` and the LCP values of rows [lo, hi), which are mostly few."""
    if hi - lo <= VECTOR:
        least = min(shared, least_byte(reference.lcp.small, lo, hi - lo))
        if least < LARGE:
            return least
    return min(shared, reference_minimum(reference, lo, hi))
