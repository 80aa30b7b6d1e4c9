import collections
import random

import collection
import numpy as np
import pytest
import scans
from pairs import PAIRS, bases, build_pair, indexes, mutated
from scans import batch, pieces, rows

from relst_store.alphabet import TO_BYTE
from relst_store.errors import InputError
from relst_store.search.exact.count import count_patterns
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.inexact import cost, hits, seed_table
from relst_store.search.inexact.backtracking import backtrack
from relst_store.search.inexact.patterns import Patterns
from relst_store.search.inexact.scan import Scan
from relst_store.search.inexact.tolerance import Tolerance

NAMES = [name for name in PAIRS if not name.startswith("length-")]
TOLERANCES = [
    Tolerance(2),
    Tolerance(0, iupac=True),
    Tolerance(1, iupac=True),
    Tolerance(1, gaps=True, iupac=True),
    Tolerance(3, gaps=True),
]
ROADS = {"seeds": 0, "backtracking": 1 << 30}


def patterns_of(contigs, errors):
    found = pieces(contigs, 6, [3, 12, 30], 0.08)
    return [p[:2] + "NRB"[i % 3] * (i % 2) + p[2:] + "AC"[:errors] * 2 for i, p in enumerate(found)]


def expected_rows(contigs, patterns, both, tolerance):
    errors, gaps, iupac = tolerance
    found = []
    for query, pattern in enumerate(patterns):
        if gaps:
            near = scans.near_stretches(contigs, pattern, both, errors, iupac)
            own = scans.sites(near, len(pattern))
        else:
            own = scans.hits(contigs, pattern, both, errors, iupac)
        found += [(query, *hit) for hit in own]
    return found


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_both_roads_give_what_a_scan_does(name, tolerance, monkeypatch):
    index, contigs = indexes(name)[1], [contig.upper() for contig in PAIRS[name][1]]
    patterns = patterns_of(contigs, tolerance.errors)
    expected = expected_rows(contigs, patterns, True, tolerance)
    forward = [row for row in expected if not row[4]]
    for row_steps in ROADS.values():
        monkeypatch.setattr(cost, "ROW_STEPS", row_steps)
        assert rows(locate_patterns(index, *batch(patterns), True, 1, tolerance)) == expected
        assert rows(locate_patterns(index, *batch(patterns), False, 2, tolerance)) == forward
    counts = np.bincount([row[0] for row in expected], minlength=len(patterns))
    assert count_patterns(index, *batch(patterns), True, 1, tolerance).tolist() == counts.tolist()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("tolerance", [Tolerance(2), Tolerance(3, gaps=True)])
def test_a_table_of_seeds_gives_what_a_scan_does(name, tolerance, monkeypatch):
    """Keys are shorter than most pieces, and take N for a base, so many places are false."""
    monkeypatch.setattr(seed_table, "_LETTERS_PER_TASK", 301)
    sequence, contigs = indexes(name)[1].sequence, [contig.upper() for contig in PAIRS[name][1]]
    patterns = patterns_of(contigs, tolerance.errors)
    for both in (True, False):
        found = Scan(*batch(patterns), tolerance).hits(sequence, both, 2)
        assert rows(found) == expected_rows(contigs, patterns, both, tolerance)


def test_a_scan_goes_on_when_full_and_gives_up_on_a_very_frequent_seed():
    sequence = build_pair(["AC" * 3000], ["A"])[0].sequence
    found = rows(Scan(*batch(["ACACAC"] * 30), Tolerance(1)).hits(sequence, True, 1))
    assert [row[:3] for row in found] == [(q, 0, at) for q in range(30) for at in range(0, 5995, 2)]
    assert Scan(*batch(["AC" * 50]), Tolerance(24)).hits(sequence, True, 1) is None


@pytest.mark.parametrize("name", ["mutated", "tandem", "iupac", "longer-n-run", "random-2"])
@pytest.mark.parametrize("tolerance", [Tolerance(2), Tolerance(2, gaps=True)])
def test_a_run_length_index_gives_the_same(name, tolerance):
    contigs = [contig.upper() for genome in collection.COLLECTIONS[name] for contig in genome]
    patterns = [each for each in patterns_of(contigs, 2) if len(each) > 8]
    found = locate_patterns(collection.index_of(name), *batch(patterns), True, 1, tolerance)
    assert rows(found) == expected_rows(contigs, patterns, True, tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_every_near_stretch_overlaps_a_row_with_no_more_edits(seed):
    rng = random.Random(seed)
    alphabet, edits = rng.choice(["AC", "ACGT"]), rng.choice([1, 2, 4, 9])
    pattern = bases(rng, rng.randint(3, 9) * edits, alphabet)
    copies = (mutated(rng, pattern, 0.07) + bases(rng, rng.choice([0, 1, 30])) for _ in range(6))
    genome = "".join(copies)
    index = build_pair([genome], ["A"])[0]
    found = locate_patterns(index, *batch([pattern]), True, 1, Tolerance(edits, gaps=True))
    reported = [row[1:] for row in rows(found)]
    near = scans.near_stretches([genome], pattern, True, edits)
    assert set(reported) <= set(near)
    for each in near:
        assert any(scans.overlap(each, row) and row[4] <= each[4] for row in reported)


def test_backtracking_spells_what_it_finds():
    index, (contig,) = indexes("mutated")[1], PAIRS["mutated"][1]
    patterns = Patterns.of(*batch([contig[100:130]]), Tolerance(2, gaps=True))
    ((ranges, spelled),) = backtrack(index, patterns, np.arange(1), (False,), spells=True)
    found = {
        symbols[:length][::-1].tobytes().translate(TO_BYTE).decode(): edits
        for symbols, length, edits in zip(spelled, ranges.length, ranges.mismatches, strict=True)
    }
    near = scans.near_stretches([contig], contig[100:130], False, 2)
    assert found[contig[100:130]] == 0
    assert set(found) <= {contig[start:end] for _, start, end, _, _ in near}


@pytest.mark.parametrize("costly", [0, 1 << 30])
@pytest.mark.parametrize("both", [True, False])
@pytest.mark.parametrize("tolerance", [Tolerance(2), Tolerance(2, gaps=True)])
def test_max_hits_keeps_the_fewest_errors(tolerance, both, costly, monkeypatch):
    monkeypatch.setattr(hits, "_COSTLY", costly)
    index, contigs = indexes("flipped-contigs")[1], PAIRS["flipped-contigs"][1]
    patterns, cut = [contigs[0][:7], contigs[1][:40], contigs[2][9:15], "ACGTT"], []
    every = expected_rows(contigs, patterns, both, tolerance)
    some = rows(locate_patterns(index, *batch(patterns), both, 2, tolerance, 9, cut.append))
    assert set(some) <= set(every)
    for query in range(len(patterns)):
        errors, kept = (sorted(row[5] for row in of if row[0] == query) for of in (every, some))
        assert kept == errors[:9]
    totals = collections.Counter(row[0] for row in every)
    assert sorted(cut) == [query for query, total in totals.items() if total > 9]


def test_max_hits_ends_a_costly_search_early(monkeypatch):
    monkeypatch.setattr(hits, "_COSTLY", 0)
    allowed, spell = [], Patterns.of
    monkeypatch.setattr(Patterns, "of", lambda *a: allowed.append(a[2].errors) or spell(*a))
    found = locate_patterns(indexes("tandem")[1], *batch(["ACGTAC"]), True, 1, Tolerance(5), 3)
    assert len(rows(found)) == 3
    assert max(allowed[1:]) < 3


def test_a_pattern_that_matches_everywhere_streams_and_a_costly_one_is_refused():
    genome = bases(random.Random(0), 60_000)
    index, codes = build_pair([genome], ["A"])[0], Tolerance(iupac=True)
    found = rows(locate_patterns(index, *batch(["N" * 12, genome[:12]]), False, 2, codes))
    assert sorted(hit[2] for hit in found if hit[0] == 0) == list(range(len(genome) - 11))
    for pattern, errors in [("N" * 40_000, 0), ("ACG", 3), ("A" * 500, 101)]:
        with pytest.raises(InputError):
            locate_patterns(index, *batch([pattern]), True, 1, codes._replace(errors=errors))


def test_a_gene_is_found_with_dozens_of_edits():
    rng = random.Random(3)
    gene, flank = bases(rng, 1500), bases(rng, 3000)
    copy = gene[:20] + mutated(rng, gene[20:-20], 0.02) + gene[-20:]
    index = build_pair([flank + copy + flank[::-1]], ["A"])[0]
    (row,) = rows(locate_patterns(index, *batch([gene]), True, 1, Tolerance(60, gaps=True)))
    assert row[2:5] == (3000, 3000 + len(copy), 0)
    assert 10 < row[5] < 60
