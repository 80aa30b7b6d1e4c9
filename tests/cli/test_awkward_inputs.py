"""Inputs that could give a wrong answer with status 0, through whole commands."""

import lzma
from pathlib import Path

import pytest
from vcf_text import vcf_text

import relst_store
from relst_store.cli.commands import COMMANDS
from relst_store.cli.parser import parse

CHR1 = "GATTACAGGCTTAACCGTAGCATCGGATCCTAAGCTGACT"
CHR2 = "TTGACCATGCAAGTCGGCTATCGAACTGGCATTCAGGTCA"


@pytest.fixture
def run(relst, tmp_path, monkeypatch):
    """Run a command beside `files` and the store `s`, whose `ref` came from two xz streams."""

    def run(line, **files):
        for name, text in files.items():
            Path(name.replace("_", ".")).write_text(text)
        return relst(*line.split())

    monkeypatch.chdir(tmp_path)
    streams = [f">chr1\n{CHR1}\n".encode(), f">chr2\n{CHR2}\n".encode()]
    Path("ref.fa.xz").write_bytes(bytes(4).join(map(lzma.compress, streams)))
    assert run("add s ref.fa.xz").status == 0
    return run


def sequences(outcome):
    assert outcome.status == 0, outcome.err
    return [line for line in outcome.out.splitlines() if not line.startswith(">")]


def is_share(option):
    return option.settings.get("metavar") == "F"


@pytest.mark.parametrize("name", COMMANDS)
def test_no_option_drops_a_repeat(name, capsys):
    needed = [option for option in COMMANDS[name].options if not option.flags[0].startswith("-")]
    start = [name, *(option.settings.get("choices", "x")[0] for option in needed)]
    for option in COMMANDS[name].options:
        others = ["0.5", "0.6"] if is_share(option) else "12"
        values = list(option.settings.get("choices", others))[:2]
        if option in needed or option.settings.get("action", "").startswith("store_"):
            continue
        others = [each for each in COMMANDS[name].options if each.settings.get("required")]
        words = [word for each in others if each is not option for word in (each.flags[0], "1")]
        words += [option.flags[0], values[0], option.flags[-1], values[1]]
        try:
            assert list(map(str, getattr(parse(start + words), option.dest))) == list(values)
        except SystemExit:
            assert "is given twice" in capsys.readouterr().err


def test_repeats_that_add_up(run):
    files = {"a_fa": f">c\n{CHR1}\n", "a_tsv": "a\ta.fa\n", "b_tsv": "b,a.fa\n"}
    assert run("add s --list a.tsv --list b.tsv -t 1 -t 1", **files).status == 0
    assert list(relst_store.open("s")) == ["ref", "a", "b"]
    beds = {"a_bed": "chr1 0 3", "b_bed": "chr2 0 3"}
    assert sequences(run("extract s ref --bed a.bed --bed b.bed", **beds)) == ["GAT", "TTG"]
    assert "only once" in run("extract s ref --bed - --bed -").err


@pytest.mark.parametrize("files", ["--vcf 2.vcf --vcf 1.vcf", "--vcf 1.vcf 2.vcf"])
def test_a_cohort_in_a_file_for_each_chromosome(run, files):
    cohort = {
        "1_vcf": vcf_text(["chr1 2 A C . 1 0 1"], "A B C"),
        "2_vcf": vcf_text(["chr2 2 T C . 1 0 1"], "C B A"),
    }
    assert run(f"add s {files} --reference ref --samples A --samples B", **cohort).status == 0
    assert list(relst_store.open("s")) == ["ref", "A", "B"]
    assert sequences(run("extract s A")) == ["GC" + CHR1[2:], "TC" + CHR2[2:]]
    assert sequences(run("extract s B")) == [CHR1, CHR2]


def test_files_with_no_samples_make_one_named_genome(run):
    for name, row in {"1.vcf": "chr1 0 N <DEL> END=30", "2.vcf": "chr2 0 N <DEL> END=40"}.items():
        Path(name).write_text(vcf_text([row], ""))
    store, paths = relst_store.open("s", "a"), sorted(Path().glob("*.vcf"))
    for given, message in [(paths, "Name it"), ([], "list is empty")]:
        with pytest.raises(relst_store.InputError, match=message):
            store.add_vcf(given, "ref")
    store.add_vcf(paths, "ref", name="short")
    assert store["short"].contigs == {"chr1": 10, "chr2": 0}
    assert store["short"].extract("chr1") == CHR1[30:] and store.verify(deep=True) == []


def test_a_reference_that_is_a_slice(run):
    calls = vcf_text(["chr1 1002 A C . 1", "chr1 5000 G T . 1"], "A")
    run("add s slice.fa", slice_fa=f">chr1:1001-1040\n{CHR1}\n")
    assert "Skipped 1 of 2" in run("add s --vcf a.vcf --reference slice", a_vcf=calls).err
    assert sequences(run("extract s A")) == ["GC" + CHR1[2:]]


def test_strands_of_bed_rows(run):
    result = run("extract s ref --stranded --bed a.bed", a_bed="chr1 0 6 g 0 -1\nchr1 0E+00 6\n")
    assert sequences(result) == ["GTAATC", "GATTAC"] and "line 2: column 6" in result.err
    assert run("extract s ref --bed a.bed").err == ""


def test_hits_in_other_genomes_are_not_cut_in_silence(run):
    run("add s other.fa", other_fa=f">chr1\nCC{CHR1}\n")
    assert "--hits" in run("extract s ref --bed a.bed", a_bed=run("locate s GATTACA").out).err
    own = run("extract s ref --bed a.bed", a_bed=run("locate s GATTACA -g ref").out)
    assert (sequences(own), own.err) == (["GATTACA"], "")


def test_named_primers_and_rna(run):
    rows = run("count s GAUUACA -f a.txt", a_txt=f"gag {CHR1[:18]}\ntat {CHR2[:18]}\n").rows
    assert rows == [("GAUUACA", "ref", 1), ("gag", "ref", 1), ("tat", "ref", 1)]
    assert "line 1: '806R'" in run("count s -f a.txt", a_txt=f"806R\n{CHR1}\n").err
    qualities = run("mems s a.qual", a_qual=">r1\n40 40 38 12\n>r2\n30 31\n")
    assert (qualities.status, qualities.out) == (1, "") and "no letters" in qualities.err


@pytest.mark.parametrize("mismatches", [0, 1])
def test_iupac_only_adds_hits(run, mismatches):
    run("add s gaps.fa", gaps_fa=f">c\n{CHR1[:9]}NX{CHR1[11:]}R{CHR1}\n")
    line = f"locate s -g gaps GGNXTAAC GTTAXNCC ACTRGAT GATNACAG --mismatches {mismatches}"
    plain, coded = ({row[:4] for row in run(line + more).rows} for more in ("", " --iupac"))
    assert len(plain) >= 3 and plain < coded


@pytest.mark.parametrize(("step", "is_suggested"), [(0, True), (3, False)])
def test_many_genomes_added_as_one_get_a_hint(run, step, is_suggested):
    records = "".join(f">r{n}\n{CHR1 * (30 + step * n)}\n" for n in range(40))
    outcome = run("add s many.fa", many_fa=records)
    assert (outcome.status, "--each-record" in outcome.err) == (0, is_suggested)
