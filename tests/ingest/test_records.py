"""Genomes that come as the records of a file, many to a task."""

import gzip

import pytest
from cohort import contents, layout, mixed, species, write_fasta

import relst_store
from relst_store import InputError
from relst_store.ingest import records


def test_a_bad_record_stops_no_other_but_a_broken_file_adds_nothing(empty, tmp_path):
    genomes = {f"v{i} x": each["chr one"] for i, each in enumerate(species(3, 4))}
    good = write_fasta(tmp_path / "good.fa", {"hollow": "", "not": "AC!"} | genomes)
    broken = tmp_path / "broken.fa.gz"
    broken.write_bytes(gzip.compress(b">fine\nACGT\n>also\nACGT\n")[:-4])
    results = empty.add_many([broken, good], each_record=True, threads=2)
    assert [each.name for each in results if each.error] == ["broken", "hollow", "not"]
    assert contents(empty) == {header[:2]: {header: text} for header, text in genomes.items()}
    assert [row.reference for row in empty.table()] == [None, "v0", "v0", "v0"]


def test_records_whose_first_words_clash_are_named_by_their_headers(empty, tmp_path):
    one = write_fasta(tmp_path / "one.fa", {"virus A": "ACGTT", "other x": "GGA"})
    two = write_fasta(tmp_path / "two.fa", {"virus B": "ACGTA", "other x": "GGC"})
    results = empty.add_many([one, two], each_record=True)
    assert [each.status for each in results] == ["added", "added", "added", "failed"]
    assert list(empty) == ["virus A", "other", "virus B"]


@pytest.mark.parametrize("tree", [True, False])
def test_tasks_of_many_genomes_store_what_single_adds_would(tmp_path, monkeypatch, tree):
    genomes = {name: each["chr one"] for name, each in mixed("aaaaaaaabaab" * 4 + "cac").items()}
    single = relst_store.open(tmp_path / "single", "a")
    for name, letters in genomes.items():
        single.add({name: letters}, name, tree=tree)
    path = write_fasta(tmp_path / "all.fa", genomes)
    for threads in (1, 2):
        store = relst_store.open(tmp_path / str(threads), "a")
        store.add_many(path, each_record=True, tree=tree, threads=threads)
        assert layout(store) == layout(single)
        monkeypatch.setattr(records, "_SHARE_FOR_RECORDS", 1 << 60)  # so that all are spooled


def test_an_alignment_is_added_without_its_gaps(empty, tmp_path):
    path = write_fasta(tmp_path / "aligned.fa", {"a": "--ACg.T-", "b": "TTAC-GT.", "c": "----"})
    assert all("--ungap" in each.error for each in empty.add_many(path, each_record=True))
    results = empty.add_many(path, each_record=True, ungap=True)
    assert [each.status for each in results] == ["added", "added", "failed"]
    assert contents(empty) == {"a": {"a": "ACgT"}, "b": {"b": "TTACGT"}}
    assert empty.add(path, ungap=True).contigs == {"a": 4, "b": 6, "c": 0}
    assert empty.add({"x": "A-C.g"}, "given", ungap=True).extract("x") == "ACg"
    with pytest.raises(InputError, match="ungap"):
        empty.add(path, "other", ungap="yes")
