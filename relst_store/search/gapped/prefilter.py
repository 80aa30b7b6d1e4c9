"""Tells whether a chain may lead to a copy, far sooner than aligning it would.

Most long chains that fail are of a gene's distant relatives. The query is cut into *tiles*, each
matched by itself with the text near the chain. No alignment has fewer edits than its tiles do.
"""

from typing import NamedTuple

from relst_store.alphabet import FIRST_OTHER
from relst_store.native import Bytes, Words, helper, inline, low_bits, scratch
from relst_store.search.gapped.chains import Matches
from relst_store.search.gapped.pairwise import WIDEST_SHIFT

MILLION = 10**6
_TILE = 32
_FEW_MISMATCHES = 2
_KINDS = FIRST_OTHER + 1


class Surroundings(NamedTuple):
    """As much of a query and of a contig as a chain can reach, and where each part starts."""

    query: Bytes
    first: int
    text: Bytes
    origin: int


@inline
def _mismatches(tile: Bytes, text: Bytes) -> int:
    count = 0
    for i in range(_TILE):
        count += tile[i] != text[i]
    return count


@inline
def _fewest_edits(tile: Bytes, text: Bytes) -> int:
    """Return the tile's distance from the nearest stretch of the text, by Myers's bit vectors."""
    masks = scratch(_KINDS)
    for symbol in range(_KINDS):
        masks[symbol] = 0
    for i in range(_TILE):
        masks[min(tile[i], FIRST_OTHER)] |= (tile[i] < FIRST_OTHER) << i
    # A bit says that a cell of the column is one more, or one less, than the cell above it.
    rises, falls, distance, fewest = low_bits(_TILE), 0, _TILE, _TILE
    for j in range(len(text)):
        equal = masks[min(text[j], FIRST_OTHER)] | falls
        as_diagonal = ((equal & rises) + rises) ^ rises | equal
        gains, losses = falls | ~(as_diagonal | rises), rises & as_diagonal
        distance += (gains >> _TILE - 1 & 1) - (losses >> _TILE - 1 & 1)
        rises, falls = losses << 1 | ~(as_diagonal | gains << 1), gains << 1 & as_diagonal
        fewest = min(fewest, distance)
    return fewest


@helper
def may_align(
    seeds: Matches, chain: Words, near: Surroundings, least: int, identity: int, slack: Words
) -> bool:
    """Say if `least` letters of the query may align at an identity, which is in millionths.

    A tile's slack is the edits that the identity allows it, less those that it has. A copy needs a
    run of tiles whose slack adds up to zero or more. `slack` is room for the prefix sums.
    """
    query, first, text, origin = near
    allowed, fewest_tiles = (MILLION - identity) * _TILE, (least + 1) // _TILE - 1
    if fewest_tiles < 1:
        return True
    tiles, link, slack[0] = len(query) // _TILE, 0, 0
    # The least prefix sum at which a long enough run can start, if it ends at this tile, and if
    # it ends anywhere.
    lowest = lowest_ever = 0
    for tile in range(tiles):
        letters, offset = query[tile * _TILE :][:_TILE], first + tile * _TILE
        while link < len(chain) and seeds.other_starts[chain[link]] <= offset:
            link += 1
        before, after = chain[max(link - 1, 0)], chain[min(link, len(chain) - 1)]
        start = seeds.starts[before] - seeds.other_starts[before] + offset - origin
        other = seeds.starts[after] - seeds.other_starts[after] + offset - origin
        edits = _mismatches(letters, text[start:]) if 0 <= start <= len(text) - _TILE else _TILE
        if edits > _FEW_MISMATCHES:
            lo, hi = min(start, other) - WIDEST_SHIFT, max(start, other) + _TILE + WIDEST_SHIFT
            lo = min(max(lo, 0), len(text))
            edits = _fewest_edits(letters, text[lo : min(max(hi, lo), len(text))])
        slack[tile + 1] = slack[tile] + allowed - edits * MILLION
        # A copy may have most of one more tile at either end, with no edit.
        if tile + 1 >= fewest_tiles:
            lowest = min(lowest, slack[tile + 1 - fewest_tiles])
            if slack[tile + 1] - lowest + 2 * allowed >= 0:
                return True
        if tile + 1 <= tiles - fewest_tiles:
            lowest_ever = min(lowest_ever, slack[tile + 1])
        elif slack[tile + 1] - lowest_ever + (tiles - tile + 1) * allowed < 0:
            break  # even if the other tiles have no edit
    return False
