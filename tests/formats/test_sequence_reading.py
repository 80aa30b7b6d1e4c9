import io
import random
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_forms import FORMS, PACKERS, bgzip, damaged, through_fifo

from relst_store.alphabet import LETTERS
from relst_store.errors import InputError, RelstError
from relst_store.formats import fasta
from relst_store.formats.batch import Queries, pattern_letters
from relst_store.formats.fasta import read_fasta, records_from_mapping
from relst_store.formats.io import streams, text
from relst_store.formats.queries import read_queries

GENOME = ">gi|1:2-3#é a  b\nACGTacgtNN\nRYx\n>empty\n>last/1\nGATTACA\n"
CONTIGS = [("gi|1:2-3#é a  b", "ACGTacgtNNRYx"), ("empty", ""), ("last/1", "GATTACA")]
READS = [("é", "ACGTN"), ("b", "GG"), ("c", "TTA")]
QUERY_FILES = {
    ">é x\nACG\ntn\n>b\nGG\n>c\nTTA\n": READS,
    "@é x\nACGtn\n+\n@IIII\n@b\nGG\n+b\n+I\n@c\nTTA\n+\nIII\n": READS,
    "@é\nACG\ntn\n+\nII\n@II\n@b\nG\nG\n+\n@\n@\n@c\nTTA\n+\nIII\n": READS,
    "# primers\nACG tn\nGG\n": [("ACGtn", "ACGTN"), ("GG", "GG")],
}


def contigs(path):
    return [(header, letters.tobytes().decode()) for header, letters in read_fasta(path)]


def listed(batch):
    sequences = np.split(batch.letters, batch.offsets[1:-1])
    return [(batch.name(at), sequences[at].tobytes().decode()) for at in range(len(batch))]


def queries(path, **options):
    return [query for batch in read_queries(path, **options) for query in listed(batch)]


@pytest.fixture(params=["one block", "many blocks"])
def write(request, tmp_path, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(streams, "HEAD_BYTES", 16)
        monkeypatch.setattr(streams, "CHUNK_BYTES", 3)
        monkeypatch.setattr(text, "LONG_LINE_BYTES", 40)

    def write(content):
        path = tmp_path / "my séq.gz"  # the name is no guide to the content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(write, form):
    assert contigs(write(FORMS[form](GENOME))) == CONTIGS
    for content, expected in QUERY_FILES.items():
        assert queries(write(FORMS[form](content))) == expected


def test_untidy_fasta(write):
    content = "; note\n > a b\n  1 acg t\n;>no\n 5 GG 6\n\ufeff>c\n" + "ACGT" * 99
    assert contigs(write(content)) == [("a b", "acgtGG"), ("c", "ACGT" * 99)]


@pytest.mark.parametrize("form", ["powershell", *PACKERS])
def test_pipes_and_stdin(tmp_path, monkeypatch, form):
    content = FORMS[form](GENOME)
    with through_fifo(tmp_path, content) as fifo:
        assert contigs(fifo) == CONTIGS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert contigs("-") == CONTIGS


@pytest.mark.parametrize("packer", PACKERS)
def test_cut_archives_are_refused(write, packer):
    content = PACKERS[packer](GENOME.encode())
    for missing in (1, 5, 20):
        with pytest.raises(InputError, match=r"cut short|damaged"):
            contigs(write(content[:-missing]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        (">a\n", "no sequence"),
        ("\n<!DOCTYPE html>\n", "line 2: this is a web page"),
        ("LOCUS       NC_1\n", "GenBank"),
        ("##gff-version 3\n", "GFF"),
        ("c\tsrc\tgene\t1\t9\t.\t+\t.\tID=1\n", "GFF"),
        (bgzip(b"BAM\x01\0\0\0\0"), "BAM"),
        (bgzip(b">a\nACGTACGTACGT\n")[:-28], "no end marker"),
        ("@r\nA\n+\nI\n", "FASTQ"),
        ("ACGT\n", "line 1: this is not FASTA"),
        (">a x\nAC\n>b\nA\n\n>a y\nGT\n", "line 6: a second contig is named 'a'"),
        (">a\nAC\n>\nA\n", "line 3: the header has no name"),
        (">a\r\nACGT\r\nACGT\r\nACGU\r\n", "line 4: 'U' .*RNA"),
        (">a\n" + "A" * 300 + "-\nA", "line 2: '-' .*gaps"),
        (">a\nMKVL*\n", "line 2: 'L' .*protein"),
        (">a\nAC\nGT>b\nAC\n", "line 3: '>'"),
        (">a\nAC\nchr1\nAC\n", "line 3: '1'"),
        (">a\nAC\n16S\nAC\n", "line 3: '1'"),
        (PACKERS["gzip"](PACKERS["xz"](b">a\nA\n")), "compressed twice"),
        (">a\nAC\0\0\0", "binary"),
    ],
)
def test_refused_genomes(write, content, message):
    with pytest.raises(InputError, match=f"my séq.gz.*{message}"):
        contigs(write(content))


def test_limits_and_missing_files(tmp_path, monkeypatch):
    monkeypatch.setattr(fasta, "MAX_CONTIGS", 2)
    path = tmp_path / "a.fa"
    with pytest.raises(InputError, match="No such file"):
        contigs(path)
    for content in (GENOME, f">{'a' * 1001}\nA\n", f">a {'a' * 100_000}\nA\n"):
        path.write_text(content)
        with pytest.raises(InputError, match="over the limit"):
            contigs(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("@a\nAC\n+\nII\n@b\nACG\n+\nII", "line 5: .*cut short"),
        ("@a\nAC\n+\nII\n@b\nAC", "line 5: .*cut short"),
        ("@a\nAC\n+\nI\n@b\nAC\n+\nII\n", "line 1: .*qualities"),
        ("@a\nAC\n@b\nAC\n+\nII\n", r"line 1: .*no '\+'"),
        ("@a\nAC\n+\nII\n" * 9 + "@b\nA.\n+\nII\n" * 2, "line 38: '.'"),
        ("@a\n\n+\n\n@b\nA\n+\nI\n", "line 1: the query has no letters"),
        (">a\nA\n>b\n>c\nA\n", "line 3: the query has no letters"),
        (">r1\n40 40 38 12\n", "line 1: the query has no letters"),
        (">a\n" + "ACGT" * 2000 + "\n\0\0", "line 3: .*damaged"),
    ],
)
def test_refused_queries(write, content, message):
    with pytest.raises(InputError, match=message):
        queries(write(content))


@pytest.mark.parametrize("layout", ["@r{0} x\n{1}\n+\n{2}\n", ">r{0}\n{1}\n"])
@pytest.mark.parametrize("sizes", [[7], [0, 1, 5, 9, 70]])
def test_batches_are_bounded_and_keep_order(write, layout, sizes):
    rng = random.Random(1)
    reads = ["".join(rng.choices("ACGTacgt", k=rng.choice(sizes))) for _ in range(100)]
    path = write("".join(layout.format(at, read, "@" * len(read)) for at, read in enumerate(reads)))
    batches = list(read_queries(path, batch_letters=30, batch_queries=5, allow_empty=True))
    assert all(len(each) == 1 or (len(each) <= 5 and len(each.letters) <= 30) for each in batches)
    found = [query for batch in batches for query in listed(batch)]
    assert found == [(f"r{at}", read.upper()) for at, read in enumerate(reads)]


@pytest.mark.parametrize(
    "convert",
    [list, iter, np.array, lambda p: np.array(p, "S"), lambda p: [p[0].encode(), *p[1:]]],
)
def test_patterns_from_memory(convert):
    assert listed(Queries.of(convert(["acG", "N"]))) == [("acG", "ACG"), ("N", "N")]
    for patterns, message in [(["A", ""], "index 1 is empty"), (["A", "CE"], "'CE': 'E'")]:
        with pytest.raises(InputError, match=message):
            Queries.of(convert(patterns))


def test_odd_patterns():
    assert len(Queries.of([])) == len(Queries.of(np.array([], "U3"))) == 0
    assert pattern_letters("acgn") == pattern_letters(b"ACGN") == b"ACGN"
    for pattern in ("", "A\u0141", "A C", None):
        with pytest.raises(InputError):
            pattern_letters(pattern)
    for patterns in ("ACGT", [1], np.array(["\u0141"]), np.array([["A"]])):
        with pytest.raises(InputError):
            Queries.of(patterns)


def test_genomes_from_memory():
    records = records_from_mapping({"a b": "ACgt", "c": b""})
    assert [(each.name, each.letters.tobytes()) for each in records] == [("a", b"ACgt"), ("c", b"")]
    for bad in ({}, {"a": "AU"}, {"a x": "A", "a y": "C"}, {"a\nb": "A"}, {"": "A"}, {1: "A"}):
        with pytest.raises(InputError):
            list(records_from_mapping(bad))


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.sampled_from([GENOME, *QUERY_FILES]).flatmap(damaged) | st.binary())
def test_damage_gives_dna_or_an_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.fa"
    path.write_bytes(content)
    for read in (contigs, queries):
        try:
            found = read(path)
        except RelstError as error:
            assert path.name in str(error)
        else:
            assert all(name and set(dna.upper().encode()) <= set(LETTERS) for name, dna in found)


def test_u_is_t_in_queries(write):
    for content in (">r\nACgu\n", "@r\nACgu\n+\nIIII\n" * 3, "r\tACGU\n"):
        assert set(queries(write(content))) == {("r", "ACGT")}
    assert listed(Queries.of(["ACgu"])) == [("ACgu", "ACGT")]
    assert pattern_letters("uU") == b"TT"


def test_a_file_of_qualities_has_no_letters(write):
    with pytest.raises(InputError, match="no letters"):
        queries(write(">r1\n40 40 38 12\n>r2\n30 31\n"), allow_empty=True)


def test_an_alignment_loses_its_gaps(write):
    path = write(">a-1.2\n--AC.\n-gt\n>b\n 1 A-C 3\n")
    found = [(header, letters.tobytes()) for header, letters in read_fasta(path, ungap=True)]
    assert found == [("a-1.2", b"ACgt"), ("b", b"AC")]


def test_one_bad_record_stops_no_other(write):
    content = ">v/New York/1\nAC\n>bad\nAC\nAE\nAQ\n>\nA\n>none\n>v/New York/2\nGG\n>last\n-\n"
    found = [
        each.letters.tobytes() if isinstance(each, fasta.Record) else str(each.error)
        for _, each in fasta.read_each_record(write(content))
    ]
    assert [found[0], found[4]] == [b"AC", b"GG"]
    causes = ["line 5: 'E'", "line 7: the header has no", "line 9: the record 'none'", "13: '-'"]
    assert all(cause in error for cause, error in zip(causes, found[1:4] + found[5:], strict=True))


def test_records_are_named_by_whole_headers_where_first_words_clash():
    headers = ["v/New York/1", "w x", "v/New\tYork/2", "w x", "v/New"]
    assert fasta.record_names(headers) == ["v/New York/1", "w", "v/New York/2", "w", "v/New"]


def test_pasted_spaces_are_spaces(write):
    assert queries(write("ACG\u00a0TTA\u200b\nGG\u2009C")) == [("ACGTTA",) * 2, ("GGC",) * 2]
    assert contigs(write(b">a\nAC\xa0GT\n")) == [("a", "ACGT")]
