import numpy as np
import pytest

from relst_store.search.hits import hits_at
from relst_store.search.keys import HitKeys, Hits, KeyLayout, Numbering, hits_from, keys_of
from relst_store.search.ranges import Ranges
from relst_store.sequence.coordinates import Coordinates


@pytest.mark.parametrize("genomes", [1, 7, 3000])
@pytest.mark.parametrize("by_query", [False, True])
@pytest.mark.parametrize("count", [0, 50, 20_000])
@pytest.mark.parametrize(("length", "edits"), [(1000, 0), (3 << 30, 0), (1 << 33, 3)])
def test_hits_come_back_sorted(genomes, by_query, count, length, edits):
    """Each genome has two contigs of this length."""
    rng = np.random.default_rng(count)
    limits = genomes, 500, 2, length - 1, 2, 2 * edits + 1, edits + 1
    genome, query, contig, start, reverse, extra, errors = (
        rng.integers(0, limit, count) for limit in limits
    )
    if by_query:
        query.sort()
    contig += 2 * genome
    given = Hits(query, contig, start, start + 20 + extra - edits, reverse, errors, genome)
    layout = KeyLayout.of(np.full(500, 20), 2 * length, edits, edits)
    numbering = Numbering(layout, np.arange(genomes), np.arange(500), True)
    held = HitKeys(layout, genomes, count)
    held.add(keys_of(numbering, given, contig % 2 * length + start))
    starts, owners = length * np.arange(2 * genomes + 1), np.arange(genomes).repeat(2)
    contigs = Coordinates(starts, np.zeros(2 * genomes, np.uint8), owners)
    found = hits_from(layout, held.sorted(), contigs, 2 * np.arange(genomes + 1))

    def rows(hits):
        columns = hits.genome, *hits[:3], hits.reverse, hits.end, hits.mismatches
        return np.stack(columns, axis=1).tolist()

    assert rows(found) == sorted(rows(given))


def test_positions_beyond_32_bits_are_placed_in_flipped_contigs():
    starts = np.array([0, 3 << 30, 1 << 44])
    contigs = Coordinates(starts, np.array([0, 1], np.uint8), np.array([0, 1]))
    query, zeros, ones = np.array([5, 1 << 20]), np.zeros(2, np.int64), np.ones(2, np.int64)
    ranges = Ranges(query, zeros, zeros, ones, zeros, 30 * ones, np.array([0, 100]))
    found = hits_at(contigs, ranges, np.array([(1 << 31) + 7, 1 << 33]), True)
    start = (1 << 44) - 1 - (1 << 33) - 30
    assert np.stack(found, axis=1).tolist() == [
        [5, 0, (1 << 31) + 7, (1 << 31) + 37, 0, 0, 0],
        [1 << 20, 1, start, start + 30, 1, 100, 1],
    ]
