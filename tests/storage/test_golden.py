"""Files that an earlier release wrote stay readable."""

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


def test_the_format_page_lists_a_store_with_zarr_alone(tmp_path):
    page = (GOLDEN.parents[2] / "docs/format.md").read_text("utf-8")
    names = {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    expected = [(name, sum(map(len, contigs.values()))) for name, contigs in STORE_2.items()]
    assert list(names["list_genomes"](write_store(tmp_path / "s").path)) == expected
