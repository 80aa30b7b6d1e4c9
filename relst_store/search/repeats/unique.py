"""Where a genome's k-mers occur once."""

import numpy as np

from relst_store.index.capabilities import Index
from relst_store.native import Words
from relst_store.search.repeats.kmers import as_given, kmer_starts
from relst_store.search.repeats.repeats import Excerpt
from relst_store.search.strands import needs_filter
from relst_store.sequence.intervals import Intervals


def unique_starts(index: Index, k: int, both: bool, threads: int) -> tuple[Words, Words, Words]:
    """Return the contig, start and end of each run of positions that start a unique k-mer."""
    starts, ends = kmer_starts(index, k, both, False, threads)
    contig, start, end = as_given(index, Intervals(starts, ends + k - 1))
    if not needs_filter(index, both):
        return contig, start, end - k + 1
    # Add the k-mers whose only other copies are on the reverse strand.
    excerpt = Excerpt(index, k, both, threads)
    shared = np.maximum(excerpt.lcp_with_next, np.roll(excerpt.lcp_with_next, 1))
    positions = excerpt.sa[(shared < k) & (excerpt.room >= k)]
    more_contigs, more, _ = excerpt.locations(positions, k)
    origins = index.coordinates.starts
    starts = np.concatenate([origins[contig] + start, origins[more_contigs] + more])
    ends = np.concatenate([origins[contig] + end - k + 1, origins[more_contigs] + more + 1])
    order = np.argsort(starts)
    starts, ends = Intervals(starts[order], np.maximum.accumulate(ends[order])).merged()
    contig = origins.searchsorted(starts, "right") - 1
    return contig, starts - origins[contig], ends - origins[contig]
