import pytest
from cli.trio import CHR1, GENOMES, fasta
from pairs import reverse_complement

import relst_store

GENE = CHR1[7500:7800] + CHR1[7803:8100]
FORWARD, REVERSE = CHR1[7500:7520], reverse_complement(CHR1[8080:8100])
TURNED = len(CHR1) - 8100, len(CHR1) - 7500


def test_align_writes_paf_and_alleles(relst, trio, tmp_path):
    (tmp_path / "gene.fa").write_text(fasta({"gene": GENE}))
    words = "align", trio, tmp_path / "gene.fa", "-g", "ref", "-g", "draft"
    paf = relst(*words).out
    first, second = (line.split("\t") for line in paf.splitlines())
    shared = ["597", "600", "255", "NM:i:3"]
    assert first[:13] == [
        "gene",
        "597",
        "0",
        "597",
        "+",
        "chr1",
        str(len(CHR1)),
        "7500",
        "8100",
        *shared,
    ]
    assert second[4:13] == ["-", "c3", str(len(GENOMES["draft"]["c3"])), *map(str, TURNED), *shared]
    assert "M3D" in first[13] and (first[14], second[14]) == ("gn:Z:ref", "gn:Z:draft")
    headers = ["ref#chr1:7501-8100 gene", f"draft#c3:{TURNED[0] + 1}-{TURNED[1]}/rc gene"]
    alleles = fasta(dict.fromkeys(headers, CHR1[7500:8100]))
    assert relst(*words, "--fasta").out == alleles
    (tmp_path / "hits.paf").write_text(paf)
    assert relst("extract", trio, "--hits", tmp_path / "hits.paf").out == alleles.replace(
        " gene", ""
    )


def test_amplicon_takes_typed_primers_and_a_table(relst, trio, tmp_path):
    result = relst("amplicon", trio, FORWARD.lower(), REVERSE, "-g", "draft")
    assert result.out.startswith("#contig\tstart\tend\tpair\tmismatches\tstrand\tgenome\n")
    assert result.rows == [("c3", *TURNED, f"{FORWARD.lower()}-{REVERSE}", 0, "-", "draft")]
    (tmp_path / "pairs.tsv").write_text(
        f"none\t{'A' * 20}\t{REVERSE}\nlocus\t{FORWARD}\t{REVERSE}\n"
    )
    result = relst("amplicon", trio, "-f", tmp_path / "pairs.tsv", "-g", "ref", "--fasta")
    assert result.out == fasta({"ref#chr1:7501-8100 locus": CHR1[7500:8100]})


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("amplicon ACGTACGT", 2, "a forward and a reverse"),
        ("amplicon ACGTACGT AC!T", 1, "AC!T"),
        ("amplicon -f FILE", 1, "line 1: "),
        ("amplicon ACGTACGT ACG --mismatches 3", 1, "matches everywhere"),
        ("align FILE --min-identity 90", 2, "such as 0.9"),
        ("align FILE --total", 2, "--total needs --report"),
        ("align FILE --report --best", 2, "cannot go with --best"),
        ("amplicon ACGTACGT ACGTACGT --report --total --matrix", 2, "cannot go with --matrix"),
        ("mems FILE --count --max-hits 2", 2, "cannot go with --max-hits"),
        ("mems FILE --kind mum --min-count 2", 1, "occurs once"),
    ],
)
def test_refusals(relst, trio, tmp_path, line, status, message):
    (tmp_path / "file").write_text(f"alone\t{FORWARD}\n")
    command, *words = (tmp_path / "file" if word == "FILE" else word for word in line.split())
    result = relst(command, trio, *words)
    assert (result.status, result.out) == (status, "") and message in result.err


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """The gene is whole, changed, under Ns, there twice, and across the origin."""
    rest, gene = CHR1[:1500], CHR1[7500:8100]
    genomes = {
        "whole": rest[:700] + gene + rest[700:],
        "#snp": rest[:700] + gene[:5] + reverse_complement(gene[5]) + gene[6:] + rest[700:],
        "masked": rest[:600] + "N" * 800 + rest[800:],
        "twice": rest[:700] + gene[:-1] + rest[700:] + CHR1[2000:7000] + gene,
        "rotated": gene[300:] + rest[700:] + rest[:700] + gene[:300],
    }
    folder = tmp_path_factory.mktemp("clinic")
    store = relst_store.open(folder / "s", "a")
    for name, letters in genomes.items():
        store.add({"c": letters}, name, tree=False)
    (folder / "gene.fa").write_text(fasta({"gene": gene, "other": CHR1[9000:9300]}))
    rows = [f"x_LEFT,{'A' * 20}", f"x_LEFT_alt,{FORWARD}", f"x_RIGHT,{REVERSE}"]
    (folder / "scheme.csv").write_text("\n".join([*rows, f"x_probe,{gene[50:75]}"]))
    return folder


def test_reports_come_by_row_as_totals_and_as_a_matrix(relst, clinic):
    genes = "align", clinic / "s", clinic / "gene.fa", "--report"
    result = relst(*genes)
    assert result.err == "" and result.out.splitlines()[:7] == [
        "#query\tgenome\tresult\tidentity\tcoverage\tcopies",
        "gene\twhole\texact\t1.0000\t1.0000\t1",
        'gene\t"#snp"\tmismatch\t0.9983\t1.0000\t1',
        "gene\tmasked\tunknown\t.\t.\t0",
        "gene\ttwice\texact\t1.0000\t1.0000\t2",
        "gene\trotated\tunknown\t1.0000\t1.0000\t0",
        "other\twhole\tabsent\t.\t.\t0",
    ]
    totals = relst(*genes, "--total", "--circular")
    assert totals.out.startswith("#query\tgroup\tsize\texact\tmismatch\tpartial\tunknown\tabsent\n")
    assert totals.rows == [("gene", "*", 5, 3, 1, 0, 1, 0), ("other", "*", 5, 0, 0, 0, 0, 5)]
    assays = "amplicon", clinic / "s", "-f", clinic / "scheme.csv", "--report"
    assert relst(*assays).rows[1:3] == [
        ("x", '"#snp"', "mismatch", 1, 0, 0),
        ("x", "masked", "unknown", ".", ".", "."),
    ]
    assert relst(*assays, "--matrix", "--mismatches", 0).out.splitlines() == [
        '#pair\twhole\t"#snp"\tmasked\ttwice\trotated',
        "x\texact\tabsent\tunknown\texact\tunknown",
    ]


def test_only_the_best_copy_in_a_genome_is_primary(relst, clinic):
    lines = relst("align", clinic / "s", clinic / "gene.fa", "-g", "twice").out.splitlines()
    worse, best = (line.split("\t")[15:] for line in lines)
    assert worse[1:] == ["tp:A:S"] and best == ["AS:i:1200", "tp:A:P", worse[0].replace("AS", "s2")]


def test_a_warning_leads_to_a_product_across_the_origin(relst, clinic, tmp_path):
    words = "amplicon", clinic / "s", FORWARD, REVERSE, "-g", "rotated", "-g", "whole"
    assert "--circular" in relst(*words).err and relst(*words, "-q").err == ""
    result = relst(*words, "--circular")
    assert result.err == "" and [row[1:3] for row in result.rows] == [(1800, 2400), (700, 1300)]
    (tmp_path / "hits").write_text(result.out)
    cut = relst("extract", clinic / "s", "--hits", tmp_path / "hits", "-w", 0).out.splitlines()
    assert cut[1::2] == [CHR1[7500:8100]] * 2
    across = clinic / "s", CHR1[7790:7815], "-g", "rotated", "--circular"
    assert relst("count", *across).rows[0][2] == 1


def test_mems_takes_limits_and_several_files(relst, clinic, tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(fasta({name: CHR1[7600:7650]}))
    words = "mems", clinic / "s", tmp_path / "a", "-l", 50, tmp_path / "b"
    assert [row[::3][:2] for row in relst(*words, "--min-count", 2).rows] == [
        (name, "twice") for name in "aabb"
    ]
    result = relst(*words, "--max-hits", 1, "-g", "twice")
    assert len(result.rows) == 2 and "--max-hits 1 cut the hits of 'a' in 'twice'" in result.err
