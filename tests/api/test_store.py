import gc
import os
import pickle
import shutil
import threading
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import contents, files_of, layout, mixed, scan_count, species, write_all, write_fasta

import relst_store
from relst_store import InputError, NotFoundError, ResourceError, StoreError
from relst_store.catalog import catalog


def statuses(results):
    return [(result.name, result.status) for result in results]


def test_each_genome_goes_with_the_first_of_its_kind(filled, genomes):
    assert contents(filled) == genomes and list(filled) == list(genomes)
    firsts = {name[-1]: name for name in reversed(genomes)}
    for name, genome in filled.items():
        assert (genome.reference or name) == firsts[name[-1]]


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_a_batch_stores_what_single_adds_would(filled, fastas, empty, threads):
    seen = []
    results = empty.add_many(fastas[0].parent, threads=threads, on_result=seen.append)
    assert results == seen and statuses(results) == [(name, "added") for name in filled]
    assert layout(empty) == layout(filled)
    assert not list((empty.path / "manifest/work").iterdir())


def test_more_references_than_the_shortlist_holds(tmp_path):
    fastas = write_all(tmp_path / "in", mixed("abcdefghijajhbi"))
    stores = [relst_store.open(tmp_path / str(threads), "a") for threads in (1, 5)]
    for store in stores:
        store.add_many(fastas, threads=int(store.path.name))
    assert layout(stores[0]) == layout(stores[1])
    assert [row.reference for row in stores[0].table()][10:] == ["00a", "09j", "07h", "01b", "08i"]


def test_the_mapping(filled):
    assert len(filled) == 12 and "00a" in filled and 0 not in filled and filled.get("no") is None
    assert ["00a"] not in filled
    assert "12 genomes" in repr(filled)
    copy = pickle.loads(pickle.dumps(filled))
    assert copy == filled and copy["01a"] == pickle.loads(pickle.dumps(filled["01a"]))
    with pytest.raises(NotFoundError, match="Did you mean '02b'"):
        filled["02B"]
    with pytest.raises(NotFoundError, match="by its name"):
        filled[0]


def test_select(empty):
    for name in ("x[1]", "x1", "y"):
        empty.add({"c": "ACGT"}, name)
    assert empty.select("x[1]") == ["x[1]"] and empty.select("x[12]") == ["x1"]
    assert empty.select(["y", "*"]) == ["y", "x[1]", "x1"]
    with pytest.raises(NotFoundError, match=r"z\*"):
        empty.select(["y", "z*"])


def test_tables_and_totals(filled, genomes):
    table, info = pd.DataFrame(filled.table()), filled.info()
    assert list(table) == ["genome", "reference", "contigs", "length", "bytes", "bits_per_base"]
    assert list(table.length) == [sum(map(len, each.values())) for each in genomes.values()]
    on_disk = sum(map(len, files_of(filled.path / "packs").values()))
    on_disk -= (filled.path / "packs/zarr.json").stat().st_size
    assert table.bytes.sum() == info["bytes"] == sum(info["components"].values()) == on_disk


def test_queries_over_all_genomes(filled, genomes):
    expected = {name: scan_count(contigs, "GATTA") for name, contigs in genomes.items()}
    assert filled.count("GATTA", threads=3) == expected
    hits = pd.DataFrame(filled.locate("GATTA", genomes="*b"))
    assert hits.groupby("genome").size().to_dict() == {n: expected[n] for n in filled.select("*b")}
    for hit in hits.itertuples():
        letters = filled[hit.genome].extract(hit.contig, hit.start, hit.end)
        assert letters == ("GATTA" if hit.strand == "+" else "TAATC")
    for mismatches in (0, 1):
        none, some = (filled.locate("GATTA", mismatches=mismatches, genomes=g) for g in ([], "00a"))
        own = filled["00a"].locate("GATTA", mismatches=mismatches)
        assert none.dtype == some.dtype and some.tolist() == [(*h, "00a") for h in own.tolist()]
    assert typing.get_origin(typing.get_type_hints(filled.locate)["return"]) is np.recarray


def test_map_keeps_few_results_in_hand_and_passes_errors_on(filled):
    started = []
    results = filled.map(started.append, threads=2)
    assert next(results) == ("00a", None) and len(started) <= 4
    with pytest.raises(ZeroDivisionError):
        list(filled.map(lambda genome: 1 / 0, threads=2))


def test_placement_options(empty):
    first, second = species(1, 2)
    turned = {h: s[::-1].translate(str.maketrans("ACGT", "TGCA")) for h, s in second.items()}
    empty.add(first, "first")
    assert empty.add(second, "whole", as_reference=True).reference is None
    assert empty.add(species(2, 1)[0], "far", reference="first").reference == "first"
    for keep in (False, True):
        genome = empty.add(turned, f"keep {keep}", reference="first", keep_orientation=keep)
        assert genome.text().startswith((turned if keep else second)["chr one"].encode())
    assert empty.verify(deep=True) == []


@pytest.mark.parametrize(
    ("source", "options", "error", "words"),
    [
        ("missing.fa", {}, InputError, "missing.fa"),
        ({"c": "AC!"}, {"name": "new"}, InputError, "position 2"),
        ({"c": "AC"}, {}, InputError, "needs a name"),
        ("missing.fa", {"name": "a\tb"}, InputError, "unprintable"),
        ("missing.fa", {"name": "t"}, InputError, "already has"),
        ("missing.fa", {"reference": "nope"}, NotFoundError, "nope"),
        ("missing.fa", {"reference": "t"}, InputError, "cannot be a reference"),
        ("missing.fa", {"reference": "r", "as_reference": True}, InputError, "both"),
        ("missing.fa", {"threads": 0}, InputError, "threads"),
        ("missing.fa", {"memory": "lots"}, InputError, "not a size"),
        ({"c": "ACGGT" * 999}, {"name": "big", "memory": 10}, ResourceError, "needs"),
        (".", {}, InputError, "folder"),
        (7, {}, InputError, "path"),
    ],
)
def test_a_failed_add_changes_nothing(empty, source, options, error, words):
    for name, contigs in zip("rt", species(1, 2), strict=True):
        empty.add(contigs, name)
    before = files_of(empty.path)
    with pytest.raises(error, match=words):
        empty.add(source, **options)
    assert files_of(empty.path) == before


def test_a_failed_first_add_leaves_no_store(tmp_path):
    store = relst_store.open(tmp_path / "new" / "store", "a")
    assert len(relst_store.open(store.path)) == 0
    with pytest.raises(InputError):
        store.add(tmp_path / "missing.fa")
    assert not list(tmp_path.iterdir()) and list(store) == [] == store.verify()
    assert store.add({"c": "ACGT"}, "later").extract("c") == "ACGT"


def test_a_failed_add_keeps_an_empty_store_that_it_did_not_make(empty):
    with pytest.raises(InputError):
        relst_store.open(empty.path, "a").add("missing.fa")
    assert len(relst_store.open(empty.path)) == 0


def test_a_batch_goes_on_past_bad_files_and_resumes(empty, fastas, tmp_path):
    bad = write_fasta(tmp_path / "bad.fa", {"c": "AC!"})
    sources = [bad, fastas[0], ("named", fastas[1]), tmp_path / "gone.fa", ("named", fastas[2])]
    results = empty.add_many(sources, threads=3)
    assert [each.status for each in results] == ["failed", "added", "added", "failed", "failed"]
    assert "line 2" in results[0].error and "already has" in results[4].error
    again = empty.add_many([("00a", bad), fastas[3]], skip_existing=True)
    assert statuses(again) == [("00a", "skipped"), ("03a", "added")]
    assert empty.add(bad, "00a", skip_existing=True) == empty["00a"]


def test_a_batch_takes_a_mapping_of_names_to_paths(empty, fastas, genomes):
    empty.add_many({"x": fastas[0], "y": fastas[1]})
    assert contents(empty) == {"x": genomes["00a"], "y": genomes["01a"]}


@pytest.mark.parametrize(
    ("method", "arguments", "options"),
    [
        ("select", [5], {}),
        ("table", [["r", None]], {}),
        ("table", [np.array("r")], {}),
        ("verify", ["no"], {}),
        ("map", ["count"], {}),
        ("count", ["ACGT"], {"genomes": b""}),
        ("locate", ["ACGT"], {"mismatches": None}),
        ("archive", [None], {}),
        ("archive", ["a\0.zip"], {}),
        ("restore", [3], {}),
        ("add", ["\ud800.fa"], {}),
        ("add", ["in.fa"], {"as_reference": "no"}),
        ("add", ["in.fa"], {"keep_orientation": "no"}),
        ("add", ["in.fa"], {"skip_existing": "no"}),
        ("add_many", [None], {}),
        ("add_many", [[("in.fa",)]], {}),
        ("add_many", [[("name", "in.fa", "in.fa")]], {}),
        ("add_many", [[(1, "in.fa")]], {}),
        ("add_many", ["in.fa"], {"each_record": "no"}),
        ("add_many", ["in.fa"], {"on_result": []}),
        ("add_vcf", [None, "r"], {}),
        ("add_vcf", ["in.vcf", "r"], {"samples": [1]}),
        ("add_vcf", ["in.vcf", "r"], {"contig_map": [("1", "c")]}),
        ("add_vcf", ["in.vcf", "r"], {"contig_map": {1: "c"}}),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(empty, monkeypatch, method, arguments, options):
    monkeypatch.chdir(empty.path.parent)
    empty.add(write_fasta(Path("in.fa"), {"c": "ACGT"}), "r")
    Path("in.vcf").write_text(
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    )
    before = files_of(".")
    with pytest.raises(InputError):
        getattr(empty, method)(*arguments, **options)
    assert files_of(".") == before


@pytest.mark.parametrize("mode", ["r", "a"])
@pytest.mark.parametrize("path", [None, 3, b"s", "a\0b", "\ud800", "long" * 999], ids=range(6))
def test_a_path_that_cannot_be_a_store_is_refused(tmp_path, monkeypatch, path, mode):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(relst_store.RelstError):
        relst_store.open(path, mode)


def test_a_pipe_in_a_batch_is_read_once(empty, filled, fastas, tmp_path):
    pipe = tmp_path / fastas[5].name
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[fastas[5].read_bytes()], daemon=True).start()
    empty.add_many([*fastas[:5], pipe, *fastas[6:]], threads=4)
    assert layout(empty) == layout(filled)


def test_modes(filled, archived, tmp_path):
    for store, words in ((filled, "mode='a'"), (relst_store.open(archived), "archive")):
        with pytest.raises(StoreError, match=words):
            store.remove("01a")
    with pytest.raises(InputError, match="mode"):
        relst_store.open(filled.path, "w")
    with pytest.raises(StoreError, match="no store"):
        relst_store.open(tmp_path / "nothing")


def test_a_removed_genome_answers_or_says_so(empty, fastas, genomes):
    empty.add_many(fastas[:4])
    reader = relst_store.open(empty.path)
    opened, unopened = reader["01a"], reader["03a"]
    opened.count("ACG")
    with pytest.raises(InputError, match="reference of"):
        empty.remove("00a")
    empty.remove("00a", "01a", "03a")
    empty.add(fastas[2], "03a")
    assert list(reader) == ["02b", "03a"]
    assert opened.count("ACG") == scan_count(genomes["01a"], "ACG")
    with pytest.raises(StoreError, match="was removed"):
        unopened.count("ACG")


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of maps")
def test_few_genomes_stay_mapped(filled, tmp_path, monkeypatch):
    def mapped():
        gc.collect()
        lines = Path("/proc/self/maps").read_text().splitlines()
        return sum(str(tmp_path) in line and "/contigs/" in line for line in lines)

    monkeypatch.setattr(catalog.OPEN, "_most_values", 3)
    with relst_store.open(shutil.copytree(filled.path, tmp_path / "copy")) as store:
        held = [store[name] for name in store.select(["*a", "*b"])]
        packs = mapped()  # a snapshot holds each pack
        counts = [genome.count("ACG") for genome in held]
        assert len(catalog.OPEN._values) == 3 and 1 <= mapped() - packs <= 3
    assert mapped() == 0
    assert [genome.count("ACG") for genome in held] == counts
