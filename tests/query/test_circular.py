"""Circles are searched as if each contig were written twice, so a second store holds just that."""

import random

import pytest
from pairs import bases, mutated, reverse_complement

import relst_store
from relst_store.query import circular

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = random.Random(20)
CHROMOSOME, PLASMID = bases(RNG, 2500), bases(RNG, 300)
GENOMES = {
    "ref": {"chr": CHROMOSOME, "p": PLASMID, "tiny": "ACGTTGCA", "one": "A", "at": "AT" * 20},
    "rotated": {"chr": CHROMOSOME[1203:] + CHROMOSOME[:1203], "p": PLASMID[9:] + PLASMID[:9]},
    "turned": {"p": reverse_complement(PLASMID), "chr": reverse_complement(CHROMOSOME).lower()},
    "near": {"chr": mutated(RNG, CHROMOSOME, 0.02)[:-3] + "NNN", "p": PLASMID},
}


def around(contig, before, length):
    return (contig * 4)[2 * len(contig) - before :][:length]


PATTERNS = [around(CHROMOSOME, before, 22) for before in (0, 1, 2, 11, 20, 21, 22, 1305)]
PATTERNS += [reverse_complement(around(PLASMID, n, 16)) for n in (1, 8, 15)]
PATTERNS += ["GCAACGTT", "GCAACGTTG", "ATATATAT", "TATATATATA", "NNN" + CHROMOSOME[:9]]
PATTERNS += [mutated(RNG, around(CHROMOSOME, RNG.randrange(30), 30), 0.05) for _ in range(12)]
PATTERNS += [around(CHROMOSOME, 9, 9) + "RN" + CHROMOSOME[2:10], around(PLASMID, 100, 300)]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    made = [relst_store.open(tmp_path_factory.mktemp("circles") / "s", "a") for _ in range(2)]
    for laps, store in enumerate(made, 1):
        for name, contigs in GENOMES.items():
            written = {contig: letters * laps for contig, letters in contigs.items()}
            store.add(written, name, reference="ref" if store else None, tree=name != "near")
    return made


def within_a_lap(table):
    lengths = [len(GENOMES[row.genome][row.contig]) for row in table]
    return table[(table.start < lengths) & (table.end - table.start <= lengths)]


@pytest.mark.parametrize("strand", ["both", "forward"])
@pytest.mark.parametrize("errors", [{}, {"mismatches": 2}, {"edits": 2}, {"iupac": True}])
def test_hits_are_those_of_contigs_written_twice(stores, strand, errors, monkeypatch):
    monkeypatch.setattr(circular, "_LETTERS_PER_INDEX", 1500)
    once, twice = stores
    expected = within_a_lap(twice.locate_many(PATTERNS, strand, **errors))
    found = once.locate_many(PATTERNS, strand, circular=True, **errors)
    assert (
        found.tolist() == expected.tolist() != once.locate_many(PATTERNS, strand, **errors).tolist()
    )
    counts = [
        [((found.query == query) & (found.genome == name)).sum() for name in GENOMES]
        for query in range(len(PATTERNS))
    ]
    assert once.count_many(PATTERNS, strand, circular=True, **errors).tolist() == counts
    totals = once.count_totals(PATTERNS, strand, circular=True, **errors)
    assert totals[["genomes", "count"]].tolist() == [(4 - c.count(0), sum(c)) for c in counts]


def test_max_hits_holds_with_hits_across_the_origin(stores):
    assert len(stores[0].locate("ATATATAT", circular=True, genomes="ref")) == 40
    assert len(stores[0].locate("ATATATAT", circular=True, max_hits=35, genomes="ref")) == 35
    assert len(stores[0].locate(PATTERNS[3], circular=True, max_hits=1, genomes="ref")) == 1


def test_hits_are_extracted_round_the_origin(stores):
    once, twice = stores
    hits = once.locate_many(PATTERNS, circular=True)
    assert list(once.extract_hits(hits)) == list(twice.extract_hits(hits))
    hit = once.locate(PATTERNS[3], circular=True, genomes="ref")
    assert dict(once.extract_hits(hit, 5)) == {"ref#chr:2485-2516": around(CHROMOSOME, 16, 32)}
    assert [len(letters) for _, letters in once.extract_hits(hit, 9000)] == [2500]
    hit.end += 2500
    with pytest.raises(relst_store.OutOfRangeError):
        list(once.extract_hits(hit))


@pytest.mark.parametrize("mismatches", [0, 1])
def test_products_are_those_of_contigs_written_twice(stores, mismatches):
    sites = [around(CHROMOSOME, before, 400) for before in (5, 200, 395, 1500)]
    sites += [around(PLASMID, 150, length) for length in (299, 300, 301)]
    primers = [site[:20] for site in sites], [reverse_complement(site[-20:]) for site in sites]
    options = {"mismatches": mismatches, "sequences": True}
    found = stores[0].amplicon(*primers, circular=True, **options)
    assert found.tolist() == within_a_lap(stores[1].amplicon(*primers, **options)).tolist()
    assert len(found) > len(stores[0].amplicon(*primers, **options)) + 10


def test_a_gene_across_the_origin_is_one_row(stores):
    once, twice = stores
    genes = [around(CHROMOSOME, before, 600) for before in (200, 300, 400, 1500)]
    genes.append(reverse_complement(around(PLASMID, 140, 300)))
    found = once.align(genes, circular=True, sequences=True)
    assert found.tolist() == within_a_lap(twice.align(genes, sequences=True)).tolist()
    assert len(found) == len(genes) * len(GENOMES)
    # The letters after the origin are not a second copy, and no copy is longer than one lap.
    genes = [around(CHROMOSOME, 30, 600), around(PLASMID, 100, 330)]
    found = once.align(genes, circular=True, genomes="ref")
    assert found[["start", "end"]].tolist() == [(2470, 3070), (200, 500)]
