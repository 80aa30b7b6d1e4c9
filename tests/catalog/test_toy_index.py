"""A whole new kind of index, as three rows in tables: a sorted list of every 8-mer."""

import numpy as np
import pytest
from pairs import reverse_complement

from relst_store.catalog.catalog import StoredGenome
from relst_store.catalog.index_kinds import INDEX_KINDS, IndexKind
from relst_store.cli import main
from relst_store.ingest.index import BUILDERS, Builder, as_one
from relst_store.native import Struct, Words
from relst_store.query.methods import BY_INDEX
from relst_store.query.methods.base import IndexMethod
from relst_store.search.keys import Hits, keys_of

K = 8


def code(kmer):
    return int.from_bytes(kmer.upper().encode(), "big")


class KmerList(Struct):
    kmers: Words
    genomes: Words
    offsets: Words


def build(request, reference, places):
    rows = []
    for number, entry in enumerate(request.catalog.listing.at(places)):
        sequence = StoredGenome(request.catalog, entry).sequence()
        for origin, pieces in zip(sequence.contigs.starts, sequence.each_contig(), strict=False):
            text = b"".join(piece.tobytes() for piece in pieces).decode()
            rows += [(code(text[i : i + K]), number, origin + i) for i in range(len(text) - K + 1)]
    return [KmerList(*np.array(sorted(rows)).T.copy())]


class KmerListMethod(IndexMethod):
    name = "the list of 8-mers"

    @classmethod
    def each_in(cls, batch, stored, numbers):
        method = cls(batch, numbers)
        (method.index,) = stored.parts()
        yield method

    def probe(self, budget):
        return np.flatnonzero((self.batch.lengths == K) & self.batch.tolerance.is_exact)

    def cost(self, queries):
        return len(queries)

    def run(self, job):
        index, patterns = self.index, self.batch.queries
        numbering = self.batch.numbering(self.numbers_for(job), np.arange(len(patterns)))
        for query in job.queries:
            kmer = patterns.letters[patterns.offsets[query] :][:K].tobytes().decode()
            for reverse, strand in enumerate([kmer, reverse_complement(kmer)]):
                rows = slice(*index.kmers.searchsorted([code(strand), code(strand) + 1]))
                zero = np.zeros_like(index.genomes[rows])
                hits = Hits(
                    zero + query, zero, zero, zero + K, zero + reverse, zero, index.genomes[rows]
                )
                yield keys_of(numbering, hits, index.offsets[rows])


@pytest.fixture
def store(empty, fastas, monkeypatch):
    monkeypatch.setitem(INDEX_KINDS, "kmers", IndexKind("8-mer", f"{__name__}:KmerList"))
    monkeypatch.setitem(BUILDERS, "kmers", Builder(as_one, build))
    monkeypatch.setitem(BY_INDEX, "kmers", f"{__name__}:KmerListMethod")
    empty.add_many(fastas[:3])
    return empty


def test_it_is_built_listed_checked_and_searched(store, fastas, capfd):
    assert main(["index", str(store.path), "--kind", "kmers"]) == 0
    assert "built the kmers index: 3 genomes" in capfd.readouterr().out
    assert not store.index("kmers") and store.verify() == []
    store.add(fastas[3])
    assert [len(index["lacking"]) for index in store.indexes()] == [1]
    text = next(iter(store.extract()))[1]
    patterns = [text[start : start + K] for start in range(0, 300, 3)]
    found = store.locate_many(patterns)
    assert len(found) > 100
    assert found.tolist() == store.locate_many(patterns, use_index=False).tolist()
    assert main(["count", str(store.path), *patterns, "--total", "--explain"]) == 0
    assert "the list of 8-mers took 100 queries in 3 of 4 genomes" in capfd.readouterr().err
    assert store.drop_index("kmers") == 1
