"""Finds the parts of an alignment that are worth reporting, and describes them."""

from relst_store.native import Bytes, helper, inline
from relst_store.search.gapped.pairwise import (
    DELETION,
    GAP_COST,
    INSERTION,
    MATCH,
    MATCH_SCORE,
    MISMATCH,
    MISMATCH_COST,
    OPENING_COST,
)

_M, _I, _D, _ZERO = b"MID0"


@inline
def _score(columns: Bytes, column: int) -> int:
    if columns[column] <= MISMATCH:
        return MATCH_SCORE if columns[column] == MATCH else -MISMATCH_COST
    return -GAP_COST - OPENING_COST * (column == 0 or columns[column - 1] != columns[column])


@helper
def extreme_piece(columns: Bytes, sign: int, first_bonus: int, last_bonus: int) -> tuple[int, int]:
    """Return the columns whose score times `sign` is highest (Kadane). Either end may add to it."""
    best = best_start = best_end = start = 0
    total = first_bonus
    for column in range(len(columns)):
        if total < 0:
            total, start = 0, column
        total += sign * _score(columns, column) + last_bonus * (column == len(columns) - 1)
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
