"""A reader works on one state of the store, whatever writers do meanwhile."""

import contextlib
import itertools
import json
import pickle
import random

import numpy as np
import pytest
from pairs import bases, mutated
from stored import FORK, flipped

import relst_store
from relst_store.catalog.index_kinds import INDEX_KINDS
from relst_store.cli import main
from relst_store.storage import maps
from relst_store.storage.store.listing import Listing

RNG = random.Random(19)
SHARED = bases(RNG, 40)
BASE = bases(RNG, 1500)
GENOMES = {f"g{n}": mutated(random.Random(n), BASE, 0.01 * (n > 0)) + SHARED for n in range(400)}


def add(store, *numbers, **options):
    for n in numbers:
        store.add({"c": GENOMES[f"g{n}"]}, f"g{n}", tree=n % 2 == 0, threads=1, **options)


@pytest.fixture
def store(empty):
    add(empty, *range(6))
    empty.index(tree=True)
    empty.index("alignment")
    return empty


def answers(store):
    return [
        list(store),
        store.locate(SHARED).tolist(),
        store.locate(SHARED, use_index=False).tolist(),
        store.loci(SHARED, carriers=True).tolist(),
        store.collection.count(SHARED),
        list(store.extract()),
        store.info() | {"total_bytes": "is that of the folder now"},
        [genome.info() for genome in store.values()],
    ]


def upset(store):
    """Leave none of the files that there were."""
    store.rename("g1", "g9")
    store.remove("g2", "g3")
    store.add({"c": BASE[::-1]}, "g2")
    store.compact(trees=True)
    store.drop_index()


def test_a_snapshot_outlives_all_its_files(store, tmp_path):
    expected = answers(store)
    with relst_store.open(store.path).snapshot() as view:
        folders = [*store.path.glob("packs/*/"), *store.path.glob("indexes/*/")]
        upset(store)
        assert not any(folder.exists() for folder in folders)
        assert answers(view) == expected
        view.archive(tmp_path / "a.zip")
        assert list(relst_store.open(tmp_path / "a.zip").extract()) == expected[5]
        copied = relst_store.open(tmp_path / "copy", "a")
        copied.copy(view)
        assert list(copied.extract()) == expected[5]
        with pytest.raises(relst_store.StoreError, match="cannot be changed"):
            view.remove("g1")


def test_what_is_held_is_still_checked(store):
    view = relst_store.open(store.path).snapshot()
    with contextlib.ExitStack() as stack:
        for file in store.path.glob("packs/*/components/text/c.0"):
            stack.enter_context(flipped(file, 3))
        store.remove(*store)
        with pytest.raises(relst_store.StoreError):
            view["g0"].extract("c")


@pytest.mark.parametrize("how", ["pickled", "closed"])
def test_a_snapshot_that_holds_nothing_finds_its_genomes_by_id(store, how):
    def let_go():
        with store.snapshot() as view:
            sent = pickle.dumps(view)
        return (lambda: pickle.loads(sent)) if how == "pickled" else (lambda: view)

    expected, first, second = list(store.extract()), let_go(), let_go()
    store.rename("g1", "g9")
    add(store, 7)
    store.compact()
    assert list(first().extract()) == expected
    assert list(first().count(SHARED)) == [f"g{n}" for n in range(6)]
    store.remove("g9")
    view = second()
    with pytest.raises(relst_store.StoreError, match="'g1' left"):
        len(view)


def test_beyond_the_limit_on_maps_genomes_are_followed(store, monkeypatch):
    monkeypatch.setattr(maps, "_MOST_HELD", 0)
    view = relst_store.open(store.path).snapshot()
    store.remove("g5")
    store.compact()
    assert view["g3"].extract("c") == GENOMES["g3"]
    with pytest.raises(relst_store.StoreError, match="was removed"):
        view["g5"].extract("c")


def test_a_pack_that_goes_before_it_is_held_means_the_next_state(store, monkeypatch):
    hold, reader = Listing.hold, relst_store.open(store.path)

    def late(listing):
        monkeypatch.undo()
        upset(store)
        return hold(listing)

    monkeypatch.setattr(Listing, "hold", late)
    assert list(reader.count(SHARED)) == ["g0", "g9", "g4", "g5", "g2"]


def test_a_store_has_format_3_only_while_it_needs_it(store, monkeypatch):
    def version():
        stored = json.loads((store.path / "manifest" / "zarr.json").read_text())
        assert store.info()["format_version"] == stored["attributes"]["version"]
        return stored["attributes"]["version"]

    store.drop_index()
    monkeypatch.setitem(INDEX_KINDS, "alignment", INDEX_KINDS["alignment"]._replace(version=3))
    assert version() == 2
    store.index("alignment")
    add(store, 7)
    assert version() == 3 and store.verify() == []
    store.drop_index()
    assert version() == 2


def churn(path, is_done):
    """Each state has g0, and five or six genomes with consecutive numbers."""
    store = relst_store.open(path, "a")
    for n in itertools.takewhile(lambda _: not is_done.is_set(), range(6, len(GENOMES))):
        add(store, n)
        store.remove(f"g{n - 5}")


def compact(path, is_done):
    while not is_done.wait(0.05):
        relst_store.open(path, "a").compact()


def update(path, is_done):
    while not is_done.wait(0.05):
        relst_store.open(path, "a").index(update=True, threads=1)


def is_one_state(names):
    numbers = [int(name[1:]) for name in dict.fromkeys(names)]
    return numbers[0] == 0 and len(numbers) in (6, 7) and set(np.diff(numbers[1:])) == {1}


def test_commands_beside_processes_that_add_remove_compact_and_update(store, tmp_path, capfd):
    def run(*words):
        assert main([*map(str, words), "-q"]) == 0, capfd.readouterr().err
        return [line.split("\t") for line in capfd.readouterr().out.splitlines()]

    def round_of_commands(number):
        assert is_one_state(row[6] for row in run("locate", path, SHARED)[1:])
        assert is_one_state(row[1] for row in run("count", path, SHARED, "--no-index")[1:])
        assert is_one_state(row[3] for row in run("mems", path, tmp_path / "q.fa")[1:])
        rows = run("mems", path, tmp_path / "q.fa", "--collection")
        assert is_one_state(row[3] for row in rows[1:])
        assert is_one_state(row[0] for row in run("variants", path, "--summary")[1:])
        assert is_one_state(run("loci", path, SHARED, "--carriers")[1][-1].split(","))
        lines = [line for (line,) in run("extract", path, "-g", "*", "-w", "0")]
        found = {
            header[1:-2]: letters for header, letters in zip(lines[::2], lines[1::2], strict=True)
        }
        assert is_one_state(found) and found.items() <= GENOMES.items()
        run("index", path, "--kind", ("runs", "alignment")[number % 2])
        run("index", path, "--update")
        run("archive", path, tmp_path / f"{number}.zip")
        assert is_one_state(relst_store.open(tmp_path / f"{number}.zip"))

    path, is_done = store.path, FORK.Event()
    (tmp_path / "q.fa").write_text(f">q\n{SHARED}\n")
    store.drop_index("runs"), store.index(), store.index("variants")
    round_of_commands(0)
    writers = [FORK.Process(target=each, args=(path, is_done)) for each in (churn, compact, update)]
    for writer in writers:
        writer.start()
    try:
        for number in itertools.count(1):
            round_of_commands(number)
            if (number >= 8 and int(list(store)[-1][1:]) > 25) or not writers[0].is_alive():
                break
    finally:
        is_done.set()
        for writer in writers:
            writer.join(60)
    assert [writer.exitcode for writer in writers] == [0, 0, 0]
