"""What an index can do: steps, positions and LCP. Searches and the tree use nothing else.

An index is a subclass of `Index` that `@implements` these. It needs only those that its searches
call, and those that are defined in terms of others only if it has a faster way. Batches go in
*lanes*: each lane asks for its next cache line before any lane reads its own.
"""
# mypy: disable-error-code="empty-body"

from typing import ClassVar, NamedTuple

from relst_store.alphabet import NO_SYMBOL
from relst_store.index.column import Column
from relst_store.native import Bytes, Struct, Words, capability, helper, implements, scratch
from relst_store.sequence.coordinates import Coordinates
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.small_large import NOWHERE

LANES = 64
"""Ranges that take a step together."""
WALKS = 512
"""Rows that are located together. Their walks end at random, so it takes many to fill the lanes."""
BRANCHES = LANES * NO_SYMBOL
"""The most ranges that `branch_lanes` can give."""


class Index(Struct):
    """The sorted suffixes of a text. A *row* is a suffix's rank among them."""

    length: int
    c: Column
    has_quick_lcp: ClassVar[bool] = True
    """Whether a search may read the LCP array at every step. If not, it makes do with steps."""
    holds_text: ClassVar[bool] = False
    """Whether it has `read_text` and `sequence`. If not, searches do without them."""

    @property
    def variety(self) -> int:
        """About how long the text is without its copies. Matches by chance follow this."""
        return self.length

    @property
    def scratch_bytes(self) -> int:
        """The most memory that it comes to take as it is used, beyond what is stored."""
        return 0

    @property
    def coordinates(self) -> Coordinates:
        """Where the genomes and their contigs lie in the text."""
        raise NotImplementedError

    @property
    def sequence(self) -> Sequence:
        raise NotImplementedError


class Branches(NamedTuple):
    """The ranges that `branch_lanes` finds, with the lane and the symbol that led to each."""

    lane: Words
    symbol: Words
    lo: Words
    hi: Words


class LoneMatches(NamedTuple):
    """Matches that have one row each, for `compare_lanes` to extend to the left."""

    row: Words
    end: Words
    """The match goes on with the query's symbols before this one."""
    reach: Words
    """How many symbols to compare at most. It becomes how many agreed."""
    differs: Words
    """Becomes 1 if the next symbol is known to differ."""
    position: Words
    """Becomes the text position of the extended match, or NOWHERE if it was not extended."""


# Steps


@capability
def step(index: Index, symbol: int, row: int) -> int:
    """Count the suffixes that are less than `symbol` followed by the suffix at `row`."""


@capability
def lf(index: Index, row: int) -> tuple[int, int]:
    """Return the row of the suffix one position earlier, and the symbol there."""


@capability
def lf_lanes(index: Index, rows: Words) -> None:
    """Apply LF to at most LANES rows."""


@capability
def extend_lanes(index: Index, symbols: Words, los: Words, his: Words) -> None:
    """Take a step of backward search from each of len(symbols) <= LANES half-open ranges."""


@capability
def branch_lanes(index: Index, allowed: Words, los: Words, his: Words, out: Branches) -> int:
    """Step each range by each symbol in its set of bits. Keep and count the non-empty results."""


@capability
def prefetch_row(index: Index, row: int) -> None:
    """Fetch the first line that a step from `row` reads."""


# Positions


@capability
def sa_many(index: Index, rows: Words) -> None:
    """Replace any number of rows by their text positions."""


@capability
def locate_ranges(index: Index, los: Words, his: Words, out: Words) -> None:
    """Write the text positions of all the rows of any number of ranges, none of them empty."""


@capability
def isa_many(index: Index, positions: Words) -> None:
    """Replace any number of text positions by their rows."""


@capability
def psi_lanes(index: Index, rows: Words) -> None:
    """Replace each of at most LANES rows by that of the suffix one position later."""


@capability
def text_symbol(index: Index, position: int) -> int:
    """Return the symbol at a text position."""


@capability
def read_text(index: Index, start: int, symbols: Bytes) -> None:
    """Fill `symbols` with those of the text from `start` on. They must all lie in it."""


@capability
def compare_lanes(index: Index, symbols: Bytes, matches: LoneMatches) -> None:
    """Extend at most WALKS matches by reading the text, where that costs less than steps would.

    An extended match's `row` becomes a bookmark of the index's own, for `land_lanes`.
    """


@capability
def land_lanes(index: Index, bookmarks: Words) -> None:
    """Replace at most WALKS bookmarks by their rows, or by NOWHERE where that would be slow."""


# LCP. Row i's value is the common prefix of rows i - 1 and i. Row 0 and row `length` have 0.


@capability
def lcp_at(index: Index, row: int) -> int:
    """Return the value of a row from 0 to the length, inclusive."""


@capability
def decode_lcp(index: Index, lo: int, out: Words) -> None:
    """Fill `out` with the values from row `lo` on."""


@capability
def lcp_minimum(index: Index, lo: int, hi: int) -> int:
    """Return the least value of rows [lo, hi), or INFINITY if there is none."""


@capability
def next_below(index: Index, row: int, bound: int) -> int:
    """Return the first row from `row` on with a value below `bound` > 0: at most the length."""


@capability
def previous_below(index: Index, row: int, bound: int) -> int:
    """Return the last row up to `row` inclusive with a value below `bound` > 0: at least 0."""


@capability
def widen(index: Index, lo: int, hi: int, depth: int) -> tuple[int, int]:
    """Return all the rows that share their first `depth` symbols with rows [lo, hi)."""


@capability
def enclosing(index: Index, lo: int, hi: int) -> tuple[int, int, int]:
    """Return the rows and the string depth of the parent of node [lo, hi). The root is its own."""


@capability
def prefetch_lcp(index: Index, row: int) -> None:
    """Fetch a row's value."""


# What follows from the others


@implements(locate_ranges)
def _locate_row_by_row(index: Index, los: Words, his: Words, out: Words) -> None:
    slot = 0
    for i in range(len(los)):
        for row in range(los[i], his[i]):
            out[slot], slot = row, slot + 1
    sa_many(index, out[:slot])


@implements(compare_lanes)
def _compare_none(index: Index, symbols: Bytes, matches: LoneMatches) -> None:
    for match in range(len(matches.row)):
        matches.position[match] = NOWHERE


@implements(land_lanes)
def _land_none(index: Index, bookmarks: Words) -> None:
    """There are no bookmarks, as no match was extended."""


@helper
def sa(index: Index, row: int) -> int:
    rows = scratch(1)
    rows[0] = row
    sa_many(index, rows)
    return rows[0]


@helper
def isa(index: Index, position: int) -> int:
    positions = scratch(1)
    positions[0] = position
    isa_many(index, positions)
    return positions[0]


@helper
def psi(index: Index, row: int) -> int:
    rows = scratch(1)
    rows[0] = row
    psi_lanes(index, rows)
    return rows[0]
