import json

import pytest
from cli.trio import HEADED

PATTERNS = ["ACGTA", "GG", next(iter(HEADED["ref"].values()))[40:64], "T" * 25]


def test_an_index_changes_no_output(relst, copy):
    lines = [
        ["count", copy, *PATTERNS],
        ["count", copy, *PATTERNS, "--total", "--strand", "forward"],
        ["count", copy, *PATTERNS, "--matrix", "-g", "draft", "-g", "ref"],
        ["locate", copy, *PATTERNS],
        ["locate", copy, *PATTERNS, "--max-hits", "3"],
    ]
    before = [relst(*line) for line in lines]
    assert relst("index", copy).out.startswith("built the runs index: 3 genomes in ")
    assert [relst(*line) for line in lines] == before
    assert [relst(*line, "--no-index") for line in lines] == before


def test_totals_and_the_matrix_follow_the_counts(relst, trio):
    counts = {(query, genome): n for query, genome, n in relst("count", trio, *PATTERNS).rows}
    table = [(query, *(counts[query, genome] for genome in HEADED)) for query in PATTERNS]
    matrix = relst("count", trio, *PATTERNS, "--matrix")
    assert (matrix.out.splitlines()[0], matrix.rows) == ("\t".join(["#query", *HEADED]), table)
    totals = [(query, sum(map(bool, row)), sum(row)) for query, *row in table]
    assert relst("count", trio, *PATTERNS, "--total").rows == totals


def test_an_index_is_described_refreshed_and_dropped(relst, copy):
    def described():
        found = json.loads(relst("info", copy, "--json").out)["indexes"]
        return [(each["genomes"], each["lacking"], each["removed"], each["tree"]) for each in found]

    relst("index", copy, "-g", "ref", "-g", "near", "--tree")
    relst("remove", copy, "near")
    assert described() == [(1, ["draft"], 1, True)]
    assert relst("info", copy).out.endswith("  lacks 'draft'\n  still holds 1 removed genome\n")
    assert relst("index", copy).out.startswith("built")
    assert relst("index", copy).out.startswith("the runs index is up to date")
    assert described() == [(2, [], 0, True)]
    assert relst("index", copy, "--drop").out == "dropped 1 index\n"
    assert described() == []


def test_an_index_of_the_other_kind_is_said_to_lack_genomes(relst, copy):
    relst("index", copy, "-g", "ref")
    assert "the runs index lacks 2 genomes" in relst("index", copy, "--kind", "alignment").err
    assert relst("index", copy).err == ""


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--drop", "--tree"], 2),
        (["-g", "nobody"], 1),
        (["--memory", "1K"], 1),
        (["--kind", "x"], 2),
        (["--kind", "alignment", "--tree"], 2),
        (["--reference", "ref"], 2),
    ],
)
def test_a_refused_index_leaves_none(relst, copy, words, status):
    result = relst("index", copy, *words)
    assert (result.status, result.out) == (status, "")
    assert json.loads(relst("info", copy, "--json").out)["indexes"] == []
