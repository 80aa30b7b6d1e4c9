import itertools
import re

import numpy as np
import pytest
from naive_cohort import NAMED, NaiveGraph, indexed, named_cohort, patterns_of, random_cohort
from pairs import BUDGET, reverse_complement
from search import scans

from relst_store.search.alignment_index import matches
from relst_store.search.alignment_index.loci import find_loci
from relst_store.search.alignment_index.occurrences import (
    count_occurrences,
    occurrences,
    unserved_genomes,
    unserved_patterns,
)
from relst_store.search.inexact.tolerance import EXACT, Tolerance
from relst_store.search.keys import KeyLayout, Numbering, hits_from
from relst_store.search.prefixes import prefixes_of
from relst_store.search.ranges import find_group
from relst_store.sequence.coordinates import Coordinates
from relst_store.storage.fields import flatten

SEEDS = range(40)


def listed(batches):
    return [row for each in batches for row in zip(*(c.tolist() for c in each), strict=True)]


def rows_of(search, patterns, threads=1):
    """List (query, genome, position, reverse), and then length and errors if any are allowed."""
    letters, offsets = scans.batch(patterns)
    errors, genomes = search.tolerance.errors, np.arange(search.index.genomes + 1)
    layout = KeyLayout.of(np.diff(offsets), 1 << 20, errors, errors)
    numbering = Numbering(layout, genomes, np.arange(len(patterns)), True)
    contigs = Coordinates(genomes << 21, np.zeros(len(genomes) - 1, np.uint8), genomes[:-1])
    found = occurrences(search, letters, offsets, threads, numbering)
    each = (hits_from(layout, keys, contigs, genomes) for keys in found)
    rows = listed(
        (h.query, h.genome, h.start, h.reverse, h.end - h.start, h.mismatches) for h in each
    )
    return [row[: 6 if errors else 4] for row in rows]


def scanned(texts, patterns):
    """List (query, genome, position, reverse)."""
    return sorted(
        (query, genome, found.start(), reverse)
        for query, pattern in enumerate(patterns)
        for reverse, strand in enumerate([pattern, reverse_complement(pattern)])
        for genome, text in enumerate(texts)
        for found in re.finditer(f"(?={strand})", text)
    )


def check_exact(cohort, patterns, threads=1):
    expected, batch = scanned(cohort.as_added, patterns), scans.batch(patterns)
    found = rows_of(cohort.search(), patterns, threads)
    assert [row[0] for row in found] == [row[0] for row in expected]
    assert sorted(found) == expected

    counts = np.zeros((len(patterns), len(cohort.texts)), np.int64)
    for query, genome, *_ in expected:
        counts[query, genome] += 1
    cells, totals = (
        count_occurrences([cohort.search()], *batch, threads, by) for by in (True, False)
    )
    assert np.array_equal(cells.cells, counts.ravel())
    assert np.array_equal(totals.totals, counts.sum(axis=1))
    assert np.array_equal(totals.holders, np.count_nonzero(counts, axis=1))

    loci = listed(find_loci([(cohort.search(), 0)], *scans.batch(patterns), threads))
    assert len({(*row[:3], row[4]) for row in loci}) == len(loci)
    carriers = {
        (query, turned, genome)
        for query, _, _, _, turned, _, _, words in loci
        for genome in range(len(cohort.texts))
        if words[genome >> 6] >> (genome & 63) & 1
    }
    assert carriers == {(q, way, genome) for q, genome, _, way in scanned(cohort.texts, patterns)}
    assert all(row[6] == sum((word % 2**64).bit_count() for word in row[7]) for row in loci)


def test_the_graph_is_the_one_defined_and_its_other_strings_are_recombinants():
    recombinants = 0
    for seed in SEEDS:
        cohort = random_cohort(seed)
        graph, naive = cohort.index.graph, NaiveGraph(cohort.texts, cohort.least)
        assert graph.length == len(naive.nodes)
        patterns = list(patterns_of(cohort, seed, 30))
        batch, nodes = scans.batch(patterns), sorted(naive.nodes, key=lambda n: n.rstrip("!"))
        los, his, _ = find_group(graph, prefixes_of(graph, 0), *batch, (False,), False)[:, 0]
        loci = listed(find_loci([(cohort.search(EXACT, True), 0)], *batch, 1))
        for query, pattern in enumerate(patterns):
            spelling = naive.search(pattern)
            assert set(nodes[los[query] : his[query]]) == spelling
            is_recombinant = bool(spelling) and not any(pattern in text for text in cohort.texts)
            carried = [row[6] for row in loci if row[0] == query and not row[4]]
            assert carried.count(0) == is_recombinant
            recombinants += is_recombinant
    assert recombinants > 10


def test_occurrences_in_random_cohorts_are_those_of_a_scan():
    for seed in SEEDS:
        cohort = random_cohort(seed + 1000)
        check_exact(cohort, list(patterns_of(cohort, seed, 30)))


@pytest.mark.parametrize("name", NAMED)
def test_occurrences_in_awkward_genomes_are_those_of_a_scan(name):
    cohort = named_cohort(name)
    whole = [piece for text in cohort.texts for piece in re.findall("[ACGT]+", text)[:3]]
    check_exact(cohort, [*patterns_of(cohort, 1, 60), *whole, "A"])


@pytest.mark.parametrize("genomes", [64, 260])
def test_many_genomes_in_small_steps_on_threads(genomes, monkeypatch):
    monkeypatch.setattr(matches, "_WORDS_AT_ONCE", 100)
    cohort = random_cohort(genomes, genomes)
    check_exact(cohort, list(patterns_of(cohort, 0, 25)), threads=2)


def test_scratch_files_and_threads_give_the_same_index(tmp_path):
    cohort = named_cohort("realistic")
    tight = BUDGET._replace(memory=400_000, scratch=tmp_path / "scratch", threads=3)
    again = indexed(cohort.base, cohort.targets, cohort.least, tight)
    one, other = flatten({"": cohort.index}), flatten({"": again.index})
    assert tight.scratch.exists()
    assert all(np.array_equal(one[field], other[field]) for field in one)


@pytest.mark.parametrize(
    "tolerance", [Tolerance(2), Tolerance(1, iupac=True), Tolerance(1, True), Tolerance(2, True)]
)
def test_inexact_occurrences_are_those_of_a_scan_where_they_are_served(tolerance, monkeypatch):
    monkeypatch.setattr("relst_store.search.alignment_index.occurrences.ROWS_PER_CALL", 40)
    served = 0
    for seed in range(12):
        cohort = random_cohort(seed)
        patterns = [each for each in patterns_of(cohort, seed, 14) if len(each) > 5]
        patterns += [each[:2] + code + each[3:] for each, code in zip(patterns, "YN", strict=False)]
        is_odd = unserved_patterns(*scans.batch(patterns), tolerance)
        assert is_odd.tolist() == ["N" in each for each in patterns]
        patterns = list(itertools.compress(patterns, ~is_odd))
        is_odd = unserved_genomes(cohort.index, tolerance)
        assert is_odd.tolist() == ["R" in text for text in cohort.texts]
        wanted, expected = ~is_odd & (np.arange(len(cohort.texts)) != seed % 6), []
        for (query, pattern), genome in itertools.product(enumerate(patterns), wanted.nonzero()[0]):
            options = [re.sub("[\0\1]", "N", cohort.texts[genome])], pattern, True, tolerance.errors
            if tolerance.gaps:
                near = scans.sites(scans.near_stretches(*options), len(pattern))
            else:
                near = scans.hits(*options, tolerance.iupac)
            expected += [(query, genome, a, way, b - a, wrong) for _, a, b, way, wrong in near]
        search = cohort.search(tolerance, wanted=wanted)
        assert sorted(rows_of(search, patterns)) == sorted(expected)
        served += len(expected)
    assert served > 150
