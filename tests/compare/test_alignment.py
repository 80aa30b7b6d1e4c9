"""What a comparison makes of genomes whose differences from the reference are known."""

import random
import shutil
import subprocess

import pysam
import pytest
from pairs import bases, reverse_complement

import relst_store

RNG = random.Random(21)
CHROMOSOME, PLASMID = bases(RNG, 9000), bases(RNG, 1500)


def other(base):
    return reverse_complement(base)


def substituted(letters, *positions):
    letters = list(letters)
    for position in positions:
        letters[position] = other(letters[position])
    return "".join(letters)


def stored(path, first, genomes, **options):
    store = relst_store.open(path / "s.relst", "a")
    store.add(first, "ref", threads=1)
    for name, contigs in genomes.items():
        store.add(contigs, name, threads=1, **options)
    return store


def rows_of(store, name, reference="ref"):
    table = store.compare(reference, name, threads=1).variants(each=True)
    return [(row.contig, row.start, row.end, row.kind) for row in table]


def with_repeats(rng, length):
    parts = []
    while sum(map(len, parts)) < length:
        parts += (
            bases(rng, rng.randrange(10, 90)),
            bases(rng, rng.randint(1, 6)) * rng.randint(2, 9),
        )
    return bases(rng, 30) + "".join(parts) + bases(rng, 30)


def varied(rng, letters):
    """Variants come in clusters, and an indel often changes the length of a repeat."""
    parts, done, position = [], 0, 30
    while (position := position + rng.choice([0, 1, 2, 3, 7, 20, 60, 200, 400])) < len(
        letters
    ) - 400:
        size = rng.choice([1, 1, 2, 3, 4, 6, 12, 30, 150])
        new, skipped = rng.choice(
            [(other(letters[position]), 1)] * 4
            + [("", size), (bases(rng, size), 0), (letters[position : position + size], 0)]
        )
        parts += letters[done:position], new
        done = position + skipped
        position = done + 60 * (size > 12)
    return "".join(parts) + letters[done:]


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stdout, done.stderr


@pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")
@pytest.mark.parametrize("seed", range(2))
def test_bcftools_gives_each_genome_back_and_has_nothing_to_normalise(tmp_path, seed):
    rng = random.Random(seed)
    reference = {"one": with_repeats(rng, 5000), "two": with_repeats(rng, 1500)}
    genomes = {f"g{n}": {c: varied(rng, s) for c, s in reference.items()} for n in range(12)}
    store = stored(tmp_path, reference, {})
    for number, (name, contigs) in enumerate(genomes.items()):
        turned = {c: reverse_complement(s) if rng.random() < 0.5 else s for c, s in contigs.items()}
        forms = {"as_reference": True}, {"reference": "ref", "tree": False}
        options = forms[number % 2] | {"keep_orientation": number % 4 == 1}
        store.add(turned, name, threads=1, **options)
    fasta, vcf = tmp_path / "ref.fa", tmp_path / "s.vcf"
    fasta.write_text("".join(f">{name}\n{letters}\n" for name, letters in reference.items()))
    store.compare("ref", threads=1).write_vcf(vcf)
    records = [line for line in vcf.read_text().splitlines() if line[0] != "#"]
    normalised = run("bcftools", "norm", "--no-version", "-f", fasta, vcf)[0]
    assert [line for line in normalised.splitlines() if line[0] != "#"] == records
    assert len(records) > 500
    packed = pysam.tabix_index(str(vcf), preset="vcf")
    for name, contigs in genomes.items():
        text, _ = run("bcftools", "consensus", "-s", name, "-f", fasta, packed)
        given = ["".join(record.splitlines()[1:]) for record in text.split(">")[1:]]
        assert given == list(contigs.values()), name


SITES = [100, 2500, 4100, 4102, 6000, 8800]
MUTANT = substituted(CHROMOSOME, *SITES)
SUBSTITUTIONS = [("chr", site, site + 1, "substitution") for site in SITES]
FORMS = {
    "plain": [MUTANT, PLASMID],
    "flipped": [reverse_complement(PLASMID), reverse_complement(MUTANT)],
    "rotated": [MUTANT[3000:] + MUTANT[:3000], PLASMID],
    "draft": [MUTANT[5000:], PLASMID, reverse_complement(MUTANT[1000:5050]), MUTANT[:1000]],
    "inverted": [MUTANT[:3500] + reverse_complement(MUTANT[3500:7000]) + MUTANT[7000:], PLASMID],
    "moved": [MUTANT[:2000] + MUTANT[3000:] + PLASMID + MUTANT[2000:3000]],
}


@pytest.fixture(scope="module")
def rearranged(tmp_path_factory):
    genomes = {name: dict(zip("abcd", contigs, strict=False)) for name, contigs in FORMS.items()}
    reference = {"chr": CHROMOSOME, "plasmid": PLASMID}
    store = stored(tmp_path_factory.mktemp("forms"), reference, genomes, reference="ref")
    for name, contigs in genomes.items():
        store.add(contigs, f"whole {name}", as_reference=True, threads=1)
    return store


@pytest.mark.parametrize("name", [*FORMS, *(f"whole {name}" for name in FORMS)])
def test_a_rearrangement_changes_no_variant(rearranged, name):
    assert rows_of(rearranged, name) == SUBSTITUTIONS


def test_any_genome_gives_the_coordinates(rearranged):
    turned = [("b", 8999 - site, 9000 - site, "substitution") for site in SITES[::-1]]
    assert rows_of(rearranged, "ref", "flipped") == turned
    assert (
        rows_of(rearranged, "flipped", "flipped") == rows_of(rearranged, "draft", "flipped") == []
    )
    (row,) = rearranged.compare("flipped", "ref", threads=1).variants("b:200-200")
    assert (row.ref, row.alt) == (other(MUTANT[8800]), other(CHROMOSOME[8800]))


def spliced(start, end, letters):
    return CHROMOSOME[:start] + letters + CHROMOSOME[end:]


def leftmost(start, end):
    while CHROMOSOME[start - 1] == CHROMOSOME[end - 1]:
        start, end = start - 1, end - 1
    return start, end


UNLIKE = "".join(map(other, CHROMOSOME[3000:3400]))
CASES = {
    "ragged ends": (CHROMOSOME[40:-70], [(0, 40, "unaligned"), (8930, 9000, "unaligned")]),
    "Ns at an end": ("N" * 30 + CHROMOSOME[40:], [(0, 10, "unaligned"), (10, 40, "missing")]),
    "Ns": (spliced(3000, 3200, "N" * 200), [(3000, 3200, "missing")]),
    "too few Ns": (spliced(3000, 3200, "N" * 5), [(3000, 3200, "missing")]),
    "too many Ns": (spliced(3000, 3002, "N" * 100), [(3000, 3002, "missing")]),
    "Ns for nothing": (spliced(3000, 3000, "N" * 100), []),
    "a base among Ns": (spliced(3000, 3090, "N" * 20 + "AC" + "N" * 20), [(3000, 3090, "missing")]),
    "codes": (spliced(3000, 3003, "RNY"), [(3000, 3003, "missing")]),
    "long deletion": (spliced(2000, 7000, ""), [(*leftmost(2000, 7000), "deletion")]),
    "substitution at the end": (substituted(CHROMOSOME, 8999), [(8999, 9000, "substitution")]),
    "unrelated": (bases(RNG, 5000), [(0, 9000, "unaligned")]),
    "nothing but Ns": ("N" * 9000, [(0, 9000, "unaligned")]),
}


@pytest.mark.parametrize("options", [{"reference": "ref", "tree": False}, {"as_reference": True}])
def test_what_is_not_known_is_not_called(tmp_path, options):
    genomes = {name: {"c": letters} for name, (letters, _) in CASES.items()}
    genomes["unlike"] = {"c": spliced(3000, 3400, UNLIKE + "ACGT")}
    store = stored(tmp_path, {"chr": CHROMOSOME}, genomes, **options)
    for name, (_, expected) in CASES.items():
        assert [row[1:] for row in rows_of(store, name)] == expected, name
    ((_, start, end, kind),) = rows_of(store, "unlike")
    assert kind == "unaligned" and abs(start - 3000) < 10 and abs(end - 3400) < 10


def test_genomes_a_tenth_apart_are_compared(tmp_path):
    sites = sorted(RNG.sample(range(20, 8980), 900))
    store = stored(tmp_path, {"chr": CHROMOSOME}, {"far": {"c": substituted(CHROMOSOME, *sites)}})
    assert store["far"].reference is None
    found = {row[1] for row in rows_of(store, "far") if row[3] == "substitution"}
    assert len(found ^ set(sites)) <= 9


def test_a_repeat_is_called_only_where_a_flank_tells_the_copy(tmp_path):
    repeat, changed = PLASMID, substituted(PLASMID, 700)
    a, b, c = CHROMOSOME[:2000], CHROMOSOME[2000:4000], CHROMOSOME[4000:6000]
    genomes = {
        "second": {"c": a + repeat + b + changed + c},
        "collapsed": {"a": a, "b": b, "c": c, "repeat": changed},
    }
    store = stored(tmp_path, {"chr": a + repeat + b + repeat + c}, genomes, reference="ref")
    assert rows_of(store, "second") == [("chr", 6200, 6201, "substitution")]
    copies = [("chr", 2000, 3500, "unaligned"), ("chr", 5500, 7000, "unaligned")]
    assert rows_of(store, "collapsed") == copies
