"""Each genome is made to have one thing wrong at a site, so its result is known."""

import random
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from pairs import bases, reverse_complement

import relst_store
from relst_store.query import flanks, presence

RNG = random.Random(26)
LEFT, GENE, RIGHT, OTHER = (bases(RNG, length) for length in (3000, 600, 3000, 1300))
FORWARD, PROBE, REVERSE = GENE[100:120], GENE[200:224], reverse_complement(GENE[380:402])


def changed(*places, to=None):
    letters = list(GENE)
    for at in places:
        letters[at] = to or reverse_complement(GENE[at])
    return "".join(letters)


def within(gene):
    return {"c": LEFT + gene + RIGHT}


def masked(start, end):
    whole = LEFT + GENE + RIGHT
    return {"c": whole[: 3000 + start] + "N" * (end - start) + whole[3000 + end :]}


# The contigs, the result for the gene, and that for the assay with its three columns.
NONE = -1, -1, -1
CASES = {
    "deleted": (within(""), "absent", ("absent", *NONE)),
    "whole": (within(GENE), "exact", ("exact", 0, 0, 0)),
    "turned": ({"c": reverse_complement(LEFT + GENE + RIGHT)}, "exact", ("exact", 0, 0, 0)),
    "twice": (within(changed(105) + OTHER * 4 + GENE), "exact", ("exact", 0, 0, 0)),
    "snps": (within(changed(105, 210, 211)), "mismatch", ("mismatch", 1, 0, 2)),
    "snps turned": (
        {"c": reverse_complement(LEFT + changed(390) + RIGHT)},
        "mismatch",
        ("mismatch", 0, 1, 0),
    ),
    "no primer": (within(changed(101, 104, 108, 115)), "mismatch", ("absent", *NONE)),
    "no probe": (
        within(GENE[:205] + GENE[215:] + OTHER + PROBE),
        "mismatch",
        ("partial", 0, 0, -1),
    ),
    "one N": (within(changed(110, to="N")), "unknown", ("unknown", -1, 0, 0)),
    "an N in each": (within(changed(110, 390, to="N")), "unknown", ("unknown", *NONE)),
    "a code": (within(changed(390, to="K")), "unknown", ("unknown", 0, 0, 0)),
    "Ns at the probe": (masked(190, 240), "unknown", ("unknown", 0, 0, -1)),
    "Ns and a SNP": (within(changed(5)[:500] + "N" * 100), "mismatch", ("exact", 0, 0, 0)),
    "Ns at the end": (masked(500, 700), "unknown", ("exact", 0, 0, 0)),
    "too few Ns": (within(GENE[:450] + "N" * 20 + GENE[480:]), "unknown", ("exact", 0, 0, 0)),
    "half under Ns": (masked(-50, 300), "unknown", ("unknown", *NONE)),
    "under Ns": (masked(-900, 1400), "unknown", ("unknown", *NONE)),
    "scaffold": ({"c": LEFT[:-500] + "N" * 100 + RIGHT[700:]}, "unknown", ("unknown", *NONE)),
    "Ns to the end": ({"c": LEFT[:-400] + "N" * 50}, "unknown", ("unknown", *NONE)),
    "split": (
        {"a": LEFT + GENE[:300], "b": reverse_complement(GENE[300:] + RIGHT)},
        "unknown",
        ("unknown", *NONE),
    ),
    "between contigs": (
        {"a": reverse_complement(LEFT[:-300]), "b": RIGHT[1000:]},
        "unknown",
        ("unknown", *NONE),
    ),
    "ragged": ({"c": RIGHT[200:]}, "unknown", ("unknown", *NONE)),
    "interrupted": (within(GENE[:300] + OTHER + GENE[300:]), "partial", ("exact", 0, 0, 0)),
    "far apart": (within(GENE[:300] + OTHER * 4 + GENE[300:]), "partial", ("partial", *NONE)),
    "truncated": (within(GENE[:250]), "partial", ("absent", *NONE)),
    "replaced": (within(OTHER), "absent", ("absent", *NONE)),
    "replaced in a draft": (
        {"a": LEFT + OTHER[:200], "b": OTHER[-200:] + RIGHT},
        "absent",
        ("absent", *NONE),
    ),
    "Ns elsewhere": (
        {"c": LEFT[:1000] + "N" * 900 + LEFT[1900:] + RIGHT},
        "absent",
        ("absent", *NONE),
    ),
    "unrelated": ({"c": OTHER + "N" * 100}, "absent", ("absent", *NONE)),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The first reference lacks the site, and two genomes are references of their own."""
    made = relst_store.open(tmp_path_factory.mktemp("presence") / "s.relst", "a")
    for number, (name, (contigs, *_)) in enumerate(CASES.items()):
        is_whole = name in ("deleted", "snps", "unrelated")
        base = None if is_whole else "snps" if number > 4 and number % 2 else "deleted"
        made.add(contigs, name, reference=base, as_reference=is_whole, tree=number % 3 == 0)
    return made


@pytest.mark.parametrize("longest_read", [0, 1 << 20])
def test_each_genome_has_its_result(store, monkeypatch, longest_read):
    monkeypatch.setattr(flanks, "_LONGEST_READ", longest_read)
    monkeypatch.setattr(presence, "_CELLS_AT_ONCE", longest_read)
    genes = store.align_report([bases(RNG, 500), reverse_complement(GENE), GENE], threads=2)
    for query in 1, 2:
        found = dict(genes[genes.query == query][["genome", "result"]].tolist())
        assert found == {name: case[1] for name, case in CASES.items()}
    assert set(genes[genes.query == 0].result) == {"absent"}
    assays = store.amplicon_report([FORWARD] * 2, [REVERSE] * 2, [PROBE, reverse_complement(PROBE)])
    for pair in 0, 1:
        found = {row[1]: row[2:] for row in assays.tolist() if row[0] == pair}
        assert found == {name: case[2] for name, case in CASES.items()}


def test_the_shares_are_the_best_copys_or_the_pieces(store):
    rows = {row[1]: row[3:] for row in store.align_report(GENE).tolist()}
    assert rows["twice"] == (1, 1, 2) and rows["snps"] == (597 / 600, 1, 1)
    assert rows["split"] == (1, 1, 0) and rows["truncated"][1] == pytest.approx(250 / 600, abs=0.01)
    assert np.isnan(rows["deleted"][:2]).all() and rows["deleted"][2] == 0


def test_a_reference_that_is_not_chosen_shows_the_site(store):
    name = next(n for n in ("under Ns", "scaffold") if store[n].reference == "snps")
    assert store.align_report(GENE, genomes=name).result.tolist() == ["unknown"]
    assert store.amplicon_report(FORWARD, REVERSE, genomes=name).result.tolist() == ["unknown"]


def test_reports_are_the_same_from_other_processes(store):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        assert store.align_report(GENE, scheduler=pool).result.tolist() == [
            case[1] for case in CASES.values()
        ]
        found = store.amplicon_report(FORWARD, REVERSE, PROBE, scheduler=pool)
        assert found.result.tolist() == [case[2][0] for case in CASES.values()]


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(each.message) for each in heard]


def test_pieces_are_warned_of(store):
    assert said(store.align, GENE, genomes=["whole", "snps", "deleted", "replaced"]) == []
    (message,) = said(store.align, GENE, genomes=["whole", "split", "half under Ns", "truncated"])
    assert "in 3 of 4 genomes" in message and "In 2 of them" in message
    assert said(store.align, GENE, min_coverage=0.3, genomes="split") == []


@pytest.mark.parametrize(
    ("genomes", "words"),
    [
        (["deleted", "no primer", "snps", "a code"], None),
        (["one N", "under Ns", "an N in each", "deleted"], ("in 3 of 5 genomes", "Ns lie at")),
        (["split"], ("in 1 of 2 genomes", "--circular")),
        (["far apart"], ("in 1 of 2 genomes", "--max-length")),
    ],
)
def test_a_missing_product_is_explained(store, genomes, words):
    options = {"mismatches": int(not words), "genomes": ["whole", *genomes]}
    messages = said(store.amplicon, FORWARD, REVERSE, **options)
    assert len(messages) == bool(words) and all(word in messages[0] for word in words or ())


def test_pairs_with_no_product_anywhere_are_named(store):
    tail = "TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG"
    forwards, reverses = [FORWARD, tail + FORWARD, tail], [REVERSE, tail + REVERSE, REVERSE]
    (message,) = said(store.amplicon, forwards, reverses, genomes="whole")
    lacking, tailed = message.split("3' ends")
    names = [f"'{forward}-{reverse}'" for forward, reverse in zip(forwards, reverses, strict=True)]
    assert [name in lacking for name in names] == [False, True, True]
    assert [name in tailed for name in names] == [False, True, False]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_best_allele_of_each_locus(store, monkeypatch):
    from relst_store.query import align

    longer = changed(300) + RIGHT[:9]
    alleles = [longer, changed(105, 210), GENE, reverse_complement(changed(105)), LEFT[:500], GENE]
    for at_once in 1 << 17, 50:
        monkeypatch.setattr(align, "_SEEDS_AT_ONCE", at_once)
        rows = store.align(alleles, best=True, genomes=["whole", "twice", "snps"])
        assert rows[["genome", "query"]].tolist() == [
            *(("whole", allele) for allele in (2, 4)),
            *(("twice", allele) for allele in (2, 3, 4)),
            *(("snps", allele) for allele in (1, 4)),
        ]


def test_a_site_under_too_short_a_run_of_ns_is_unknown(tmp_path):
    """Its right flank is a repeat, and its left flank alone puts it beyond the run."""
    store, after = relst_store.open(tmp_path / "s", "a"), GENE[300:] + RIGHT
    store.add({"c": after + OTHER + LEFT + GENE[:300] + after}, "whole")
    store.add({"c": after + OTHER + LEFT[:1000] + "N" * 1500 + after}, "masked")
    store.add({"c": after + OTHER + LEFT[:1000] + after}, "deleted")
    results = store.amplicon_report(FORWARD, REVERSE, max_length=400)["result"]
    assert results.tolist() == ["exact", "unknown", "absent"]
