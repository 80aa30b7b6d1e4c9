"""`shared` and `markers` against sets of k-mers."""

import itertools
import math
import random

import pytest
from pairs import bases, mutated, reverse_complement

import relst_store
from relst_store.compare.kmers import sharing, table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def family(rng):
    """Two references that share a stretch, and targets with all that can happen to a genome."""
    unit, common = bases(rng, 90), bases(rng, 300)
    repeats = unit + "A" * 80 + reverse_complement(unit) + "AC" * 40 + unit + "ACGT" * 20
    roots = [bases(rng, 900) + repeats + "N" * 20 + common, common + bases(rng, 1200) + unit]
    genomes, references = {}, {}
    for number in range(10):
        letters = roots[number % 2]
        if number > 1:
            letters = mutated(rng, letters, rng.choice([0, 0.003, 0.02]))
            a, b, c, d = (rng.randrange(len(letters) - 200) for _ in range(4))
            letters = letters[:a] + rng.choice(["N" * 40, "R", "", unit]) + letters[a + 40 :]
            letters = letters[:b] + reverse_complement(letters[b : b + 150]) + letters[b + 150 :]
            letters = letters[:c] + letters[d : d + 100].lower() + letters[c:]
        cuts = sorted(rng.randrange(len(letters)) for _ in range(number % 4))
        parts = [letters[a:b] for a, b in itertools.pairwise([0, *cuts, len(letters)])]
        parts = [reverse_complement(part) if rng.random() < 0.4 else part for part in parts]
        name = f"g{number}"
        genomes[name] = {f"c{n}": part for n, part in enumerate(["ACG", *parts, unit[:31]]) if part}
        references[name] = f"g{(number + (number == 9)) % 2}" if number > 1 else None
    return genomes, references


@pytest.fixture(scope="module", params=range(2))
def case(request, tmp_path_factory):
    genomes, references = family(random.Random(request.param))
    store = relst_store.open(tmp_path_factory.mktemp("kmers") / "s.relst", "a")
    for name, contigs in genomes.items():
        base = references[name]
        store.add(contigs, name, reference=base, as_reference=not base, tree=name == "g4")
    return store, genomes


def kmers(contigs, k):
    for contig, letters in contigs.items():
        for start in range(len(letters) - k + 1):
            if not (kmer := letters[start : start + k].upper()).strip("ACGT"):
                yield contig, start, min(kmer, reverse_complement(kmer))


@pytest.fixture(params=[1, 8, 31, 33, 64])
def k(request, monkeypatch):
    """Even lengths are also counted in several shares, and merged a few at a time."""
    if request.param % 2 == 0:
        monkeypatch.setattr(sharing, "_BYTES_PER_KMER", 1 << 20)
        monkeypatch.setattr(sharing, "_MERGED_AT_ONCE", 1024)
        monkeypatch.setattr(table, "_PER_CALL", 700)
    return request.param


@pytest.mark.parametrize(("name", "among"), [("g0", None), ("g7", ["g8", "g1", "g2", "g9"])])
def test_shared(case, k, name, among):
    store, genomes = case
    sets = [{kmer for *_, kmer in kmers(genomes[other], k)} for other in among or genomes]
    rows = []
    for contig, start, kmer in kmers(genomes[name], k):
        count = sum(kmer in each for each in sets)
        if rows and rows[-1][::2] == [contig, start] and rows[-1][3] == count:
            rows[-1][2] += 1
        else:
            rows.append([contig, start, start + 1, count])
    assert store.shared(name, k, among, memory="1G", threads=2).tolist() == list(map(tuple, rows))


@pytest.mark.parametrize(
    ("inside", "outside", "min_in", "max_out"),
    [("0123456789", "", 0.5, 0), ("2468", None, 0.95, 0.2), ("39572", "08", 0, 0.5)],
)
def test_markers(case, k, inside, outside, min_in, max_out):
    store, genomes = case
    inside, given = [f"g{n}" for n in inside], outside and [f"g{n}" for n in outside]
    outside = given or [name for name in genomes if name not in inside]
    sets = {name: {kmer for *_, kmer in kmers(contigs, k)} for name, contigs in genomes.items()}
    rows, earlier = [], set()
    for name in inside:
        for contig, start, kmer in kmers(genomes[name], k):
            held, others = (sum(kmer in sets[n] for n in group) for group in (inside, outside))
            is_marker = held >= math.ceil(min_in * len(inside)) and others <= max_out * len(outside)
            if not is_marker or kmer in earlier:
                continue
            if rows and (rows[-1][0], rows[-1][2], rows[-1][5]) == (contig, start + k - 1, name):
                rows[-1][2:5] = start + k, min(held, rows[-1][3]), max(others, rows[-1][4])
            else:
                rows.append([contig, start, start + k, held, others, name])
        earlier |= sets[name]
    expected = [(*row, genomes[row[5]][row[0]][row[1] : row[2]]) for row in rows]
    found = store.markers(inside, given or None, k, min_in, max_out, sequences=True, memory="1G")
    assert found.tolist() == expected and (expected or k == 1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda s: s.shared("g0", 65), relst_store.InputError, "at most 64"),
        (lambda s: s.shared("g*"), relst_store.NotFoundError, "g"),
        (lambda s: s.shared("g0", memory="1M"), relst_store.ResourceError, "--memory"),
        (lambda s: s.markers([]), relst_store.InputError, "no genomes"),
        (lambda s: s.markers("g[12]", "g[23]"), relst_store.InputError, "both inside.*g2"),
        (lambda s: s.markers("g1", min_in=95), relst_store.InputError, "min_in"),
    ],
)
def test_refusals(case, call, error, words):
    with pytest.raises(error, match=words):
        call(case[0])
