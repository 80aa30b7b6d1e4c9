"""Aligns two short stretches of symbols: Gotoh's affine gaps, in a band, with BLASTN's scores.

An alignment is a *column* for each pair of letters, and for each letter that has no partner.
"""

from typing import Self

import numpy as np

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel

MATCH, MISMATCH, INSERTION, DELETION = range(4)
"""The kinds of column. An inserted letter is in the query alone."""
MATCH_SCORE, MISMATCH_COST, OPENING_COST, GAP_COST = 2, 3, 5, 2
END_BONUS = 10
"""For reaching the query's end, so that a difference near it is shown, and not cut off."""
WIDEST_SHIFT = 50
"""How far an extension may stray from its diagonal."""

_GAP_DOUBT = 5
"""How much better than mismatches a gap must be, where those would reach the query's end."""
_DROP = 110
"""An extension that gives up only so far below its best score can cross the widest shift."""
_UNKNOWN_COST = 1
_LOST = -(1 << 40)
_KIND, _INSERTING, _DELETING = 3, 4, 8
"""A cell's trace: its best kind of column, and whether each kind of gap goes on before it."""
_MOST_CELLS = 1 << 23
_M, _I, _D, _ZERO = b"MID0"


class Matrix(Struct):
    """Room for one row of scores, and for every row's traces."""

    opening: int
    """What it costs to open a gap."""
    scores: Words
    inserted: Words
    traces: Bytes

    @classmethod
    def for_text(cls, longest: int, opening: int = OPENING_COST) -> Self:
        scores, inserted = np.empty((2, longest + 1), np.int64)
        return cls(opening, scores, inserted, np.empty(_MOST_CELLS, np.uint8))


@inline
def pair_kind(one: int, other: int) -> int:
    return MATCH if one == other and one < FIRST_OTHER else MISMATCH


@inline
def _pair_score(one: int, other: int) -> int:
    if max(one, other) >= FIRST_OTHER:
        return -_UNKNOWN_COST
    return MATCH_SCORE if one == other else -MISMATCH_COST


@helper
def _fill(
    matrix: Matrix, query: Bytes, text: Bytes, low: int, high: int, drop: int
) -> tuple[int, int]:
    """Fill the diagonals from `low` to `high`, as far as scores stay within `drop` of the best.

    Return the best cell.
    """
    scores, opening, first, last = matrix.scores, matrix.opening, 0, min(high, len(text))
    for j in range(last + 1):
        scores[j], matrix.inserted[j] = -(opening + GAP_COST * j) * (j > 0), _LOST
    best = best_i = best_j = 0
    for i in range(1, len(query) + 1):
        start, above_last, row = max(first, i + low), last, i * (high - low) - low
        diagonal = scores[start - 1] if start > first else _LOST
        left, deleted, first, last = _LOST, _LOST, len(text) + 1, -1
        for j in range(start, min(i + high, len(text)) + 1):
            above, inserted = (scores[j], matrix.inserted[j]) if j <= above_last else (_LOST, _LOST)
            trace = _INSERTING * (inserted > above - opening)
            trace |= _DELETING * (deleted > left - opening)
            inserted = max(inserted, above - opening) - GAP_COST
            deleted = max(deleted, left - opening) - GAP_COST
            paired = diagonal + _pair_score(query[i - 1], text[j - 1]) if j else _LOST
            left, diagonal = max(paired, inserted, deleted), above
            kind = MATCH if left == paired else INSERTION if left == inserted else DELETION
            scores[j], matrix.inserted[j], matrix.traces[row + j] = left, inserted, trace | kind
            if paired > best:
                best, best_i, best_j = paired, i, j
            if left >= best - drop:
                first, last = min(first, j), j
            elif j > above_last:
                break
        if last < 0:
            break
    return best_i, best_j


@helper
def _trace(matrix: Matrix, query: Bytes, text: Bytes, low: int, high: int, columns: Bytes) -> int:
    """Write the columns that lead to the ends of both, from last to first, and count them."""
    i, j, count, gap = len(query), len(text), 0, MATCH
    while i or j:
        trace = matrix.traces[i * (high - low) - low + j] if i else DELETION
        kind = trace & _KIND if gap == MATCH else gap
        if kind == INSERTION:
            i, gap = i - 1, INSERTION if trace & _INSERTING else MATCH
        elif kind == DELETION:
            j, gap = j - 1, DELETION if trace & _DELETING else MATCH
        else:
            i, j, kind = i - 1, j - 1, pair_kind(query[i - 1], text[j - 1])
        columns[count], count = kind, count + 1
    return count


@inline
def reverse(span: Bytes) -> None:
    for i in range(len(span) >> 1):
        span[i], span[len(span) - 1 - i] = span[len(span) - 1 - i], span[i]


@inline
def _ungapped(query: Bytes, text: Bytes, columns: Bytes) -> int:
    """Pair the query's letters with the text's first, and count the mismatches."""
    mismatches = 0
    for i in range(len(query)):
        columns[i] = pair_kind(query[i], text[i])
        mismatches += columns[i]
    return mismatches


@helper
def bridge(matrix: Matrix, query: Bytes, text: Bytes, columns: Bytes) -> int:
    """Align both from end to end, and count the columns."""
    # Three mismatches cost less than the two gaps that could avoid them.
    if len(query) == len(text) and _ungapped(query, text, columns) <= 3:
        return len(query)
    margin = min(16 + min(len(query), len(text)) // 8, WIDEST_SHIFT)
    low, high = min(len(text) - len(query), 0) - margin, max(len(text) - len(query), 0) + margin
    if (len(query) + 1) * (high - low + 1) > len(matrix.traces):
        for column in range(len(query) + len(text)):
            columns[column] = INSERTION if column < len(query) else DELETION
        return len(query) + len(text)
    _fill(matrix, query, text, low, high, -_LOST >> 1)
    count = _trace(matrix, query, text, low, high, columns)
    reverse(columns[:count])
    return count


@helper
def extend(matrix: Matrix, query: Bytes, text: Bytes, bonus: int, columns: Bytes) -> int:
    """Align the prefixes that score best, and count the columns.

    Reaching the query's end is worth `bonus` in mismatches, but never pays for a gap. A letter or
    two match by chance after most gaps, and substitutions there would be shown as a frameshift.
    """
    if len(query) <= len(text) and _ungapped(query, text, columns) <= 2 * (bonus > 0):
        return len(query)
    rows = min(len(query), len(matrix.traces) // (2 * WIDEST_SHIFT + 1) - 1)
    i, j = _fill(matrix, query[:rows], text, -WIDEST_SHIFT, WIDEST_SHIFT, _DROP)
    count = _trace(matrix, query[:i], text[:j], -WIDEST_SHIFT, WIDEST_SHIFT, columns)
    reverse(columns[:count])
    return _finish(query, text, bonus, columns, count) if bonus else count


@helper
def _finish(query: Bytes, text: Bytes, bonus: int, columns: Bytes, count: int) -> int:
    """Go on without gaps to the query's end if that pays: from the last column, or the last gap."""
    gap = count
    while gap and columns[gap - 1] <= MISMATCH:
        gap -= 1
    while gap and columns[gap - 1] > MISMATCH:
        gap -= 1
    best, cut = score_of(columns[gap:count]), -1
    for start in (count, gap):
        i, j, _ = tally(columns[:start])
        if len(query) - i <= len(text) - j:
            score = bonus + score_of(columns[gap:start])
            for step in range(len(query) - i):
                score += _pair_score(query[i + step], text[j + step])
            is_for_gap = start < count and columns[gap] > MISMATCH
            if score > 0 and score + _GAP_DOUBT * is_for_gap > best:
                best, cut = score, start
    if cut < 0:
        return count
    i, j, _ = tally(columns[:cut])
    _ungapped(query[i:], text[j:], columns[cut:])
    return cut + len(query) - i


def extension(query: Bytes, text: Bytes, bonus: int) -> Bytes:
    """Return the columns that `extend` finds."""
    columns = np.empty(len(query) + len(text), np.uint8)
    return columns[: _extension(Matrix.for_text(len(text)), query, text, bonus, columns)]


@kernel
def _extension(matrix: Matrix, query: Bytes, text: Bytes, bonus: int, columns: Bytes) -> int:
    return extend(matrix, query, text, bonus, columns)


@inline
def _column_score(columns: Bytes, column: int) -> int:
    if columns[column] <= MISMATCH:
        return MATCH_SCORE if columns[column] == MATCH else -MISMATCH_COST
    return -GAP_COST - OPENING_COST * (column == 0 or columns[column - 1] != columns[column])


@helper
def score_of(columns: Bytes) -> int:
    score = 0
    for column in range(len(columns)):
        score += _column_score(columns, column)
    return score


@helper
def best_segment(columns: Bytes, sign: int, first_bonus: int, last_bonus: int) -> tuple[int, int]:
    """Return the run of columns whose score times `sign` is highest, by Kadane's algorithm.

    A run that starts at the first column, or ends at the last, gets that bonus.
    """
    best = best_start = best_end = start = 0
    total = first_bonus
    for column in range(len(columns)):
        if total < 0:
            total, start = 0, column
        total += sign * _column_score(columns, column) + last_bonus * (column == len(columns) - 1)
        if total > best:
            best, best_start, best_end = total, start, column + 1
    return best_start, best_end


@helper
def tally(columns: Bytes) -> tuple[int, int, int]:
    """Count the letters of the query, those of the text, and the matches."""
    in_query = in_text = matches = 0
    for column in range(len(columns)):
        in_query += columns[column] != DELETION
        in_text += columns[column] != INSERTION
        matches += columns[column] == MATCH
    return in_query, in_text, matches


@helper
def write_cigar(columns: Bytes, out: Bytes) -> int:
    """Write the CIGAR string, which takes at most two bytes a column, and return its length."""
    filled = start = 0
    for end in range(1, len(columns) + 1):
        kind = max(columns[start], MISMATCH)
        if end == len(columns) or max(columns[end], MISMATCH) != kind:
            power = 1
            while power * 10 <= end - start:
                power *= 10
            while power:
                out[filled], filled = _ZERO + (end - start) // power % 10, filled + 1
                power //= 10
            out[filled] = _M if kind == MISMATCH else _I if kind == INSERTION else _D
            filled, start = filled + 1, end
    return filled
