"""Copies are planted, so that where they are and how they differ is known."""

import itertools
import random
import re
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from pairs import bases, mutated, reverse_complement

import relst_store
from relst_store.alphabet import encode
from relst_store.query import align, planner
from relst_store.search.gapped.pairwise import extension

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = random.Random(11)
GENES = [bases(RNG, length) for length in (300, 700, 1500, 4000)]
SPACERS = [bases(RNG, 800) for _ in range(6)]


def genome(rate, turned=()):
    """Return a contig with each gene and then a second copy of the first, and their places."""
    letters, places = SPACERS[0], []
    for number, spacer in zip([0, 1, 2, 3, 0], SPACERS[1:], strict=True):
        copy = mutated(RNG, GENES[number], rate)
        places.append((number, len(letters), len(letters) + len(copy), "+-"[number in turned]))
        letters += (reverse_complement(copy) if number in turned else copy) + spacer
    return letters, places


PLANTED = {"same": genome(0), "near": genome(0.02, [1]), "far": genome(0.09, [0, 3])}
SAME = PLANTED["same"][0]
CUT = PLANTED["same"][1][2][1] + 600
GENOMES = {name: {"chr": letters} for name, (letters, _) in PLANTED.items()}
GENOMES["draft"] = {"b": reverse_complement(SAME[CUT:]), "a": SAME[:CUT]}
GENOMES["broken"] = {
    "chr": SAME[:CUT] + bases(RNG, 1300) + SAME[CUT : CUT + 2700] + SAME[CUT + 3000 :]
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    made = relst_store.open(tmp_path_factory.mktemp("genes") / "s.relst", "a")
    for name, contigs in GENOMES.items():
        made.add(contigs, name, reference="same" if made else None, tree=name != "near", threads=1)
    return made


def check_row(row, queries):
    """The CIGAR string must lead through both sequences, and meet the matches that are claimed."""
    query = queries[row.query][row.query_start : row.query_end]
    text = GENOMES[row.genome][row.contig][row.start : row.end]
    assert row.sequence == (text if row.strand == "+" else reverse_complement(text))
    query, text = iter(query if row.strand == "+" else reverse_complement(query)), iter(text)
    kinds = "".join(kind * int(count) for count, kind in re.findall(r"(\d+)([MID])", row.cigar))
    pairs = [(kind != "D" and next(query), kind != "I" and next(text)) for kind in kinds]
    assert next(query, None) is next(text, None) is None
    assert kinds[0] == kinds[-1] == "M" and len(kinds) == row.length
    assert sum(one == other for one, other in pairs) == row.matches == row.length - row.edits


@pytest.mark.parametrize("name", PLANTED)
def test_each_copy_is_found_once(store, name):
    table = store.align(GENES, sequences=True, genomes=name)
    found, planted = sorted(table, key=lambda row: row.start), PLANTED[name][1]
    assert [(row.query, row.strand) for row in found] == [place[::3] for place in planted]
    for row, (_, start, end, _) in zip(found, planted, strict=True):
        check_row(row, GENES)
        assert max(abs(row.start - start), abs(row.end - end)) <= (0 if name == "same" else 25)
    forward = store.align(GENES, "forward", sequences=True, genomes=name)
    assert forward.tolist() == table[table.strand == "+"].tolist()


def test_limits_hold_and_pieces_come_when_coverage_allows(store):
    assert set(store.align(GENES, min_identity=0.95).genome) == set(GENOMES) - {"far"}
    assert len(store.align(GENES[2], genomes=["draft", "broken"])) == 0
    table = store.align(GENES[2], min_coverage=0.3, genomes=["draft", "broken"], sequences=True)
    assert table[["contig", "strand"]].tolist() == [("a", "+"), ("b", "-"), *[("chr", "+")] * 2]
    assert np.abs(table.query_end - [600, 1500] * 2).max() < 10
    for row in table:
        check_row(row, GENES[2:])
    (row,) = store.align(GENES[3], genomes="broken")
    assert re.fullmatch(r"\d+M300I\d+M", row.cigar)


@pytest.mark.parametrize("number", range(len(GENES)))
def test_a_copy_just_at_the_limits_is_not_given_up(store, number):
    """The check that drops hopeless chains must never be stricter than the alignment is."""
    for row in store.align(GENES[number], genomes=["near", "far"]):
        covered = (row.query_end - row.query_start) / len(GENES[number])
        limits = {"min_identity": row.matches / row.length - 1e-6, "min_coverage": covered}
        assert row.start in store.align(GENES[number], genomes=row.genome, **limits).start


def test_a_difference_at_the_very_end_is_shown(store):
    query = reverse_complement(GENES[1][0]) + GENES[1][1:-2] + "N" + GENES[1][-1]
    (row,) = store.align(query.lower(), genomes="same")
    assert (row.query_start, row.query_end, row.edits, row.cigar) == (0, 700, 2, "700M")
    assert store.align(["", "N" * 50, GENES[3][5:25]], genomes="same").query.tolist() == [2]


@pytest.mark.parametrize("changed", [(-1, -2), (-2, -3), (-4, -5), (-3, -6, -20), (0, 1), (2, 4)])
def test_substitutions_near_an_end_are_no_frameshift(store, changed):
    rng, queries = random.Random(5), []
    for start in range(100, 3100, 20):
        letters = list(SAME[start : start + 300])
        for at in changed:
            letters[at] = rng.choice([base for base in "ACGT" if base != letters[at]])
        queries.append("".join(letters))
    table = store.align(queries, genomes="same", min_coverage=0.95)
    own = table[table.start < 4000]
    assert own.start.tolist() == list(range(100, 3100, 20)) and set(own.cigar) == {"300M"}


def test_a_gap_near_an_end_that_pays_for_itself_is_kept(store):
    (row,) = store.align(GENES[1][:-13] + GENES[1][-12:], genomes="same")
    assert re.fullmatch(r"68\dM1D1\dM", row.cigar) and row.edits == 1


def test_a_run_of_a_is_tiled_from_few_seeds(tmp_path, monkeypatch):
    made, seeds = relst_store.open(tmp_path / "s", "a"), []
    made.add({"c": GENES[3] + "A" * 9000}, "g")
    find = align.find_genes
    monkeypatch.setattr(align, "find_genes", lambda *a: seeds.append(len(a[2].query)) or find(*a))
    table = made.align("A" * 1000, threads=1)
    assert set(table.cigar) == {"1000M"} and len(table) in (9, 10) and seeds[0] < 5 * 9000


def test_no_part_of_a_copy_is_another_row(tmp_path):
    """Seeds of the query's tail lie beyond the Ns, and are extended back through them."""
    made = relst_store.open(tmp_path / "s", "a")
    made.add({"c": GENES[3][:-34] + "N" * 34 + "A" * 22}, "g")
    table = made.align(GENES[3] + "A" * 33, min_coverage=0.05)
    assert table[["start", "end"]].tolist() == [(0, 3966)]


def test_the_road_changes_no_row(store, tmp_path, monkeypatch):
    expected = store.align(GENES, threads=1).tolist()
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        assert store.align(GENES, scheduler=pool).tolist() == expected
    indexed = relst_store.open(shutil.copytree(store.path, tmp_path / "s"), "a")
    indexed.index(genomes=["same", "draft", "near"])
    monkeypatch.setattr(align, "_SEEDS_AT_ONCE", 400)
    monkeypatch.setattr(planner, "_LETTERS_PER_SEED", 0)
    assert store.align(GENES, threads=1).tolist() == expected
    assert indexed.align(GENES, threads=2).tolist() == expected


@pytest.mark.parametrize(
    "options", [{"min_identity": 80}, {"min_coverage": None}, {"sequences": 1}]
)
def test_bad_arguments(store, options):
    with pytest.raises(relst_store.InputError):
        store.align(GENES, **options)


def best_prefix_score(query, text):
    """Gotoh's recurrence on the whole table."""
    lost, best = -1000, 0
    rows = [[(0, lost)] + [(-5 - 2 * j, lost) for j in range(1, len(text) + 1)]]
    for i, letter in enumerate(query, 1):
        above, row, deleted = rows[-1], [(-5 - 2 * i,) * 2], lost
        for j, other in enumerate(text, 1):
            inserted = max(above[j][0] - 5, above[j][1]) - 2
            deleted = max(row[-1][0] - 5, deleted) - 2
            paired = above[j - 1][0] + (2 if letter == other else -3)
            row.append((max(paired, inserted, deleted), inserted))
            best = max(best, paired)
        rows.append(row)
    return best


@pytest.mark.parametrize("seed", range(20))
def test_an_extension_scores_what_the_whole_table_does(seed):
    rng = random.Random(seed)
    query = bases(rng, rng.randrange(60), rng.choice(["AC", "ACGT"]))
    text = mutated(rng, query, 0.15) + bases(rng, 5)
    columns = extension(*(encode(np.frombuffer(s.encode(), np.uint8)) for s in (query, text)), 0)
    runs = [(kind, len(list(run))) for kind, run in itertools.groupby(columns.tolist())]
    score = sum((2 * n, -3 * n, -5 - 2 * n, -5 - 2 * n)[kind] for kind, n in runs)
    assert score == best_prefix_score(query, text)


@pytest.mark.skipif(not shutil.which("blastn"), reason="blastn is not installed")
def test_what_blastn_finds_is_found(store, tmp_path):
    (tmp_path / "q.fa").write_text("".join(f">{n}\n{gene}\n" for n, gene in enumerate(GENES)))
    (tmp_path / "s.fa").write_text("".join(f">{n}\n{g[0]}\n" for n, g in PLANTED.items()))
    command = "blastn -task blastn -query q.fa -subject s.fa -perc_identity 85 -qcov_hsp_perc 85"
    columns = ["-outfmt", "6 sseqid qseqid sstart send nident"]
    done = subprocess.run(
        [*command.split(), *columns], cwd=tmp_path, capture_output=True, text=True
    )
    table, theirs = store.align(GENES), [line.split() for line in done.stdout.splitlines()]
    assert len(theirs) >= 12
    for name, *numbers in theirs:
        query, first, last, matches = map(int, numbers)
        own = table[(table.genome == name) & (table.query == query)]
        (row,) = own[(own.start < (first + last) / 2) & ((first + last) / 2 < own.end)]
        assert row.matches >= 0.99 * matches
