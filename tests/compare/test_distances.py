"""Distances, the nearest genomes and clusters against brute force on the true alignment."""

import itertools

import numpy as np
import pytest
from compare.outbreak import alignment, contigs_of

import relst_store
from relst_store.compare import neighbours
from relst_store.query import distances

pytestmark = pytest.mark.filterwarnings("ignore:1 genome has a base")


class Truth:
    def __init__(self, rows, mask, names):
        letters = alignment(rows, mask)
        self.least = np.isin(letters[0], list("ACGT")).sum() / 2
        self.names, self.ages = names, {name: age for age, name in enumerate(rows)}
        self.letters = dict(zip(rows, letters, strict=True))
        self.has = {name: np.isin(own, list("ACGT")) for name, own in self.letters.items()}

    def between(self, one, other):
        both = self.has[one] & self.has[other]
        return (both & (self.letters[one] != self.letters[other])).sum(), both.sum()

    def pairs(self, within=None):
        every = [(*pair, *self.between(*pair)) for pair in itertools.combinations(self.names, 2)]
        return [
            row for row in every if within is None or (row[2] <= within and row[3] >= self.least)
        ]

    def nearest(self, query, itself):
        rows = [(name, *self.between(query, name)) for name in self.names if name != itself]
        rows = [row for row in rows if row[2] >= self.least]
        return sorted(rows, key=lambda row: (row[1], -row[2], self.ages[row[0]]))

    def clusters(self, within):
        members = {name: {name} for name in self.names}
        for one, other, *_ in self.pairs(within):
            members |= dict.fromkeys(joined := members[one] | members[other], joined)
        return [(n, min(members[n], key=self.ages.get), len(members[n])) for n in self.names]


@pytest.fixture(params=[1, -2], ids=["all", "some"])
def both(request, rows, outbreak, mask):
    names = list(rows)[:: request.param]
    return outbreak.compare(genomes=names, mask=mask, threads=2), Truth(rows, mask, names)


def test_all_distances(both):
    comparison, truth = both
    assert comparison.pairs().tolist() == truth.pairs()
    square = [[truth.between(one, other)[0] for other in truth.names] for one in truth.names]
    assert comparison.distances().tolist() == square and comparison.distances().dtype == np.int32


@pytest.mark.parametrize("few", [0, 1000], ids=["blocks", "rows"])
def test_neighbours_and_clusters(both, few, monkeypatch):
    comparison, truth = both
    monkeypatch.setattr(distances, "_FEW_GENOMES", few)
    for within in 0, 2, 5, neighbours.MOST_WITHIN:
        assert comparison.pairs(within).tolist() == truth.pairs(within)
        assert comparison.clusters(within).tolist() == truth.clusters(within)
    assert 3 < len(set(comparison.clusters(1).cluster)) < len(truth.names)


def test_blocks_agree_with_rows_on_many_genomes(rows, tmp_path, monkeypatch):
    fasta, texts = tmp_path / "many.fa", [contigs_of(*row)["chr"] for row in rows.values()]
    fasta.write_text("".join(f">g{n}\n{texts[n * n % 71]}\n" for n in range(neighbours.BLOCK + 40)))
    store = relst_store.open(tmp_path / "s.relst", "a")
    store.add_many(fasta, each_record=True, tree=False, threads=1)
    comparison = store.compare("g0", threads=2)
    expected = comparison.pairs(2).tolist(), comparison.clusters(1).tolist()
    monkeypatch.setattr(distances, "_FEW_GENOMES", 0)
    assert (comparison.pairs(2).tolist(), comparison.clusters(1).tolist()) == expected


def test_the_nearest(both, rows, outbreak):
    comparison, truth = both
    for name in list(rows)[:-1:5]:
        expected = [(name, *row) for row in truth.nearest(name, name)]
        assert comparison.nearest(name, 4).tolist() == expected[:4]
        assert comparison.nearest(name, None, 3).tolist() == [r for r in expected if r[2] <= 3]
        anew = [(name, *row) for row in truth.nearest(name, None)][:10]
        assert comparison.nearest(outbreak.path.with_name(f"{name}.fa")).tolist() == anew
    assert comparison.nearest(contigs_of(*rows[name])).genome.tolist() == [row[1] for row in anew]


def test_the_commands(rows, outbreak, relst):
    truth, path = Truth(rows, None, list(rows)), outbreak.path
    done = relst("distances", path, "--within", 2)
    assert done.rows == truth.pairs(2) and "1 genome has a base in under 1,498 columns" in done.err
    done = relst("distances", path, "--matrix")
    assert done.out.split("\n")[0].split("\t") == ["#genome", *rows] and not done.err
    assert done.rows[3] == ("g3", *(truth.between("g3", name)[0] for name in rows))
    assert relst("clusters", path, "--within", 1).rows == truth.clusters(1)
    assert relst("clusters", path, "--within", 0, "--min-compared", 0.1).rows[-1][2] > 1
    found = relst("nearest", path, "g9", "-f", path.with_name("g4.fa")).rows
    assert [row[1:] for row in found] == truth.nearest("g9", "g9")[:10] + truth.nearest("g4", None)[
        :10
    ]
    assert len(relst("nearest", path, "g9", "--within", 99).rows) == len(rows) - 2
    assert [row[0] for row in relst("nearest", path, "-n", 1).rows] == list(rows)[:-1]
    done = relst("nearest", path, "-f", path.with_name("g4.fa"), "--each-record", "-n", 1)
    assert [row[0] for row in done.rows] == ["chr"] and "no neighbours: 'plasmid'" in done.err


def test_a_square_that_cannot_fit_is_refused_with_its_size(outbreak):
    with pytest.raises(relst_store.ResourceError, match=r"71 genomes.*needs 19\.7K"):
        outbreak.compare(memory=10_000).distances()
