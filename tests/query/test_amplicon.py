import collections
import random
import shutil
import subprocess

import pytest
from pairs import bases, mutated, reverse_complement
from search import scans

import relst_store

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = random.Random(4)
LOCUS, REST = bases(RNG, 900), bases(RNG, 3000)
CHROMOSOME = REST[:1500] + LOCUS + REST[1500:]
GENOMES = {
    "ref": {"chr": CHROMOSOME},
    "near": {"chr": mutated(RNG, CHROMOSOME, 0.02)},
    "turned": {"x": REST[:200], "chr": reverse_complement(CHROMOSOME)},
    "twice": {"chr": CHROMOSOME[:2500] + LOCUS + reverse_complement(LOCUS) + REST[1600:]},
    "split": {"a": CHROMOSOME[:1900], "b": CHROMOSOME[1900:]},
}
FORWARD = [
    LOCUS[:20],
    LOCUS[100:110] + "MBVK"["ACGT".index(LOCUS[110])] + LOCUS[111:121],
    REST[:18],
    "ACGTA",
    LOCUS[:30],
]
REVERSE = [reverse_complement(each) for each in (LOCUS[-22:], LOCUS[300:320], REST[-20:], "GGTCA")]
REVERSE.append(reverse_complement(LOCUS[20:45]))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    made = relst_store.open(tmp_path_factory.mktemp("pcr") / "s.relst", "a")
    for name, contigs in GENOMES.items():
        made.add(contigs, name, reference="ref" if made else None, tree=name != "near", threads=1)
    return made


def products(genome, pair, mismatches, longest):
    names, contigs = zip(*GENOMES[genome].items(), strict=True)
    ones, others = (
        scans.hits(contigs, p[pair], True, mismatches, True) for p in (FORWARD, REVERSE)
    )
    for one in ones:
        for other in others:
            left, right = (other, one) if one[3] else (one, other)
            is_facing = one[0] == other[0] and (left[3], right[3]) == (0, 1)
            if is_facing and left[1] <= right[1] and left[2] <= right[2] <= left[1] + longest:
                letters = contigs[one[0]][left[1] : right[2]]
                letters = reverse_complement(letters) if one[3] else letters
                place = names[one[0]], left[1], right[2], "+-"[one[3]]
                yield pair, *place, one[4] + other[4], genome, letters


@pytest.mark.parametrize(("mismatches", "longest"), [(0, 5000), (1, 900), (1, 899)])
def test_every_product_is_reported(store, tmp_path, mismatches, longest):
    expected = sorted(
        row
        for genome in GENOMES
        for pair in range(len(FORWARD))
        for row in products(genome, pair, mismatches, longest)
    )
    indexed = relst_store.open(shutil.copytree(store.path, tmp_path / "s"), "a")
    indexed.index(genomes=["ref", "turned", "split"])
    options = {"mismatches": mismatches, "max_length": longest, "sequences": True}
    for each in (store, indexed):
        assert sorted(each.amplicon(FORWARD, REVERSE, **options).tolist()) == expected
    forward = store.amplicon(FORWARD, REVERSE, "forward", threads=1, **options)
    assert sorted(forward.tolist()) == [row for row in expected if row[4] == "+"]


def test_primers_must_pair_up(store):
    assert len(store.amplicon(FORWARD[0], REVERSE[0], genomes="twice")) == 4
    assert len(store.amplicon([], [])) == 0
    with pytest.raises(relst_store.InputError, match="5 forward primers, but 1"):
        store.amplicon(FORWARD, REVERSE[0])


@pytest.mark.skipif(not shutil.which("seqkit"), reason="seqkit is not installed")
@pytest.mark.parametrize(("pair", "mismatches"), [(0, 0), (0, 2), (1, 0), (2, 1)])
def test_a_lone_product_is_that_of_seqkit(store, pair, mismatches):
    options = {"mismatches": mismatches, "max_length": 10**6, "sequences": True}
    table = store.amplicon(FORWARD[pair], REVERSE[pair], **options)
    counts = collections.Counter(table.genome)
    fasta = "".join(f">{g}\n{c}\n" for g in GENOMES if counts[g] < 2 for c in GENOMES[g].values())
    command = f"seqkit amplicon -j 1 -F {FORWARD[pair]} -R {REVERSE[pair]} -m {mismatches} --bed"
    done = subprocess.run(command.split(), input=fasta, capture_output=True, text=True, check=True)
    # Some versions count the places on the reverse strand from its own start.
    theirs = [(row[0], *row[5:7]) for row in map(str.split, done.stdout.splitlines())]
    ours = [(row.genome, row.strand, row.sequence) for row in table if counts[row.genome] == 1]
    assert ours and ours == theirs
