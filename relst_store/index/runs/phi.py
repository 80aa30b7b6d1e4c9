"""The function φ⁻¹ of Gagie, Navarro and Prezza.

φ⁻¹ takes a suffix's position to that of the suffix in the next row. It adds the same amount to
every position from one *break* up to the next, and the breaks are the last rows of the BWT's runs.

Most breaks lie close together in the text, in whichever genome has the last row of each locus. As
in the sr-index of Cobas, Gagie and Navarro, such a stretch may be *dropped*: it then has one break,
which adds nothing. A walk stands still there, and has to find the next row's position afresh. So
has every walk that starts at the first row of a locus. `Heads` are samples for such rows.
"""

from relst_store.index.capabilities import LANES
from relst_store.native import (
    VECTOR,
    Bytes,
    Counts,
    Struct,
    Words,
    choose,
    inline,
    low_bits,
    mask_at_most,
    popcount,
    prefetch,
    rare,
    scratch,
)
from relst_store.succinct.packed import PackedInts, get, prefetch_int
from relst_store.succinct.small_large import NOWHERE
from relst_store.succinct.sparse import SortedInts, count_at_most

HEAD_SPACING = 80
"""The most steps of LF from where a walk stands still to one of the `Heads`."""
_FEW_HEADS = 4


class Phi(Struct):
    """The breaks in text order. A position is split into its bucket, a middle part and a low part.

    One vector comparison of the middle parts nearly always finds the break before a position.
    """

    length: int
    bucket_shift: int
    low_width: int
    directory: Counts
    """How many breaks come before each bucket."""
    middles: Bytes
    """Followed by VECTOR zeros."""
    breaks: PackedInts
    """What φ⁻¹ adds, modulo the length, above the low part."""


class Samples(Struct):
    interval: int
    values: PackedInts
    """One for each multiple of the interval."""


class Heads(Struct):
    """Some first rows of runs. A row where a walk stands still is a few steps of LF from one."""

    rows: SortedInts
    positions: PackedInts


@inline
def head_position(heads: Heads, row: int) -> int:
    """Return NOWHERE if the row is not one of them."""
    if not heads.positions.length:
        return NOWHERE
    rows, last = heads.rows, heads.positions.length - 1
    number = get(rows.directory, row >> rows.shift)
    if get(rows.directory, (row >> rows.shift) + 1) - number > _FEW_HEADS:
        number = max(count_at_most(rows, row) - 1, 0)
    else:  # two steps of bisection, with no branch to guess
        number += 2 * (get(rows.values, min(number + 2, last)) <= row)
        number = min(number + (get(rows.values, min(number + 1, last)) <= row), last)
    return get(heads.positions, number) if get(rows.values, number) == row else NOWHERE


@rare
def _settle_tie(phi: Phi, first: int, number: int, position: int) -> int:
    """Go back over the breaks that have the position's middle part, but come after it."""
    middle, mask = phi.middles[number], low_bits(phi.low_width)
    while number >= first and phi.middles[number] == middle:
        if get(phi.breaks, number) & mask <= position & mask:
            break
        number -= 1
    return number


@inline
def break_before(phi: Phi, position: int) -> int:
    """Return the number of the last break up to a position. Position 0 is a break."""
    bucket = position >> phi.bucket_shift
    middle = (position & low_bits(phi.bucket_shift)) >> phi.low_width
    first, end = phi.directory[bucket], phi.directory[bucket + 1]
    start = first
    while end - start > VECTOR and phi.middles[start + VECTOR] <= middle:
        start += VECTOR
    passed = mask_at_most(phi.middles, start, middle) & low_bits(min(end - start, VECTOR))
    number = start + popcount(passed) - 1
    if phi.middles[number] == middle and phi.low_width:
        return _settle_tie(phi, first, number, position)
    return number


@inline
def across(phi: Phi, number: int, position: int) -> int:
    """Apply φ⁻¹ to a position, given the number of the break before it."""
    position += get(phi.breaks, number) >> phi.low_width
    return position - choose(position >= phi.length, phi.length, 0)


@inline
def breaks_before(phi: Phi, positions: Words, numbers: Words) -> None:
    """Find the break before each of some positions, and start to fetch it."""
    for walk in range(len(positions)):
        prefetch(phi.middles, phi.directory[positions[walk] >> phi.bucket_shift])
    for walk in range(len(positions)):
        numbers[walk] = number = break_before(phi, positions[walk])
        prefetch_int(phi.breaks, number)


@inline
def next_positions(phi: Phi, positions: Words) -> None:
    """Apply φ⁻¹ to at most LANES positions."""
    numbers = scratch(LANES)
    breaks_before(phi, positions, numbers)
    for walk in range(len(positions)):
        positions[walk] = position = across(phi, numbers[walk], positions[walk])
        prefetch(phi.directory, position >> phi.bucket_shift)
