"""`store.collection` against a scan of the genomes, and its tree against a naive one."""

import collections
import pickle
import random
import shutil

import numba
import numpy as np
import pytest
from collection import COLLECTIONS, index_of, text_of
from naive_tree import NaiveTree, every_operation, questions
from pairs import bases, mutated, naive_arrays, reverse_complement
from search import scans

import relst_store
from relst_store.api.tree import SuffixTree
from relst_store.cli import main

rng = random.Random(5)
A, B, C = bases(rng, 900), bases(rng, 400), bases(rng, 1100)
GENOMES = {
    "first": {"a": A, "b": B},
    "flipped": {"b": reverse_complement(mutated(rng, B, 0.01)), "a": mutated(rng, A, 0.005)},
    "unrelated": {"c": C[:500] + "NNNN" + C[500:].lower()},
    "its kin": {"c": mutated(rng, C, 0.01)},
}
PLACES = [(genome, contig) for genome, contigs in GENOMES.items() for contig in contigs]
CONTIGS = [GENOMES[genome][contig].upper() for genome, contig in PLACES]
READS = [mutated(rng, A[100:300], 0.02), "", reverse_complement(B[:90] + C[450:560]), CONTIGS[2]]


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("collection")
    with relst_store.open(folder / "bare.relst", "a") as store:
        for name, contigs in GENOMES.items():
            (folder / "in.fa").write_text("".join(f">{k}\n{v}\n" for k, v in contigs.items()))
            store.add(folder / "in.fa", name)
        assert [row["flipped"] for row in store["flipped"].info()["contigs"]] == [True, False]
    return store.path


def indexed(bare, name, **options):
    store = relst_store.open(shutil.copytree(bare, bare.with_name(name)), "a")
    store.index(**options)
    return store


@pytest.fixture(scope="module")
def whole(bare):
    return indexed(bare, "whole.relst", tree=True)


@pytest.fixture(scope="module")
def in_parts(bare):
    store = indexed(bare, "parts.relst", memory=150_000)
    assert len(store.collection._stored.parts) > 1
    return store


@pytest.fixture(params=["whole", "in_parts"])
def store(request):
    return request.getfixturevalue(request.param)


def expected_mems(kind, both):
    for number, read in enumerate(READS):
        every = scans.mems(CONTIGS, read, 12, both)
        kinds = {
            "mem": every,
            "smem": scans.smems(every),
            "mum": scans.mums(CONTIGS, read, every, both),
        }
        for first, last, contig, start, reverse in kinds[kind]:
            yield number, first, last, *PLACES[contig], start, start + last - first, "+-"[reverse]


@pytest.mark.parametrize("strand", ["both", "forward"])
def test_searches(store, strand):
    collection, both = pickle.loads(pickle.dumps(store.collection)), strand == "both"
    assert collection.genomes == list(GENOMES)
    patterns = ["ACG", A[5:40], B[30:50], "NN", "T" * 30]
    counts = [len(scans.hits(CONTIGS, pattern, both)) for pattern in patterns]
    assert collection.count_many(patterns, strand).tolist() == counts
    assert collection.count(patterns[1], strand) == counts[1]
    for read in READS:
        lengths = collection.matching_statistics(read, strand)
        assert lengths.tolist() == scans.longest_matches(CONTIGS, read, both)
    for kind in ("smem", "mum", "mem"):
        expected = list(expected_mems(kind, both))
        assert collection.mems_many(READS, 12, kind, strand).tolist() == expected
        batches = collection.iter_mems(READS, 12, kind, strand)
        assert [row for each in batches for row in each.tolist()] == expected
        assert collection.mems(READS[0], 12, kind, strand).tolist() == [
            row[1:] for row in expected if row[0] == 0
        ]
        spans = collections.Counter(row[:3] for row in expected)
        counted = collection.count_mems(READS, 12, kind, strand)
        assert counted.tolist() == [(*span, count) for span, count in spans.items()]


def test_the_commands(store, tmp_path, capsys):
    def table(command, *options):
        assert main([command, str(store.path), str(reads), "--collection", *options]) == 0
        return [line.split("\t") for line in capsys.readouterr().out.splitlines()[1:]]

    reads = tmp_path / "reads.fa"
    reads.write_text("".join(f">{number}\n{read}\n" for number, read in enumerate(READS)))
    expected = [list(map(str, row)) for row in expected_mems("smem", True)]
    assert table("mems", "-l", "12") == expected
    spans = collections.Counter(tuple(row[:3]) for row in expected)
    assert table("mems", "-l", "12", "--count") == [[*k, "*", str(n)] for k, n in spans.items()]
    assert table("matchstats") == [
        [str(number), str(position), "*", str(length)]
        for number, read in enumerate(READS)
        for position, length in enumerate(scans.longest_matches(CONTIGS, read, True))
    ]
    assert main(["mems", str(store.path), str(reads), "--collection", "-g", "f*"]) == 0
    printed = capsys.readouterr()
    assert {row.split("\t")[3] for row in printed.out.splitlines()[1:]} == {"first", "flipped"}
    assert f"relst index {store.path} -g 'f*'" in printed.err


def test_text_and_coordinates(store):
    collection = store.collection
    text = collection.text()
    assert text == b"\1".join(genome.text()[:-1] for genome in store.values()) + b"\0"
    places = collection.coordinates(range(len(text)))
    for byte, (genome, contig, position, strand) in zip(text, places.tolist(), strict=True):
        assert (position == -1) == (byte < 2)
        letter = GENOMES[genome][contig][position].upper()
        assert byte < 2 or chr(byte) == (letter if strand == "+" else reverse_complement(letter))
    assert collection.coordinates(3).tolist() == [("first", "a", 3, "+")]
    with pytest.raises(relst_store.OutOfRangeError):
        collection.coordinates([len(text)])


def test_the_arrays_are_those_of_the_text(whole):
    collection = whole.collection
    sa, lcp = naive_arrays(collection.text())
    fm = pickle.loads(pickle.dumps(collection.fm))
    assert np.array_equal(fm.sa(range(len(fm))), sa)
    assert np.array_equal(fm.isa(sa), range(len(fm)))
    assert np.array_equal(collection.lcp[:], lcp)
    assert collection.tree.count(fm.find("ACG")) == collection.text().count(b"ACG")


def test_what_is_missing_or_out_of_date_names_its_command(bare, in_parts, tmp_path):
    def refusal(store, attribute="genomes"):
        with pytest.raises(relst_store.StoreError, match="relst index") as error:
            getattr(store.collection, attribute)
        return str(error.value)

    assert "has no run-length index" in refusal(relst_store.open(bare))
    assert "--memory" in refusal(in_parts, "fm")
    store = indexed(bare, "changing.relst")
    assert store.collection.fm.sa(0) == len(store.collection.text()) - 1
    assert "--tree" in refusal(store, "tree")
    assert "--tree" in refusal(store, "lcp")
    (tmp_path / "new.fa").write_text(f">a\n{A}\n")
    store.add(tmp_path / "new.fa")
    assert "lacks 1" in refusal(store, "fm")
    store.remove("new")
    assert store.collection.count(A) == 1
    store.remove("its kin")
    assert "holds 1" in refusal(store, "fm")


def depth_of_leaf(tree, fm, lcp, row):
    above = tree.parent((row, row + 1))
    return tree.string_depth(above), fm.sa(row), lcp[row]


def test_inside_numba(whole):
    collection, compiled = whole.collection, numba.njit(cache=True)(depth_of_leaf)
    sa, lcp = naive_arrays(collection.text())
    for row in range(0, len(sa) - 1, 97):
        found = compiled(collection.tree, collection.fm, collection.lcp, row)
        assert found == (max(lcp[row : row + 2]), sa[row], lcp[row])


def under(collection, tree, v):
    return collection.genomes_of(v), collection.count_genomes(v), tree.label(v)


def test_the_genomes_under_a_node_and_its_label(whole):
    collection, compiled = whole.collection, numba.njit(cache=True)(under)
    tree, text = collection.tree, collection.text().decode()
    sa, _ = naive_arrays(text.encode())
    owners = [name for name in GENOMES for _ in whole[name].text()]
    nodes = np.concatenate([np.column_stack(batch) for batch in tree.preorder()])
    counts = set()
    for lo, hi, depth in [*nodes[:9].tolist(), *nodes[::23].tolist()]:
        held, label = {owners[at] for at in sa[lo:hi]}, text[sa[lo] :][:depth]
        names = [name for name in GENOMES if name in held]
        assert under(collection, tree, (lo, hi)) == (names, len(names), label)
        numbers, *rest = compiled(collection, tree, (lo, hi))
        assert [[collection.genomes[n] for n in numbers], *rest] == [names, len(names), label]
        counts.add(len(names))
    assert counts == {1, 2, 3, 4}
    for call in under, compiled:
        with pytest.raises(relst_store.OutOfRangeError):
            call(collection, tree, (0, len(text) + 1))
    own = whole["flipped"]
    assert own.tree.label(own.fm.find(own.text()[-20:])).encode() == own.text()[-20:]


@pytest.mark.parametrize("name", ["one-letter", "empty-contigs", "iupac", "random-2", "random-8"])
def test_every_operation_of_the_tree(name):
    tree, naive = SuffixTree(index_of(name)), NaiveTree(text_of(COLLECTIONS[name]))
    for question in list(questions(naive, random.Random(0)))[::5]:
        assert every_operation(tree, *question) == naive.answers(*question), question
    found = np.concatenate([np.column_stack(batch) for batch in tree.preorder()])
    assert found.tolist() == [[*v, len(label)] for v, label in naive.labels.items()]
