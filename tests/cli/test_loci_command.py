"""`relst loci` and its Python twins, on genomes whose every letter has a known locus."""

import collections
import random
import shutil

import pytest
from pairs import bases, reverse_complement

import relst_store
from relst_store import InputError, StoreError

RNG = random.Random(5)
ONE, TWO, PLASMID = bases(RNG, 1500), bases(RNG, 400), bases(RNG, 80)
REFERENCE = {"one": ONE, "two": TWO}


def other(*letters):
    return next(base for base in "ACGT" if base not in letters)


def snp(at):
    return at, at + 1, other(ONE[at])


def insertion(at, length):
    """Its ends differ from the letters beside it, so that it has one alignment."""
    return at, at, other(ONE[at]) + bases(RNG, length - 2) + other(ONE[at - 1])


def deletion(at, length):
    at = next(
        i
        for i in range(at, 9999)
        if ONE[i] != ONE[i + length] and ONE[i - 1] != ONE[i + length - 1]
    )
    return at, at + length, ""


SHORT, GONE = deletion(500, 3), deletion(700, 60)
VARIANTS = {
    "left": [snp(100), insertion(300, 120), SHORT],
    "right": [snp(150), snp(151), SHORT, snp(SHORT[1] + 7), GONE],
    "gapped": [snp(100), snp(900), (1000, 1100, "N" * 100), snp(1499)],
    "same": [],
}


def haplotype(variants):
    """Return the letters of contig `one`, each with its locus."""
    letters = list(zip(ONE, range(len(ONE)), strict=True))
    for start, end, own in reversed(variants):
        letters[start:end] = [(base, start + i * (end > start)) for i, base in enumerate(own)]
    return "".join(base for base, _ in letters), [locus for _, locus in letters]


HAPLOTYPES = {name: haplotype(each) for name, each in {"ref": [], **VARIANTS}.items()}


def write_vcf(path):
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines += [f"##contig=<ID={name},length={len(each)}>" for name, each in REFERENCE.items()]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *VARIANTS]))
    for variant in sorted({variant for each in VARIANTS.values() for variant in each}):
        start, end, own = variant
        first = start - (len(own) != end - start)
        calls = (str(int(variant in each)) for each in VARIANTS.values())
        alleles = ONE[first:end], ONE[first:start] + own
        lines.append("\t".join(["one", str(first + 1), ".", *alleles, ".\t.\t.\tGT", *calls]))
    path.write_text("\n".join([*lines, ""]))
    return path


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loci")
    found = {name: relst_store.open(folder / name, "a") for name in ("fasta", "vcf")}
    for store in found.values():
        store.add(REFERENCE, "ref")
    found["vcf"].add_vcf(write_vcf(folder / "calls.vcf"), reference="ref")
    for name in VARIANTS:
        contigs = {"two": reverse_complement(TWO), "one": HAPLOTYPES[name][0]}
        found["fasta"].add(contigs, name, reference="ref", tree=False)
    for store in found.values():
        assert store.index("alignment")
    return found


@pytest.fixture
def cohort(stores, tmp_path):
    return relst_store.open(shutil.copytree(stores["fasta"].path, tmp_path / "cohort"), "a")


@pytest.mark.parametrize("source", ["fasta", "vcf"])
def test_every_window_of_every_genome_has_its_locus_and_its_carriers(stores, source):
    expected = collections.defaultdict(lambda: collections.defaultdict(list))
    for name, (letters, loci) in HAPLOTYPES.items():
        for at in range(len(letters) - 23):
            if "N" not in (window := letters[at : at + 24]):
                expected[window][loci[at]].append(name)
    patterns = [reverse_complement(each) if i % 2 else each for i, each in enumerate(expected)]
    found = stores[source].loci_many(patterns, carriers=True).tolist()
    assert [(*row[:-1], [name.split("#")[0] for name in row[-1]]) for row in found] == [
        (query, "one", locus, min(locus + 24, 1500), 0, "+-"[query % 2], "ref", len(names), names)
        for query, loci in enumerate(expected.values())
        for locus, names in sorted(loci.items())
    ]


def test_the_command_prints_the_columns(stores, relst):
    path, carried = stores["fasta"].path, HAPLOTYPES["left"][0][90:120]
    printed = relst("loci", path, carried, reverse_complement(TWO[10:40]), "--carriers")
    assert printed.out.startswith(
        "#contig\tstart\tend\tquery\tedits\tstrand\treference\tgenomes\tc"
    )
    assert printed.rows == [
        ("one", 90, 120, carried, 0, "+", "ref", 2, "left,gapped"),
        ("two", 10, 40, reverse_complement(TWO[10:40]), 0, "-", "ref", 5, ",".join(HAPLOTYPES)),
    ]
    assert not printed.err
    assert relst("loci", path, carried, "-g", "g*", "-g", "ref").rows[0][-2:] == ("ref", 1)
    assert relst("loci", path, reverse_complement(carried), "--strand", "forward").rows == []


def test_recombinants_join_variants_that_an_anchor_lies_between(stores, relst):
    store = stores["fasta"]
    mosaic = haplotype([snp(100), snp(150), snp(151)])[0][80:170]
    too_near = haplotype([snp(150)])[0][130:170]
    assert relst("loci", store.path, mosaic).rows == []
    assert relst(
        "loci", store.path, mosaic, too_near, ONE[:30], "--recombinants", "--carriers"
    ).rows == [
        ("one", 80, 170, mosaic, 0, "+", "ref", 0, "."),
        ("one", 0, 30, ONE[:30], 0, "+", "ref", 5, ",".join(HAPLOTYPES)),
    ]
    slipped = mosaic[:40] + mosaic[41:]
    assert len(store.loci(slipped, edits=1)) == 0
    assert store.loci(slipped, edits=1, recombinants=True).tolist() == [
        ("one", 80, 170, 1, "+", "ref", 0)
    ]
    # A site that genomes have is the same row as without.
    found = store.loci(slipped, edits=2, recombinants=True, carriers=True)
    assert found.tolist() == [("one", 80, 170, 2, "+", "ref", 1, ("right",))]
    with pytest.warns(UserWarning, match="holds other genomes too"):
        assert len(store.loci(mosaic, recombinants=True, genomes=["left", "same"])) == 0


@pytest.mark.parametrize("options", [{"edits": 1}, {"edits": 3}, {"mismatches": 2, "iupac": True}])
def test_a_site_has_the_genomes_and_the_fewest_edits_of_locate(stores, options):
    store = stores["fasta"]
    patterns = [
        letters[at : at + 40] for letters, _ in HAPLOTYPES.values() for at in (85, 130, 490)
    ]
    patterns += [each[:9] + "Y" + each[10:] for each in patterns[:3]]
    loci = store.loci_many(patterns, carriers=True, **options)
    hits = store.locate_many(patterns, use_index=False, **options)
    assert loci.query.tolist() == sorted(set(hits.query))
    for row in loci:
        own = hits[hits.query == row.query]
        assert (row.edits, row.carriers) == (own.mismatches.min(), tuple(own.genome))
        assert row.genomes == len(own)


def test_copies_and_rotations_keep_their_loci_and_a_new_contig_has_none(cohort):
    cohort.add(
        {"x": ONE[800:] + ONE[:800] + TWO[100:300] + TWO, "p": PLASMID}, "odd", reference="ref"
    )
    cohort.index("alignment")
    patterns = [TWO[150:180], TWO[285:300] + TWO[:15], ONE[-10:] + ONE[:20], PLASMID[5:40]]
    assert cohort.loci_many(patterns).tolist() == [
        (0, "two", 150, 180, 0, "+", "ref", 6),
        (1, "two", 285, 315, 0, "+", "ref", 1),
        (2, "one", 1490, 1500, 0, "+", "ref", 1),
        (3, "*", 0, 0, 0, "+", "ref", 1),
    ]


def test_later_changes_are_answered_for(cohort, relst):
    def carriers():
        printed = relst("loci", cohort.path, ONE[85:115], "--carriers")
        return printed.rows[0][-1], printed.err

    cohort.remove("same")
    cohort.rename("right", "renamed")
    assert carriers() == ("ref,renamed", "")
    cohort.add({"one": ONE[:600]}, "late", reference="ref")
    cohort.add({"p": PLASMID * 2}, "apart", as_reference=True)
    names, warnings = carriers()
    assert names == "ref,renamed,late"
    assert "lacks 1 of these genomes" in warnings
    assert relst("loci", cohort.path, PLASMID).rows[0][6] == "apart"

    built = relst("index", cohort.path, "--kind", "alignment", "--reference", "ref")
    assert "built the alignment index of ref: 5 genomes" in built.out
    assert cohort.index("alignment")
    assert not cohort.index("alignment")
    assert carriers() == ("ref,renamed,late", "")
    assert cohort.loci(PLASMID).reference.tolist() == ["apart", "apart"]
    assert cohort.drop_index(reference="apart") == 1
    assert [index["reference"] for index in cohort.indexes()] == ["ref"]


def test_index_reports_only_what_it_built_or_found_up_to_date(cohort, relst):
    def states(*options):
        printed = relst("index", cohort.path, "--kind", "alignment", *options)
        return [line.partition(":")[0] for line in printed.out.splitlines()]

    cohort.add({"p": PLASMID * 2}, "apart", as_reference=True)
    assert states() == [
        "the alignment index of ref is up to date",
        "built the alignment index of apart",
    ]
    cohort.add({"one": ONE[:600]}, "late", reference="ref")
    assert states("-g", "apart") == ["the alignment index of apart is up to date"]


def test_refusals_and_warnings_name_the_mend(cohort, relst):
    assert "`locate`" in relst("loci", cohort.path, "NNNNNNNN").err
    with pytest.raises(InputError, match="Its reference is 'ref'"):
        cohort.index("alignment", reference="left")
    with pytest.raises(InputError, match="Only the kind alignment or variants"):
        cohort.index(reference="ref")
    with pytest.raises(InputError, match="Only the kind runs"):
        cohort.index("alignment", tree=True)
    with pytest.raises(InputError, match="matches everywhere"):
        cohort.loci("ACG", edits=3)
    cohort.drop_index()
    small = relst("index", cohort.path, "--kind", "alignment", "--memory", "20K")
    assert small.status == 1
    assert "Raise --memory. Or try --kind runs" in small.err
    with pytest.raises(StoreError, match=r"relst index .+ --kind alignment"):
        cohort.loci("ACGT")


def test_a_reference_that_suits_it_badly_is_named(empty, relst):
    empty.add({"tandem": ONE * 2}, "twice")
    empty.add({"short": TWO}, "short", as_reference=True)
    empty.add({"long": TWO + bases(RNG, 600)}, "long", reference="short")
    lines = relst("index", empty.path, "--kind", "alignment").err.splitlines()
    assert "'twice' suits an alignment index badly: it is so repetitive" in lines[0]
    assert "'short' suits an alignment index badly: its targets have 600 bases" in lines[1]
    assert all("--kind runs" in line for line in lines[:2])
    assert empty.loci(ONE[:50]).start.tolist() == [0, 1500]
