import gzip
import lzma
import random

import numpy as np
import pysam
import pysam.bcftools
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_forms import FORMS, damaged, through_fifo
from vcf_text import HEADER, vcf_text

from relst_store.errors import InputError, NotFoundError, RelstError
from relst_store.formats.lists import read_contig_map
from relst_store.formats.vcf import calls
from relst_store.formats.vcf.reader import open_vcf
from relst_store.ingest.haplotype import edited, text_edits
from relst_store.sequence.sequence import Sequence

REFERENCE = {"chr1": "ACGTACGTacgtacgtACGT", "chr2": "GGRGG"}


def consensus(path, reference=REFERENCE, **options):
    arrays = {name: np.frombuffer(text.encode(), np.uint8) for name, text in reference.items()}
    lengths = {name: len(text) for name, text in reference.items()}
    genomes, whole = {}, Sequence.of(arrays.items())[0]
    with open_vcf(path if isinstance(path, list) else [path]) as variants:
        for haplotype in variants.haplotypes(lengths, lambda c, a, b: arrays[c][a:b], **options):
            sequence = edited(whole, text_edits(haplotype, whole.contigs))
            contigs = (b"".join(pieces).decode() for pieces in sequence.each_contig())
            genomes[haplotype.name] = dict(zip(reference, contigs, strict=True))
    return genomes, variants.report


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "calls é.vcf"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def random_rows(rng, contig, text, steps, samples):
    def bases(most):
        return "".join(rng.choices("ACGT", k=rng.randint(1, most)))

    at = rng.randrange(2)
    while at < len(text) - 8:
        ref, info = text[at : at + rng.choice([1, 1, 1, 2, 3, 5])].upper(), "."
        alts = {bases(1), bases(4), ref[0], ref + bases(3), ref[0] + bases(2) + ref[1:]} - {ref}
        alts = rng.sample(sorted(alts), rng.randint(1, min(3, len(alts))))
        if rng.random() < 0.15:
            ref, info = ref[0], f"END={at + rng.randint(2, 6)}"
            alts = [rng.choice(["<DEL>", "<DEL>", "<NON_REF>", "<*>", "."])]
        # A called gVCF block is covered on its own: bcftools forgets what came before it.
        top = 0 if alts[0] in ("<NON_REF>", "<*>", ".") else len(alts)
        choices = [".", *map(str, range(top + 1)), str(top)]
        calls = [
            rng.choice("||/").join(rng.choices(choices, k=rng.choice(ploidies)))
            for ploidies in samples.values()
        ]
        yield f"{contig} {at + 1} {ref} {','.join(alts)} {info} {' '.join(calls)}"
        at += rng.choice(steps)


@pytest.mark.parametrize("seed", range(8))
def test_haplotypes_are_those_of_bcftools(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(calls, "_CHUNK_RECORDS", 37)
    rng = random.Random(seed)
    # In lower case bcftools rewrites a shared anchor, so masked references get no overlaps.
    letters, steps = ("ACGTacgt", [6, 7, 20]) if seed % 2 else ("ACGT", [0, 1, 1, 2, 3, 9])
    reference = {name: "".join(rng.choices(letters, k=900)) for name in ("a", "quiet", "b")}
    samples = {"two": [2], "one": [1], "mixed": [1, 2], "three": [3]}
    rows = [row for c in "ba" for row in random_rows(rng, c, reference[c], steps, samples)]
    fasta, out, path = tmp_path / "ref.fa", tmp_path / "out.fa", tmp_path / "calls.vcf"
    fasta.write_text("".join(f">{name}\n{text}\n" for name, text in reference.items()))
    path.write_text(vcf_text(rows, " ".join(samples), reference))
    packed = pysam.tabix_index(str(path), preset="vcf")
    expected = {}
    for sample, ploidies in samples.items():
        for copy in range(1, max(ploidies) + 1):
            arguments = ["-f", str(fasta), "-s", sample, "-H", str(copy), "-o", str(out), packed]
            pysam.bcftools.consensus(*arguments, catch_stdout=False)
            name = sample if ploidies == [1] else f"{sample}#{copy}"
            expected[name] = {entry.name: entry.sequence for entry in pysam.FastxFile(str(out))}
    whole, report = consensus(packed, reference)
    batched, batched_report = consensus(packed, reference, memory=1)
    assert whole == batched == expected
    assert (report.passes, batched_report.passes) == (1, 4)
    assert report.lines() == batched_report.lines()


@pytest.mark.parametrize(
    ("rows", "expected", "skipped"),
    [
        (["2 CG * . 1", "3 G N . 1"], "ACNTACGTacgtacgtACGT", None),
        (["2 C C[chr2:3[ . 1"], REFERENCE["chr1"], "breakend"),
        (["0 N .[chr2:3[ . 1"], REFERENCE["chr1"], "breakend"),
        (["2 C <INV> END=9 1"], REFERENCE["chr1"], "symbolic"),
        (["2 CGT C . 1", "3 G A . 1"], "ACACGTacgtacgtACGT", "overlap"),
        (["2 C <*> END=6 1", "3 G A . 1"], REFERENCE["chr1"], "overlap symbolic"),
        (["9 ACG A . 1", "11 G GNN . 1"], "ACGTACGTanntacgtACGT", None),
        (["10 C T . 1", "10 C CNN . 1"], "ACGTACGTatnngtacgtACGT", None),
        (["7 GTA G . 1", "9 A ANN . 1"], "ACGTACGNNcgtacgtACGT", None),
        (["2 N <DEL> SVLEN=-16 1"], "ACGT", None),
        (["2 C <DEL> END=20 1"], "AC", None),
        (["2 C <DEL> END=1e+01 1"], "ACgtacgtACGT", None),
        (["2 C <DEL> END=2;SVLEN=-8 1"], "ACgtacgtACGT", None),
        (["2 C <DEL> END=10;SVLEN=-9 1"], "ACgtacgtACGT", None),
        (["2 C <DEL> . 1"], REFERENCE["chr1"], "symbolic"),
        (["0 N <DEL> END=8 1"], "acgtacgtACGT", None),
        (["0 N <DEL> SVLEN=8 1", "8 TA T . 1"], "cgtacgtACGT", None),
        (["0 N <DEL> END=20 1"], "", None),
        (["0 N <INS> SVLEN=8 1", "21 N <INS> . 0"], REFERENCE["chr1"], "symbolic"),
        (["2 C T,<NON_REF> . 2"], REFERENCE["chr1"], "symbolic"),
        (["2 C <NON_REF> END=99 0"], REFERENCE["chr1"], None),
        (["20 T G . 1", "20 T TAA . 1"], "ACGTACGTacgtacgtACGGAA", None),
    ],
)
def test_awkward_alleles(write, rows, expected, skipped):
    genomes, report = consensus(write(vcf_text([f"chr1 {row}" for row in rows])))
    assert genomes == {"S": REFERENCE | {"chr1": expected}}
    assert report.skipped == dict.fromkeys((skipped or "").split(), 1)


COHORT = vcf_text(
    ["chr1 2 C T . 0/1 1 ./.", "chr1 4 T A . 1|0 ./. 1/1", "chr2 3 A C . 1/1 0 0/."], "A B C,é"
)


def test_names_and_report(write):
    genomes, report = consensus(write(COHORT))
    assert list(genomes) == ["A#1", "A#2", "B", "C,é#1", "C,é#2"]
    assert genomes["A#2"] == {"chr1": "ATGTACGTacgtacgtACGT", "chr2": "GGCGG"}
    assert (report.records, report.unphased, report.missing) == (3, 1, 3)


def test_choosing_samples(write):
    path = write(COHORT)
    everything, _ = consensus(path)
    chosen, _ = consensus(path, samples=["B", "A"])
    assert list(chosen.items()) == [(name, everything[name]) for name in ("B", "A#1", "A#2")]
    with pytest.raises(NotFoundError, match="Did you mean 'A'"):
        consensus(path, samples=["a"])


def test_no_samples_and_a_contig_map(write, tmp_path):
    (tmp_path / "map").write_text("# old new\n2 chr2\n")
    path = write(vcf_text(["2 1 G T,C .", "2 2 G . ."], samples=""))
    genomes, _ = consensus(path, name="made", contig_map=read_contig_map(tmp_path / "map"))
    assert genomes == {"made": REFERENCE | {"chr2": "TGRGG"}}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_haplotypes(write, form):
    expected, _ = consensus(write(COHORT))
    assert consensus(write(FORMS[form](COHORT)))[0] == expected


@pytest.mark.parametrize("mode", ["b", "u"])
def test_bcf_and_pipes(write, tmp_path, mode):
    path, bcf = (
        write(COHORT.replace("#CHROM", "##contig=<ID=chr1>\n##contig=<ID=chr2>\n#CHROM")),
        tmp_path / "a.bcf",
    )
    pysam.bcftools.view("-O", mode, "-o", str(bcf), str(path), catch_stdout=False)
    expected, _ = consensus(path)
    assert consensus(bcf)[0] == expected
    for content in (bcf.read_bytes(), lzma.compress(path.read_bytes())):
        with through_fifo(tmp_path, content) as fifo:
            assert consensus(fifo, memory=1)[0] == expected
    with pytest.raises(InputError, match=r"cut short|whole"):
        consensus(write(bcf.read_bytes()[:-28]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vcf_text(["chr1 2 G T . 0"]), "line 5: the record at chr1:2 has REF 'G' but .* 'C'"),
        (vcf_text(["chr1 2 G T . 0"]).replace("\n", "\n\n"), "line 9: "),
        (vcf_text(["chr1 3 G T . 1", "chr1 2 C T . 1"]), "line 6: .*chr1:2 comes after"),
        (vcf_text(["chr1 3 G T . 1", "chr2 1 G T . 1", "chr1 4 T A . 1"]), "line 7: .*Sort"),
        (vcf_text(["1 2 C T . 1"]), "line 5: .*Did you mean 'chr1'"),
        (vcf_text(["chr2 5 GG G . 1"]), "outside"),
        (vcf_text(["chr1 2 C <DEL> END=21 0"]), "line 5: the record at chr1:2 deletes up to"),
        (vcf_text(["chr1 2 C <DEL> SVLEN=19 1"]), "line 5: the record at chr1:2 deletes up to"),
        (vcf_text(["chr1 2 C <DEL> END=ten 1"]), "line 5: END is 'ten'"),
        (vcf_text(["chr1 2 C <DEL>,<DEL> SVLEN=3 1"]), "line 5: SVLEN must have a value for each"),
        (vcf_text(["chr1 0 N A . 1"]), "outside"),
        (vcf_text(["chr1 2 C T . 1 0"], "A B") + vcf_text([], "B A"), "line 9: a second header"),
        (vcf_text(["chr1 2 C T . 2"]), "line 5: sample 'S'"),
        (vcf_text(["chr1 2 C - . 1"]), "line 5: ALT '-'"),
        (vcf_text(["chr1 x C T . 1"]), "line 5: the record cannot be read"),
        (vcf_text(["chr1 2 C T . 1"]).replace("\tGT\t", "\tDP\t"), "no record has a GT"),
        (COHORT.replace("\tGT\t", "\tDP:GT\t"), "line 5: GT is not the first"),
        (vcf_text([], "S S"), "sample twice"),
        (COHORT[:-6], "line 7: .*cut short"),
        (gzip.compress(COHORT.encode(), mtime=0)[:-9], "cut short"),
        (HEADER, "no #CHROM"),
        ("", "empty"),
        (">chr1\nACGT\n", "line 1: expected a VCF header"),
    ],
    ids=lambda value: None if len(value) < 20 else "",
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        consensus(write(content))


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.sampled_from([COHORT, vcf_text(["chr1 2 C <DEL>,CA END=6"], "")]).flatmap(damaged))
def test_damage_gives_haplotypes_or_an_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.vcf"
    path.write_bytes(content)
    try:
        genomes, _ = consensus(path)
    except RelstError as error:
        assert path.name in str(error)
    else:
        assert all(text.isalpha() for genome in genomes.values() for text in genome.values())
