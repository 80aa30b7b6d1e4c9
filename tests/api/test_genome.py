import collections
import pickle

import numpy as np
import pandas as pd
import pytest
from cli.trio import CHR1, GENOMES, HEADED, PATTERNS, READ, REPEAT, scan
from pairs import reverse_complement

import relst_store


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = relst_store.open(tmp_path_factory.mktemp("genome") / "trio.relst", "a")
    for name, contigs in HEADED.items():
        store.add(contigs, name, reference=None if name == "ref" else "ref")
    return store


@pytest.fixture(params=list(GENOMES))
def genome(request, store):
    return store[request.param]


def test_a_genome_describes_itself(genome):
    lengths = {name: len(letters) for name, letters in GENOMES[genome.name].items()}
    assert list(genome.contigs.items()) == list(lengths.items())
    assert len(genome) == sum(lengths.values()) == genome.info()["length"]
    assert genome.reference == (None if genome.name == "ref" else "ref")
    assert f"{genome.name!r}: {len(genome):,} bp in {len(lengths)} contigs" in repr(genome)


def test_a_genome_pickles_by_path(store):
    genome = store["near"]
    assert genome.tree.root() and genome.contigs  # neither is to be pickled with it
    pickled = pickle.dumps(genome)
    twin = pickle.loads(pickled)
    assert len(pickled) < 2000
    assert len({twin, genome, store["ref"]}) == 2
    assert twin.count("ACGT") == genome.count("ACGT")
    pickled = pickle.dumps((genome.fm, genome.lcp, genome.tree))
    fm, lcp, tree = pickle.loads(pickled)
    assert len(pickled) < 2000
    assert (fm.sa(9), lcp[9], tree.root()) == (genome.fm.sa(9), genome.lcp[9], genome.tree.root())


def test_a_genome_is_equal_by_any_path_to_its_store(store):
    twin = relst_store.open(store.path / ".." / store.path.name)["near"]
    assert twin == store["near"] != store["ref"] and hash(twin) == hash(store["near"])


def test_extract(genome):
    for name, letters in GENOMES[genome.name].items():
        start, end = len(letters) // 3, len(letters) * 3 // 4
        assert genome.extract(name) == letters
        assert genome.extract(name, np.int64(start), end) == letters[start:end]
        assert genome.extract(name, end=end) == letters[:end]
        turned = genome.extract(name, start, reverse_complement=True)
        assert turned == reverse_complement(letters[start:])
        assert not letters or genome.extract(f"{name}:{start + 1:,}-{end}") == letters[start:end]


@pytest.mark.parametrize("strand", ["both", "forward"])
def test_count_and_locate_are_a_scan(genome, strand):
    expected = [scan(genome.name, pattern, strand) for pattern in PATTERNS]
    assert [genome.count(pattern, strand) for pattern in PATTERNS] == list(map(len, expected))
    assert genome.count_many(iter(PATTERNS), strand).tolist() == list(map(len, expected))
    assert [genome.locate(pattern.encode(), strand).tolist() for pattern in PATTERNS] == expected
    numbered = [(query, *hit) for query, hits in enumerate(expected) for hit in hits]
    assert genome.locate_many(np.array(PATTERNS), strand, threads=3).tolist() == numbered


def test_hits_of_many_batches_are_sorted(store):
    genome, patterns = store["draft"], ["A"] * 20
    batches = list(genome.iter_locate(patterns))
    expected = [
        (query, *hit) for hits in [scan("draft", "A")] for query in range(20) for hit in hits
    ]
    assert len(batches) > 1
    assert genome.locate_many(patterns).tolist() == expected
    assert sorted(np.concatenate(batches).tolist()) == sorted(expected)


def test_inexact_and_cut_hits(store):
    pattern = CHR1[500:510] + "N" + CHR1[511:530]
    assert store["ref"].locate(pattern, iupac=True).tolist() == [("chr1", 500, 530, "+")]
    assert store["ref"].locate(pattern, mismatches=1).tolist() == [("chr1", 500, 530, "+", 1)]
    gapped = pattern[:20] + pattern[21:]
    assert store["ref"].locate(gapped, edits=2).tolist() == [("chr1", 500, 530, "+", 2)]
    assert [store["ref"].count(gapped, edits=edits) for edits in (0, 1, 2)] == [0, 0, 1]
    assert len(store["ref"].locate("ACGT", max_hits=3)) == 3


def test_mems_and_matching_statistics(store):
    genome = store["ref"]
    unique = [(0, 60, "chr1", 100, 160, "+"), (61, 111, "chr1", 8000, 8050, "-")]
    twice = [(112, 172, *hit) for hit in scan("ref", REPEAT)]
    assert genome.mems(READ).tolist() == unique + twice
    assert genome.mems(READ, kind="mum").tolist() == unique
    assert genome.mems(READ, 55, strand="forward").tolist() == [unique[0], twice[0]]
    assert genome.mems_many(["", READ]).tolist() == [(1, *match) for match in unique + twice]
    assert (
        np.concatenate(list(genome.iter_mems([READ]))).tolist() == genome.mems_many([READ]).tolist()
    )
    assert genome.count_mems([READ, ""])["count"].tolist() == [1, 1, 2]
    expected = [*range(60, -1, -1), *range(50, -1, -1), *range(60, 0, -1)]
    for algorithm in ("backward", "forward"):
        assert genome.matching_statistics(READ.lower(), algorithm=algorithm).tolist() == expected


def test_repeats(store):
    first, second = repeats = store["ref"].repeats(50)
    assert first.start <= 9000 and first.end >= 9060
    assert (repeats.copies.tolist(), repeats.strand.tolist()) == ([2, 2], ["+", "-"])
    assert CHR1[first.start : first.end] == reverse_complement(CHR1[second.start : second.end])
    assert next(store["ref"].iter_repeats(50)).tolist() == repeats.tolist()


def test_unique_starts_and_cover(store):
    k, contigs = 7, GENOMES["draft"]
    kmers = {
        (name, at): letters[at : at + k].upper()
        for name, letters in contigs.items()
        for at in range(len(letters) - k + 1)
    }
    seen = collections.Counter([*kmers.values(), *map(reverse_complement, kmers.values())])
    starts = {
        place for place, kmer in kmers.items() if seen[kmer] == 1 and set(kmer) <= set("ACGT")
    }
    covered = {(name, at + step) for name, at in starts for step in range(k)}
    for cover, places in (False, starts), (True, covered):
        runs = store["draft"].unique(k, cover=cover).tolist()
        assert {(name, at) for name, start, end in runs for at in range(start, end)} == places
        assert len(runs) == sum((name, at - 1) not in places for name, at in places)


def test_nothing_in_gives_nothing_out(genome):
    assert genome.count_many([]).dtype == np.int64
    results = (
        genome.locate_many([]),
        genome.mems(bytearray()),
        genome.mems(""),
        genome.mems_many([]),
        genome.count_mems([""]),
    )
    too_long = genome.mems(READ, 10**30), genome.repeats(10**30), genome.unique(10**30, cover=True)
    assert not any(map(len, [*results, *too_long, genome.matching_statistics("")]))


def test_tables_go_into_pandas(store):
    frame = pd.DataFrame(store["near"].locate("ACGT"))
    assert list(frame.itertuples(index=False, name=None)) == scan("near", "ACGT")
    empty = pd.DataFrame(store["near"].mems("ACGT"))
    assert list(empty) == ["query_start", "query_end", "contig", "start", "end", "strand"]


def test_the_low_level_objects_index_the_text(store):
    genome = store["draft"]
    text, contigs = genome.text(), genome.info()["contigs"]
    parts = [genome.extract(c["name"], reverse_complement=c["flipped"]).upper() for c in contigs]
    assert text == "\x01".join(parts).encode() + b"\0"
    lo, hi = genome.fm.find(b"ACGT")
    assert hi - lo == text.count(b"ACGT")
    assert genome.lcp[lo + 1 : hi].min() >= 4 > genome.lcp[lo]
    assert genome.tree.root() == (0, len(text))


@pytest.mark.parametrize(
    ("method", "arguments", "options"),
    [
        ("count", [""], {}),
        ("count", [5], {}),
        ("count", ["ACGE"], {}),
        ("count", ["A", "reverse"], {}),
        ("count", ["A", np.array(["both", "forward"])], {}),
        ("count_many", ["ACGT"], {}),
        ("count_many", [["A", None]], {}),
        ("count_many", [["A"]], {"threads": 0}),
        ("count_many", [["A"]], {"threads": 1.5}),
        ("locate", ["A"], {"mismatches": -1}),
        ("locate", ["A"], {"mismatches": True}),
        ("locate", [READ], {"mismatches": 1, "edits": 1}),
        ("count", [READ], {"edits": None}),
        ("locate", [READ], {"mismatches": 0.0}),
        ("locate", [READ], {"mismatches": np.zeros(2, int)}),
        ("locate", ["A"], {"iupac": "no"}),
        ("locate", ["A"], {"max_hits": 0}),
        ("iter_locate", [["A"], None], {}),
        ("mems", [["ACGT"]], {}),
        ("mems", ["ACGT", 0], {}),
        ("mems", ["ACGT"], {"kind": "MEM"}),
        ("mems_many", ["ACGT"], {}),
        ("mems_many", [["", "AC-GT"]], {}),
        ("matching_statistics", [None], {}),
        ("matching_statistics", ["A"], {"algorithm": "fast"}),
        ("iter_repeats", ["100"], {}),
        ("unique", [0], {}),
        ("extract", [0], {}),
        ("extract", ["chr3"], {}),
        ("extract", ["chr1:1-5", 0, 2], {}),
        ("extract", ["chr1", -1, 5], {}),
        ("extract", ["chr1", 6, 5], {}),
        ("extract", ["chr1", 0, 10**9], {}),
        ("extract", ["chr1", 0.0, 5], {}),
    ],
)
def test_a_bad_argument_raises_at_once(store, method, arguments, options):
    with pytest.raises(relst_store.RelstError):
        getattr(store["ref"], method)(*arguments, **options)
