"""Backward search with errors, as in Sirén's thesis, section 7.4, after Li and Durbin's BWA.

Only strings that occur in the text are tried, so a run of N in a pattern costs no more than the
text is long. Each is tried once, with a band of its distances from the pattern's suffixes. It is
dropped when those, and a lower bound for the rest of the pattern, add up to too much. Branches wait
on a stack, and a lane's worth are extended at a time.

A far cheaper search tells where hits may start: the suffix filter of Kärkkäinen and Na, mirrored.
Cut a pattern into one piece more than it may have errors. In any hit, some piece is unchanged and,
for every j, the j pieces before it have at most j errors. So each piece is searched from leftwards.
"""

from collections.abc import Iterator

import numpy as np

from relst_store.index.capabilities import (
    BRANCHES,
    LANES,
    Branches,
    Index,
    branch_lanes,
    extend_lanes,
)
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, scratch
from relst_store.search.inexact.band import advance, start_band, whole_distance
from relst_store.search.inexact.patterns import (
    FAR,
    MAY_DIFFER,
    Patterns,
    backwards,
    forwards,
    is_literal,
)
from relst_store.search.ranges import Ranges
from relst_store.succinct.small_large import NOWHERE

_RANGES_PER_CALL = 1 << 13
_STEPS_PER_CALL = 1 << 20
_RANGE = len(Ranges._fields)
# A branch is a string of the text: these words, then its band, then perhaps its symbols.
# Its root is twice the piece that it began with, plus 1 if the pattern is turned.
_ROOT, _LO, _HI, _DEPTH, _ALLOWED, _BAND = range(6)


class _Search(Struct):
    patterns: Patterns
    queries: Words
    first_turn: int
    last_turn: int
    pieces: int
    spelling_words: int
    """The room for a string's symbols, eight to a word, at the end of a branch and of a range."""
    branch_words: int
    bounds_per_root: int
    parents: Words
    """Room for a branch in each lane."""
    bounds: Words
    """For each root of the current pattern, the fewest errors that each prefix can have."""


def backtrack(
    index: Index,
    patterns: Patterns,
    queries: Words,
    turns: tuple[bool, ...],
    spells: bool = False,
    only_starts: bool = False,
) -> Iterator[tuple[Ranges, Bytes]]:
    """Yield the strings that are near enough to some of the patterns, in the order of `queries`.

    With `spells`, each range comes with a row that starts with its symbols, from last to first.
    With `only_starts`, yield instead a prefix of every such string, among others.
    """
    pieces = patterns.errors + 1 if only_starts else 1
    longest = int(patterns.lengths[queries].max(initial=0))
    spelling = ((longest + patterns.drift) // 8 + 1) * spells
    words = _BAND + 2 * patterns.drift + 1 + spelling
    room = np.empty(LANES * words, np.int64), np.empty(2 * pieces * (longest + 1), np.int64)
    sizes = pieces, spelling, words, longest + 1
    search = _Search(patterns, queries, turns[0], turns[-1], *sizes, *room)
    stack = np.empty(2 * BRANCHES * words, np.int64)
    out = np.empty((_RANGES_PER_CALL + BRANCHES, _RANGE + spelling), np.int64)
    begun = waiting = 0
    while waiting or begun < len(queries):
        if (waiting + BRANCHES) * words > len(stack):
            stack = np.concatenate([stack, stack])
        begun, waiting, found = _explore(index, search, begun, stack, waiting, out)
        yield Ranges(*out[:found, :_RANGE].T.copy()), out[:found, _RANGE:].copy().view(np.uint8)


@helper
def _occurs(index: Index, string: Bytes) -> bool:
    symbol, lo, hi, left = scratch(1), scratch(1), scratch(1), len(string)
    lo[0], hi[0] = 0, index.length
    while left and lo[0] < hi[0]:
        symbol[0], left = string[left - 1], left - 1
        extend_lanes(index, symbol, lo, hi)
    return lo[0] < hi[0]


@helper
def _occurring_prefix(index: Index, string: Bytes) -> int:
    """Return the length of the longest prefix that occurs. The index steps only to the left."""
    if _occurs(index, string):
        return len(string)
    present, absent = 0, len(string)
    while absent - present > 1:
        length = min(2 * present + 16, (present + absent) >> 1)
        if _occurs(index, string[:length]):
            present = length
        else:
            absent = length
    return present


@helper
def _fill_bounds(index: Index, patterns: Patterns, pattern: Bytes, bounds: Words) -> None:
    """Count the disjoint pieces of each prefix that occur nowhere. Each must hold an error."""
    start = stop = bounds[0] = 0
    while start < len(pattern):
        stop = max(start, stop)
        while stop < len(pattern) and is_literal(patterns, pattern[stop]):
            stop += 1
        end, errors = stop, bounds[start]
        if errors <= patterns.errors:
            end = start + _occurring_prefix(index, pattern[start:stop])
        for length in range(start + 1, end + 1):
            bounds[length] = errors
        if end < len(pattern):
            bounds[end + 1] = errors + (end < stop)
        start = end + 1


@inline
def _bound_by_pieces(search: _Search, length: int, piece: int, bounds: Words) -> None:
    """Hold back all the errors, and release one for each piece that is passed."""
    for earlier in range(piece + 1):
        start, end = length * earlier // search.pieces, length * (earlier + 1) // search.pieces
        for prefix in range(start, end + 1):
            bounds[prefix] = search.patterns.errors - (piece - earlier)


@inline
def _bounds(search: _Search, root: int) -> Words:
    return search.bounds[root * search.bounds_per_root :]


@inline
def _pattern(search: _Search, query: int, root: int) -> Bytes:
    """Return what the branches of a root are to match, from last to first."""
    whole = backwards(search.patterns, query, root & 1)
    if search.pieces == 1:
        return whole
    return whole[len(whole) - len(whole) * (root // 2 + 1) // search.pieces :]


@inline
def _band(search: _Search, branch: Words) -> Words:
    return branch[_BAND : search.branch_words - search.spelling_words]


@inline
def _allowed(search: _Search, branch: Words, pattern: Bytes) -> int:
    """Return the symbols after which a branch could still lead to a hit, as bits."""
    patterns, band, allowed = search.patterns, _band(search, branch), 0
    for cell in range(len(band)):
        done = branch[_DEPTH] + cell - patterns.drift
        if 0 <= done < len(pattern):
            least = band[cell] + _bounds(search, branch[_ROOT])[len(pattern) - done - 1]
            allowed |= patterns.matched[pattern[done]] * (least <= patterns.errors)
            allowed |= MAY_DIFFER * (least < patterns.errors)
    return allowed


@helper
def _begin(index: Index, search: _Search, query: int, stack: Words) -> int:
    """Push the empty string for each root of a pattern."""
    patterns, waiting = search.patterns, 0
    for piece in range(search.pieces):
        for turned in range(search.first_turn, search.last_turn + 1):
            root, whole = 2 * piece + turned, forwards(patterns, query, turned)
            pattern, branch = _pattern(search, query, root), stack[waiting * search.branch_words :]
            if search.pieces == 1:
                _fill_bounds(index, patterns, whole, _bounds(search, root))
            else:
                _bound_by_pieces(search, len(whole), piece, _bounds(search, root))
            for word in range(search.branch_words):
                branch[word] = 0
            branch[_ROOT], branch[_HI] = root, index.length
            start_band(_band(search, branch), pattern)
            branch[_ALLOWED] = _allowed(search, branch, pattern)
            waiting += _bounds(search, root)[len(pattern)] <= patterns.errors
    return waiting


@inline
def _extend(search: _Search, parent: Words, pattern: Bytes, symbol: int, child: Words) -> None:
    """Put a symbol in front of a branch. The caller gives the child its rows."""
    depth, band = parent[_DEPTH], _band(search, child)
    child[_ROOT], child[_DEPTH] = parent[_ROOT], depth + 1
    advance(_band(search, parent), band, pattern, search.patterns.matched, depth + 1, symbol)
    if depth == 0 and search.patterns.drift:
        band[search.patterns.drift - 1] = FAR  # to begin with an insertion only adds an error
    child[_ALLOWED] = _allowed(search, child, pattern)
    if search.spelling_words:
        for word in range(_BAND + len(band), search.branch_words):
            child[word] = parent[word]
        child[_BAND + len(band) + (depth >> 3)] |= symbol << 8 * (depth & 7)


@kernel
def _explore(
    index: Index, search: _Search, begun: int, stack: Words, waiting: int, out: Words
) -> tuple[int, int, int]:
    """Go on until the patterns, the time or the room run out. Return where to go on from."""
    allowed, los, his = scratch(LANES), scratch(LANES), scratch(LANES)
    children = Branches(scratch(BRANCHES), scratch(BRANCHES), scratch(BRANCHES), scratch(BRANCHES))
    words, spelling, found = search.branch_words, search.spelling_words, 0
    for _ in range(_STEPS_PER_CALL // LANES):
        if found >= _RANGES_PER_CALL or (waiting + BRANCHES) * words > len(stack):
            break
        if waiting == 0:
            if begun == len(search.queries):
                break
            waiting, begun = _begin(index, search, search.queries[begun], stack), begun + 1
        query, lanes = search.queries[begun - 1], min(waiting, LANES)
        waiting -= lanes
        for word in range(lanes * words):
            search.parents[word] = stack[waiting * words + word]
        for lane in range(lanes):
            parent = search.parents[lane * words :]
            los[lane], his[lane], allowed[lane] = parent[_LO], parent[_HI], parent[_ALLOWED]
        for i in range(branch_lanes(index, allowed[:lanes], los, his, children)):
            parent, child = search.parents[children.lane[i] * words :], stack[waiting * words :]
            pattern = _pattern(search, query, parent[_ROOT])
            _extend(search, parent, pattern, children.symbol[i], child)
            child[_LO], child[_HI] = children.lo[i], children.hi[i]
            waiting += child[_ALLOWED] != 0
            errors = whole_distance(_band(search, child), pattern, child[_DEPTH])
            if errors + _bounds(search, child[_ROOT])[0] <= search.patterns.errors:
                row, found = out[found * (_RANGE + spelling) :], found + 1
                row[0], row[1], row[2], row[3] = query, child[_ROOT] & 1, child[_LO], child[_HI]
                row[4], row[5], row[6] = NOWHERE, child[_DEPTH], errors
                for word in range(spelling):
                    row[_RANGE + word] = child[words - spelling + word]
    return begun, waiting, found
