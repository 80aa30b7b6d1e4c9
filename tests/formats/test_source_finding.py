from pathlib import Path

import pytest

from relst_store.errors import InputError
from relst_store.formats.sources import find_sources, genome_name


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(*paths):
        for path in map(Path, paths):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    return make


@pytest.mark.parametrize(
    ("path", "name"),
    [("a/COL.fasta.gz", "COL"), ("GCF_1.2.FNA", "GCF_1.2"), ("é 1.zst", "é 1"), ("a.b", "a.b")],
)
def test_names(path, name):
    assert genome_name(path) == name


def test_ncbi_folders(make):
    make("d/G1/x/genomic.fna", "d/G2/x/genomic.fna", "d/G3/G3_genomic.fna.gz", "d/.hidden/a.fa")
    make("d/G1/cds_from_genomic.fna", "d/G1/rna.fna", "d/G1/protein.faa", "d/G1/._genomic.fna")
    Path("d/G1/loop").symlink_to("..")
    notes = []
    assert find_sources(["d", "-"], notify=notes.append) == [
        ("G1", "d/G1/x/genomic.fna"),
        ("G2", "d/G2/x/genomic.fna"),
        ("G3_genomic", "d/G3/G3_genomic.fna.gz"),
        ("stdin", "-"),
    ]
    assert len(notes) == 1
    assert "3 files" in notes[0]


def test_a_list_of_names_and_paths(make):
    make("here.fa", "lists/my genome.fa")
    Path("lists/all.tsv").write_text("# name path\r\nA here.fa\r\nB b\tmy genome.fa\r\n")
    assert find_sources([], ["lists/all.tsv"]) == [("A", "here.fa"), ("B b", "lists/my genome.fa")]
    Path("quoted.tsv").write_text('"A"\t"here.fa"\n')
    assert find_sources([], ["quoted.tsv"]) == [("A", "here.fa")]


@pytest.mark.parametrize(
    ("arguments", "listing", "message"),
    [
        (["a.fa", "a.fna"], "b b.fa", "both be named 'a'"),
        (["a.fa"], "a b.fa", "both be named 'a'"),
        (["-"], "a -", "only once"),
        (["docs"], "b b.fa", "holds no genome"),
        ([], "a a.fa\na b.fa", "line 2: a second genome"),
        ([], "a", "line 1: expected"),
        ([], "a,a.fa,b.fa", "line 1: expected"),
        ([], "name,path\n,a.fa", "line 2: .*name is empty"),
        ([], "", "names no genomes"),
    ],
)
def test_refusals(make, arguments, listing, message):
    make("docs/README")
    Path("list").write_text(listing)
    with pytest.raises(InputError, match=message):
        find_sources(arguments, ["list"])


def test_one_file_passed_over(make):
    make("d/a.fa", "d/calls.vcf")
    notes = []
    find_sources(["d"], notify=notes.append)
    assert notes == ["d: passed over calls.vcf, which is not a genome."]
