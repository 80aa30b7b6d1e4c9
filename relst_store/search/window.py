"""Where backward matching keeps the longest match from each position of a query."""

from relst_store.native import Bytes, Struct, Words, inline


class Window(Struct):
    """Some pieces of a strand, and their matches. Positions count from `origin`."""

    origin: int
    symbols: Bytes
    starts: Words
    ends: Words
    lengths: Words
    """One for each position up to the end of the last piece, inclusive."""
    rows: Words
    """The `lo` and `hi` of each of those matches, except where a leap has passed over it."""


@inline
def match_at(window: Window, position: int) -> tuple[int, int, int]:
    return window.lengths[position], window.rows[2 * position], window.rows[2 * position + 1]


@inline
def record(window: Window, position: int, length: int, lo: int, hi: int) -> None:
    window.lengths[position] = length
    window.rows[2 * position], window.rows[2 * position + 1] = lo, hi
