"""Where `add` picks a basic tree, and that a program written before there were any cannot tell."""

import random

import numba
import numpy as np
import pytest
from pairs import bases, mutated, reverse_complement

import relst_store
from relst_store import jit
from relst_store.kinds import BASIC

_rng = random.Random(4)
LEFT, UNIT, RIGHT = bases(_rng, 4000), bases(_rng, 9000), bases(_rng, 4000)
GENOMES = {
    "two": LEFT + UNIT * 2 + RIGHT,
    "shorter": reverse_complement(mutated(_rng, LEFT + UNIT + UNIT[:7000] + RIGHT, 0.0003)),
    "diverged": mutated(_rng, LEFT, 0.02) + UNIT * 2 + mutated(_rng, RIGHT, 0.02),
}
PATTERN = UNIT[100:130]


@pytest.fixture
def store(empty):
    for name, letters in GENOMES.items():
        empty.add({"c": letters}, name, threads=1)
    return empty


def is_basic(genome):
    return genome._stored.entry.kind == BASIC


def test_only_long_repeats_get_a_basic_tree(store, tmp_path):
    assert [name for name in store if is_basic(store[name])] == ["shorter"]
    assert (store.info()["basic_trees"], store.info()["format_version"]) == (1, 3)
    assert store["shorter"].reference == "two"
    assert store["shorter"].extract("c") == GENOMES["shorter"]
    assert not store.verify(deep=True)
    store.archive(tmp_path / "cold.zip")
    store.compact(trees=False)
    assert store.info()["format_version"] == 2
    store.compact(trees=True)
    assert is_basic(store["shorter"])
    restored = relst_store.open(tmp_path / "restored", "a")
    restored.restore(tmp_path / "cold.zip")
    assert is_basic(restored["shorter"])


def test_basic_trees_are_searched_in_one_loop_with_others(store):
    for number in range(8):
        store.add({"c": GENOMES["shorter"][number:]}, f"copy{number}", threads=1)
    hits = relst_store.open(store.path).locate_many([PATTERN])
    wanted = reverse_complement(PATTERN)
    first, last = GENOMES["shorter"].index(wanted), GENOMES["shorter"].rindex(wanted)
    for number in range(8):
        starts = hits["start"][hits["genome"] == f"copy{number}"]
        assert starts.tolist() == [first - number, last - number]


def test_a_released_signature_takes_a_basic_tree(store):
    @numba.njit(numba.int64(jit.lcp_type))
    def longest_repeat(lcp):
        return max([lcp[row] for row in range(len(lcp))])

    lcp = store["shorter"].lcp
    assert longest_repeat(lcp) == np.asarray(lcp).max() > 2000


@pytest.mark.filterwarnings("ignore:.*suits an alignment index badly")
@pytest.mark.parametrize("call", ["add", "add_vcf", "index"])
def test_a_basic_tree_becomes_a_reference_when_it_is_named_as_one(store, call, tmp_path):
    unopened, opened, letters = store["shorter"], store["shorter"], GENOMES["shorter"]
    reader = relst_store.open(store.path)
    assert reader["shorter"].count(PATTERN) == 2
    assert store.drop_index("alignment", reference="shorter") == 0
    other = "A" if letters[49] != "A" else "C"
    changed = letters[:49] + other + letters[50:]
    if call == "index":
        assert opened.count(PATTERN) == 2
        store.index("alignment", reference="shorter")
        assert [index["reference"] for index in store.indexes()] == ["shorter"]
        store.add({"c": changed}, "new", reference="shorter", tree=False)
    elif call == "add":
        store.add({"c": changed}, "new", reference="shorter", tree=False)
    else:
        header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
        (tmp_path / "new.vcf").write_text(f"{header}c\t50\t.\t{letters[49]}\t{other}\t.\t.\t.\n")
        store.add_vcf(tmp_path / "new.vcf", "shorter")
    assert (store["shorter"].reference, store["new"].reference) == (None, "shorter")
    assert list(store) == [*GENOMES, "new"]
    for genome in (unopened, opened, reader["shorter"]):
        assert (genome.extract("c"), genome.count(PATTERN)) == (letters, 2)
    assert (reader["new"].extract("c"), reader["new"].count(changed[30:70])) == (changed, 1)
    assert not store.verify(deep=True)
