"""One column of the edit-distance table, near its diagonal (Ukkonen).

After `depth` symbols of the text, cell `c` of a band holds their distance from the pattern's first
`depth + c - len(band) // 2` symbols. A band of one cell counts mismatches.
"""

from relst_store.native import Bytes, Words, inline
from relst_store.search.inexact.patterns import FAR, error_of


@inline
def start_band(band: Words, pattern: Bytes) -> None:
    for cell in range(len(band)):
        done = cell - (len(band) >> 1)
        band[cell] = done if 0 <= done <= len(pattern) else FAR


@inline
def advance(old: Words, new: Words, pattern: Bytes, matched: Words, depth: int, symbol: int) -> int:
    """Take in the text's symbol number `depth`, from 1, and return the least distance.

    `new` may be `old`. No symbol is inserted after the whole pattern, as that only adds an error.
    """
    error, least, above = error_of(symbol), FAR, FAR
    for cell in range(len(old)):
        done, distance = depth + cell - (len(old) >> 1), FAR
        if 0 < done <= len(pattern):
            substituted = old[cell] + (0 if matched[pattern[done - 1]] >> symbol & 1 else error)
            distance = min(substituted, above + 1)
        if done < len(pattern) and cell + 1 < len(old):
            distance = min(distance, old[cell + 1] + error)
        new[cell] = above = min(distance, FAR)
        least = min(least, above)
    return least


@inline
def whole_distance(band: Words, pattern: Bytes, depth: int) -> int:
    """Return the distance from the whole pattern."""
    cell = len(pattern) - depth + (len(band) >> 1)
    return band[cell] if 0 <= cell < len(band) else FAR
