"""Later versions of VCF, references that are slices, and cohorts in many files."""

import gzip
import itertools
import random

import pysam
import pysam.bcftools
import pytest
from input_forms import bgzip
from test_vcf_reading import REFERENCE, consensus, random_rows
from vcf_text import vcf_text

from relst_store.errors import InputError, NotFoundError
from relst_store.formats.vcf import calls

DECLARED = "".join(
    f'##{line}=<ID={key},Number={number},Type=Integer,Description="">\n'
    for line, key, number in [("INFO", "SVLEN", "A"), ("FORMAT", "PS", 1), ("FORMAT", "GQ", 1)]
)


@pytest.fixture
def write(tmp_path):
    numbers = itertools.count()

    def write(rows, samples="S", fields="GT", version="4.4", form="text"):
        text = vcf_text(rows, samples, REFERENCE).replace("\tGT\t", f"\t{fields}\t")
        declared = "" if form == "undeclared" else DECLARED
        path = tmp_path / f"{next(numbers)}.vcf"
        path.write_text(text.replace("v4.2\n", f"v{version}\n{declared}"))
        if form != "bcf":
            return path
        pysam.bcftools.view("-Ob", "-o", f"{path}.bcf", str(path), catch_stdout=False)
        return f"{path}.bcf"

    return write


@pytest.mark.parametrize("form", ["text", "undeclared", "bcf"])
@pytest.mark.parametrize(
    ("row", "lost"),
    [
        ("<DEL>,<DEL> SVLEN=5,12;END=14", [5, 12]),
        ("<DEL>,<DEL> SVLEN=-12,-5", [12, 5]),
        ("<DEL>,<DEL> SVLEN=5,.;END=14", [5, 12]),
        ("<DUP>,<DEL:ME> SVLEN=12,5;END=14", [0, 5]),
        ("T,<DEL> SVLEN=.,5", [0, 5]),
        ("T,<DEL> SVLEN=5", [0, 5]),
    ],
)
def test_each_deletion_has_its_own_length(write, form, row, lost):
    genomes, _ = consensus(write([f"chr1 2 C {row} 1|2"], form=form))
    assert [20 - len(genome["chr1"]) for genome in genomes.values()] == lost


@pytest.mark.parametrize(("version", "lost"), [("4.3", 12), ("4.4", 5), ("4.5", 5)])
def test_svlen_outranks_end_in_later_versions(write, version, lost):
    genomes, _ = consensus(write(["chr1 2 C <DEL> SVLEN=5;END=14 1"], version=version))
    assert 20 - len(genomes["S"]["chr1"]) == lost


@pytest.mark.parametrize(
    ("call", "letters", "unphased"),
    [
        ("|0|1", "CT", 0),
        ("/0/1", "CT", 1),
        ("/0|1", "CT", 1),
        ("|1", "T", 0),
        ("0|1/2", "CTG", 1),
        ("0/1|2", "CTG", 1),
        ("|0|1|2", "CTG", 0),
    ],
)
def test_marks_of_phase(write, call, letters, unphased):
    path = write([f"chr1 2 C T,G . 0|0 {call}:41.5"], "other S", "GT:GQ")
    genomes, report = consensus(path, samples=["S"])
    assert "".join(genome["chr1"][1] for genome in genomes.values()) == letters
    assert report.unphased == unphased == len(report.lines())


@pytest.mark.parametrize("form", ["text", "undeclared", "bcf"])
@pytest.mark.parametrize("chunk", [1, 99])
def test_a_new_phase_set_makes_a_mosaic(write, monkeypatch, form, chunk):
    monkeypatch.setattr(calls, "_CHUNK_RECORDS", chunk)
    rows = [
        "chr1 1 A T . 0|1:1 0|1:1 0|1:.",
        "chr1 2 C T . 1|1:2 1|0:2 1|0",
        "chr1 3 G T . 1|0:1 0|1:2 0|1:.",
        "chr2 1 G T . 0|1:7 0|0:7 0|1:7",
    ]
    path = write(rows, "one two unnamed", "GT:PS", form=form)
    assert consensus(path, samples=["unnamed", "one"])[1].lines() == []
    report = consensus(path)[1]
    assert report.unphased == 1 and "phase set" in report.lines()[0]
    assert "mosaics" in report.lines()[0]


@pytest.mark.parametrize("seed", range(3))
def test_slices_are_those_of_bcftools(tmp_path, seed):
    rng = random.Random(seed)
    letters = "".join(rng.choices("ACGT", k=600))
    rows = list(random_rows(rng, "a", letters, [7, 8, 11], {"S": [1]}))
    # bcftools is not safe where a record lies across an edge, so slices start at records.
    starts = [int(row.split()[1]) - 1 for row in rows]
    spans = [sorted(rng.sample(starts, 2)) for _ in range(9)]
    slices = {f"a:{start + 1}-{end}": letters[start:end] for start, end in spans}
    fasta, out, path = tmp_path / "ref.fa", tmp_path / "out.fa", tmp_path / "calls.vcf"
    fasta.write_text("".join(f">{name}\n{text}\n" for name, text in slices.items()))
    path.write_text(vcf_text([*rows, "b 1 A C . 1"], "S", "ab"))
    packed = pysam.tabix_index(str(path), preset="vcf")
    pysam.bcftools.consensus(
        "-f", str(fasta), "-s", "S", "-H", "1", "-o", str(out), packed, catch_stdout=False
    )
    genomes, report = consensus(packed, slices)
    assert genomes["S"] == {each.name: each.sequence for each in pysam.FastxFile(str(out))}
    assert report.skipped["off_slice"] > 1


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("999 TTGA T .", "TTAC"),
        ("1000 TG CC .", "CATTAC"),
        ("1000 T TGG .", "GATTAC"),
        ("990 C <DEL> END=1002", "TTAC"),
        ("990 C <DEL> END=2000", ""),
        ("1005 ACGG A .", "GATTA"),
        ("1005 ACGG TTTT .", "GATTTT"),
        ("1006 C CGG .", "GATTACGG"),
        ("1003 T <DEL> END=1100", "GAT"),
    ],
)
def test_records_across_the_edge_of_a_slice(write, row, expected):
    genomes, _ = consensus(write([f"chr1 {row} 1"]), {"chr1:1001-1006": "GATTAC"})
    assert genomes["S"] == {"chr1:1001-1006": expected}


@pytest.mark.parametrize("name", ["chr1:1001-1004", "chr1:1,001-9,000", "chr1:1000-1004"])
def test_the_names_of_slices(write, name):
    rows = ["chr1 7 A C . 1", "chr1 1002 A C . 1", "chr1 1005 G T . 1", "chr2 1 G T . 1"]
    genomes, report = consensus(write(rows), {name: "GATT"})
    assert genomes == {"S": {name: "GCTT"}} and report.skipped == {"off_slice": 3}


def test_a_slice_of_no_chromosome_in_the_file(write):
    with pytest.raises(InputError, match="Did you mean '1'"):
        consensus(write(["chr1 1002 A C . 1"]), {"1:1001-1004": "GATT"})


def test_files_in_any_order_with_samples_matched_by_name(write):
    expected, _ = consensus(
        write(["chr1 2 C T . 0|1 1", "chr1 4 T A . 1|0 0", "chr2 1 G C . 1|1 0"], "A B")
    )
    paths = [
        write(["chr1 2 C T . 0|1 1"], "A B"),
        write(["chr1 4 T A . 0 1|0"], "B A", form="bcf"),
        write(["chr2 1 G C . 0 1|1"], "B A"),
        write([], "A B"),
    ]
    for order, memory in zip(itertools.permutations(paths), itertools.cycle([1, 1 << 20])):
        genomes, report = consensus(list(order), memory=memory)
        assert genomes == expected and report.records == 3


def test_files_that_are_not_one_cohort(write):
    first = write(["chr1 2 C T . 1 1", "chr1 4 T A . 1 1"], "A B")
    males = write(["chr2 1 G C . 1"], "B")
    with pytest.raises(NotFoundError, match=r"1\.vcf: there is no sample 'A'.*--samples"):
        consensus([first, males])
    assert consensus([first, males], samples=["B"])[0]["B"]["chr2"] == "CGRGG"
    between = write(["chr1 3 G C . 1 1"], "A B")
    for paths in ([first, first], [first, between], [between, first]):
        with pytest.raises(InputError, match=r"line 1[01]: .*also covers.*bcftools concat"):
            consensus(paths)
    with pytest.raises(InputError, match=r"3\.vcf, line 10: ALT '-'"):
        consensus([first, write(["chr2 1 G - . 1 1"], "A B")])


@pytest.mark.parametrize("padding", [b"", bytes(8)])
@pytest.mark.parametrize("packers", list(itertools.product([gzip.compress, bgzip], repeat=2)))
def test_joined_files_with_the_same_samples_lose_nothing(tmp_path, packers, padding):
    texts = vcf_text(["chr1 2 C T . 1"]), vcf_text(["chr2 1 G C . 1"])
    path = tmp_path / "joined.vcf.gz"
    for second in (texts[1], texts[1].splitlines(keepends=True)[-1]):
        path.write_bytes(packers[0](texts[0].encode()) + padding + packers[1](second.encode()))
        try:
            assert consensus(path)[0]["S"]["chr2"] == "CGRGG"
        except InputError as error:
            assert padding and "joined.vcf.gz" in str(error)
