"""Genomes that are not one file each, and genomes that take the place of others."""

import pytest
from cohort import contents, species, write_fasta

from relst_store import InputError
from relst_store.cli import main
from relst_store.errors import Advice
from relst_store.formats import fasta
from relst_store.ingest import records

ONE, TWO, THREE = (each["chr one"] for each in species(3, 3))
FAR = species(9, 1)[0]["chr one"]


def statuses(results):
    return {each.name: each.status for each in results}


@pytest.fixture
def download(tmp_path):
    for name, letters in {"GCF_000000001.1": ONE, "GCF_000000002.1": TWO}.items():
        (folder := tmp_path / "data" / name).mkdir(parents=True)
        write_fasta(folder / "chr10.fna", {"ten": letters[:99]})
        write_fasta(folder / "chr2.fna", {"two x": letters[99:]})
        write_fasta(folder / "cds_from_genomic.fna", {"gene": "ATG"})
    return tmp_path / "data"


def test_a_genome_for_each_folder(empty, download):
    assert main(["add", "-q", str(empty.path), str(download), "--each-folder"]) == 0
    assert {name: list(own.items()) for name, own in contents(empty).items()} == {
        name: [("two x", letters[99:]), ("ten", letters[:99])]
        for name, letters in {"GCF_000000001.1": ONE, "GCF_000000002.1": TWO}.items()
    }
    write_fasta(download / "GCF_000000002.1" / "whole.fna", {"ten": "ACGT"})
    [result] = empty.add_many({"x": download / "GCF_000000002.1"}, each_folder=True)
    assert "whole.fna, line 1: a second contig is named 'ten'" in result.error


def test_chromosomes_as_genomes_get_a_hint(empty, download):
    with pytest.raises(InputError, match="--each-folder"):
        empty.add_many(download)
    with pytest.warns(Advice, match="--each-folder"):
        empty.add_many(download / "GCF_000000001.1")
    assert list(empty) == ["chr10", "chr2"]


@pytest.mark.parametrize("is_spooled", [False, True])
def test_segments_are_grouped_through_all_files(empty, tmp_path, monkeypatch, is_spooled):
    monkeypatch.setattr(records, "_SHARE_FOR_RECORDS", 1 << 60 if is_spooled else 16)
    ha = write_fasta(
        tmp_path / "ha.fa", {"a|HA": ONE.lower(), "b|HA": TWO, "c|HA": "AC!", "x": "A"}
    )
    na = write_fasta(tmp_path / "na.fa", {"b|NA": "", "a|NA y": FAR, "c|NA": FAR})
    results = empty.add_many([ha, na], group_by=r"^([^|]+)\|")
    assert statuses(results) == {"a": "added", "b": "added", "c": "failed", "x": "failed"}
    assert contents(empty) == {
        "a": {"a|HA": ONE.lower(), "a|NA y": FAR},
        "b": {"b|HA": TWO, "b|NA": ""},
    }
    again = empty.add_many([ha, na], group_by=r"^([ab])\|", skip_existing=True)
    assert statuses(again)["a"] == "skipped"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_by": "a"}, "has no group"),
        ({"group_by": "(a"}, "not a regular expression"),
        ({"group_by": "(a)", "each_record": True}, "only one of"),
        ({"group_by": "(a)"}, "gone.fa"),
    ],
)
def test_refused_groupings_add_nothing(empty, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        empty.add_many([write_fasta(tmp_path / "a.fa", {"a": ONE}), "gone.fa"], **options)
    assert list(empty) == []


def test_pansn(empty, tmp_path):
    headers = "S#1#a", "S#2#a", "S#1#b", "ref#a"
    path = write_fasta(tmp_path / "a.fa", dict.fromkeys(headers, ONE))
    empty.add_many(path, each_sample=True)
    assert {name: list(empty[name].contigs) for name in empty} == {
        "S#1": ["S#1#a", "S#1#b"],
        "S#2": ["S#2#a"],
        "ref": ["ref#a"],
    }
    with pytest.warns(Advice, match="--each-sample"):
        empty.add_many(path, each_record=True)


def test_names_cut_at_a_space(empty, tmp_path, capsys):
    headers = "v/Hong Kong/3", "MN1.1 virus isolate a/b/2020", "v/X/1/2020 of H1/N1"
    path = write_fasta(tmp_path / "a.fa", dict.fromkeys(headers, ONE))
    assert main(["add", str(empty.path), str(path), "--each-record"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert "cut at a space: 1, such as 'v/Hong'" in line


def test_a_name_that_a_file_repeats(empty, tmp_path):
    (path := tmp_path / "a.fa").write_text(">a\nACGT\n>a\nACGT\n>a\nACGA\n")
    _, same, other = (each.error for each in empty.add_many(path, each_record=True, replace=True))
    assert "line 3: the name 'a' is repeated from line 1, with the same letters" in same
    assert "line 5: the name 'a' is repeated from line 1, with other letters" in other


def test_replacing(empty, tmp_path):
    for name, letters in {"ref": ONE, "a": TWO, "b": TWO, "far": FAR}.items():
        empty.add({"c": letters}, name)
    new = {"ref": TWO, "a": THREE, "near": FAR, "far": FAR[1:], "b": "AC!"}
    paths = [write_fasta(tmp_path / f"{name}.fa", {"c": text}) for name, text in new.items()]
    results = empty.add_many(paths, replace=True, threads=2)
    assert [each.name for each in results if each.error] == ["ref", "b"]
    assert "reference of 'a'" in results[0].error
    kept = new | {"ref": ONE, "b": TWO}
    assert contents(empty) == {name: {"c": text} for name, text in kept.items()}
    assert empty.verify(deep=True) == []


def test_a_genome_is_never_stored_against_what_it_replaces(empty):
    empty.add({"c": ONE}, "only")
    with pytest.raises(InputError, match="cannot be replaced"):
        empty.add({"c": TWO}, "only", reference="only", replace=True)
    assert empty.add({"c": TWO}, "only", replace=True).reference is None
    assert contents(empty) == {"only": {"c": TWO}}


def test_replacing_only_what_has_changed(empty, tmp_path):
    path = write_fasta(tmp_path / "all.fa", {"ref": ONE, "a": TWO, "b": TWO})
    empty.add_many(path, each_record=True)
    write_fasta(path, {"ref": ONE, "a": THREE, "b": TWO})
    results = empty.add_many(path, each_record=True, replace=True, skip_existing=True)
    assert statuses(results) == {"ref": "skipped", "a": "added", "b": "skipped"}
    assert contents(empty)["a"] == {"a": THREE}


def test_too_many_contigs_are_refused_before_they_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(fasta, "MAX_CONTIGS", 50)
    monkeypatch.setattr(fasta, "_MANY_CONTIGS", 10)
    path = write_fasta(tmp_path / "a.fa", dict.fromkeys(map(str, range(51)), "A"))
    with pytest.raises(InputError, match="limit of 50 contigs"):
        next(fasta.read_fasta(path))


@pytest.mark.parametrize(
    ("name", "content", "mend"),
    [
        ("a.fa", b">c\nAC??GT\n", "Write N"),
        ("a.fa", b">c\nAC*GT\n", "deleted base"),
        ("a.fa", b">c\nMKV*\n", "protein"),
        ("a.agc", b"\x01\x28\xb5\x2f\xfd\0", "agc getcol"),
    ],
)
def test_errors_name_the_real_cause(empty, tmp_path, name, content, mend):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=mend):
        empty.add(tmp_path / name)
