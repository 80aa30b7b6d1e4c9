"""export gives the files back, and verify --against shows that they are safe to delete."""

import gzip
import hashlib
import itertools
import resource
import shutil
import subprocess
from pathlib import Path

import pysam
import pytest
from cohort import contents, files_of, species
from stored import finish, flipped, killed_at, start

import relst_store
from relst_store import DamagedError, ResourceError

ONE, TWO, THREE = species(3, 3, 70_000)
NAMES = ["../x", "a/b", "A/B", "a_b", "/abs", "..", "-", '"q"', " é ", "É", "#1", "a,b", "n" * 900]


def text_of(contigs, width=60):
    return "".join(
        f">{header}\n" + "".join(f"{own[at : at + width]}\n" for at in range(0, len(own), width))
        for header, own in contigs.items()
    )


def digests(store):
    return [(row.genome, row.digest) for row in relst_store.open(store).table(digests=True)]


@pytest.fixture
def files(relst, tmp_path, monkeypatch):
    """A working folder with the store `s`, which was added from the files in `in`."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    texts = {
        "one": text_of(ONE, 80),
        "two": text_of({"none": ""} | TWO | {"soft": "acgtRY"}, 10**6),
        "three": text_of(THREE, 7),
    }
    for name, text in texts.items():
        Path(f"in/{name}.fa").write_text(text)
    assert relst("add", "s", "in", "--no-tree").status == 0
    return texts


@pytest.mark.parametrize("source", ["s", "s.zip"])
def test_files_come_back_byte_for_byte(relst, files, source):
    relst("archive", "s", "s.zip")
    assert relst("export", source, "out")[::2] == (0, "")
    assert {name: Path(f"out/{name}.fa").read_text() for name in files} == files
    assert relst("add", "again", "--list", "out/genomes.tsv", "--no-tree").status == 0
    assert digests("again") == digests("s") == digests(source)
    expected = hashlib.sha256(text_of(ONE, 10**6).encode()).hexdigest()
    assert relst("list", source, "--digests", "-g", "one").rows[0][-1] == expected


def test_htslib_reads_bgzip_through_our_indexes(relst, files):
    assert relst("export", "s", "out", "--bgzip").status == 0
    ours = files_of("out")
    for name, genome in relst_store.open("s").items():
        path = Path(f"out/{name}.fa.gz")
        assert gzip.decompress(path.read_bytes()).decode() == files[name]
        with pysam.FastaFile(str(path)) as file:
            assert file.fetch("chr", 65_000, 69_000) == genome.extract("chr", 65_000, 69_000)
            assert file.fetch("plasmid") == genome.extract("plasmid")
        if shutil.which("samtools"):
            region = "chr:60001-69000"
            theirs = subprocess.check_output(["samtools", "faidx", path, region], text=True)
            assert theirs == relst("extract", "s", name, region).out
        pysam.faidx(copy := str(shutil.copy(path, ".")))
        for ending in (".fai", ".gzi"):
            assert Path(copy + ending).read_bytes() == ours[Path(f"{path}{ending}")]
    assert files_of("out") == ours


def test_it_says_whose_lines_may_differ(relst, files, monkeypatch):
    Path("crlf.fa").write_bytes(files["one"].replace("\n", "\r\n").encode())
    relst("add", "s", "crlf.fa", "--no-tree")
    assert "1 ('crlf')" in relst("export", "s", "out").err
    assert Path("out/crlf.fa").read_text() == files["one"]
    monkeypatch.setattr("relst_store.ingest.fasta.provenance_of", lambda _: {})  # as it once was
    relst("add", "old", "in/one.fa")
    assert "before line widths" in relst("export", "old", "out-old").err
    assert Path("out-old/one.fa").read_text() == text_of(ONE, 60)


def test_no_name_leaves_the_folder_or_takes_anothers_file(relst, empty, tmp_path):
    for number, name in enumerate(NAMES):
        empty.add({"c": "ACGT" + "A" * number}, name, tree=False)
    folder = tmp_path / "deep/out"
    written = empty.export(folder)
    assert list(written) == NAMES and {path.parent for path in written.values()} == {folder}
    assert len({path.name.casefold() for path in written.values()}) == len(NAMES)
    assert list(folder.parent.iterdir()) == [folder]
    assert empty.export(tmp_path / "some", "A/B")["A/B"].name == written["A/B"].name
    relst("add", tmp_path / "again", "--list", folder / "genomes.tsv", "--no-tree")
    assert digests(tmp_path / "again") == digests(empty.path)


@pytest.mark.parametrize("other", ["two.fa", "two.fa.fai", "genomes.tsv"])
def test_nothing_that_differs_is_overwritten(relst, files, other):
    relst("export", "s", "out", "-g", "one")
    assert relst("export", "s", "out").status == relst("export", "s", "out").status == 0
    assert len(Path("out/genomes.tsv").read_text().splitlines()) == 4
    Path("out", other).write_text("mine\n")
    before, outcome = files_of("out"), relst("export", "s", "out")
    assert outcome.status == 1 and repr(other.removesuffix(".fai")) in outcome.err
    assert files_of("out") == before


def test_a_link_is_not_written_through(relst, files):
    Path("out").mkdir()
    Path("out/one.fa").symlink_to("../elsewhere")
    assert relst("export", "s", "out").status == 1 and not Path("elsewhere").exists()


def test_an_export_that_stops_leaves_no_cut_file_and_can_be_repeated(files):
    store = relst_store.open("s")
    store.export("whole", "one")

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        with pytest.raises(ResourceError, match="Free some disk space"):
            store.export("out", "one")

    assert finish(start(fill_the_disk)) == 0 and not files_of("out")
    for step in itertools.count():
        if not killed_at(step, lambda: store.export("out", "one")):
            break
    for path, data in files_of("whole").items():
        assert Path("out", path.name).read_bytes() == data


def test_files_are_known_whatever_their_names_and_lines(relst, files):
    Path("renamed.fa.gz").write_bytes(gzip.compress(text_of(ONE, 13).encode()))
    relst("archive", "s", "s.zip")
    rows = [(f"in/{name}.fa", name) for name in sorted(files)] + [("renamed.fa.gz", "one")]
    for source in ("s", "s.zip"):
        assert relst("verify", source, "--against", "in", "renamed.fa.gz").rows == rows
    assert relst_store.open("s").verify(against="in/one.fa") == [("in/one.fa", "one", None)]


@pytest.mark.parametrize(
    "text",
    [
        text_of(ONE | {"plasmid": ONE["plasmid"][:-1]}),
        text_of(ONE | {"plasmid": ONE["plasmid"].lower()}),
        text_of(ONE).replace("chr one", "chr"),
        text_of(dict(reversed(ONE.items()))),
        text_of({"chr one": ONE["chr one"]}),
        text_of(ONE | {"more": "ACGT"}),
        text_of(ONE | {"more": ""}),
        text_of(ONE) + ">bad\nAC-GT\n",
        "@read\nACGT\n+\nIIII\n",
        "",
    ],
    ids=range(10),
)
def test_a_file_that_differs_at_all_is_not_safe_to_delete(relst, files, text):
    Path("other.fa").write_text(text)
    status, out, err = relst("verify", "s", "--against", "other.fa", "in/two.fa")
    assert (status, out) == (1, "#file\tgenome\nother.fa\t.\nin/two.fa\ttwo\n")
    assert "other.fa" in err


def test_files_that_were_split_or_joined_are_known(relst, files):
    Path("parts").mkdir()
    texts = {
        "many.fa": ">x\nACGT\n>y z\nGGC\n",
        "pansn.fa": ">S#1#a\nAC\n>T#1#a\nAG\n>S#1#b\nTT\n",
        "parts/a.fa": ">a\nACC\n",
        "parts/b.fa": ">b\nAGG\n",
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    given = {"many.fa": "--each-record", "pansn.fa": "--each-sample", "parts": "--each-folder"}
    for path, option in given.items():
        assert relst("add", "s", path, option, "--no-tree").status == 0
    assert sorted(relst("verify", "s", "--against", *given).rows) == [
        ("many.fa", "x"),
        ("many.fa", "y"),
        ("pansn.fa", "S#1"),
        ("pansn.fa", "T#1"),
        ("parts/a.fa", "parts"),
        ("parts/b.fa", "parts"),
    ]
    relst("remove", "s", "y", "--keep-targets")
    outcome = relst("verify", "s", "--against", "many.fa")
    assert outcome.status == 1 and "'y z', on line 3" in outcome.err


def test_a_damaged_store_vouches_for_no_file(relst, files):
    with flipped(next(Path("s").glob("packs/*/components/text/c.0")), 100):
        assert relst("verify", "s", "--against", "in")[:2] == (1, "")
        with pytest.raises(DamagedError):
            relst_store.open("s").verify(against="in")
    assert len(contents(relst_store.open("s"))) == 3
