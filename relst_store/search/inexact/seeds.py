"""Search by exact seeds, checked against the text.

A pattern is cut into one piece more than it may have errors, so each hit holds a piece unchanged.
A hit is credited to the first such piece, which keeps the others from giving it again.
"""

from collections.abc import Iterator

import numpy as np

from relst_store.alphabet import BASES
from relst_store.index.capabilities import Index
from relst_store.native import Bytes, Struct, Words, helper, inline, kernel, low_bits, scratch
from relst_store.search.hits import range_batches, text_positions
from relst_store.search.inexact.band import advance, start_band, whole_distance
from relst_store.search.inexact.patterns import FAR, Patterns, backwards, error_of, forwards
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.prefixes import Prefixes
from relst_store.search.ranges import Ranges, exact_ranges, find_group
from relst_store.sequence.text import Text, read_symbols
from relst_store.succinct.small_large import NOWHERE

_RANGES_PER_CALL = 1 << 13
_CELLS_PER_CALL = 1 << 25
_RANGE = len(Ranges._fields)


class _Check(Struct):
    patterns: Patterns
    entries: Words
    positions: Words
    window: Bytes
    bands: Words
    """Room for the text around an occurrence, and for three bands."""


def cuts(lengths: Words, pieces: int) -> Words:
    """Return a row for each pattern: where its pieces start, and then its length."""
    return lengths[:, None] * np.arange(pieces + 1) // pieces


def plain_parts(letters: Bytes, offsets: Words, tolerance: Tolerance) -> tuple[Words, Words]:
    """Return where each piece's longest stretch with no IUPAC code starts in it, and its length."""
    bounds = offsets[:-1, None] + cuts(np.diff(offsets), tolerance.errors + 1)
    starts, lengths = bounds[:, :-1].ravel(), np.diff(bounds).ravel()
    if not tolerance.iupac or not lengths.all():
        return np.zeros_like(starts), lengths
    own = np.arange(offsets[0], offsets[-1])
    breaks = np.where(np.isin(letters[own], list(BASES)), starts.repeat(lengths), own + 1)
    runs = own + 1 - np.maximum.accumulate(breaks)
    best = np.maximum.reduceat(runs << 32 | own + 1 - starts.repeat(lengths), starts - offsets[0])
    return (best & low_bits(32)) - (best >> 32), best >> 32


def find_seeds(
    index: Index,
    prefixes: Prefixes,
    letters: Bytes,
    offsets: Words,
    pieces: int,
    turns: tuple[bool, ...],
) -> Ranges:
    """Find the pieces of some patterns. Piece `p` of pattern `q` is query `q * pieces + p`."""
    starts = np.append(offsets[:-1, None] + cuts(np.diff(offsets), pieces)[:, :-1], offsets[-1])
    found = find_group(index, prefixes, letters, starts, turns)
    return exact_ranges(found, 0, np.diff(starts), turns)


def check_seeds(index: Index, patterns: Patterns, seeds: Ranges) -> Iterator[Ranges]:
    """Yield the stretches of the text around the seeds that are near enough to their patterns."""
    for part, lo, hi in range_batches(seeds.query, seeds.lo, seeds.hi):
        positions = text_positions(index, lo, hi, seeds.position[part])
        entries = (2 * seeds.query[part] + seeds.turned[part]).repeat(hi - lo)
        yield from check_places(index.sequence.text, patterns, entries, positions)


def check_places(
    text: Text, patterns: Patterns, entries: Words, positions: Words
) -> Iterator[Ranges]:
    """The same for places where a piece may start. They are numbered as in a `SeedTable`."""
    width, longest = 2 * patterns.drift + 1, int(patterns.lengths.max())
    room = np.empty(longest + width, np.uint8), np.empty(3 * width, np.int64)
    out = np.empty((_RANGES_PER_CALL + width * width, _RANGE), np.int64)
    kernel = _check_edits if patterns.drift else _check_mismatches
    step = _CELLS_PER_CALL // (longest * width) + 1
    check, done = _Check(patterns, entries, positions, *room), 0
    while done < len(positions):
        done, found = kernel(text, check, done, min(done + step, len(positions)), out)
        yield Ranges(*out[:found].T.copy())


@inline
def _piece(length: int, pieces: int, piece: int, turned: int) -> tuple[int, int]:
    """Return where a piece starts and ends in its pattern, after turning."""
    start, end = length * piece // pieces, length * (piece + 1) // pieces
    return (length - end, length - start) if turned else (start, end)


@inline
def _put(row: Words, query: int, turned: int, position: int, length: int, errors: int) -> None:
    row[0], row[1], row[2], row[3] = query, turned, NOWHERE, NOWHERE + 1
    row[4], row[5], row[6] = position, length, errors


@inline
def _mismatches(patterns: Patterns, pattern: Bytes, text: Bytes, seed: int, turned: int) -> int:
    """Count them, or return FAR if there are too many or `seed` is not the first clean piece."""
    errors, pieces = 0, patterns.errors + 1
    for piece in range(pieces):
        start, end = _piece(len(pattern), pieces, piece, turned)
        before = errors
        for i in range(start, end):
            if pattern[i] != text[i] and not patterns.matched[pattern[i]] >> text[i] & 1:
                errors += error_of(text[i])
        if errors >= pieces or (piece <= seed and (errors == before) != (piece == seed)):
            return FAR
    return errors


@kernel
def _check_mismatches(
    genome: Text, check: _Check, first: int, last: int, out: Words
) -> tuple[int, int]:
    """Return how far the occurrences were checked before `out` was full, and its rows."""
    pieces, found = check.patterns.errors + 1, 0
    # Most hits are met once for each piece, in a row. This spares reading their text again.
    latest_query, latest_start = scratch(2), scratch(2)
    latest_query[0] = latest_query[1] = NOWHERE
    for i in range(first, last):
        if found >= _RANGES_PER_CALL:
            return i, found
        (query, piece), turned = divmod(check.entries[i] >> 1, pieces), check.entries[i] & 1
        pattern = forwards(check.patterns, query, turned)
        start = check.positions[i] - _piece(len(pattern), pieces, piece, turned)[0]
        is_known = query == latest_query[turned] and start == latest_start[turned]
        if not is_known and 0 <= start <= genome.alignment.length - len(pattern):
            read_symbols(genome, start, check.window[: len(pattern)])
            errors = _mismatches(check.patterns, pattern, check.window, piece, turned)
            if errors < pieces:
                _put(out[found * _RANGE :], query, turned, start, len(pattern), errors)
                latest_query[turned], latest_start[turned], found = query, start, found + 1
    return last, found


@inline
def _starts_with(matched: Words, text: Bytes, piece: Bytes) -> bool:
    same = 0
    for i in range(min(len(piece), len(text))):
        same += matched[piece[i]] >> text[i] & 1
    return same == len(piece)


@helper
def _reach(check: _Check, rest: Bytes, text: Bytes, way: int, distances: Words) -> int:
    """Compare the `rest` of a pattern with the text that starts, or else ends, beside its seed.

    With `most` errors allowed, `distances` has one cell for each length of text from
    `len(rest) - most` to `len(rest) + most`. Return the least of them.
    """
    band, most, best = check.bands[: len(distances)], len(distances) >> 1, FAR
    for cell in range(len(distances)):
        distances[cell] = FAR
    start_band(band, rest)
    for depth in range(min(len(text), len(rest) + most) + 1):
        if depth:
            symbol = text[depth - 1] if way > 0 else text[len(text) - depth]
            if advance(band, band, rest, check.patterns.matched, depth, symbol) > most:
                break
        # A stretch is never chosen if a part of it has fewer errors.
        distance = whole_distance(band, rest, depth)
        if distance <= min(best, most):
            best = distances[depth - len(rest) + most] = distance
    return best


@kernel
def _check_edits(genome: Text, check: _Check, first: int, last: int, out: Words) -> tuple[int, int]:
    """Like `_check_mismatches`. An occurrence gives a row for each start and end that will do."""
    patterns, most, found = check.patterns, check.patterns.errors, 0
    for i in range(first, last):
        if found >= _RANGES_PER_CALL:
            return i, found
        (query, piece), turned = divmod(check.entries[i] >> 1, most + 1), check.entries[i] & 1
        pattern = forwards(patterns, query, turned)
        start, end = _piece(len(pattern), most + 1, piece, turned)
        diagonal = check.positions[i] - start
        origin = max(diagonal - most, 0)
        text = check.window[: min(diagonal + len(pattern) + most, genome.alignment.length) - origin]
        read_symbols(genome, origin, text)
        if not _starts_with(
            patterns.matched, text[diagonal + start - origin :], pattern[start:end]
        ):
            continue
        # Each piece on the left of the first unchanged one has an error.
        fewest_left = most - piece if turned else piece
        ends = check.bands[2 * most + 1 :][: 2 * (most - fewest_left) + 1]
        fewest_right = _reach(check, pattern[end:], text[diagonal + end - origin :], 1, ends)
        if fewest_right == FAR:
            continue
        starts = check.bands[4 * most + 2 :][: 2 * (most - fewest_right) + 1]
        before = backwards(patterns, query, turned)[len(pattern) - start :]
        _reach(check, before, text[: diagonal + start - origin], -1, starts)
        for left in range(len(starts)):
            if fewest_left <= starts[left] <= most:
                position = diagonal - left + (len(starts) >> 1)
                for right in range(len(ends)):
                    errors = starts[left] + ends[right]
                    if errors <= most:
                        length = diagonal + len(pattern) + right - (len(ends) >> 1) - position
                        _put(out[found * _RANGE :], query, turned, position, length, errors)
                        found += 1
    return last, found
