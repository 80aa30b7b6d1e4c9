"""The two ways to build a target: from its differences, or by sorting all its suffixes."""

import numpy as np

from relst_store.construct.suffix_array import sort_suffixes
from relst_store.construct.target.common import Common, deleted_rows
from relst_store.construct.target.cuts import safe_lengths
from relst_store.construct.target.encoder import Inserted, encode_relative
from relst_store.construct.target.order import order_moved
from relst_store.construct.target.ranks import rank_moved
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Allocate, aligned_zeros
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence


def from_differences(
    sequence: Sequence,
    letters: Letters,
    base: GenomeIndex,
    common: Common,
    threads: int,
    allocate: Allocate = aligned_zeros,
) -> GenomeIndex:
    """Take time and memory in proportion to the moved suffixes."""
    ranked = rank_moved(base, letters, common, threads, allocate)
    lengths = safe_lengths(ranked, common)
    if (lengths < common.lengths).any():
        common = common.cut_to(lengths)
        ranked = rank_moved(base, letters, common, threads, allocate, ranked)
    deleted = deleted_rows(base.reference, common, threads, allocate)
    inserted = order_moved(base.reference, letters, ranked, deleted, threads)
    return encode_relative(sequence, base.reference, inserted, deleted, threads)


def by_sorting(
    sequence: Sequence, letters: Letters, base: GenomeIndex, common: Common, threads: int
) -> GenomeIndex:
    """Take time and memory in proportion to the genome, which is less if most suffixes moved."""
    sa, bwt, lcp = sort_suffixes(letters)
    bounds = np.stack(common.gaps(letters.length), axis=1).ravel()
    moved = (np.arange(len(bounds) - 1) % 2 == 0).repeat(np.diff(bounds))
    rows = np.flatnonzero(moved[sa])
    inserted = Inserted(
        rows, bwt[rows], lcp[rows], lcp[1:][rows], lambda at: sa[rows[at]].astype(np.int64)
    )
    del bwt, lcp, moved
    deleted = deleted_rows(base.reference, common, threads)
    return encode_relative(sequence, base.reference, inserted, deleted, threads)
