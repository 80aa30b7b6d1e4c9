"""Missing and heterozygous calls, and the habits of particular callers."""

import random

import pytest
from test_vcf_dialects import write  # noqa: F401
from test_vcf_reading import REFERENCE, consensus

from relst_store.errors import InputError
from relst_store.formats.vcf import calls

CHR1 = REFERENCE["chr1"]  # ACGTACGTacgtacgtACGT


@pytest.fixture
def read(write):  # noqa: F811
    def read(rows, samples="S", fields="GT", **options):
        path = write([f"chr1 {row}" for row in rows], samples, fields)
        genomes, report = consensus(path, **options)
        return {name: genome["chr1"] for name, genome in genomes.items()}, report

    return read


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["2 C T . ."], "ANGTACGTacgtacgtACGT"),
        (["2 CGT C . ."], "ANNNACGTacgtacgtACGT"),
        (["2 C CAA . ."], "ANGTACGTacgtacgtACGT"),
        (["7 G <NON_REF> END=12 ."], "ACGTACNNNNNNacgtACGT"),
        (["7 G . END=99 ."], "ACGTACNNNNNNNNNNNNNN"),
        (["2 CGTA C . .", "3 G A . 1", "4 TAC T . ."], "ANANNNGTacgtacgtACGT"),
        (["2 CGT C . 1", "3 GTA G . ."], "ACNCGTacgtacgtACGT"),
        (["2 CGT C . .", "3 G A . 1", "3 G GTT . 1"], "ANATTNACGTacgtacgtACGT"),
        (["2 C *,T . 1"], "ANGTACGTacgtacgtACGT"),
    ],
)
def test_missing_calls_mask_what_no_allele_replaces(read, rows, expected):
    genomes, report = read(rows, masks=True)
    assert (genomes, report.lines()) == ({"S": expected}, [])
    assert report.missing == sum(row.endswith(" .") or "*" in row for row in rows)


@pytest.mark.parametrize("chunk", [1, 99])
def test_masks_of_diploid_samples(read, monkeypatch, chunk):
    monkeypatch.setattr(calls, "_CHUNK_RECORDS", chunk)
    genomes, _ = read(["1 A T . .|1 ./.", "2 C T . . 1", "3 G T . ./. 0"], "A B", masks=True)
    assert {name: text[:3] for name, text in genomes.items()} == {
        "A#1": "NNN",
        "A#2": "TNN",
        "B": "NTG",
    }


def test_a_star_is_missing_unless_a_deletion_covers_it(read):
    genomes, report = read(["2 CGT C . 1|1 0|0", "3 G *,A . 1|1 1|1"], "A B")
    assert (genomes["A#1"], genomes["B#1"]) == ("AC" + CHR1[4:], CHR1)
    assert (report.missing, report.skipped) == (1, {"star": 1})
    [line] = read(["3 G *,A . 1"])[1].lines()
    assert "--missing N" in line and "deletion" not in line


@pytest.mark.parametrize(
    ("row", "start"),
    [
        ("C T . 1/1", "ATGT"),
        ("C T . 0/0", "ACGT"),
        ("C T . 1", "ATGT"),
        ("C T . 0/1", "AYGT"),
        ("C T,A . 2|1", "AWGT"),
        ("C T,A . 0/1/2", "AHGT"),
        ("CGT AGA,C . 0/1", "AMGW"),
        ("CGT AGA,C . 1/2", "ANNN"),
        ("C CA . 0/1", "ANGT"),
        ("C CA . 1/1", "ACAG"),
        ("C T,* . 1/2", "ANGT"),
        ("C T . ./1", "ANGT"),
        ("C T . 0/.", "ANGT"),
    ],
)
def test_haploid_calls(read, row, start):
    genomes, report = read([f"2 {row} 0/0"], "S other", masks=True, is_haploid=True)
    assert (list(genomes), genomes["S"][:4], genomes["other"]) == (["S", "other"], start, CHR1)
    assert (report.lines(), report.missing) == ([], "N" in start)


def test_haploid_cohorts_in_batches_agree_with_a_call_at_a_time(read, monkeypatch):
    monkeypatch.setattr(calls, "_CHUNK_RECORDS", 3)
    rng, names = random.Random(0), list("PQRSTUV")
    table = [rng.choices(["0/0", "1/1", "0/1", "./.", "./1", "1"], k=7) for _ in range(5)]
    rows = [f"{4 * at + 1} A G . {' '.join(row)}" for at, row in enumerate(table)]
    letter = {"0/0": "A", "1/1": "G", "1": "G", "0/1": "R"}
    genomes, _ = read(rows, " ".join(names), masks=True, is_haploid=True, memory=1)
    for name, column in zip(names, zip(*table, strict=True), strict=True):
        assert genomes[name][::4].upper() == "".join(letter.get(call, "N") for call in column)
    with pytest.raises(InputError, match="line 10: ALT '-'"):
        read(["2 C - . 0/1"], is_haploid=True)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2 CGTA N SVTYPE=DEL;SVLEN=-4 1", "A" + CHR1[5:]),
        ("2 CGTA N SVTYPE=DEL;SVLEN=3 1", "AC" + CHR1[5:]),
        ("2 CGTA N . 1", "AN" + CHR1[5:]),
        ("2 N TTT SVTYPE=INS;SVLEN=3 1", "ACTTT" + CHR1[2:]),
        ("2 N NTTT SVTYPE=INS;SVLEN=3 1", "ACTTT" + CHR1[2:]),
        ("2 C CTTT SVTYPE=INS;SVLEN=3 1", "ACTTT" + CHR1[2:]),
    ],
)
def test_n_in_place_of_an_allele(read, row, expected):
    assert read([row])[0] == {"S": expected}


@pytest.mark.parametrize(
    ("rows", "samples", "fields", "count"),
    [
        (["2 C T AF=0.02", "4 T G AF=0.03", "4 T A AF=0.96", "6 C T AF=0.9"], "", "GT", 2),
        (["2 C T,G AF=0.9,0.1 2", "4 T G AF=0.1 0"], "S", "GT", 1),
        (["2 C T . 1:0.04", "4 T G . 1:0.9"], "S", "GT:ALT_FREQ", 1),
        (["2 C T AF=0.45 0|1", "4 T G AF=0.01;AN=5008 1|1"], "S", "GT", 0),
        (["2 C T AF=0.33 1 0 0"], "A B C", "GT", 0),
    ],
)
def test_applied_minor_alleles_are_counted(read, rows, samples, fields, count):
    lines = [line for line in read(rows, samples, fields)[1].lines() if "AF" in line]
    assert [line.split(" of ")[0] for line in lines] == [f"Applied {count}"] * bool(count)


def test_applied_records_that_failed_a_filter_are_counted(write):  # noqa: F811
    path = write(["chr1 2 C T . 1", "chr1 3 G T . 0", "chr1 4 T A . 1"])
    path.write_text(path.read_text().replace("T\t.\t.\t", "T\t.\tLowQual\t"))
    [line] = consensus(path)[1].lines()
    assert line.startswith("Applied 1 of 3 records that failed FILTER")


def test_files_with_no_sample_in_common_are_separate_cohorts(write):  # noqa: F811
    paths = [
        write(["chr1 2 C T . 1"], "A"),
        write(["chr1 2 C G . 1 .", "chr1 2 C A . 1 0"], "B C"),
        write(["chr2 1 G T . 1"], "A"),
    ]
    genomes, report = consensus(paths)
    starts = {name: each["chr1"][:2] + each["chr2"][0] for name, each in genomes.items()}
    assert starts == {"A": "ATT", "B": "AGG", "C": "ACG"}
    assert (report.records, report.skipped, report.missing) == (4, {"overlap": 1}, 1)
    assert list(consensus(paths, samples=["C"])[0]) == ["C"]


@pytest.mark.parametrize(("position", "ref"), [(1002, "A"), (1002, "G")])
def test_a_slice_is_read_as_the_records_agree_with_it(write, position, ref):  # noqa: F811
    genomes, _ = consensus(write([f"chr1 {position} {ref} C . 1"]), {"chr1:1001-1005": "GATT"})
    assert genomes["S"] == {"chr1:1001-1005": "GATT".replace(ref, "C")}
    with pytest.raises(InputError, match="has REF 'C' but the reference has 'G'"):
        consensus(write([f"chr1 {position} C T . 1"]), {"chr1:1001-1005": "GATT"})
