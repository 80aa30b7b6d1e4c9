"""Targets are made of pieces of the reference, so that where each letter came from is known."""

import itertools
import random
import shutil
import subprocess

import numpy as np
import pysam
import pytest
from pairs import bases, reverse_complement

import relst_store
from relst_store.query import liftover

RNG = random.Random(5)
REPEAT = bases(RNG, 1200)
A, B, C, D = (bases(RNG, 6000) for _ in range(4))
CHROMOSOME = A + REPEAT + B + REPEAT + C + D
SECOND = 2 * 6000 + 1200
"""Where the repeat's second copy starts."""


def copy(start, end, turned=False):
    """Return a piece, with a substitution every so often, and each letter's source and strand."""
    letters = list(CHROMOSOME[start:end])
    for at in range(37, len(letters) - 37, 101):
        letters[at] = reverse_complement(letters[at])
    sources = [(source, turned) for source in range(start, end)]
    piece = "".join(letters)
    return (reverse_complement(piece), sources[::-1]) if turned else (piece, sources)


def novel(letters):
    return letters, [None] * len(letters)


END = len(CHROMOSOME)
TARGETS = {
    "substituted": [[copy(0, END)]],
    "flipped": [[copy(0, END, True)]],
    "rotated": [[copy(9000, END), copy(0, 9000)]],
    "draft": [[copy(17000, END, True)], [copy(0, 6600)], [copy(7300, 16000, True)]],
    "inverted": [[copy(0, 15000), copy(15000, 19000, True), copy(19000, END)]],
    "deleted": [[copy(0, 6000), copy(7200, 20000), copy(22000, END)]],
    "inserted": [
        [copy(0, 3000), novel(REPEAT), copy(3000, 9000), novel("N" * 99), copy(9000, END)]
    ],
    "moved": [[copy(0, 2000), copy(5000, 22000), copy(2000, 5000), copy(22000, END)]],
    "collapsed": [[copy(0, 6000)], [novel(REPEAT)], [copy(7200, SECOND)], [copy(14400, END)]],
}
BREAKS = [2000, 3000, 5000, 6000, 6600, 7200, 7300, 9000, SECOND, 14400, 15000, 16000, 17000]
BREAKS += [19000, 20000, 22000]


def contigs_of(name):
    return {f"c{n}": "".join(p for p, _ in parts) for n, parts in enumerate(TARGETS[name])}


def truth(name):
    """Map each source to its (contig, position, strand)."""
    return {
        source[0]: (f"c{number}", position, "+-"[source[1]])
        for number, parts in enumerate(TARGETS[name])
        for position, source in enumerate(each for _, sources in parts for each in sources)
        if source
    }


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    made = relst_store.open(tmp_path_factory.mktemp("lifted") / "s.relst", "a")
    made.add({"other": bases(RNG, 300), "chr": CHROMOSOME}, "ref")
    for name in TARGETS:
        made.add(contigs_of(name), name, reference="ref", tree=name != "rotated", threads=1)
    made.add(contigs_of("flipped"), "kept", reference="ref", keep_orientation=True, threads=1)
    return made


@pytest.mark.parametrize("name", [*TARGETS, "kept"])
def test_lift_follows_each_letter(store, name):
    known = truth("flipped" if name == "kept" else name)
    # By chance a few letters beside a break match on both its sides.
    positions = [p for p in range(END) if min(abs(p - at) for at in BREAKS) > 12]
    RNG.shuffle(positions)
    expected = [known.get(position, (None, -1, ".")) for position in positions]
    assert store[name].lift("chr", positions).tolist() == expected


@pytest.mark.parametrize(
    ("start", "end", "lacking"),
    [
        (0, 900, {}),
        (END - 500, END, {}),
        (6100, 6500, {"deleted": "absent", "collapsed": "ambiguous"}),
        (SECOND + 100, SECOND + 900, {"collapsed": "ambiguous"}),
        (8500, 9500, {"rotated": "pieces"}),
        (15100, 15900, {}),
        (14500, 15500, {"inverted": "pieces"}),
        (15500, 17500, {"draft": "pieces"}),
        (20500, 21000, {"deleted": "absent"}),
        (2100, 4900, {}),
    ],
)
def test_a_locus_is_whole_or_said_not_to_be(store, start, end, lacking):
    table = store.extract_locus(f"chr:{start + 1}-{end}", genomes=["ref", *TARGETS], threads=2)
    own = "ref", "whole", "chr", start, end, "+", CHROMOSOME[start:end], 1, 1
    assert table[0].tolist() == own
    for genome, status, contig, lo, hi, strand, letters, *_ in table[1:].tolist():
        if genome in lacking:
            assert status == lacking[genome], genome
            continue
        first, last = truth(genome)[start], truth(genome)[end - 1]
        lowest, highest = sorted([first[1], last[1]])
        assert (status, contig, lo, hi, strand) == (
            "whole",
            first[0],
            lowest,
            highest + 1,
            first[2],
        )
        piece = contigs_of(genome)[contig][lo:hi]
        assert letters == (piece if strand == "+" else reverse_complement(piece))


def test_a_deletion_shortens_a_locus(store):
    (row,) = store.extract_locus("chr:19,001-21,000", genomes="deleted").tolist()
    assert row[1] == "whole" and row[3] == 19000 - 1200 and abs(row[4] - row[3] - 1000) < 12


def test_coordinates_undo_the_text(store):
    genome = store["draft"]
    text, contigs = genome.text().decode(), contigs_of("draft")
    table = genome.coordinates(np.arange(len(text)))
    for letter, (contig, position, strand) in zip(text, table.tolist(), strict=True):
        own = letter if position < 0 else contigs[contig][position]
        assert letter == (reverse_complement(own) if strand == "-" else own)
    assert (table.position < 0).sum() == len(contigs) and "-" in table.strand
    assert store["ref"].lift("chr", 7).tolist() == [("chr", 7, "+")]
    assert len(genome.lift("chr", [])) == 0
    for call in (lambda: genome.coordinates([len(text)]), lambda: genome.lift("chr", [-1])):
        with pytest.raises(relst_store.OutOfRangeError):
            call()
    with pytest.raises(relst_store.NotFoundError):
        genome.lift("c0", [1])


@pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")
def test_a_locus_agrees_with_bcftools_consensus(tmp_path):
    rng = random.Random(2)
    chromosome = "".join(bases(rng, 20) + bases(rng, 2) * rng.randrange(6) for _ in range(300))
    lines, covered, position = [], set(), 3
    while position < len(chromosome) - 60:
        old = chromosome[position : position + rng.choice([1, 1, 1, 3, 40])]
        new = old[0] + bases(rng, rng.choice([2, 50])) * (len(old) == 1)
        new = reverse_complement(old) if len(old) == 1 and rng.random() < 0.5 else new
        lines.append(f"chr\t{position + 1}\t.\t{old}\t{new}\t.\t.\t.\tGT\t1\n")
        covered |= set(range(position + 1, position + len(old)))
        position += len(old) + rng.choice([1, 2, 9, 80])
    header = "##fileformat=VCFv4.2\n##contig=<ID=chr>\n"
    header += '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS\n"
    (tmp_path / "s.vcf").write_text(header + columns + "".join(lines))
    vcf = pysam.tabix_index(str(tmp_path / "s.vcf"), preset="vcf")
    store = relst_store.open(tmp_path / "s.relst", "a")
    store.add({"chr": chromosome}, "ref")
    store.add_vcf(vcf, "ref", threads=1)
    cuts = [cut for cut in range(len(chromosome) + 1) if cut not in covered]
    regions = [sorted(rng.sample(cuts, 2)) for _ in range(60)] + [[0, len(chromosome)]]
    for start, end in regions:
        fasta = f">chr:{start + 1}-{end}\n{chromosome[start:end]}\n"
        command = ["bcftools", "consensus", "-s", "S", vcf]
        theirs = subprocess.run(command, input=fasta, capture_output=True, text=True, check=True)
        (row,) = store.extract_locus(f"chr:{start + 1}-{end}", genomes="S", threads=1)
        assert row.sequence == "".join(theirs.stdout.splitlines()[1:]), (start, end)


def test_any_genome_gives_the_coordinates(store):
    known, positions = truth("inverted"), [10, 3300, 15500, 25000]
    _, there, _ = zip(*(truth("flipped")[position] for position in positions), strict=True)
    turned = [(*known[p][:2], "+-"[known[p][2] == "+"]) for p in positions]
    assert store["inverted"].lift("c0", there, reference="flipped").tolist() == turned
    assert store["flipped"].lift("c0", 5, "flipped").tolist() == [("c0", 5, "+")]
    (row,) = store.extract_locus("c0:101-400", "flipped", genomes="ref")
    assert row.sequence == reverse_complement(CHROMOSOME[-400:-100]) and row.strand == "-"
    assert (row.coverage, round(row.identity * 300)) == (1, 297)


def test_a_part_is_given_only_when_asked_for(store):
    (row,) = store.extract_locus("chr:6001-7000", genomes="draft")
    assert (row.status, row.sequence, row.coverage) == ("pieces", "", 0)
    (row,) = store.extract_locus("chr:15,501-17,200", genomes="draft", partial=True)
    assert row.status == "partial" and row.sequence == copy(7300, 16000)[0][-500:]
    assert row.coverage == 500 / 1700


def test_many_loci_have_their_names_and_strands(store, relst, tmp_path):
    genes = [("101", "400", "+", "a"), ("20501", "21000", "-", "b"), ("21901", "22400", "+", "c")]
    lines = [f"chr\t.\tgene\t{a}\t{b}\t.\t{s}\t.\tID={name}\n" for a, b, s, name in genes]
    (tmp_path / "genes.gff").write_text("".join(lines))
    words = "extract", store.path, "--loci", tmp_path / "genes.gff", "-w", 0, "-g", "ref"
    done = relst(*words, "-g", "deleted", "--locus", "chr:19801-21000")
    assert done.out.splitlines()[2:6] == [
        ">ref#chr:101-400 a",
        CHROMOSOME[100:400],
        ">ref#chr:20501-21000/rc b",
        reverse_complement(CHROMOSOME[20500:21000]),
    ]
    assert "b is not in 1 genome ('deleted')" in done.err
    assert "chr:19801-21000 is more than half deleted" in done.err
    table = store.extract_locus([], loci=tmp_path / "genes.gff", genomes="deleted")
    assert table[["locus", "status"]].tolist() == [("a", "whole"), ("b", "absent"), ("c", "whole")]
    done = relst(*words[:2], "--locus", "chr", "--partial")
    assert ">rotated#c0:1-17400 partial\n" in done.out


@pytest.mark.parametrize("seed", range(3))
def test_what_a_genome_has_of_a_repeat(tmp_path, seed):
    rng = random.Random(seed)
    unit, gene, left, right = (bases(rng, size) for size in (10, 500, 70, 2000))
    mostly_repeat = unit * 30 + bases(rng, 200)
    store = relst_store.open(tmp_path / "s.relst", "a")
    store.add({"c": mostly_repeat, "d": A + left + gene + B + gene + right}, "ref")
    store.add({"c": mostly_repeat}, "same", reference="ref")
    # Two copies have recombined, leaving a short flank of one and a long flank of the other.
    flank = "".join(reverse_complement(x) if at % 15 == 14 else x for at, x in enumerate(left))
    store.add({"d": C + flank + gene + right}, "joined", reference="ref")
    store.add({"d": C + gene + right}, "second", reference="ref")
    store.add({"d": D}, "other", as_reference=True)
    store.add({"d": A[:3000] + "N" * 50 + A[4000:]}, "gapped", reference="ref")
    assert store.extract_locus("c:401-440", genomes="same").sequence == [mostly_repeat[400:440]]
    table = store.extract_locus("d:6101-6500", "ref", genomes=["joined", "second", "other"])
    assert table.status.tolist() == ["whole", "ambiguous", "unrelated"]
    assert table.sequence[0] == gene[30:430]
    assert store.extract_locus("d:3101-3500", genomes="gapped").status == ["missing"]


@pytest.mark.parametrize("most", [0, 10**6], ids=["streamed", "in a batch"])
def test_a_locus_keeps_its_case_and_codes_on_either_strand(tmp_path, monkeypatch, most):
    monkeypatch.setattr(liftover, "_MOST_READ_AT_ONCE", most)
    rng, letters = random.Random(3), A[:700] + "NNRY" + A[704:3000]
    cuts = [0, *sorted(rng.sample(range(3000), 200)), 3000]
    parts = (letters[start:end] for start, end in itertools.pairwise(cuts))
    letters = "".join(part.lower() if i % 2 else part for i, part in enumerate(parts))
    turned = letters.translate(str.maketrans("ACGTRYacgtry", "TGCAYRtgcayr"))[::-1]
    store = relst_store.open(tmp_path / "s.relst", "a")
    store.add({"b": B, "a": A[:3000]}, "ref")
    store.add({"b": B, "x a note": letters}, "same", reference="ref")
    store.add({"b": B, "y": turned}, "turned", reference="ref")
    spans = [(0, 3000), (650, 750), *(sorted(rng.sample(cuts[::9], 2)) for _ in range(20))]
    table = store.extract_locus([f"a:{a + 1}-{b}" for a, b in spans], genomes=["same", "turned"])
    assert table.sequence.tolist() == [letters[a:b] for a, b in spans] * 2
    assert set(table[["contig", "strand"]].tolist()) == {("x", "+"), ("y", "-")}
    assert table.coverage[1] == 0.96 and table.identity[1] == 1
