"""Small targets are indexed many at a time, and that changes nothing in the index."""

import random

import numpy as np
import pytest
from pairs import bases, mutated, reverse_complement
from search import scans

import relst_store
from relst_store.catalog import for_indexing
from relst_store.catalog.indexes import stored_indexes
from relst_store.construct.budget import Budget
from relst_store.construct.runs import builder, parts
from relst_store.index.runs.repeats import never_repeated
from relst_store.ingest import index
from relst_store.storage.fields import flatten


def relatives(rng, count):
    """Drafts with Ns, codes, copies, inversions, new sequence and flipped or empty contigs."""
    ancestor = [bases(rng, 700) + "NNNN" + bases(rng, 300), bases(rng, 400)]
    yield ancestor
    for _ in range(count):
        contigs = [mutated(rng, each, 0.005) for each in ancestor]
        for _ in range(rng.randrange(4)):
            own = contigs.pop(rng.randrange(len(contigs)))
            at = rng.choice([0, len(own), rng.randrange(len(own) + 1)])
            copy = ancestor[0][100:190]
            extra = rng.choice(["N" * 9, "RY", bases(rng, 50), copy, reverse_complement(copy)])
            own = rng.choice([own[:at] + extra + own[at:], reverse_complement(own)])
            contigs += rng.choice([[own], [own[:at], own[at:]]])
        yield contigs


def built(store, kind):
    store.drop_index()
    store.index(kind)
    return stored_indexes(store._now(), kind)[0].parts()[0]


@pytest.mark.parametrize("seed", range(6))
def test_an_index_is_the_same_as_of_each_genome_alone(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "_MANY_GENOMES", 0)
    store, genomes = relst_store.open(tmp_path / "s", "a"), list(relatives(random.Random(seed), 12))
    for number, contigs in enumerate(genomes):
        named = {f"c{i} of {number}": contig for i, contig in enumerate(contigs)}
        store.add(named, f"g{number}", reference="g0" if number else None, tree=number % 5 == 0)
    monkeypatch.setattr(for_indexing, "_LETTERS_JOINED", 8000)
    groups = for_indexing.to_index(store._now(), np.arange(13), Budget.for_a_query(1))
    assert 2 < len(groups) < 7
    together = [built(store, kind) for kind in ("runs", "alignment")]
    monkeypatch.setattr(for_indexing, "_LETTERS_JOINED", 0)
    for ours, kind in zip(together, ("runs", "alignment"), strict=True):
        np.testing.assert_equal(flatten({"": ours}), flatten({"": built(store, kind)}))

    contigs = [contig for genome in genomes for contig in genome]
    patterns = sorted({each[i : i + 24] for each in contigs for i in range(0, len(each) - 24, 7)})
    is_single = never_repeated(together[0].repeated, *scans.batch(patterns))
    most = [max(len(scans.hits(own, each, True, 0)) for own in genomes) for each in patterns]
    assert set(np.compress(is_single, most)) == {1}
    assert is_single.sum() > 0.8 * most.count(1) and max(most) > 1


@pytest.mark.parametrize("by_contig", [False, True])
def test_parts_may_end_between_any_two_groups(by_contig, tmp_path, monkeypatch):
    store, genomes = relst_store.open(tmp_path / "s", "a"), list(relatives(random.Random(7), 24))
    for number, contigs in enumerate(genomes):
        named = {f"c{i}": contig for i, contig in enumerate(contigs)}
        store.add(named, f"g{number}", reference="g0" if number else None, tree=False)
    monkeypatch.setattr(for_indexing, "_LETTERS_JOINED", 5000)
    monkeypatch.setattr(parts, "is_worth_splitting", lambda _: by_contig)
    monkeypatch.setattr(builder, "_obstacle", lambda mark, _: mark.phrases > 1000)
    store.index()
    found = stored_indexes(store._now(), "runs")[0].parts()
    assert len(found) > 2 and bool(len(found[0].origins)) == by_contig
    reads = [contig for genome in genomes for contig in genome if contig]
    rows = store.collection.mems_many(reads, min_length=30)
    assert set(rows.genome) == set(store)
    for row in rows[::7]:
        letters = store[row.genome].extract(row.contig, row.start, row.end)
        own = reads[row.query][row.query_start : row.query_end]
        assert letters == (own if row.strand == "+" else reverse_complement(own))
