"""Indexes follow the store: they answer when stale, and an update adds only what is new."""

import itertools
import os
import random
import shutil
import signal
import warnings

import pytest
from methods import force
from pairs import bases, many_contigs, mutated
from stored import FORK

import relst_store
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.cli import main
from relst_store.construct import budget
from relst_store.construct.runs import builder
from relst_store.ingest import index as building
from relst_store.storage.store import transaction

RNG = random.Random(23)
ANCESTORS = [{"a": bases(RNG, 700), "b": bases(RNG, 500)}, {"c": bases(RNG, 900)}]


def genome(seed, family=0):
    rng = random.Random(seed)
    return {name: mutated(rng, letters, 0.004) for name, letters in ANCESTORS[family].items()}


def add(store, numbers, prefix="g"):
    for n in numbers:
        store.add(genome(n), f"{prefix}{n}", tree=False, threads=1)


def groups(store, kind="runs"):
    return [each for each in store._now().listing.indexes if each.item.kind == kind]


def sizes(store, kind="runs"):
    return [len(each.ids) for each in groups(store, kind)]


def as_one_text(store, reads):
    whole = store.collection
    return [
        whole.genomes,
        whole.count_many([read[:20] for read in reads]).tolist(),
        whole.mems_many(reads, 15).tolist(),
        whole.mems_many(reads, 15, "mum").tolist(),
        whole.count_mems(reads, 15).tolist(),
        whole.matching_statistics(reads[0]).tolist(),
        whole.coordinates(range(0, len(whole.text()), 97)).tolist(),
    ]


def by_locus(store, patterns):
    options = {}, {"mismatches": 1}, {"edits": 1}, {"recombinants": True}
    return [store.loci_many(patterns, carriers=True, **each).tolist() for each in options]


def by_genome(store, patterns, **options):
    return [
        store.count_many(patterns, **options).tolist(),
        store.count_totals(patterns, **options).tolist(),
        store.count_totals(patterns, mismatches=1, **options).tolist(),
        store.locate_many(patterns, **options).tolist(),
    ]


def check(store, reads, fresh_path, monkeypatch):
    """Compare with no index where that can answer, and elsewhere with a fresh one."""
    patterns = [read[start : start + 30] for read in reads for start in (0, 50)] + ["ACGTA"]
    expected = by_genome(store, patterns, use_index=False)
    for method in ("RunLengthIndex", "AlignmentIndexMethod"):
        with monkeypatch.context() as patch:
            force(patch, method)
            assert by_genome(store, patterns) == expected
    shutil.rmtree(fresh_path, ignore_errors=True)
    fresh = relst_store.open(shutil.copytree(store.path, fresh_path), "a")
    fresh.drop_index()
    fresh.index(), fresh.index("alignment")
    assert as_one_text(store, reads) == as_one_text(fresh, reads)
    assert by_locus(store, patterns) == by_locus(fresh, patterns)


@pytest.mark.filterwarnings("ignore:.*in memory")
@pytest.mark.parametrize("seed", range(2))
def test_any_history_answers_as_a_fresh_index(empty, seed, tmp_path, monkeypatch):
    rng, numbers, store, ever = random.Random(seed), itertools.count(20), empty, []
    add(store, range(20))
    for kind in INDEX_KINDS:
        store.index(kind)

    def put(name, **options):
        ever.append(genome(next(numbers), rng.random() < 0.15))
        store.add(ever[-1], name, tree=rng.random() < 0.3, threads=1, **options)

    def target():
        return rng.choice([name for name in list(store)[-8:] if store[name].reference])

    def update():
        store.index(update=True)
        assert not store.index(update=True)
        for each in store.indexes():
            assert not each["lacking"] and (each["kind"] != "runs" or not each["removed"])

    steps = [
        *[lambda: put(f"n{next(numbers)}")] * 3,
        lambda: store.remove(target()),
        lambda: put(target(), replace=True),
        lambda: store.rename(target(), f"r{next(numbers)}"),
        store.compact,
        *[update] * 3,
    ]
    put("first")
    for step in rng.sample(steps * 2, 20):
        step()
        texts = [rng.choice(list(each.values())) for each in rng.choices(ever, k=4)]
        reads = [text[(start := rng.randrange(200)) : start + 280] for text in texts]
        check(store, reads, tmp_path / "fresh", monkeypatch)


def test_an_update_leaves_the_old_files_and_keeps_the_parts_few(empty):
    add(empty, range(80))
    empty.index(), empty.index("alignment")
    first, most = groups(empty)[0].item, 0
    for n in range(80, 92):
        add(empty, [n])
        assert empty.index(update=True)
        assert sum(sizes(empty)) == n + 1
        assert (groups(empty)[0].item == first) == (n < 90 or len(groups(empty)) > 2)
        most = max(most, len(sizes(empty)), len(sizes(empty, "alignment")))
    assert most in (2, 3) and empty.info()["format_version"] == 3 and empty.verify() == []
    with pytest.raises(relst_store.StoreError, match="in 2 parts"):
        empty.collection.fm.find("ACGT")
    assert empty.index() and sizes(empty) == [92] and empty.collection.fm.find("ACGT")


def test_an_update_uses_the_options_of_the_build(empty):
    add(empty, range(3)), add(empty, range(3), "x")
    empty.index(genomes=["g*", "x0"], tree=True)
    empty.index("alignment", reference="g0")
    empty.remove("x0")
    add(empty, [3]), add(empty, [3], "x")
    empty.add(genome(0, 1), "other")
    assert empty.index(update=True)
    runs, alignment = empty.indexes()
    assert runs["tree"] and runs["lacking"] == ["x1", "x2", "x3", "other"] and sizes(empty) == [4]
    assert alignment["reference"] == "g0" and not alignment["lacking"]


def test_the_same_genomes_chosen_another_way_are_not_built_again(empty):
    add(empty, range(3))
    empty.index(genomes="g[0-2]")
    assert not empty.index()
    add(empty, [3])
    assert empty.index(update=True) and sum(sizes(empty)) == 4


def test_an_index_that_has_no_record_takes_the_genomes_that_came_after_it(empty, monkeypatch):
    add(empty, range(3)), add(empty, [0], "x"), add(empty, [3])
    commit = building.commit_index
    with monkeypatch.context() as patch:
        patch.setattr(
            building, "commit_index", lambda c, k, p, _, *rest: commit(c, k, p, {}, *rest)
        )
        empty.index(genomes="g*")
    add(empty, [1], "x")
    assert empty.index(update=True) and empty.indexes()[0]["lacking"] == ["x0"]


def test_a_stale_search_names_the_mend_and_an_updated_one_is_silent(empty):
    add(empty, range(20))
    empty.index(), empty.index("alignment")
    add(empty, [20])
    pattern = ANCESTORS[0]["a"][:25]
    for search in (lambda: empty.collection.count(pattern), lambda: empty.loci(pattern)):
        with pytest.warns(UserWarning, match="--update"):
            search()
    with pytest.raises(relst_store.StoreError, match="out of date"):
        empty.collection.fm.find("ACGT")
    empty.index(update=True)
    with warnings.catch_warnings(action="error"):
        assert empty.collection.count(pattern) == empty.loci(pattern).genomes.sum()


def test_an_update_that_is_killed_leaves_the_old_index(empty):
    def die_before_the_commit():
        transaction.Transaction._replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        empty.index(update=True)

    add(empty, range(4))
    empty.index()
    add(empty, [4])
    before = empty.indexes()
    (process := FORK.Process(target=die_before_the_commit)).start()
    process.join(120)
    assert process.exitcode == -signal.SIGKILL
    assert empty.indexes() == before and empty.verify() == []
    assert empty.index(update=True) and len(list(empty.path.glob("indexes/*/"))) == 1


def test_of_two_updates_at_once_the_later_starts_again(empty, monkeypatch):
    add(empty, range(20))
    empty.index()
    add(empty, [20])
    commit = building.commit_index

    def overtaken(*arguments):
        monkeypatch.undo()
        add(empty, [21])
        empty.index(update=True)
        return commit(*arguments)

    monkeypatch.setattr(building, "commit_index", overtaken)
    empty.index(update=True)
    assert sizes(empty) == [20, 2]


def test_the_command(empty, capfd):
    def run(*words):
        status = main(["index", str(empty.path), "--update", *words])
        return status, "".join(capfd.readouterr())

    add(empty, range(20))
    status, said = run()
    assert status == 1 and "no index to update" in said
    empty.index(), empty.index("alignment")
    add(empty, [20])
    status, said = run("--kind", "alignment")
    assert status == 0 and "updated the alignment index of g0: 21 genomes" in said
    assert "runs index lacks 1 genome" in said
    assert "updated the runs index" in (said := run()[1]) and "g0 is up to date" in said
    assert [run(*words)[0] for words in (["--tree"], ["-g", "g1"], ["--drop"])] == [2, 2, 2]


@pytest.mark.filterwarnings("ignore:.*in memory")
@pytest.mark.parametrize("threads", [1, 2])
def test_parts_that_are_split_by_contig(empty, threads, tmp_path, monkeypatch):
    reads = many_contigs(empty)
    monkeypatch.setattr(budget, "_LEAST_SET_ASIDE", 100)
    for kind, memory in (("runs", "1500K"), ("alignment", "1M")):
        empty.index(kind)
        whole = empty.indexes()[-1]["bytes"]
        empty.drop_index(kind)
        empty.index(kind, memory=memory, threads=threads)
        assert groups(empty, kind)[0].group.size >= 4
        assert empty.indexes()[-1]["bytes"] < 1.3 * whole
    assert empty.info()["format_version"] == 3
    check(empty, reads, tmp_path / "fresh", monkeypatch)
    empty.add({"c": reads[0] + reads[1]}, "late", reference="ancestor")
    empty.index(update=True)
    assert len(groups(empty)) == 2
    check(empty, reads, tmp_path / "fresh", monkeypatch)


def test_parts_are_smaller_if_their_scratch_files_could_not_be_cached(empty, monkeypatch):
    many_contigs(empty)
    monkeypatch.setattr(builder, "_TOUCHED_PER_LETTER", 400)
    counts = []
    for machine in (1 << 40, 1):
        monkeypatch.setattr(builder, "default_memory", lambda machine=machine: machine)
        empty.index(memory="3M", threads=1)
        counts.append(groups(empty)[0].group.size)
        empty.drop_index()
    assert counts[0] < counts[1]
    empty.index(memory="20M", threads=1)
    assert groups(empty)[0].group.size == 1


def test_totals_with_edits_from_parts_that_are_split_by_contig(empty, monkeypatch):
    reads = many_contigs(empty)
    empty.index("alignment", memory="1M")
    assert groups(empty, "alignment")[0].group.size >= 4
    patterns = [read[start : start + 24] for read in reads for start in (0, 30)]
    # The last genome lacks some of these, so its hits end before the last pattern's.
    texts = [empty[name].text().decode() for name in empty]
    patterns += [text[at : at + 24] for text in texts for at in range(0, 60_000, 700)]
    patterns = [each for each in patterns if each.isalpha() and len(each) == 24]
    expected = empty.count_totals(patterns, edits=1, use_index=False).tolist()
    force(monkeypatch, "AlignmentIndexMethod")
    assert empty.count_totals(patterns, edits=1).tolist() == expected
