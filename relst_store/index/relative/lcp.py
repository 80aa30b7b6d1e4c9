"""The relative LCP array and its searches (the paper's sections 4.1 and 4.2).

Two common rows share what their partners share: the least of the reference's LCP between them. So
away from edits the array is a plain copy of the reference's, and where k rows are inserted between
two common ones, that least value is one of the k + 1 and only k need storing. Each inserted row
stores in `w_c` twice its LCP with the neighbour on the side away from the least value, plus one if
that is the next row. The gap's deleted rows are all listed at the row of the least value.

A basic tree copies no values, so each of its rows is a phrase by itself.

A value of 0 follows the last row, so that every search forwards ends.
"""

from typing import NamedTuple

from relst_store.index import capabilities
from relst_store.index.plain.index import reference_minimum
from relst_store.index.relative.complements import is_insertion
from relst_store.index.relative.edits import edits_at, insertions_at
from relst_store.index.relative.fm import find_row
from relst_store.index.relative.index import GenomeIndex
from relst_store.index.relative.offsets import BUCKET
from relst_store.index.relative.plcp import basic_lcp
from relst_store.native import Words, helper, implements, inline, prefetch
from relst_store.succinct.minima import LEAF, leaves_minimum, nearest_leaf_below
from relst_store.succinct.small_large import (
    INFINITY,
    NOWHERE,
    first_below,
    last_below,
    minimum,
    unpack,
    value_at,
)

WITH_NEXT = 1


class Phrase(NamedTuple):
    """A row's value, and the rows beside it in its leaf that copy the reference's values."""

    value: int
    start: int
    """Rows [start, row) are copies, from `shift_before` rows further on in the reference."""
    shift_before: int
    end: int
    """Rows (row, end) are copies, from `shift_after` rows further on."""
    shift_after: int


@helper
def _target_phrase(index: GenomeIndex, row: int) -> Phrase:
    if index.is_basic:
        return Phrase(basic_lcp(index, row), row, 0, row + 1, 0)
    edits, literals = index.relative.edits, index.relative.w_c
    offset, kinds = row & (BUCKET - 1), edits.bwt_edits
    at = edits_at(edits, row)
    inserted, is_inserted = insertions_at(edits, at)
    shift_before, shift_after = at.first - 2 * inserted, at.end - is_inserted - 2 * inserted

    # An inserted row affects the value after it too. The bucket's first may follow one unseen.
    start = max(at.previous + 1 + is_insertion(kinds, max(at.first - 1, 0)), 1)
    end = offset + 1 if is_inserted else at.following

    value = NOWHERE
    if is_inserted:
        literal = value_at(literals, inserted)
        value = NOWHERE if literal & WITH_NEXT else literal >> 1
    if value == NOWHERE and start > offset and inserted > 0:
        literal = value_at(literals, inserted - 1)
        if literal & WITH_NEXT and (offset > 0 or find_row(index, row - 1).is_inserted):
            value = literal >> 1
    if value == NOWHERE and shift_before == shift_after:
        value = value_at(index.reference.lcp, row + shift_after)
    elif value == NOWHERE:
        value = reference_minimum(index.reference, row + shift_before, row + shift_after + 1)
    origin = row - offset
    return Phrase(value, min(origin + start, row), shift_before, origin + end, shift_after)


@inline
def _phrase(index: GenomeIndex, row: int) -> Phrase:
    if index.is_target:
        return _target_phrase(index, row)
    return Phrase(value_at(index.reference.lcp, row), row & -LEAF, 0, (row & -LEAF) + LEAF, 0)


@implements(capabilities.lcp_at, "inline")
def lcp_at(index: GenomeIndex, row: int) -> int:
    return _phrase(index, row).value


@implements(capabilities.prefetch_lcp, "inline")
def prefetch_lcp(index: GenomeIndex, row: int) -> None:
    at = find_row(index, row)
    prefetch(index.reference.lcp.small, at.reference_row)
    prefetch(index.relative.w_c.small, at.inserted)


@implements(capabilities.decode_lcp)
def decode_lcp(index: GenomeIndex, lo: int, out: Words) -> None:
    row, hi = lo, lo + len(out)
    while row < hi:
        phrase = _phrase(index, row)
        out[row - lo] = phrase.value
        end = min(phrase.end, hi)
        if row + 1 < end:
            unpack(index.reference.lcp, row + 1 + phrase.shift_after, out[row + 1 - lo : end - lo])
        row = end


@helper
def scan_minimum(index: GenomeIndex, lo: int, hi: int) -> int:
    """The same as `lcp_minimum`, without the minima tree."""
    least = INFINITY
    while lo < hi:
        phrase = _phrase(index, lo)
        end, shift = min(phrase.end, hi), phrase.shift_after
        least = min(least, phrase.value, minimum(index.reference.lcp, lo + 1 + shift, end + shift))
        lo = end
    return least


@implements(capabilities.lcp_minimum)
def lcp_minimum(index: GenomeIndex, lo: int, hi: int) -> int:
    first, last = (lo + LEAF - 1) // LEAF, hi // LEAF
    if first >= last:
        return scan_minimum(index, lo, hi)
    least = leaves_minimum(index.m_lcp, first, last)
    # A part of a leaf can only matter if the whole leaf has something less.
    if lo < first * LEAF and value_at(index.m_lcp.nodes, first - 1) < least:
        least = min(least, scan_minimum(index, lo, first * LEAF))
    if last * LEAF < hi and value_at(index.m_lcp.nodes, last) < least:
        least = min(least, scan_minimum(index, last * LEAF, hi))
    return least


@implements(capabilities.next_below)
def next_below(index: GenomeIndex, row: int, bound: int) -> int:
    while True:
        phrase = _phrase(index, row)
        if phrase.value < bound:
            return row
        end, shift = min(phrase.end, index.length + 1), phrase.shift_after
        found = first_below(index.reference.lcp, row + 1 + shift, end + shift, bound)
        if found != NOWHERE:
            return found - shift
        row = end
        if row % LEAF == 0:
            row = nearest_leaf_below(index.m_lcp, row // LEAF - 1, bound, True) * LEAF


@implements(capabilities.previous_below)
def previous_below(index: GenomeIndex, row: int, bound: int) -> int:
    while True:
        phrase = _phrase(index, row)
        if phrase.value < bound:
            return row
        shift = phrase.shift_before
        found = last_below(index.reference.lcp, phrase.start + shift, row + shift, bound)
        if found != NOWHERE:
            return found - shift
        row = phrase.start - 1
        if phrase.start % LEAF == 0:
            row = (
                nearest_leaf_below(index.m_lcp, phrase.start // LEAF, bound, False) + 1
            ) * LEAF - 1


@inline
def _value_after(index: GenomeIndex, phrase: Phrase, row: int) -> int:
    """Return the value of a later row, which for a narrow range is mostly in the same phrase."""
    if row < phrase.end:
        return value_at(index.reference.lcp, row + phrase.shift_after)
    return lcp_at(index, row)


@inline
def _spread(
    index: GenomeIndex, phrase: Phrase, lo: int, hi: int, after: int, depth: int
) -> tuple[int, int]:
    """Widen [lo, hi) to a depth above 0, given the phrase at `lo` and the value at `hi`."""
    lcp = index.reference.lcp
    if phrase.value >= depth:
        shift = phrase.shift_before
        found = last_below(lcp, phrase.start + shift, lo + shift, depth)
        lo = found - shift if found != NOWHERE else previous_below(index, phrase.start - 1, depth)
    if after >= depth:
        end, shift = max(min(phrase.end, index.length + 1), hi + 1), phrase.shift_after
        found = first_below(lcp, hi + 1 + shift, end + shift, depth)
        hi = found - shift if found != NOWHERE else next_below(index, end, depth)
    return lo, hi


@implements(capabilities.widen)
def widen(index: GenomeIndex, lo: int, hi: int, depth: int) -> tuple[int, int]:
    if depth == 0:
        return 0, index.length
    phrase = _phrase(index, lo)
    return _spread(index, phrase, lo, hi, _value_after(index, phrase, hi), depth)


@implements(capabilities.enclosing)
def enclosing(index: GenomeIndex, lo: int, hi: int) -> tuple[int, int, int]:
    phrase = _phrase(index, lo)
    after = _value_after(index, phrase, hi)
    depth = max(phrase.value, after)
    if depth == 0:
        return 0, index.length, 0
    lo, hi = _spread(index, phrase, lo, hi, after, depth)
    return lo, hi, depth
