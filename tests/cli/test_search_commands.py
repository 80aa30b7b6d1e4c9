import io
import random
import shutil
import subprocess

import numpy as np
import pytest
from cli.trio import CHR1, GENOMES, PATTERNS, READ, REPEAT, scan
from pairs import bases

import relst_store
from relst_store.cli.rows import DIGITS, Labels, rows
from relst_store.query import searcher


@pytest.fixture
def reads(tmp_path):
    named = {"first": READ, "trimmed": "", "rest": CHR1[3000:3040], "more": CHR1[3040:3100]}
    path = tmp_path / "reads.fq"
    path.write_text(
        "".join(f"@{name} x\n{read}\n+\n{'I' * len(read)}\n" for name, read in named.items())
    )
    return path, named


def test_table_rows_are_what_python_prints():
    rng = np.random.default_rng(1)
    edges = [0, 2**63 - 1, *(10**power + step for power in range(19) for step in (-1, 0))]
    numbers = np.concatenate([edges, rng.integers(0, 2**40, 40_000)])
    strings = ["", "é", "long" * 50]
    picks = rng.integers(0, 3, len(numbers))
    parts = list(rows([(picks, Labels.of(strings)), (numbers, DIGITS)]))
    expected = "".join(f"{strings[p]}\t{n}\n" for p, n in zip(picks, numbers, strict=True))
    assert len(parts) > 2
    assert b"".join(parts) == expected.encode()


@pytest.mark.parametrize("strand", ["both", "forward"])
def test_count_is_a_scan_query_by_query(relst, trio, strand, monkeypatch):
    monkeypatch.setattr(searcher, "_MOST_COUNTS", 7)
    result = relst("count", trio, PATTERNS[0], "--strand", strand, *PATTERNS[1:])
    assert result.out.startswith("#query\tgenome\tcount\n")
    assert result.rows == [(p, g, len(scan(g, p, strand))) for p in PATTERNS for g in GENOMES]


@pytest.mark.parametrize("strand", ["both", "forward"])
def test_locate_is_a_scan(relst, trio, strand):
    result = relst("locate", "--strand", strand, trio, *PATTERNS)
    assert result.out.startswith("#contig\tstart\tend\tquery\tmismatches\tstrand\tgenome\n")
    assert sorted(result.rows) == sorted(
        (contig, start, end, pattern, 0, sign, genome)
        for genome in GENOMES
        for pattern in PATTERNS
        for contig, start, end, sign in scan(genome, pattern, strand)
    )


def test_finding_nothing_prints_the_header(relst, trio):
    result = relst("locate", trio, PATTERNS[-1])
    assert (result.status, result.out.count("\n"), result.err) == (0, 1, "")


def test_patterns_come_from_arguments_files_and_stdin(relst, trio, tmp_path, monkeypatch):
    (tmp_path / "named.fa").write_text(f">probe one\n{REPEAT}\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"NNNN\r\n")))
    result = relst("count", trio, "-g", "r*", "-f", tmp_path / "named.fa", "-f", "-", CHR1[:30])
    assert result.rows == [(CHR1[:30], "ref", 1), ("probe", "ref", 2), ("NNNN", "ref", 54)]


def test_inexact_hits(relst, trio):
    wrong = "ACGT".replace(CHR1[510], "")[0]
    changed, coded = (CHR1[500:510] + letter + CHR1[511:530] for letter in (wrong, "N"))
    result = relst("locate", trio, "-g", "ref", changed, "--mismatches", 1)
    assert result.rows == [("chr1", 500, 530, changed, 1, "+", "ref")]
    result = relst("locate", trio, "-g", "ref", coded, "--iupac")
    assert result.rows == [("chr1", 500, 530, coded, 0, "+", "ref")]


def test_max_hits_says_when_it_cuts(relst, trio):
    result = relst("locate", trio, "--max-hits", 2, REPEAT, "ACGT")
    assert len(result.rows) == 12
    assert "cut the hits of 'ACGT' in 'ref', and in 2 more" in result.err
    assert relst("locate", trio, "--max-hits", 2, REPEAT).err == ""
    assert relst("-q", "locate", trio, "--max-hits", 2, "ACGT").err == ""


@pytest.mark.parametrize("command", ["count", "locate"])
def test_output_does_not_depend_on_threads_even_up_to_a_fault(relst, trio, tmp_path, command):
    letters = bases(random.Random(1), 150_000)
    path = tmp_path / "many.txt"
    path.write_text("".join(f"{letters[at : at + 10]}\n" for at in range(140_000)) + "ACGE\n")
    one, many = (relst(command, trio, "-f", path, "-t", threads) for threads in (1, 5))
    assert one == many
    assert (one.status, one.out.count("\n") > 1000) == (1, True)
    assert "line 140001" in one.err


@pytest.mark.skipif(not shutil.which("bedtools"), reason="needs bedtools")
def test_bedtools_reads_locate(relst, trio, fastas, tmp_path):
    genome = shutil.copy(fastas["ref"], tmp_path)
    bed = relst("locate", trio, "-g", "ref", "GATTC").out
    command = ["bedtools", "getfasta", "-s", "-tab", "-fi", genome, "-bed", "-"]
    done = subprocess.run(command, input=bed, capture_output=True, text=True, check=True)
    found = [line.split("\t")[1].upper() for line in done.stdout.splitlines()]
    assert found == ["GATTC"] * len(scan("ref", "GATTC"))


@pytest.mark.parametrize("kind", ["smem", "mem", "mum"])
def test_mems_print_what_python_returns(relst, trio, reads, kind):
    path, named = reads
    places, counts = [], []
    for name, genome in relst_store.open(trio).items():
        for query, read in named.items():
            places += [(query, *m[:2], name, *m[2:]) for m in genome.mems(read, 25, kind).tolist()]
            found = genome.count_mems([read], 25, kind).tolist()
            counts += [(query, start, end, name, count) for _, start, end, count in found]
    assert ("first", 0, 60, "ref", "chr1", 100, 160, "+") in places
    assert sorted(relst("mems", trio, path, "-l", 25, "--kind", kind).rows) == sorted(places)
    assert relst("mems", trio, path, "-l", 25, "--kind", kind, "--count").rows == counts


@pytest.mark.parametrize("algorithm", ["backward", "forward"])
def test_matching_statistics_stop_at_the_end_of_each_query(relst, trio, reads, algorithm):
    path, named = reads
    result = relst("matchstats", trio, path, "-g", "draft", "--algorithm", algorithm)
    genome = relst_store.open(trio)["draft"]
    assert ("rest", 0, "draft", 40) in result.rows
    assert result.rows == [
        (query, position, "draft", length)
        for query, read in named.items()
        for position, length in enumerate(genome.matching_statistics(read))
    ]


def test_repeats_and_unique_print_what_python_returns(relst, trio):
    store = relst_store.open(trio)
    repeats = [(*row, name) for name in store for row in store[name].repeats(50).tolist()]
    assert len(repeats) == 6
    assert sorted(relst("repeats", trio, "-l", 50).rows) == sorted(repeats)
    assert relst("unique", trio, "draft", "-k", 9).rows == store["draft"].unique(9).tolist()
    covered = store["draft"].unique(cover=True).tolist()
    assert relst("unique", trio, "draft", "--cover").rows == covered


def test_a_cluster_gives_the_same_output(relst, trio, reads):
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, dashboard_address=None, **settings) as cluster:
        for words in (
            ["count", trio, *PATTERNS],
            ["locate", trio, *PATTERNS, "--max-hits", 3],
            ["mems", trio, reads[0]],
            ["repeats", trio, "-l", 50],
        ):
            assert relst(*words, "--scheduler", cluster.scheduler_address)[:2] == relst(*words)[:2]


@pytest.mark.parametrize("command", ["count", "locate"])
def test_a_degenerate_pattern_gets_one_warning(relst, trio, tmp_path, command):
    (tmp_path / "more.txt").write_text(f"ACNGT\n{REPEAT}\n")
    result = relst(command, trio, "NNNN", "GTGYCAGC", "-f", tmp_path / "more.txt")
    assert result.err.count("\n") == 1 and "'GTGYCAGC'" in result.err and "--iupac" in result.err
    assert result.status == 0 and REPEAT in result.out
    assert relst(command, trio, "NNNN", "ACGTAC").err == ""
    assert relst("locate", trio, "GTGYCAGC", "--iupac").err == ""
