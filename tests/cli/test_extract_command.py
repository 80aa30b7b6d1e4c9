import pandas as pd
import pytest
from cli.trio import CHR1, GENOMES, HEADED, READ, REPEAT, fasta
from pairs import reverse_complement

import relst_store


def test_many_genomes(relst, trio, tmp_path):
    every = {f"{name}#{h}": letters for name in HEADED for h, letters in HEADED[name].items()}
    assert relst("extract", trio, "-g", "*", "-t", 2).out == fasta(every)
    assert dict(relst_store.open(trio).extract()) == every
    expected = {f"{name}#chr1:5-9": GENOMES[name]["chr1"][4:9] for name in ("near", "ref")}
    (tmp_path / "a.bed").write_text("chr1\t4\t9\n")
    for how in (["--region", "chr1:5-9"], ["chr1:5-9"], ["--bed", tmp_path / "a.bed"]):
        assert relst("extract", trio, "-g", "near", "-g", "ref", *how).out == fasta(expected)
    assert dict(relst_store.open(trio).extract("chr1:5-9", genomes=["near", "ref"])) == expected


def cut(genome, contig, start, end, strand, flank):
    letters = GENOMES[genome][contig]
    start, end = max(start - flank, 0), min(end + flank, len(letters))
    header, piece = f"{genome}#{contig}:{start + 1}-{end}", letters[start:end]
    return (header, piece) if strand == "+" else (f"{header}/rc", reverse_complement(piece))


@pytest.mark.parametrize("flank", [0, 150])
@pytest.mark.parametrize("has_heading", [True, False])
def test_hits_are_cut_from_their_own_genomes(relst, trio, tmp_path, flank, has_heading):
    (tmp_path / "read.txt").write_text(READ)
    located, matched = relst("locate", trio, REPEAT), relst("mems", trio, tmp_path / "read.txt")
    places = [(row[6], *row[:3], row[5]) for row in located.rows], [r[3:] for r in matched.rows]
    for found, own in zip((located, matched), places, strict=True):
        (tmp_path / "hits").write_text(found.out if has_heading else found.out.split("\n", 1)[1])
        expected = "".join(fasta(dict([cut(*place, flank)])) for place in own)
        assert relst("extract", trio, "--hits", tmp_path / "hits", "--flank", flank).out == expected
    some = relst("extract", trio, "--hits", tmp_path / "hits", "-g", "draft").out
    assert some.count(">") == some.count(">draft#") > 0
    store = relst_store.open(trio)
    table = store.locate(REPEAT) if has_heading else pd.DataFrame(store.locate(REPEAT))
    assert list(store.extract_hits(table, flank)) == [cut(*place, flank) for place in places[0]]


def test_a_locus_comes_on_the_strand_of_the_reference(relst, trio):
    result = relst("extract", trio, "--locus", "chr1:7,101-7,200", "-g", "ref", "-g", "draft")
    turned = f"draft#c3:{len(CHR1) - 7199}-{len(CHR1) - 7100}/rc"
    assert result == (0, fasta(dict.fromkeys(["ref#chr1:7101-7200", turned], CHR1[7100:7200])), "")
    result = relst("extract", trio, "--locus", "chr1:6,901-7,100")
    assert (result.status, result.out.count(">")) == (0, 2)
    assert "in pieces" in result.err and "'draft'" in result.err


@pytest.mark.parametrize(
    ("line", "row", "status", "message"),
    [
        ("", "", 2, "GENOME is required"),
        ("-g ref near", "", 2, "is a genome"),
        ("ref --locus chr1", "", 2, "go alone"),
        ("ref --flank 5", "", 2, "needs --hits"),
        ("-g * --region chr1:1-5", "", 1, "use --locus"),
        ("-g * --bed FILE", "chr1\t0\t5", 1, "draft: there is no contig"),
        ("--locus chr3:1-5", "", 1, "no contig"),
        ("--hits FILE", "chr1\t0\t5", 1, "line 1: expected a row"),
        ("--hits FILE", "chr1\t0\t5\tq\t0\t+\tnobody", 1, "line 1: "),
        ("--hits FILE", "c1\t0\t7001\tq\t0\t+\tdraft", 1, "has 7,000 letters"),
    ],
)
def test_refusals(relst, trio, tmp_path, line, row, status, message):
    (tmp_path / "file").write_text(row)
    words = [tmp_path / "file" if word == "FILE" else word for word in line.split()]
    result = relst("extract", trio, *words)
    assert (result.status, result.out) == (status, "") and message in result.err


def test_a_hit_in_a_contig_named_like_a_comment_is_cut(tmp_path, relst):
    store, hits = relst_store.open(tmp_path / "store", "a"), tmp_path / "hits.bed"
    store.add({"#1": "GATTACAGGCTTAACC", "2": "TTTGATTACATT"}, "odd")
    rows = relst("locate", store.path, "GATTACA").out
    hits.write_text(rows.replace("\n2\t", "\n#2\t") + "# a remark\n")  # the second is struck out
    assert relst("extract", store.path, "--hits", hits).out == ">odd##1:1-7\nGATTACA\n"
