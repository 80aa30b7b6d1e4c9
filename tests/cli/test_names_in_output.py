"""Any name that a genome or a query may have comes back from every table."""

import csv
import io

import pandas as pd
import pytest

import relst_store

NAMES = ['"q"', "q", "#1", " lead", "my strain", "my other", "a,b", "it's"]
START = "GATTACAGGCTTAACCGTAGCATCGG"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = relst_store.open(tmp_path_factory.mktemp("names") / "s", "a")
    for number, name in enumerate(NAMES):
        store.add({'#c"': START + "C" * number + "ATTTGCA"}, name, as_reference=True)
    return store.path


def frame(text):
    return pd.read_csv(io.StringIO(text), sep="\t", dtype=str)


def test_pandas_reads_every_table(relst, store, tmp_path):
    (tmp_path / "q.fa").write_text(f'>#"x\n{START}\n')
    assert list(frame(relst("list", store).out)["#genome"]) == NAMES
    assert list(frame(relst("count", store, START, "--matrix").out))[1:] == NAMES
    for command in ("count", "locate"):
        table = frame(relst(command, store, "-f", tmp_path / "q.fa").out)
        assert list(table["genome"]) == NAMES
        assert set(table.filter(like="query").squeeze()) == {'#"x'}


@pytest.mark.parametrize("command", ["locate -f", "mems", "align"])
@pytest.mark.parametrize("style", [None, {}, {"sep": ";", "quoting": csv.QUOTE_ALL}])
def test_hits_are_cut_from_their_own_genomes(relst, store, tmp_path, command, style):
    (tmp_path / "q.fa").write_text(f">#x\n{START}\n")
    name, *flag = command.split()
    text = relst(name, store, *flag, tmp_path / "q.fa").out
    if style is not None and name != "align":
        text = frame(text).to_csv(**style)
    (tmp_path / "hits").write_text(text)
    lines = relst("extract", store, "--hits", tmp_path / "hits", "--flank", 99).out.splitlines()
    assert lines[1::2] == [START + "C" * number + "ATTTGCA" for number in range(len(NAMES))]
    ids = [line[1:].split("##")[0] for line in lines[::2]]
    assert ids == [name.replace(" ", "_") for name in NAMES]


def test_plain_headers(relst, store):
    out = relst("extract", store, "-g", "my*", "--plain-headers").out
    assert out.splitlines()[::2] == ['>#c"'] * 2
