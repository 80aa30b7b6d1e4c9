"""What `skip_existing` passes over, and what it must not."""

import pytest
from cohort import contents, species, write_fasta

from relst_store import InputError

ONE, TWO, THREE = species(5, 3, length=600)


def fates(results):
    return [(each.name, each.status) for each in results]


def test_a_name_that_holds_other_sequence_is_reported(empty, tmp_path):
    first = write_fasta(tmp_path / "iso1" / "contigs.fasta", ONE)
    second = write_fasta(tmp_path / "iso2" / "contigs.fasta", TWO)
    empty.add(first)
    [result] = empty.add_many(second, skip_existing=True)
    assert result.status == "failed" and "different genome called 'contigs'" in result.error
    for source in (second, TWO):
        with pytest.raises(InputError, match="different genome"):
            empty.add(source, "contigs", skip_existing=True)
    for source in (first, ONE):
        assert empty.add(source, "contigs", skip_existing=True).name == "contigs"
    assert contents(empty) == {"contigs": ONE}


def test_a_folder_that_has_grown_stores_nothing_twice(empty, tmp_path):
    folder = tmp_path / "isolates"
    folder.mkdir()
    write_fasta(folder / "iso2" / "contigs.fasta", ONE)
    empty.add_many(folder)
    write_fasta(folder / "iso1" / "contigs.fasta", TWO)
    write_fasta(folder / "iso3" / "contigs.fasta", ONE)  # another isolate, though it is the same
    results = empty.add_many(folder, skip_existing=True)
    assert fates(results) == [("iso1", "added"), ("contigs", "skipped"), ("iso3", "added")]
    assert {each.status for each in empty.add_many(folder, skip_existing=True)} == {"skipped"}
    assert empty.add(folder / "iso1" / "contigs.fasta", skip_existing=True).name == "iso1"
    assert contents(empty) == {"contigs": ONE, "iso1": TWO, "iso3": ONE}
    assert empty.add(folder / "iso1" / "contigs.fasta", "mine", skip_existing=True).name == "mine"


def test_a_file_of_records_that_has_grown_stores_nothing_twice(empty, tmp_path):
    genomes = {"virus A": ONE["chr one"], "other": TWO["chr one"]}
    empty.add_many(write_fasta(tmp_path / "all.fa", genomes), each_record=True)
    genomes |= {"other": THREE["chr one"], "virus B": TWO["chr one"]}
    path = write_fasta(tmp_path / "all.fa", genomes)
    results = empty.add_many(path, each_record=True, skip_existing=True)
    assert fates(results) == [("virus", "skipped"), ("other", "failed"), ("virus B", "added")]


def test_a_sample_of_another_vcf_is_reported(empty, tmp_path):
    empty.add({"chr": "ACGTACGTAAGGCC"}, "ref")
    head = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    head += "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT S\n".replace(" ", "\t")
    results = []
    for calls in ("0|1", "1|1"):
        path = tmp_path / "calls.vcf"
        path.write_text(head + f"chr 2 . C T . . . GT {calls}\n".replace(" ", "\t"))
        results = empty.add_vcf(path, "ref", skip_existing=True).added
    assert fates(results) == [("S#1", "failed"), ("S#2", "skipped")]
