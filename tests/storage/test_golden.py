"""Files that an earlier release wrote stay readable."""

import shutil

import pytest
from cohort import contents, scan_count
from make_golden import (
    GENOMES,
    GOLDEN,
    METADATA_3,
    READS_3,
    STORE_2,
    STORE_3,
    SUBSTITUTED,
    write_store,
)
from pairs import reverse_complement

import relst_store


@pytest.mark.parametrize("name", ["store", "archive.zip"])
def test_version_1_reads_and_verifies(name):
    store = relst_store.open(GOLDEN / "v1" / name, verify=True)
    assert contents(store) == GENOMES and store.verify(deep=True) == []


def test_version_1_answers_and_restores(empty):
    empty.restore(GOLDEN / "v1" / "archive.zip")
    for store in (relst_store.open(GOLDEN / "v1" / "store"), empty):
        for pattern in ("GATTACA", "ATAT", "GACC"):
            expected = {name: scan_count(contigs, pattern) for name, contigs in GENOMES.items()}
            assert store.count(pattern) == expected


def test_version_2_reads_and_verifies():
    store = relst_store.open(GOLDEN / "v2" / "store", verify=True)
    assert contents(store) == STORE_2 and store.verify(deep=True) == []


@pytest.mark.parametrize("dropped", [["runs"], ["alignment"], ["runs", "alignment"]])
def test_version_2_answers_by_each_index(dropped, tmp_path):
    store = relst_store.open(shutil.copytree(GOLDEN / "v2" / "store", tmp_path / "s"), "a")
    assert all(store.drop_index(kind) for kind in dropped)
    for pattern in ("GATTACA", "ATAT", "GACC", STORE_2["dense"]["c"][990:1030]):
        expected = {name: scan_count(contigs, pattern) for name, contigs in STORE_2.items()}
        assert store.count(pattern) == expected


def test_version_2_has_the_collections_tree_and_loci():
    store = relst_store.open(GOLDEN / "v2" / "store")
    text, rows = store.collection.text(), range(len(store.collection.fm))
    assert store.collection.fm.sa(rows).tolist() == sorted(rows, key=lambda at: text[at:])
    assert store.collection.lcp[:].max() > 400
    loci = store.loci(STORE_2["renamed"]["c"][2300:2340], carriers=True)
    assert (loci.start.tolist(), loci.carriers[0]) == ([2300], ("renamed", "dense"))


@pytest.mark.filterwarnings("ignore:.*suits an alignment index badly")
def test_the_indexes_of_version_2_can_be_updated(tmp_path):
    store = relst_store.open(shutil.copytree(GOLDEN / "v2" / "store", tmp_path / "s"), "a")
    store.add(STORE_2["renamed"], "late", reference="renamed")
    assert store.index(update=True) and store.verify(deep=True) == []
    pattern = STORE_2["renamed"]["c"][2300:2340]
    assert store.loci(pattern, carriers=True).carriers[0] == ("renamed", "dense", "late")
    assert store.collection.count(pattern) == sum(store.count(pattern, use_index=False).values())


@pytest.mark.parametrize("name", ["store", "archive.zip"])
def test_version_3_reads_and_verifies(name):
    store = relst_store.open(GOLDEN / "v3" / name, verify=True)
    held = contents(store)
    for own, reads in READS_3.items():
        assert sorted(held.pop(own).values()) == sorted(reads)
    assert held == STORE_3 and store.verify(deep=True) == []
    places = dict(zip(store.metadata["genome"], store.metadata["place"], strict=True))
    assert [places[own] for own in METADATA_3["name"]] == METADATA_3["place"]


@pytest.mark.parametrize("dropped", [["runs"], ["alignment"], ["runs", "alignment"]])
def test_version_3_answers_by_each_index(dropped, tmp_path):
    store = relst_store.open(shutil.copytree(GOLDEN / "v3" / "store", tmp_path / "s"), "a")
    assert all(store.drop_index(kind) for kind in dropped)
    every = STORE_3 | {name: dict(enumerate(reads)) for name, reads in READS_3.items()}
    late, basic = STORE_3["g, added late"], STORE_3["basic"]["c"]
    for pattern in ("GATTA", late["one"][1220:1250], late["two"][:30], basic[3100:3130]):
        expected = {name: scan_count(contigs, pattern) for name, contigs in every.items()}
        assert store.count(pattern) == expected


@pytest.mark.filterwarnings("ignore:.*are left out")
def test_version_3_has_variants_loci_and_places():
    store = relst_store.open(GOLDEN / "v3" / "store")
    variants = store.compare("base", ["base", "g*"]).variants(each=True)
    expected = {(name, place) for name, own in SUBSTITUTED.items() for place in own}
    assert set(zip(variants.genome, variants.start.tolist(), strict=True)) == expected
    pattern = STORE_3["g, added late"]["one"][1220:1250]
    assert store.loci(pattern, carriers=True).carriers.tolist() == [("g, added late",)]
    with pytest.warns(UserWarning, match="store` would spare"):  # an update keeps to its globs
        hits = store.collection.mems(reverse_complement(STORE_3["base"]["two"][500:600]))
    assert [(hit.genome, hit.contig, hit.start) for hit in hits] == [
        (name, "two", 500) for name in ("base", *SUBSTITUTED)
    ]


@pytest.mark.filterwarnings("ignore:.*suits an alignment index badly")
def test_the_format_page_lists_a_store_with_zarr_alone(tmp_path):
    page = (GOLDEN.parents[2] / "docs/format.md").read_text("utf-8")
    names = {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    expected = [(name, sum(map(len, contigs.values()))) for name, contigs in STORE_2.items()]
    assert list(names["list_genomes"](write_store(tmp_path / "s").path)) == expected
