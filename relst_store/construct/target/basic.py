"""Builds a basic tree, from an approximate longest common subsequence (LCS) of the two BWTs.

As in the paper's section 3.4, both BWTs are cut into parts by context, and the LCS of each pair of
parts is found exactly. A target's part fits in one word here, so the bit-parallel algorithm of
Crochemore, Iliopoulos, Pinzon and Reid takes one addition for each row of the reference.
"""

import numpy as np

from relst_store.alphabet import NO_SYMBOL
from relst_store.construct.suffix_array import rows_of_multiples, sort_suffixes
from relst_store.construct.target.edits import Deleted, encode_edits, rows_of_common
from relst_store.index.plain.index import Reference, reference_step
from relst_store.index.plain.samples import RowSamples, sampled_rows
from relst_store.index.relative.complements import MOST_EDITS
from relst_store.index.relative.index import OWN_ISA_INTERVAL, OWN_SA_SHIFT, Basic, GenomeIndex
from relst_store.native import Bytes, Counts, Words, kernel, low_bits, scratch
from relst_store.parallel.threads import run_sliced, slices
from relst_store.sequence.letters import Letters, symbol_at
from relst_store.sequence.sequence import Sequence
from relst_store.succinct.minima import LEAF, Minima
from relst_store.succinct.packed import PackedInts
from relst_store.succinct.rlz import RLZBitvector, select_ones
from relst_store.succinct.wavelet import access

LONGEST = MOST_EDITS // 2
"""The most rows of either text, so that the edits of both fit `Complements`."""
BYTES_PER_ROW = 48
"""What building takes at its peak, for each row of the longer of the two texts."""
_WINDOW = 31
"""There is a cut in every window of so many rows, so that no part has more than 61."""
_LONGEST_CONTEXT = 256
_MOST_COMPARED = 1024
"""The reference's rows in one part that may be matched. Any further ones are deleted."""
_UNKNOWN = -1
_STEP = 1 << 16


def build_basic(
    sequence: Sequence, letters: Letters, reference: Reference, threads: int
) -> GenomeIndex:
    """Index a target, whose whole text is `letters`, by sorting its suffixes."""
    sa, bwt, lcp = sort_suffixes(letters)
    inserted, deleted = _outside_lcs(reference, letters, sa, bwt, lcp, threads)
    lost = Deleted.of(reference, inserted, deleted, threads)
    deleted -= np.arange(len(deleted))
    rows_of_common(inserted, deleted)  # a deleted row is listed at the next common one
    column, edits = encode_edits(reference, inserted, bwt[inserted], lost, len(sa))
    del inserted, deleted, lost, bwt
    samples = RowSamples(OWN_SA_SHIFT, PackedInts.of(sa[sampled_rows(len(sa), OWN_SA_SHIFT)]))
    isa = PackedInts.of(rows_of_multiples(sa, OWN_ISA_INTERVAL))
    minima = Minima.of(np.minimum.reduceat(lcp, np.arange(0, len(lcp), LEAF)).astype(np.int64))
    ones = np.arange(0, 2 * len(sa), 2)
    for part in slices(len(sa), _STEP):
        ones[sa[part]] += lcp[part]
    del sa, lcp
    theirs = np.empty(reference.bwt.length, np.int64)
    run_sliced(
        lambda part: _plcp_ones(reference, part.start, theirs[part]), len(theirs), _STEP, threads
    )
    plcp = RLZBitvector.of(ones, 2 * len(ones), theirs)
    basic = Basic(column, edits, samples, isa, plcp, minima)
    return GenomeIndex.of_basic(sequence, reference, basic)


@kernel
def _plcp_ones(reference: Reference, first: int, out: Words) -> None:
    select_ones(reference, first, out)


def _outside_lcs(
    reference: Reference, letters: Letters, sa: Counts, bwt: Bytes, lcp: Counts, threads: int
) -> tuple[Words, Words]:
    """Return the rows of the target and of the reference that are not in the common subsequence."""
    windows = np.append(lcp[:-1], np.full(-len(sa) % _WINDOW, lcp.max())).reshape(-1, _WINDOW)
    cuts = windows.argmin(axis=1) + _WINDOW * np.arange(len(windows))  # the first is row 0
    their_cuts, lengths = sa[cuts].astype(np.int64), lcp[cuts] + 1
    run_sliced(
        lambda part: _rank_contexts(reference, letters, their_cuts[part], lengths[part]),
        len(cuts),
        _STEP,
        threads,
    )
    cuts, their_cuts = np.append(cuts, len(sa)), np.append(their_cuts, reference.bwt.length)
    # Within a long run or tandem repeat, the rows are paired in order until either side ends.
    known = np.maximum.accumulate(np.where(their_cuts == _UNKNOWN, 0, np.arange(len(cuts))))
    limits = np.where(their_cuts == _UNKNOWN, reference.bwt.length, their_cuts)
    limits = np.minimum.accumulate(limits[::-1])[::-1]
    their_cuts = np.minimum(their_cuts[known] + cuts - cuts[known], limits)

    is_inserted, is_deleted = np.ones(len(sa), np.uint8), np.ones(reference.bwt.length, np.uint8)

    def match(part: slice) -> None:
        bounds = slice(part.start, part.stop + 1)
        _match_parts(reference, bwt, cuts[bounds], their_cuts[bounds], is_inserted, is_deleted)

    run_sliced(match, len(cuts) - 1, _STEP, threads)
    return np.flatnonzero(is_inserted), np.flatnonzero(is_deleted)


@kernel
def _rank_contexts(reference: Reference, letters: Letters, starts: Words, lengths: Counts) -> None:
    """Replace the start of each string by the number of the reference's suffixes that are less."""
    for i in range(len(starts)):
        row = _UNKNOWN
        if lengths[i] <= _LONGEST_CONTEXT:
            row = 0
            for position in range(starts[i] + lengths[i] - 1, starts[i] - 1, -1):
                row = reference_step(reference, symbol_at(letters, position), row)
        starts[i] = row


@kernel
def _match_parts(
    reference: Reference,
    bwt: Bytes,
    cuts: Words,
    their_cuts: Words,
    is_inserted: Bytes,
    is_deleted: Bytes,
) -> None:
    """Clear the marks of the rows that are in the LCS of each pair of parts.

    Bit i of `columns[j]` is 0 if the target's row i lengthens the LCS with the first j + 1 rows of
    the reference's part.
    """
    places, columns = scratch(NO_SYMBOL), scratch(_MOST_COMPARED)
    for part in range(len(cuts) - 1):
        own, first = bwt[cuts[part] : cuts[part + 1]], their_cuts[part]
        for symbol in range(NO_SYMBOL):
            places[symbol] = 0
        for i in range(len(own)):
            places[own[i]] |= 1 << i
        column, compared = low_bits(len(own)), min(their_cuts[part + 1] - first, _MOST_COMPARED)
        for j in range(compared):
            matches = column & places[access(reference.bwt, first + j)]
            column = columns[j] = ((column + matches) | (column - matches)) & low_bits(len(own))
        i, j = len(own) - 1, compared - 1
        while i >= 0 and j >= 0:
            if own[i] == access(reference.bwt, first + j):
                is_inserted[cuts[part] + i] = is_deleted[first + j] = 0
                i, j = i - 1, j - 1
            elif columns[j] >> i & 1:
                i -= 1
            else:
                j -= 1
