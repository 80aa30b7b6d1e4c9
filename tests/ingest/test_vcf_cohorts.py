import random

import pysam
import pysam.bcftools
import pytest
from cohort import contents, contigs_of, files_of, layout, species, write_fasta

import relst_store
from relst_store import InputError

HEADER = """##fileformat=VCFv4.2
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"""
NAMES = ["two#1", "two#2", "one", "same#1", "same#2"]


def rows(rng, contig, letters):
    at = 0
    while at < len(letters):
        ref = letters[at : at + rng.choice([1, 1, 1, 2, 9])].upper()
        new = "".join(rng.choices("ACGT", k=rng.choice([1, 1, 4, 40])))
        alts = sorted({new, ref[0], ref + new} - {ref})
        a, b, c = (rng.randint(0, len(alts)) for _ in range(3))
        yield f"{contig} {at + 1} . {ref} {','.join(alts)} . . . GT {a}|{b} {c} 0|0"
        at += len(ref)
        if at < len(letters):  # the last letter always has a record
            at = min(at + rng.choice([0, 1, 12, 30, 150]), len(letters) - 1)


def write_vcf(path, lines, samples=""):
    text = HEADER + f" FORMAT {samples}" * bool(samples) + "\n" + "\n".join(lines) + "\n"
    path.write_text(text.replace(" ", "\t"))
    return path


@pytest.fixture
def reference():
    one, two = species(4, 1)[0].values()
    return {"a first": one[:700].lower() + one[700:], "quiet": "NNNN" + two[:50], "b": two}


@pytest.fixture
def vcf(reference, tmp_path):
    rng = random.Random(0)
    lines = [*rows(rng, "b", reference["b"]), *rows(rng, "a", reference["a first"])]
    return write_vcf(tmp_path / "calls.vcf", lines, "two one same")


def consensus(reference, vcf, folder):
    fasta, out = write_fasta(folder / "ref.fa", reference), folder / "out.fa"
    packed = pysam.tabix_index(str(vcf), preset="vcf", keep_original=True)
    for name in NAMES:
        sample, _, copy = name.partition("#")
        options = ["-f", str(fasta), "-s", sample, "-H", copy or "1", "-o", str(out), packed]
        pysam.bcftools.consensus(*options, catch_stdout=False)
        entries = [entry.split("\n") for entry in out.read_text().split(">")[1:]]
        yield name, {header: "".join(lines) for header, *lines in entries}


@pytest.mark.parametrize("against_a_target", [False, True])
def test_a_cohort_is_that_of_bcftools(empty, reference, vcf, tmp_path, against_a_target):
    if against_a_target:
        turned = reference["a first"].upper()[::-1].translate(str.maketrans("ACGT", "TGCA"))
        empty.add({"turned": turned}, "base")
    assert (empty.add(reference, "ref").reference is not None) == against_a_target
    result = empty.add_vcf(vcf, "ref", threads=3)
    assert [(each.name, each.status) for each in result.added] == [(n, "added") for n in NAMES]
    assert result.records > 20 and result.lines == []
    for name, expected in consensus(reference, vcf, tmp_path):
        assert contigs_of(empty[name]) == expected
        from_fasta = empty.add(expected, f"{name} as FASTA")
        assert empty[name].info()["digest"] == from_fasta.info()["digest"]
    assert empty.verify(deep=True) == []
    empty.archive(tmp_path / "a.zip")
    restored = relst_store.open(tmp_path / "restored", "a")
    restored.restore(tmp_path / "a.zip")
    assert layout(restored) == layout(empty)


def test_resuming_and_taken_names(empty, reference, vcf):
    empty.add(reference, "ref")
    empty.add_vcf(vcf, "ref", samples="two")
    empty.remove("two#2")
    resumed = empty.add_vcf(vcf, "ref", samples=["two", "one"], skip_existing=True).added
    assert [each[::2] for each in resumed] == [
        ("two#1", "skipped"),
        ("two#2", "added"),
        ("one", "added"),
    ]
    assert [each.status for each in empty.add_vcf(vcf, "ref").added] == ["failed"] * 3 + [
        "added"
    ] * 2


def test_a_file_with_no_samples_and_other_contig_names(empty, tmp_path):
    empty.add({"chr1": "ACGTACGT"}, "ref")
    vcf = write_vcf(
        tmp_path / "sites.vcf", ["1 1 . AC A . . .", "1 2 . C T . . .", "1 8 . T TG . . ."]
    )
    before = files_of(empty.path)
    with pytest.raises(relst_store.RelstError, match="chr1"):
        empty.add_vcf(vcf, "ref")
    assert files_of(empty.path) == before
    result = empty.add_vcf(vcf, "ref", contig_map={"1": "chr1"})
    assert list(result.skipped.values()) == [1] and len(result.lines) == 1
    assert contents(empty)["sites"] == {"chr1": "AGTACGTG"}
    assert empty.verify(deep=True) == []


def test_a_name_cannot_go_with_samples(empty, reference, vcf):
    empty.add(reference, "ref")
    with pytest.raises(InputError, match="has samples"):
        empty.add_vcf(vcf, "ref", name="mine")
