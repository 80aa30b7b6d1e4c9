"""Every road through a collection gives what a scan of each genome does, in the same order."""

import random
import shutil

import numpy as np
import pytest
from pairs import bases, mutated, named, reverse_complement
from search import scans

import relst_store
from relst_store.query import roads, searcher
from relst_store.search.exact import scan
from relst_store.search.genomes import keys

RNG = random.Random(7)
A, B, C = bases(RNG, 900), bases(RNG, 300), bases(RNG, 700)
UNIT = "ACGTTGCA" * 6
GENOMES = {
    "a": [A + "N" * 40 + UNIT, B],
    "c": [C],
    "same": [A + "N" * 40 + UNIT, B],
    "flipped": [reverse_complement(B), mutated(RNG, A, 0.01) + UNIT],
    "rotated": [A[400:] + A[:400], "", B.lower()],
    "doubled": [A + A[100:400] + bases(RNG, 90) + UNIT * 2],
    "masked": [A[:200] + "N" * 70 + A[270:500] + "RY" + A[502:], reverse_complement(B) + "NN"],
    **{f"a{n}": [mutated(RNG, A, 0.01), mutated(RNG, B, 0.02)] for n in range(3)},
    **{f"c{n}": [reverse_complement(mutated(RNG, C, 0.01))] for n in range(2)},
}
PATTERNS = [
    *(A[start : start + length] for start, length in [(0, 20), (380, 45), (190, 12), (880, 20)]),
    *(B[:30], reverse_complement(C[50:70]), GENOMES["a0"][0][300:600], A[-9:] + A[:9]),
    *("ACGT", "ACGT", "TGCAACGTTG", "NNNN", "RY", "G", "T" * 30, A[-3:] + "NN"),
]
ROADS = ["trees", "scan", "index", "parts", "stale", "alignment", "both stale"]


def fill(path):
    store = relst_store.open(path, "a")
    for name, contigs in GENOMES.items():
        reference = None if name in ("a", "c") else "c" if name[0] == "c" else "a"
        store.add(named(contigs), name, reference=reference)
    return store


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roads")
    found = {"trees": fill(folder / "trees")}
    for name in ROADS[1:]:
        found[name] = relst_store.open(shutil.copytree(folder / "trees", folder / name), "a")
    found["scan"].compact(trees=False)
    found["index"].index()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "relst_store.construct.runs.builder._obstacle", lambda mark, _: mark.letters > 2500
        )
        found["parts"].index()
    found["alignment"].compact(trees=False)
    found["alignment"].index("alignment")
    for name in ("stale", "both stale"):
        found[name].add({"gone": A + B}, "gone")
        found[name].index(genomes=["gone", "a*", "flipped", "c1"])
        if name == "both stale":
            found[name].index("alignment", genomes=["gone", "a1", "masked", "rotated"])
        found[name].remove("gone")
    return found


def scanned(names, both, mismatches=0):
    return [
        (query, f"c{contig}", start, end, "+-"[reverse], *[wrong][:mismatches], name)
        for name in names
        for query, pattern in enumerate(PATTERNS[:8] if mismatches else PATTERNS)
        for contig, start, end, reverse, wrong in scans.hits(
            [each.upper() for each in GENOMES[name]], pattern, both, mismatches
        )
    ]


every_road = pytest.mark.parametrize("road", ROADS)


@every_road
@pytest.mark.parametrize("strand", ["both", "forward"])
@pytest.mark.parametrize("genomes", [None, ["masked", "c*", "a?", "fl*", "doubled"], "flipped"])
def test_rows_counts_and_totals_are_those_of_a_scan(stores, road, strand, genomes):
    store, options = stores[road], {"strand": strand, "genomes": genomes}
    names = store.select(genomes)
    expected = scanned(names, strand == "both")
    assert store.locate_many(PATTERNS, **options).tolist() == expected
    counts = np.zeros((len(PATTERNS), len(names)), np.int64)
    for query, *_, name in expected:
        counts[query, names.index(name)] += 1
    assert store.count_many(PATTERNS, **options).tolist() == counts.tolist()
    totals = store.count_totals(PATTERNS, **options)
    assert totals["count"].tolist() == counts.sum(axis=1).tolist()
    assert totals["genomes"].tolist() == (counts > 0).sum(axis=1).tolist()


@every_road
def test_no_genome_is_searched_by_itself_where_a_road_serves(stores, road, monkeypatch):
    searched, search = [], searcher._search
    monkeypatch.setattr(roads, "FEWEST_LOOPED", 1 if road == "trees" or "stale" in road else 99)
    monkeypatch.setattr(searcher, "_search", lambda *a: searched.append(a[-1][0]) or search(*a))
    stores[road].locate_many(PATTERNS[:8])
    stores[road].count_many(PATTERNS[:8])
    assert set(searched) == ({0, 1} if road == "scan" else set())


@every_road
@pytest.mark.parametrize("strand", ["both", "forward"])
def test_inexact_searches_and_max_hits_do_not_depend_on_the_road(stores, road, strand):
    store = stores[road]
    found = store.locate_many(PATTERNS[:8], strand, mismatches=1)
    assert found.tolist() == scanned(list(store), strand == "both", 1)
    for options in ({"max_hits": 2}, {"edits": 2}, {"iupac": True, "max_hits": 1}):
        patterns = PATTERNS[:8] if "edits" in options else PATTERNS
        alone = [
            (*row, name)
            for name, genome in stores["trees"].items()
            for row in genome.locate_many(patterns, strand, **options).tolist()
        ]
        assert store.locate_many(patterns, strand, **options).tolist() == alone


@pytest.mark.parametrize("road", ["scan", "index"])
@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (keys, "MOST_IN_MEMORY", 100),
        (searcher, "_MOST_HELD", 100),
        (searcher, "_FEWEST_TO_DEDUPLICATE", 1),
        (roads, "_TO_OPEN", 0),
        (roads, "_MOST_SCANNED_LETTERS", 60),
        (scan, "ROWS_PER_CALL", 5),
        (scan, "_MOST_REFERENCE_HITS", 5),
    ],
)
def test_passing_a_limit_changes_no_answer(stores, road, module, limit, value, monkeypatch):
    store = stores[road]
    counts = store.count_many(PATTERNS)
    monkeypatch.setattr(module, limit, value)
    assert store.locate_many(PATTERNS).tolist() == scanned(list(store), True)
    assert store.count_many(PATTERNS).tolist() == counts.tolist()
