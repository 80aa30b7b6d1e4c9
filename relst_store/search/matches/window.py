"""Where backward matching keeps the longest match from each offset of a strand."""

from relst_store.native import Bytes, Struct, Words, inline


class Window(Struct):
    """Some pieces of a strand, and their matches. Offsets count from `origin`."""

    origin: int
    symbols: Bytes
    starts: Words
    ends: Words
    """The bounds of the pieces."""
    lengths: Words
    """One for each offset up to the end of the last piece, inclusive."""
    rows: Words
    """The `lo` and `hi` of each of those matches, except where a leap has passed over it."""
    positions: Words
    """The text position of each match whose `lo` is NOWHERE, as in `Ranges`."""


@inline
def match_at(window: Window, offset: int) -> tuple[int, int, int]:
    return window.lengths[offset], window.rows[2 * offset], window.rows[2 * offset + 1]


@inline
def record(window: Window, offset: int, length: int, lo: int, hi: int) -> None:
    window.lengths[offset] = length
    window.rows[2 * offset], window.rows[2 * offset + 1] = lo, hi
