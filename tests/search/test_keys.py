import numpy as np
import pytest

from relst_store.search.genomes.found import Found
from relst_store.search.genomes.keys import HitKeys, KeyLayout, hits_from


@pytest.mark.parametrize("genomes", [1, 7, 3000])
@pytest.mark.parametrize("by_query", [False, True])
@pytest.mark.parametrize("count", [0, 50, 20_000])
def test_hits_come_back_sorted(genomes, by_query, count):
    rng, found = np.random.default_rng(count), Found.empty_rows(count)
    columns = found.genome, found.query, found.place, found.reverse
    for column, limit in zip(columns, (genomes, 500, 1000, 2), strict=True):
        column[:] = rng.integers(0, limit, count)
    if by_query:
        found.query.sort()
    layout = KeyLayout.of(np.full(500, 20), 1000, True)
    held = HitKeys(layout, count)
    held.add(found)
    hits = hits_from(layout, held.sorted(), 1000 * np.arange(genomes + 1), np.arange(genomes + 1))
    rows = zip(hits.genome, hits.query, hits.start, hits.reverse, strict=True)
    assert list(rows) == sorted(zip(*columns, strict=True))
