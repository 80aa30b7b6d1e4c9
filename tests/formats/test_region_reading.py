import io
import random

import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_forms import FORMS, damaged

from relst_store.errors import InputError, NotFoundError, OutOfRangeError, RelstError
from relst_store.formats.fasta import write_fasta
from relst_store.formats.loci import read_bed
from relst_store.formats.regions import parse_region

LENGTHS = {"chr1": 2000, "um:1:5-90": 120, "chr1:1-5": 30}
BED = "track name=x\nbrowser hide\n# note\nchr1\t0\t5\num:1:5-90\t3\t120\tgène 1\t0\t-\nchr1 7 7\n"
REGIONS = [
    "chr1",
    "chr1:100",
    "chr1:100-",
    "chr1:-70",
    "chr1:1,000-2,000",
    "chr1:7-7",
    "chr1:1k-1.01K",
    "chr1:1.5e3-0.002M",
    "um:1:5-90",
    "um:1:5-90:2-61",
    "{chr1}:1-5",
    "{chr1:1-5}",
    "{chr1:1-5}:2-3",
]


@pytest.mark.parametrize("width", [1, 7, 60])
def test_regions_are_written_as_by_samtools(tmp_path, width):
    rng = random.Random(width)
    genome = {name: "".join(rng.choices("ACGTn", k=size)) for name, size in LENGTHS.items()}
    path = tmp_path / "genome.fa"
    path.write_text("".join(f">{name}\n{text}\n" for name, text in genome.items()))
    out = io.BytesIO()
    for region in REGIONS:
        contig, start, end = parse_region(region, LENGTHS)
        letters = np.frombuffer(genome[contig][start:end].encode(), np.uint8)
        write_fasta(out, region, np.split(letters, sorted(rng.choices(range(130), k=4))), width)
    theirs = tmp_path / "out.fa"
    pysam.faidx("-n", str(width), "-o", str(theirs), str(path), *REGIONS, catch_stdout=False)
    assert out.getvalue() == theirs.read_bytes()


def test_one_line_and_no_letters():
    out = io.BytesIO()
    write_fasta(out, "a", [np.frombuffer(b"ACG", np.uint8)] * 2, 0)
    write_fasta(out, "b", [], 60)
    assert out.getvalue() == b">a\nACGACG\n>b\n"


@pytest.mark.parametrize(
    ("region", "error", "message"),
    [
        ("chr1:1-5", InputError, "both a contig and a part"),
        ("chr1:x", InputError, "expected a form"),
        ("chr1:0-5", OutOfRangeError, "start at 1"),
        ("chr1:9-5", OutOfRangeError, "ends before"),
        ("chr1:1-2001", OutOfRangeError, "only 2,000"),
        ("chr1:2001", OutOfRangeError, "only 2,000"),
        ("1:1-5", NotFoundError, "Did you mean 'chr1'"),
    ],
)
def test_refused_regions(region, error, message):
    with pytest.raises(error, match=message):
        parse_region(region, LENGTHS)


@pytest.mark.parametrize("form", FORMS)
def test_bed_in_every_form(tmp_path, form):
    (tmp_path / "a.bed").write_bytes(FORMS[form](BED))
    assert list(read_bed(tmp_path / "a.bed", LENGTHS)) == [
        ("chr1", 0, 5, None, "."),
        ("um:1:5-90", 3, 120, "gène 1", "-"),
        ("chr1", 7, 7, None, "."),
    ]


@pytest.mark.parametrize(
    "row",
    [
        "chr1\t5",
        "chr1\t0\t1 000",
        "chr1\t\t5\t7",
        "chr1\t-1\t5",
        "chr1\t5\t4",
        "chr1\t0\t2001",
        "x\t0\t1",
    ],
)
def test_refused_bed_rows(tmp_path, row):
    (tmp_path / "a.bed").write_text(BED + row)
    with pytest.raises(RelstError, match=r"a\.bed, line 7"):
        list(read_bed(tmp_path / "a.bed", LENGTHS))


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(damaged(BED), st.sampled_from(REGIONS).flatmap(damaged))
def test_damage_gives_valid_regions_or_an_error(tmp_path_factory, bed, region):
    path = tmp_path_factory.getbasetemp() / "fuzzed.bed"
    path.write_bytes(bed)
    for read in (
        lambda: list(read_bed(path, LENGTHS)),
        lambda: [parse_region(region.decode("latin-1"), LENGTHS)],
    ):
        try:
            found = read()
        except RelstError:
            continue
        assert all(0 <= each.start <= each.end <= LENGTHS[each.contig] for each in found)


def test_bed_as_r_and_pandas_write_it(tmp_path):
    path, lengths = tmp_path / "a.bed", {"chr1": 10**8, "#2": 9}
    path.write_text('"chr1"\t1e+05\t1.2e+07\t"a b"\t0\t"-"\n#chr1\t0\t1\n#2\t3.0\t9.0\n')
    assert list(read_bed(path, lengths)) == [
        ("chr1", 100_000, 12_000_000, "a b", "-"),
        ("#2", 3, 9, None, "."),
    ]
    for inexact in "1.23457e+06", "1.02E+06", "1.23E+08", "1.00E+05", "1.55e1", "1.000", "1.5":
        path.write_text(f"chr1\t0\t{inexact}\n")
        with pytest.raises(InputError, match="whole numbers"):
            list(read_bed(path, lengths))


@pytest.mark.parametrize(
    ("text", "value"),
    [("0E+00", 0), ("0e+00", 0), ("1E+02", 100), ("1.5e3", 1500), (f"{123:.18e}", 123)],
)
def test_exact_numbers_in_scientific_form(tmp_path, text, value):
    (tmp_path / "a.bed").write_text(f"chr1\t{text}\t2000\n")
    assert [each.start for each in read_bed(tmp_path / "a.bed", LENGTHS)] == [value]


def test_strands_in_other_words_and_rows_with_none(tmp_path):
    strands = ["-1", "1", "+1", "Minus", "plus", "\u2212", "?", ".", ""]
    (tmp_path / "a.bed").write_text("".join(f"chr1 0\t6\t\tg 0 {each}\n" for each in strands))
    warnings = []
    rows = read_bed(tmp_path / "a.bed", LENGTHS, stranded=True, warn=warnings.append)
    assert "".join(row.strand for row in rows) == "-++-+-..."
    assert len(warnings) == 1 and "line 7: column 6 gives no strand" in warnings[0]
