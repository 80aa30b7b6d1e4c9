import shutil

import relst_store


def test_the_total_counts_every_file_and_bytes_only_the_genomes(filled, archived, tmp_path):
    store = relst_store.open(shutil.copytree(filled.path, tmp_path / "copy"), "a")
    store.index(threads=1)
    facts = store.info()
    assert facts["total_bytes"] == sum(
        p.stat().st_size for p in store.path.rglob("*") if p.is_file()
    )
    assert facts["total_bytes"] > facts["bytes"] + facts["indexes"][0]["bytes"]
    assert facts["bytes"] == filled.info()["bytes"]
    assert relst_store.open(archived).info()["total_bytes"] == archived.stat().st_size
