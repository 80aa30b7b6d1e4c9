"""Each kind of table, in the forms in which spreadsheets, R and pandas save it."""

import csv
import io
import itertools
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.hits import read_hits
from relst_store.formats.io import text as text_module
from relst_store.formats.lists import read_contig_map, read_file_list
from relst_store.formats.loci import read_bed, read_loci, read_mask
from relst_store.formats.queries import read_queries
from relst_store.formats.tables.cells import quoted, split_cells, tidy

LENGTHS = {"1": 2000, "c,2": 120}
KINDS = {
    "bed": (
        lambda path: list(read_bed(path, LENGTHS)),
        [
            ("chrom", "start", "end", "name", "strand"),
            ("1", 0, 5, "a; b", "-"),
            ("c,2", 3, 9, "é", "+"),
        ],
        [("1", 0, 5, "a; b", "-"), ("c,2", 3, 9, "é", "+")],
    ),
    "hits": (
        lambda path: [hit[1:] for hit in read_hits(path, lambda genome, contig: True)],
        [
            ("#contig", "start", "end", "query", "strand", "genome"),
            ("1", 0, 5, "#q", "-", ' "g", x'),
        ],
        [(' "g", x', "1", 0, 5, True, "#q")],
    ),
    "list": (
        read_file_list,
        [("Sample ID", "FASTA", "site"), ("007", "my a.fa", "x"), ("b,1", "d/b.fna.gz", "y")],
        [("007", "my a.fa"), ("b,1", "d/b.fna.gz")],
    ),
    "map": (read_contig_map, [("VCF", "reference"), ("1", "chr1")], {"1": "chr1"}),
}


def saved(rows, separator, **style):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, **style).writerows(rows)
    return out.getvalue()


def forms(rows):
    heading, *body = rows
    padding = [""] * len(heading)
    layouts = [
        rows,
        [row[::-1] for row in rows],
        [
            ("Results of March", *padding[1:]),
            ("made in the", "lab"),
            padding,
            heading,
            padding,
            *body,
            (),
        ],
        [("", *heading), *((at, *row) for at, row in enumerate(body))],
        [("", *row, "", "") for row in rows],
        [(*heading, "note"), *((*row, 'two\nlines, "quoted"') for row in body)],
        [heading, *body, heading],
    ]
    for layout, separator in itertools.product(layouts, "\t,;|"):
        yield saved(layout, separator)
        yield f"sep={separator}\n" + saved(layout, separator, quoting=csv.QUOTE_ALL)
    yield saved(rows, " ", quoting=csv.QUOTE_NONNUMERIC)


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return tmp_path / "table"

    return write


@pytest.mark.parametrize("kind", KINDS)
def test_every_form_gives_the_same_rows(write, kind):
    read, rows, expected = KINDS[kind]
    for text, encoding in zip(forms(rows), itertools.cycle(["utf-8", "utf-8-sig", "utf-16"])):
        assert read(write(text, encoding)) == expected, text


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.text(' "#,;\tq\\', min_size=1, max_size=4), min_size=1, max_size=4))
def test_quoted_names_come_back(names):
    line = "\t".join(map(quoted, names))
    assert list(map(tidy, split_cells(line, "\t"))) == names
    assert next(csv.reader([line], delimiter="\t")) == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t0\tx\n1\t0\t5\n", "line 1: expected a contig"),
        ("seqnames,start,end\n1,1,5\n", "line 1: expected a contig"),
        ("chrom,start,end\n7,1,100,200\n", "line 2: the row has 4 cells, but the heading has 3"),
        ('chrom,start,end,name\n1,0,5,"a\n1,0,6,b\n', "line 2: a quote is never closed"),
        ("1\t0\t5\nTotal\nchrom,start,end\n", "line 2: expected a contig"),
    ],
)
def test_no_row_is_lost_or_misread(write, text, message):
    with pytest.raises(InputError, match=message):
        list(read_bed(write(text), LENGTHS))


@pytest.mark.parametrize(
    "text",
    [
        '"chrom" "start" "end" "name"\n"9" "c,2" 0 5 "a"\n',
        "#bin\tchrom\tchromStart\tchromEnd\tname\n585\tc,2\t0\t5\ta\n",
        "# columns: chrom start end\nc,2 0 5 a\n",
        "#chrom\tstart\tend\twhat\nc,2\t0\t5\ta\n",
        "#chrom\tstart\tend\nc,2\t0\t5\ta\n",
    ],
)
def test_headings_that_do_not_line_up(write, text):
    assert list(read_bed(write(text), LENGTHS)) == [("c,2", 0, 5, "a", ".")]


def test_a_stray_quote_in_bed_is_a_letter(write):
    rows = read_bed(write('1\t0\t5\t"a\n1\t0\t6\tb"\n'), LENGTHS)
    assert [row.name for row in rows] == ['"a', 'b"']


GFF = """##gff-version 3
1\tx\tregion\t1\t2000\t.\t+\t.\tID=1;Is_circular=true
1\tx\tgene\t11\t40\t.\t-\t.\tID=g1;Name=gyr%3BA
1\tx\tCDS\t11\t37\t.\t-\t0\tID=c1;Parent=g1
1\tx\tgene\t1990\t2010\t.\t+\t.\tID=round
c%2C2\tx\tgene\t1\t9\t.\t+\t.\tgene_id "g2"; gene_name "tat";
c%2C2\tx\texon\t1\t5\t.\t+\t.\tgene_id "g2"; transcript_id "t";
##FASTA
>1
ACGT
"""


def test_gff_and_gtf(write):
    warnings = []
    assert [row[1:3] for row in read_bed(write(GFF), LENGTHS)] == [
        (0, 2000),
        (10, 40),
        (10, 37),
        (0, 9),
        (0, 5),
    ]
    loci = read_loci(write(GFF), LENGTHS, warnings.append)
    assert loci == [("1", 10, 40, "gyr;A", "-"), ("c,2", 0, 9, "tat", "+")]
    assert len(warnings) == 1 and "1, first on line 5" in warnings[0]
    with pytest.raises(OutOfRangeError, match=r"line 1: .*start at 1"):
        read_loci(write("1\tx\tgene\t0\t40\t.\t-\t.\n"), LENGTHS)


@pytest.mark.parametrize(
    "text",
    [
        "c\t4\t5\n",
        "5\n",
        "position\n5\n",
        "c\t5\n",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\nc\t5\t.\tA\n",
        "c\tx\tregion\t1\t9\t.\t+\t.\tID=c\nc\tx\trepeat\t5\t5\t.\t.\t.\t.\n",
        "c\t4\t5\nplasmid\t0\t99\n",
    ],
)
def test_masks(write, text):
    warnings = []
    assert [row[:3] for row in read_mask(write(text), {"c": 9}, warnings.append)] == [("c", 4, 5)]
    assert len(warnings) == ("plasmid" in text)


def test_refused_masks(write):
    with pytest.raises(NotFoundError, match="line 1: there is no contig named 'chr1'"):
        read_mask(write("chr1\t0\t5\n"), LENGTHS)
    with pytest.raises(InputError, match="line 1: the reference has several contigs"):
        read_mask(write("5\n"), LENGTHS)


def test_lists_without_a_heading(write, tmp_path):
    for name in ("my genome.fa", "a,b.fa", "bare"):
        (tmp_path / name).touch()
    rows = ["my genome.fa", "a,b.fa", "x my genome.fa", "bare,y", "z\tbare\tnorth", "gone.fa"]
    assert read_file_list(write("\n".join(rows))) == [
        (None, f"{tmp_path}/my genome.fa"),
        (None, f"{tmp_path}/a,b.fa"),
        ("x", f"{tmp_path}/my genome.fa"),
        ("y", f"{tmp_path}/bare"),
        ("z", f"{tmp_path}/bare"),
        (None, "gone.fa"),
    ]


@pytest.mark.parametrize("kind", [*KINDS, "patterns"])
def test_a_workbook_and_an_endless_line_are_refused(write, tmp_path, monkeypatch, kind):
    read = KINDS[kind][0] if kind in KINDS else lambda path: list(read_queries(path))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as book:
        book.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="CSV UTF-8"):
        read(tmp_path / "a.xlsx")
    monkeypatch.setattr(text_module, "MAX_LINE_BYTES", 2_000_000)
    with pytest.raises(InputError, match="table, line 3: the line is over the limit of 2,000,000"):
        read(write("# note\n\n" + "A" * 2_000_001))
