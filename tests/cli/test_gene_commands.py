import pytest
from cli.trio import CHR1, GENOMES, fasta
from pairs import reverse_complement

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
        ("amplicon -f FILE", 1, "line 1: expected a name and two primers"),
        ("amplicon ACGTACGT ACG --mismatches 3", 1, "matches everywhere"),
        ("align FILE --min-identity 90", 2, "such as 0.9"),
    ],
)
def test_refusals(relst, trio, tmp_path, line, status, message):
    (tmp_path / "file").write_text(f"alone\t{FORWARD}\n")
    command, *words = (tmp_path / "file" if word == "FILE" else word for word in line.split())
    result = relst(command, trio, *words)
    assert (result.status, result.out) == (status, "") and message in result.err
