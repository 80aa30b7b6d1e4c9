"""Builds a reference in pieces, from its end to its start (Sirén's thesis, chapter 5).

After each piece, the BWT and the LCP array are those of the tail of the text from there on, so the
next piece can be searched for in them. Every merge passes over the whole tail. The number of
pieces is therefore bounded, which keeps the time linear, and sets the least memory that will do.
"""

from typing import NamedTuple, Self

import numpy as np

from relst_store.alphabet import END_SYMBOL, TO_SYMBOL
from relst_store.construct.budget import Budget
from relst_store.construct.reference.merge import merge
from relst_store.construct.reference.piece import BYTES_PER_SUFFIX, sort_piece
from relst_store.construct.reference.samples import Landmarks, with_samples
from relst_store.construct.suffix_array import LONGEST
from relst_store.index.column import Column, count_symbols
from relst_store.index.plain.index import Reference
from relst_store.index.plain.samples import RowSamples
from relst_store.native import VECTOR, Allocate, Bytes, Counts, Words, aligned_zeros, kernel
from relst_store.parallel import progress
from relst_store.parallel.threads import run_sliced, slices
from relst_store.sequence.letters import Letters
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.small_large import SmallLarge, minimum
from relst_store.succinct.wavelet import Wavelet

_FEWEST_PIECES = 20
"""Larger pieces would save little in merging, and are slower to sort."""
_MOST_PIECES = 100
_PLANNED = 0.85
"""The rest of the memory is for arrays that `Budget.allocate` finds too small for a file."""
_LEAVES_PER_CALL = 1 << 16

# In bytes a letter.
_ALWAYS_HELD = 0.35
"""The packed text, and the minima tree as it is made."""
_WAVELET = 0.5
_OTHER_SCRATCH = 1.5
"""The samples before they are packed, or the large LCP values if one in eight is large."""


class Plan(NamedTuple):
    """How long the pieces are, and where the three largest arrays lie."""

    piece_length: int
    wavelet: Allocate
    lcp: Allocate
    bwt: Allocate
    scratch_bytes: int

    @classmethod
    def of(cls, length: int, budget: Budget) -> Self:
        room = budget.memory * _PLANNED - length * _ALWAYS_HELD
        piece = min(int(room / BYTES_PER_SUFFIX), -(-length // _FEWEST_PIECES), LONGEST - 1)
        piece = max(piece, 1)
        room -= piece * BYTES_PER_SUFFIX
        scratch = length * _OTHER_SCRATCH
        homes: list[Allocate] = []
        for size in (length * _WAVELET, length, length):  # those read at random come first
            room -= size
            homes.append(aligned_zeros if room >= 0 else budget.allocate)
            scratch += 0 if room >= 0 else size
        return cls(piece, homes[0], homes[1], homes[2], int(scratch))


def least_memory(length: int) -> int:
    """Return the smallest budget in which a text can be built in pieces."""
    piece = -(-length // _MOST_PIECES)
    return int((length * _ALWAYS_HELD + piece * BYTES_PER_SUFFIX) / _PLANNED) + 1


def merged_reference(letters: Letters, plan: Plan, budget: Budget) -> Reference:
    """Build all of a text's index but the select samples."""
    marks = Landmarks.of(letters.length)
    return with_samples(_merge_pieces(letters, marks, plan, budget), marks, budget)


def _merge_pieces(letters: Letters, marks: Landmarks, plan: Plan, budget: Budget) -> Reference:
    last = letters.length - 1
    bwt, small = plan.bwt(last + 1, np.uint8), plan.lcp(last + 2 + VECTOR, np.uint8)
    bwt[last] = END_SYMBOL
    counts, first_row = count_symbols(bwt[last:]), 0
    tail = _index(counts, bwt[last:], small[last:], np.empty(0, np.uint32), plan, budget)
    with progress.bar("sorting in pieces", last, "bp") as advance:
        for part in reversed(list(slices(last, plan.piece_length))):
            piece = sort_piece(letters, part, tail, first_row, budget.threads)
            counts, old_large = counts + piece.counts, tail.lcp.large
            del tail
            bwt[part.stop + first_row] = TO_SYMBOL[letters.read(part.stop - 1, part.stop)[0]]
            first_row = marks.follow(piece, part.start)
            rows = slice(part.start, None)
            large = merge(piece, bwt[rows], small[rows], old_large, budget.allocate)
            del piece, old_large
            tail = _index(counts, bwt[rows], small[rows], large, plan, budget)
            del large
            advance(part.stop - part.start)
    return tail


def _index(
    counts: Words, bwt: Bytes, small: Bytes, large: Counts, plan: Plan, budget: Budget
) -> Reference:
    """Make what backward search needs: an index with no samples."""
    lcp = SmallLarge.of_parts(small, large, budget.allocate)
    leaves = np.empty(-(-lcp.length // LEAF), np.int64)
    run_sliced(
        lambda part: _leaf_minima(lcp, part.start, leaves[part]),
        len(leaves),
        _LEAVES_PER_CALL,
        budget.threads,
    )
    wavelet, none = Wavelet.of(bwt, plan.wavelet), PackedInts.empty()
    return Reference(
        Column.of(counts), wavelet, none, RowSamples.empty(), none, lcp, Minima.of(leaves)
    )


@kernel
def _leaf_minima(lcp: SmallLarge, first: int, leaves: Words) -> None:
    for i in range(len(leaves)):
        start = (first + i) * LEAF
        leaves[i] = minimum(lcp, start, min(start + LEAF, lcp.length))
