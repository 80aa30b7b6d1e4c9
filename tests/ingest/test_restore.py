import pickle
import shutil

import pytest
from cohort import contents, layout, species

import relst_store
from relst_store import DamagedError, StoreError
from relst_store.storage.archive.writer import drafting


def test_an_archive_reads_as_a_store_but_is_not_searched(archived, genomes):
    archive = relst_store.open(archived, verify=True)
    assert archive.is_archive and contents(archive) == genomes
    assert archive.verify(deep=True) == [] and archive.info()["genomes"] == len(genomes)
    with pytest.raises(StoreError, match="relst restore"):
        archive["01a"].locate("ACGT" * 10, mismatches=1)
    with pytest.raises(StoreError, match="relst restore"):
        archive["01a"].count("A")


@pytest.mark.parametrize("threads", [1, 4])
def test_restoring_gives_the_same_arrays(filled, archived, empty, threads):
    assert {each.status for each in empty.restore(archived, threads=threads)} == {"added"}
    assert layout(empty) == layout(filled)
    assert empty["01a"].info()["provenance"]["source"].endswith("01a.fa")


def test_flipped_and_masked_contigs_come_back(empty, tmp_path):
    first, second = species(5, 2)
    turned = second["chr one"][::-1].translate(str.maketrans("ACGT", "TGCA"))
    genomes = {"r": first, "t": {"é x": turned[:99].lower() + "NNRY" + turned[99:], "none": ""}}
    for name, contigs in genomes.items():
        empty.add(contigs, name)
    empty.archive(tmp_path / "a.zip", "t")
    restored = relst_store.open(tmp_path / "restored", "a")
    restored.restore(tmp_path / "a.zip")
    assert contents(restored) == genomes and layout(restored) == layout(empty)


def test_a_target_brings_its_reference_or_finds_it(archived, empty, genomes):
    empty.add(genomes["02b"], "renamed")
    results = empty.restore(archived, ["05b", "03a"])
    assert [each.name for each in results] == ["00a", "03a", "05b"]
    assert (empty["05b"].reference, empty["03a"].reference) == ("renamed", "00a")
    again = empty.restore(archived, ["00a", "01a", "03a"])
    assert [each.status for each in again] == ["skipped", "added", "failed"]
    assert empty.verify(deep=True) == []


def test_another_genome_of_the_same_name_is_never_passed_over(archived, empty, genomes):
    empty.add(genomes["02b"], "00a")
    clash, target = empty.restore(archived, ["00a", "01a"], skip_existing=True)
    assert "different genome" in clash.error and target.status == "added"
    assert contents(empty) == {"00a": genomes["02b"], "01a": genomes["01a"]}


@pytest.mark.parametrize("wrong", ["00a", "01a"])
def test_a_wrong_digest_is_not_restored(filled, empty, tmp_path, wrong):
    handles = [filled[name]._stored for name in ("00a", "01a")]
    entries = [
        h.entry._replace(digest="0" * 64) if h.entry.name == wrong else h.entry for h in handles
    ]
    parts = [(entry, {}, h.sequence()) for entry, h in zip(entries, handles, strict=True)]
    with drafting(tmp_path / "a.zip") as draft:
        draft.write(parts)
    failed = [each for each in empty.restore(tmp_path / "a.zip") if each.error]
    assert [each.name for each in failed] == [wrong] and "digest" in failed[0].error
    assert wrong not in empty


def test_a_damaged_sequence_is_neither_archived_nor_opened(filled, tmp_path):
    store = relst_store.open(shutil.copytree(filled.path, tmp_path / "copy"))
    shard = store.path / store["00a"]._stored.entry.location / "components/text/c.0"
    data = bytearray(shard.read_bytes())
    data[300] ^= 1
    shard.write_bytes(data)
    with pytest.raises(DamagedError, match="checksum"):
        store.archive(tmp_path / "a.zip", "01a")
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]
    with pytest.raises(DamagedError, match="'02b', array 'text'"):
        relst_store.open(store.path)["02b"].count("A")
    damage, *_ = store.verify(deep=True)
    assert damage[:2] == ("00a", "text") and "01a" in damage.dependents


def test_a_pickled_genome_does_not_answer_from_a_later_archive(empty, tmp_path):
    empty.add({"c": "AAAA"}, "a")
    empty.add({"c": "CCCC"}, "b", as_reference=True)
    empty.archive(tmp_path / "cold.zip", "a")
    pickled = pickle.dumps(relst_store.open(tmp_path / "cold.zip")["a"])
    empty.archive(tmp_path / "cold.zip", "b")
    with pytest.raises(relst_store.StoreError, match="was replaced"):
        pickle.loads(pickled).extract("c")
