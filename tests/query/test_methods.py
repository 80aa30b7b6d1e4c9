"""Every method gives what a scan of each genome does, in the same order."""

import random
import shutil

import numpy as np
import pytest
from methods import METHODS, force
from pairs import bases, mutated, named, reverse_complement
from search import scans

import relst_store
from relst_store.catalog import catalog
from relst_store.cli import main
from relst_store.query import searcher
from relst_store.query.methods import scan as scan_method
from relst_store.search import hits, keys
from relst_store.search.exact import scan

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
STORES = ["trees", "scan", "index", "parts", "stale", "alignment", "both stale"]


def fill(path):
    store = relst_store.open(path, "a")
    for name, contigs in GENOMES.items():
        reference = None if name in ("a", "c") else "c" if name[0] == "c" else "a"
        store.add(named(contigs), name, reference=reference)
    return store


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    found = {"trees": fill(folder / "trees")}
    for name in STORES[1:]:
        found[name] = relst_store.open(shutil.copytree(folder / "trees", folder / name), "a")
    found["scan"].compact(trees=False)
    found["index"].index()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "relst_store.construct.runs.builder._obstacle", lambda mark, _: mark.letters > 2500
        )
        patch.setattr("relst_store.catalog.for_indexing._LETTERS_JOINED", 0)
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


CASES = [
    *(("trees", method) for method in (None, "OwnTrees", "TreeLoop", "Scan")),
    *(("scan", method) for method in ("Scan", "SeedScan", "InexactScan")),
    *((store, "RunLengthIndex") for store in ("index", "parts", "stale", "both stale")),
    *((store, "AlignmentIndexMethod") for store in ("alignment", "both stale")),
    ("both stale", None),
]


@pytest.fixture(params=CASES, ids=str)
def store(stores, request, monkeypatch):
    """A store in which one method takes all that it can, or the planner chooses."""
    name, method = request.param
    force(monkeypatch, method)
    return stores[name]


@pytest.mark.parametrize("strand", ["both", "forward"])
@pytest.mark.parametrize("genomes", [None, ["masked", "c*", "a?", "fl*", "doubled"], "flipped"])
def test_rows_counts_and_totals_are_those_of_a_scan(store, strand, genomes):
    options = {"strand": strand, "genomes": genomes}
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


@pytest.mark.parametrize(("name", "method"), [case for case in CASES if case[1]])
@pytest.mark.parametrize("room", [63, 16])
def test_the_command_prints_the_same_rows_by_each_method(
    stores, name, method, room, monkeypatch, capfd
):
    """With 16 bits, a key has room for one query, so the batch is split."""
    force(monkeypatch, method)
    monkeypatch.setattr(searcher, "KEY_BITS", room)
    wrong = int(method in ("SeedScan", "InexactScan"))
    patterns = PATTERNS[:8] if wrong else PATTERNS
    words = ["locate", str(stores[name].path), *patterns, "--mismatches", str(wrong), "--explain"]
    assert main([*words, "-q"]) == 0
    rows = scanned(list(GENOMES), True, wrong)
    if room < 63:
        rows.sort(key=lambda row: row[0])
    expected = [
        f"{contig}\t{start}\t{end}\t{patterns[query]}\t{sum(errors)}\t{strand}\t{genome}"
        for query, contig, start, end, strand, *errors, genome in rows
    ]
    printed = capfd.readouterr()
    assert printed.out.splitlines()[1:] == expected
    assert f"relst: {getattr(METHODS[method], 'name', 'the alignment index of')}" in printed.err


def test_explain_counts_each_method_s_queries_and_genomes(stores, monkeypatch, capfd):
    force(monkeypatch, "AlignmentIndexMethod")
    assert (
        main(["count", str(stores["alignment"].path), A[:20], "NN", "-g", "c*", "--explain"]) == 0
    )
    index, *others = capfd.readouterr().err.splitlines()
    names = "3 of 3 genomes: 'c', 'c0', 'c1'"
    assert index == f"relst: the alignment index of 'c' took 1 query in {names}"
    assert sum(int(line.split("took 1 query in ")[1][0]) for line in others) == 3


def test_trees_that_were_built_in_memory_are_used_again(tmp_path, monkeypatch):
    store, text = relst_store.open(tmp_path / "s", "a"), bases(RNG, 300_000)
    store.add({"c": text}, "reference")
    store.add({"c": mutated(RNG, text, 0.02)}, "target", tree=False)
    taken, plan = [], searcher.plan
    monkeypatch.setattr(searcher, "plan", lambda *a: taken.append(plan(*a)) or taken[-1])
    for _ in range(2):
        store.count_many([text[:30], text[50:80]], genomes="target")
        store["target"].fm.find("ACGT")
    assert [type(steps[0].method).__name__ for steps in taken] == ["Scan", "OwnTrees"]


def test_an_index_leaves_a_pattern_that_occurs_everywhere(tmp_path, capfd):
    store, text = relst_store.open(tmp_path / "s", "a"), bases(RNG, 60_000)
    (tmp_path / "g.fa").write_text("".join(f">g{n}\n{text}\n" for n in range(40)))
    store.add_many(tmp_path / "g.fa", each_record=True)
    store.index()
    rare = [bases(RNG, 30) for _ in range(300)]
    assert main(["count", str(store.path), "A", *rare, "--explain"]) == 0
    index, other = capfd.readouterr().err.splitlines()
    assert "run-length index took 300 queries in 40" in index and "took 1 query in 40" in other


@pytest.mark.parametrize("strand", ["both", "forward"])
def test_inexact_searches_and_max_hits_do_not_depend_on_the_method(stores, store, strand):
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


def degenerate(pattern):
    codes = {"A": "RWN", "C": "YMB", "G": "KSV", "T": "YHD"}
    return "".join(codes[base][i % 3] if i % 7 == 2 else base for i, base in enumerate(pattern))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *(("Scan", {"max_hits": most}) for most in (1, 3, 20)),
        *((method, {"iupac": True}) for method in ("SeedScan", "InexactScan")),
        *((method, {"iupac": True, "mismatches": 2}) for method in ("SeedScan", "InexactScan")),
        ("InexactScan", {"iupac": True, "mismatches": 1, "max_hits": 2}),
        ("SeedScan", {"iupac": True, "edits": 1, "max_hits": 2}),
    ],
    ids=str,
)
def test_codes_and_max_hits_need_no_tree(stores, method, options, monkeypatch):
    patterns = [*PATTERNS[:8], "TGCAACGTTG", A[490:512], "GCAACGTTGCAACG"]
    patterns = list(map(degenerate, patterns)) if "iupac" in options else PATTERNS
    force(monkeypatch, "OwnTrees")
    expected = stores["trees"].locate_many(patterns, **options).tolist()
    monkeypatch.undo()
    force(monkeypatch, method)
    monkeypatch.setattr(catalog.StoredGenome, "index_for", only_of_references)
    assert stores["scan"].locate_many(patterns, **options).tolist() == expected != []


def only_of_references(genome, *_):
    assert genome.entry.reference is None
    return genome.index()


@pytest.mark.parametrize("options", [{}, {"mismatches": 1}, {"edits": 1}, {"circular": True}])
def test_numbers_stand_for_the_names(store, options):
    options = {"genomes": ["masked", "c*", "rotated", "fl*"], **options}
    names = store.select(options["genomes"])
    numbered = store.locate_many(PATTERNS[:8], names=False, **options).tolist()
    assert [
        (query, f"c{contig}", start, end, {1: "+", -1: "-"}[strand], *errors, names[genome])
        for query, contig, start, end, strand, *errors, genome in numbered
    ] == store.locate_many(PATTERNS[:8], **options).tolist()
    assert len(store.locate_many(["C" * 30], names=False, **options)) == 0 < len(numbered)


@pytest.mark.parametrize(("name", "method"), [("scan", "Scan"), ("index", "RunLengthIndex")])
@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (keys, "MOST_IN_MEMORY", 100),
        (searcher, "_MOST_HELD", 100),
        (searcher, "_FEWEST_TO_DEDUPLICATE", 1),
        (hits, "KEY_BITS", 14),
        (scan_method, "_MOST_LETTERS", 60),
        (scan, "ROWS_PER_CALL", 5),
        (scan, "_MOST_REFERENCE_HITS", 5),
    ],
)
def test_passing_a_limit_changes_no_answer(stores, name, method, module, limit, value, monkeypatch):
    store = stores[name]
    force(monkeypatch, method)
    counts = store.count_many(PATTERNS)
    monkeypatch.setattr(module, limit, value)
    assert store.locate_many(PATTERNS).tolist() == scanned(list(store), True)
    assert store.count_many(PATTERNS).tolist() == counts.tolist()
