"""Every search of a run-length index, and of several indexes as one text, against a scan."""

import collections
import functools
import random

import numpy as np
import pytest
import scans
from collection import COLLECTIONS, index_of
from pairs import BUDGET, bases, indexes, mutated, reverse_complement, sequence_of
from scans import batch, rows

from relst_store.construct.runs.builder import Lot, build_part
from relst_store.construct.shares import Genomes
from relst_store.search.exact.count import count_patterns
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.inexact.tolerance import Tolerance
from relst_store.search.matches import forward_backward, prefilter
from relst_store.search.matches import matching_statistics as matching
from relst_store.search.matches.matching_statistics import matching_statistics
from relst_store.search.matches.mems import count_mems, find_mems
from relst_store.search.parts import Parts

NAMES = [name for name in COLLECTIONS if not name.startswith("length-") and name != "no-letters"]
every_collection = pytest.mark.parametrize("name", NAMES)


def contigs_of(genomes):
    return [contig.upper() for genome in genomes for contig in genome]


def pieces(contigs, count, lengths, rate):
    rng, whole = random.Random(count), "".join(contigs)
    for _ in range(count):
        start = rng.randrange(len(whole))
        piece = mutated(rng, whole[start : start + rng.choice(lengths)], rate) or "A"
        yield reverse_complement(piece) if rng.random() < 0.4 else piece


@functools.cache
def with_flips(name):
    """Index the collection with every other contig held as its reverse complement."""
    sequences = [sequence_of(genome) for genome in COLLECTIONS[name]]
    turned = [
        one.turned((np.arange(len(one.contigs), dtype=np.uint8) + i) % 2)
        for i, one in enumerate(sequences)
    ]
    return build_part(
        Lot([Genomes(one.text.length, lambda one=one: one, None) for one in turned]), BUDGET
    )


@every_collection
@pytest.mark.parametrize("both", [True, False])
def test_count_and_locate(name, both):
    index, contigs = with_flips(name), contigs_of(COLLECTIONS[name])
    patterns = [*pieces(contigs, 8, [1, 4, 9, 40], 0.02), "ACGT", "NN", "R"]
    expected = [scans.hits(contigs, pattern, both) for pattern in patterns]
    counts = count_patterns(index, *batch(patterns * 100), both, 2)
    assert counts.tolist() == list(map(len, expected)) * 100
    found = list(locate_patterns(index, *batch(patterns), both, 2))
    assert rows(found) == [(query, *hit) for query, own in enumerate(expected) for hit in own]
    owners = np.array([i for i, genome in enumerate(COLLECTIONS[name]) for _ in genome])
    assert all(np.array_equal(hits.genome, owners[hits.contig]) for hits in found)


@pytest.mark.parametrize("name", ["mutated", "iupac", "longer-n-run", "many-contigs", "random-4"])
@pytest.mark.parametrize(("mismatches", "iupac"), [(2, False), (1, True)])
def test_mismatches_and_iupac(name, mismatches, iupac):
    contigs = contigs_of(COLLECTIONS[name])
    patterns = [
        p[:2] + "NRB"[i % 3] * (i % 2) + p[2:] + "AC"
        for i, p in enumerate(pieces(contigs, 6, [3, 12], 0.1))
    ]
    tolerance = Tolerance(mismatches, iupac=iupac)
    found = rows(locate_patterns(with_flips(name), *batch(patterns), True, 1, tolerance))
    expected = [scans.hits(contigs, pattern, True, mismatches, iupac) for pattern in patterns]
    assert found == [(query, *hit) for query, own in enumerate(expected) for hit in own]


@every_collection
@pytest.mark.parametrize("piece", [7, 41, 1001])
def test_matching_statistics(name, piece, monkeypatch):
    monkeypatch.setattr(forward_backward, "_CHUNK", piece)
    monkeypatch.setattr(forward_backward, "LETTERS_PER_CALL", 500)
    monkeypatch.setattr(matching, "_FEWEST_FILTERED", 0 if piece == 41 else 1 << 20)
    monkeypatch.setattr(prefilter, "_PART", 5)
    contigs = contigs_of(COLLECTIONS[name])
    query = "".join(pieces(contigs, 30 + piece % 7, [10, 33, 150, 500], 0.005))
    for both in (True, False):
        found = matching_statistics(index_of(name, False), batch([query])[0], both, 2)
        assert found.tolist() == scans.longest_matches(contigs, query, both)


def check_mems(index, contigs, queries, shortest, both, kinds=("smem", "mum")):
    every = [scans.mems(contigs, query, shortest, both) for query in queries]
    answers = {
        "mem": every,
        "smem": map(scans.smems, every),
        "mum": (scans.mums(contigs, *each, both) for each in zip(queries, every, strict=True)),
    }
    for kind in kinds:
        expected = [(query, *match) for query, own in enumerate(answers[kind]) for match in own]
        arguments = index, *batch(queries), shortest, kind, both, 2
        assert rows(find_mems(*arguments)) == expected, kind
        counts = collections.Counter(match[:3] for match in expected)
        assert rows(count_mems(*arguments)) == [(*span, n) for span, n in counts.items()], kind


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"all-one-letter", "tandem"}))  # slow to scan
def test_smems_and_mums(name, monkeypatch):
    monkeypatch.setattr(forward_backward, "_CHUNK", 29)
    contigs = contigs_of(COLLECTIONS[name])
    queries = [*pieces(contigs, 3, [5, 50], 0.02), "", "".join(pieces(contigs, 2, [90], 0.02)), "N"]
    check_mems(with_flips(name), contigs, queries, 9, True)


@pytest.mark.parametrize("piece", [13, 50, 1001])
def test_a_mosaic_has_long_matches_that_overlap(piece, monkeypatch):
    monkeypatch.setattr(forward_backward, "_CHUNK", piece)
    rng = random.Random(piece)
    query = bases(rng, 600)
    starts = sorted(rng.randrange(560) for _ in range(25))
    genomes = [[query[start : start + rng.choice([20, 45, 130])]] for start in starts]
    sequences = map(sequence_of, genomes)
    index = build_part(Lot([Genomes(0, lambda one=one: one, None) for one in sequences]), BUDGET)
    check_mems(index, contigs_of(genomes), [query, query[100:400]], 12, False, ["smem"])


@pytest.mark.parametrize("both", [True, False])
def test_parts_are_one_text(both):
    names = "mutated", "flipped-contigs", "duplication"
    contigs = [contig for name in names for contig in contigs_of(COLLECTIONS[name])]
    queries = list(pieces(contigs, 5, [30, 120], 0.02))
    check_mems(Parts([index_of(name, False) for name in names]), contigs, queries, 12, both)
    genomes = Parts([index for name in names for index in indexes(name)])
    contigs = [contig for name in names for contig in contigs_of(COLLECTIONS[name][:2])]
    check_mems(genomes, contigs, queries, 12, both, ["mem", "smem", "mum"])
