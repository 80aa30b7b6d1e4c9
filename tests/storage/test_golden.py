"""Files that an earlier release wrote stay readable."""

import shutil

import pytest
from cohort import contents, scan_count
from make_golden import GENOMES, GOLDEN, STORE_2, write_store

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


@pytest.mark.filterwarnings("ignore:.*suits an alignment index badly")
def test_the_format_page_lists_a_store_with_zarr_alone(tmp_path):
    page = (GOLDEN.parents[2] / "docs/format.md").read_text("utf-8")
    names = {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    expected = [(name, sum(map(len, contigs.values()))) for name, contigs in STORE_2.items()]
    assert list(names["list_genomes"](write_store(tmp_path / "s").path)) == expected
