"""A group's pool: the bases that its genomes copy from no reference.

These are whole references and insertions, which often resemble one another on either strand. So
the pool is kept as an LZ77 parse (Ziv and Lempel): fresh bases at two bits each, and copies of what
came before. Only finding the copies needs numba.
"""

from typing import NamedTuple

import numpy as np

from relst_store.alphabet import COMPLEMENT
from relst_store.native import Words, helper, inline, kernel, low_bits, shift_right
from relst_store.parallel.threads import slices
from relst_store.sequence.letters import Letters, code_at, codes_from
from relst_store.storage.archive.checks import require
from relst_store.storage.archive.varints import unzigzag, zigzag

LONGEST_PARSED = 1 << 26
"""A longer pool, such as a human reference, has no copies: undoing them takes a byte a base."""
_SEED = 16
_SEED_SPACING = 8
_SHORTEST_COPY = 28
_SHORTEST_RESUMED = 12
"""A copy that carries on where the last one led costs fewer bytes, so it may be shorter."""
_RESUME_WITHIN = 32
_HASH_FACTOR = 0x5851F42D4C957F2D
_SLICE = 1 << 21


class Copies(NamedTuple):
    gaps: Words
    """How many fresh bases come before each."""
    lengths: Words
    is_reversed: Words
    moves: Words
    """The change of diagonal, zigzagged. A forward copy's diagonal is its source less its start,
    and a reversed copy's is the end of its source plus its start. A substitution keeps both."""

    def starts(self) -> Words:
        return np.cumsum(self.gaps + self.lengths) - self.lengths

    def fresh_before(self, positions: Words) -> Words:
        """Count the fresh bases before positions of the pool."""
        starts = self.starts()
        begun = starts.searchsorted(positions)
        unfinished = np.maximum(np.append(0, starts + self.lengths)[begun] - positions, 0)
        return positions - np.append(0, self.lengths.cumsum())[begun] + unfinished


def compress(pool: Letters) -> tuple[Copies, Letters]:
    """Return a pool's copies and its fresh bases."""
    if not _SHORTEST_COPY < pool.length <= LONGEST_PARSED:
        return Copies(*np.empty((4, 0), np.int64)), pool
    seeds = np.zeros(1 << (pool.length // _SEED_SPACING).bit_length(), np.int64)
    found = np.empty((pool.length // _SHORTEST_RESUMED, 4), np.int64)
    starts, lengths, is_reversed, diagonals = found[: _parse(pool, seeds, found.ravel())].T
    ends = np.append(0, starts + lengths)
    spans = zip(ends.tolist(), [*starts.tolist(), pool.length], strict=True)
    bases = pool.read(0, pool.length)
    fresh = Letters.pack(bases[start:end] for start, end in spans)
    moves = zigzag(np.diff(diagonals, prepend=0))
    return Copies(starts - ends[:-1], lengths, is_reversed, moves), fresh


def expand(copies: Copies, fresh: Letters) -> Letters:
    """Return the pool, or raise Flaw."""
    if not len(copies.gaps):
        return fresh
    gaps, lengths, is_reversed, moves = copies
    starts, diagonals = copies.starts(), unzigzag(moves).cumsum()
    sources = np.where(is_reversed, diagonals - starts - lengths, diagonals + starts)
    require(
        gaps.sum() <= fresh.length <= LONGEST_PARSED - lengths.sum()
        and ((sources >= 0) & (sources + lengths <= starts) & (is_reversed <= 1)).all(),
        "its copies do not fit its pool",
    )
    bases, pool, used = fresh.read(0, fresh.length).data, bytearray(), 0
    columns = gaps, sources, sources + lengths, is_reversed
    for gap, start, end, turned in zip(*(column.tolist() for column in columns), strict=True):
        pool += bases[used : used + gap]
        used += gap
        pool += pool[start:end].translate(COMPLEMENT)[::-1] if turned else pool[start:end]
    pool += bases[used:]
    return Letters.pack(np.frombuffer(pool, np.uint8)[part] for part in slices(len(pool), _SLICE))


@kernel
def _parse(pool: Letters, seeds: Words, found: Words) -> int:
    """Find copies greedily. Write each one's start, length, strand and diagonal; count them."""
    count = position = covered = seeded = is_reversed = diagonal = 0
    while position + _SEED <= pool.length:
        while seeded + _SEED <= position:
            seeds[_slot(pool, seeded, len(seeds))] = seeded
            seeded += _SEED_SPACING
        start = end = position
        if count and position - covered <= _RESUME_WITHIN:
            start, end = _extend(pool, position, covered, is_reversed, diagonal)
            if end - start < _SHORTEST_RESUMED:
                start = end
        seed = seeds[_slot(pool, position, len(seeds))]
        for strand in range(2):
            candidate = seed + _SEED + position if strand else seed - position
            lo, hi = _extend(pool, position, covered, strand, candidate)
            if hi - lo >= end - start + _SHORTEST_COPY:
                start, end, is_reversed, diagonal = lo, hi, strand, candidate
        if start == end:
            position += 1
            continue
        row = found[4 * count :]
        row[0], row[1], row[2], row[3] = start, end - start, is_reversed, diagonal
        count += 1
        position = covered = end
    return count


@inline
def _slot(pool: Letters, position: int, slots: int) -> int:
    """Hash the seed at `position` so that its reverse complement gets the same slot."""
    forward = codes_from(pool, position) & low_bits(2 * _SEED)
    turned = ~forward
    turned = (turned >> 2) & 0x33333333 | (turned & 0x33333333) << 2
    turned = (turned >> 4) & 0x0F0F0F0F | (turned & 0x0F0F0F0F) << 4
    turned = (turned >> 8) & 0x00FF00FF | (turned & 0x00FF00FF) << 8
    turned = turned >> 16 | (turned & 0xFFFF) << 16
    return shift_right(min(forward, turned) * _HASH_FACTOR, 32) & (slots - 1)


@helper
def _extend(
    pool: Letters, position: int, covered: int, is_reversed: int, diagonal: int
) -> tuple[int, int]:
    """Return the longest copy on a diagonal that holds `position` and starts at `covered` or later.

    Its source ends by its start. It is empty if the base at `position` differs.
    """
    start = end = position
    while end < pool.length and _is_copy(pool, end, start, is_reversed, diagonal):
        end += 1
    # Forwards, the last base has the furthest source. Reversed, the first one has.
    while (
        covered < start < end
        and (is_reversed or end + diagonal < start)
        and _is_copy(pool, start - 1, start - 1, is_reversed, diagonal)
    ):
        start -= 1
    return start, end


@inline
def _is_copy(pool: Letters, position: int, limit: int, is_reversed: int, diagonal: int) -> bool:
    """Say whether the diagonal gives the base at `position`, from a source before `limit`."""
    source = diagonal - 1 - position if is_reversed else diagonal + position
    return 0 <= source < limit and code_at(pool, source) ^ 3 * is_reversed == code_at(
        pool, position
    )
