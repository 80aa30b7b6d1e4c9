"""Importing metadata, choosing and counting by it, and what becomes of it as a store changes."""

import csv
import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import zarr
from cohort import files_of
from formats.test_table_forms import forms

import relst_store
from relst_store import InputError
from relst_store.storage.store import metadata

START = "GATTACAGGCTTAACCGTAGCATCGGATCCTAAGCTGACTTTGACCATGCAAGTCGGCTATCGAACTGGCATTCAGGTCA"
NAMES = ["ref", "S#1", "S#2", "hCoV-19/X/7/2020|EPI_1|2020-03-01", "MN1.2"]
ROWS = [
    ("id", "country", "n"),
    ("ref", "USA", "007"),
    ("S", "é; 'x', y", "1.10"),
    ("gone", "", "?"),
]
VALUES = [("ref", "USA", "007"), *[("S", "é; 'x', y", "1.10")] * 2, *[("", "", "")] * 2]


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    store = relst_store.open(tmp_path_factory.mktemp("bare") / "s", "a")
    for number, name in enumerate(NAMES):
        letters = START + "GATTACA" * number + "N" * number
        store.add({"c": letters}, name, reference="ref" if number else None, tree=False)
    return store.path


@pytest.fixture
def store(bare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = relst_store.open(shutil.copytree(bare, "s"), "a")
    store.set_metadata({name: cells for name, *cells in zip(*ROWS, strict=True)})
    return store


def values(store, columns=("id", "country", "n")):
    return {row["genome"]: tuple(row[name] for name in columns) for row in store.metadata}


def frame(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), sep="\t", dtype=str, keep_default_na=False)


def test_every_form_of_table_gives_the_same_columns():
    from relst_store.formats.tables.sheet import read_sheet

    for text in [
        *forms(ROWS),
        '"id" "country" "n"\n"1" "ref" "USA" "007"\n',
        "# by us\n#id\tn\nref\t007",
    ]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
            sheet = read_sheet("-", {"ref", "S"}.__contains__)
        found = dict(zip(sheet.names, sheet.columns, strict=True))
        for name, *cells in zip(*ROWS, strict=True):
            if name != "country" or "country" in text:
                assert list(found[name]) == cells[: len(sheet.lines)], text
        assert len(sheet.lines) == (3 if "gone" in text else 1), text


def test_import_reports_what_found_no_partner(relst, store):
    Path("t.csv").write_text("date,acc,n\n2020-03-01,EPI_1,1\n2020,MN1,2\n2021,S#2,3\n,other,4\n")
    outcome = relst("metadata", "s", "t.csv")
    assert outcome.out == "joined 3 columns to 3 genomes, by the column 'acc'\n"
    assert "1 row found no genome: 'other'" in outcome.err
    assert "2 genomes found no row: 'ref', 'S#1'" in outcome.err
    assert list(store.metadata["n"]) == ["007", "1.10", "3", "1", "2"]
    assert relst("metadata", "s", "--drop", "acc", "--drop", "date").status == 0
    assert list(frame(relst("metadata", "s"))) == ["#genome", "id", "country", "n"]


def test_awkward_cells_come_back_as_given_and_break_no_row(relst, store):
    cells = ["a\tb", "two\nlines", ' "q" ', "NA", "#1"]
    with Path("t.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("genome", 'a"; DROP --'), *zip(NAMES, cells, strict=True)])
    store.set_metadata("t.csv")
    printed = relst("metadata", "s")
    assert list(frame(printed).iloc[:, -1]) == cells
    Path("again.tsv").write_text(printed.out)
    before = store.metadata.tolist()
    store.set_metadata("again.tsv")
    store.set_metadata(pd.DataFrame(store.metadata).set_index("genome"))
    assert store.metadata.tolist() == before
    groups = frame(relst("count", "s", "GATTACA", "--by", '`a"; DROP --`'))["group"]
    assert list(groups) == ['"q"', "#1", "a\tb", "two\nlines", "."]


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("id,n\nref,1\nS,2\nref,3\n", None, "lines 2 and 4: both are for 'ref', but 'n' is '1'"),
        ("id,n\nS,1\nS,2\n", None, "both are for 'S#1'"),
        ("id,n\nx,1\n", None, "no column holds any genome's name"),
        ("id,n\nref,1\n", "idd", "Did you mean 'id'"),
        ("id,n,n\nref,1,2\n", None, "2 columns are headed 'n'"),
        ("id,n,a,b\nref,1\nS,2,3,4,5\n", None, "line 3: the row has 5 cells"),
        ("ref,1\nS,2\n", None, "expected a heading"),
        ("", None, "empty"),
    ],
)
def test_a_failed_import_changes_nothing(store, text, key, message):
    Path("t").write_text(text)
    before = files_of(store.path)
    with pytest.raises(relst_store.RelstError, match=message):
        store.set_metadata("t", key)
    assert files_of(store.path) == before


def test_a_dataframe_keeps_its_gaps_and_dates(store):
    dates = pd.to_datetime(["2022-10-01", None])
    store.set_metadata(pd.DataFrame({"n": [1.5, None], "date": dates}, index=["ref", "MN1.2"]))
    assert values(store, ["n", "date"])["ref"] == ("1.5", "2022-10-01")
    assert values(store, ["n", "date"])["MN1.2"] == ("", "")


def test_choices_add_up_and_where_narrows_them(relst, store):
    Path("names.txt").write_text("MN1.2\nS#1\n")
    chosen = "-g", "ref", "--where", "n IS NOT NULL", "--genomes-from", "names.txt"
    assert list(frame(relst("list", "s", *chosen))["#genome"]) == ["ref", "S#1"]
    assert list(frame(relst("count", "s", "GATTACA", *chosen))["genome"]) == ["ref", "S#1"]
    assert relst("extract", "s", *chosen).out.count(">") == 2
    Path("listed.tsv").write_text(relst("list", "s", "--where", "ambiguous > 2").out)
    assert store.select(genomes_from="listed.tsv") == NAMES[3:]
    Path("names.txt").write_text("ref\nS*\n")
    with pytest.raises(InputError, match="line 2: expected the name of a genome"):
        store.select(genomes_from="names.txt")


def test_grouped_counts_are_those_of_pandas(relst, store):
    patterns = "GATTACA", "TTACAGATTACAGATTACAGAT"
    rows = frame(relst("count", "s", *patterns)).merge(pd.DataFrame(store.metadata))
    rows = rows.assign(count=rows["count"].astype(int), group=rows["country"].replace("", "."))
    sums = rows.groupby(["#query", "group"])["count"].agg(["size", lambda c: (c > 0).sum(), "sum"])
    expected = sorted(sums.reset_index().itertuples(index=False, name=None))
    assert sorted(relst("count", "s", *patterns, "--by", "country").rows) == expected
    found = store.count_totals(patterns, by="country").tolist()
    assert sorted((patterns[query], *rest) for query, *rest in found) == expected


def test_metadata_follows_its_genomes(store):
    expected = dict(zip(NAMES, VALUES, strict=True))
    store.rename("S#1", "new")
    store.add({"c": START[3:]}, "new", replace=True)
    store.add({"c": START[4:]}, "new", replace=True)
    store.remove("S#2")
    store.add({"c": START}, "S#2")
    expected |= {"new": expected.pop("S#1"), "S#2": ("", "", "")}
    assert values(store) == expected
    store.compact()
    assert values(store) == expected and store.verify() == []
    other = relst_store.open("other", "a")
    other.add({"c": "ACGT"}, "own")
    other.set_metadata({"genome": ["own"], "n": ["5"]})
    other.copy(store, "new")
    assert values(other) == {"own": ("", "", "5"), **{n: expected[n] for n in ("ref", "new")}}


def test_metadata_rides_in_archives(relst, store):
    store.archive("a.zip", "S#1")
    store.set_metadata({"genome": ["ref", "MN1.2"], "n": ["8", "9"]})
    store.archive("a.zip", ["ref", "MN1.2"], append=True)
    archive = relst_store.open("a.zip")
    expected = {"ref": ("ref", "USA", "8"), "S#1": VALUES[1], "MN1.2": ("", "", "9")}
    assert values(archive) == expected and archive.verify() == []
    assert archive.select(where="n > 2 and ambiguous = 4 and reference = 'ref'") == ["MN1.2"]
    assert relst("restore", "a.zip", "back", "--where", "n < 2", "--no-tree").status == 0
    assert values(relst_store.open("back")) == {name: expected[name] for name in ("ref", "S#1")}


def test_only_a_store_with_metadata_needs_format_3(store):
    assert store.info()["format_version"] == 3
    store.drop_metadata("id", "country", "n")
    assert store.info()["format_version"] == 2 and not list(Path("s/metadata").glob("*/"))[1:]


def test_plain_zarr_reads_it(store):
    [item] = zarr.open_array("s/manifest", mode="r").attrs["metadata"]
    group = zarr.open_group(f"s/{item['location']}", mode="r")
    at = group.attrs["names"].index("n")
    texts = json.loads(group[f"values_{at}"][:].tobytes())
    assert [texts[code] for code in group[f"codes_{at}"][:]] == [row[2] for row in VALUES]


def test_damage_is_found_and_harms_nothing_else(relst, store, monkeypatch):
    [chunk] = Path("s/metadata").glob("*/values_1/c.0")
    chunk.write_bytes(chunk.read_bytes().replace(b"USA", b"USB"))
    assert "the metadata, array 'values_1'" in str(store.verify()[0])
    assert "repair --drop" in relst("list", "s", "--where", "country = 'USB'").err
    assert relst("list", "s", "--where", "n = '007'").status == 0
    assert "--drop" in relst("repair", "s").err
    assert "removed the column 'country'" in relst("repair", "s", "--drop").out
    assert store.verify() == [] and store.metadata.dtype.names == ("genome", "id", "n")
    monkeypatch.setattr(metadata, "StoredMetadata", None)
    assert relst("count", "s", "GATTACA").status == relst("list", "s").status == 0


def test_a_snapshot_keeps_its_metadata(store):
    with store.snapshot() as view:
        store.set_metadata({"genome": ["ref"], "n": ["new"]})
        assert (view.metadata["n"][0], store.metadata["n"][0]) == ("007", "new")
