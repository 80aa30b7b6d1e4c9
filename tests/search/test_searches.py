import collections
import random

import pytest
import scans
from pairs import PAIRS, bases, indexes, reverse_complement
from scans import batch, pieces, rows

from relst_store.alphabet import TO_SYMBOL
from relst_store.search import hits, prefixes, ranges
from relst_store.search.exact import count
from relst_store.search.exact.count import count_one, count_patterns
from relst_store.search.exact.locate import locate_patterns
from relst_store.search.matches import backward, mems, prefilter
from relst_store.search.matches import matching_statistics as matching
from relst_store.search.matches.matching_statistics import matching_statistics
from relst_store.search.matches.mems import count_mems, find_mems
from relst_store.search.repeats.repeats import find_repeats
from relst_store.search.repeats.unique import unique_starts
from relst_store.search.strands import Strand

NAMES = [name for name in PAIRS if not name.startswith("length-") or name == "length-256"]
every_pair = pytest.mark.parametrize("name", NAMES)
each_strand = pytest.mark.parametrize("both", [True, False])


def target(name):
    return indexes(name)[1], [contig.upper() for contig in PAIRS[name][1]]


@every_pair
@each_strand
def test_count_and_locate(name, both):
    for index, contigs in zip(indexes(name), PAIRS[name], strict=True):
        contigs = [contig.upper() for contig in contigs]
        patterns = [*pieces(contigs, 20, [1, 2, 4, 9, 40], 0.02), "ACGT", "NN", "R"]
        expected = [scans.hits(contigs, pattern, both) for pattern in patterns]
        counts = list(map(len, expected))
        assert [count_one(index, pattern.encode(), both) for pattern in patterns] == counts
        # So many patterns are given a table of prefixes.
        assert count_patterns(index, *batch(patterns * 100), both, 2).tolist() == counts * 100
        found = rows(locate_patterns(index, *batch(patterns), both, 2))
        assert found == [(query, *hit) for query, own in enumerate(expected) for hit in own]


@each_strand
@pytest.mark.parametrize("copies", [1, 20])
def test_patterns_that_are_searched_in_order_of_their_rows(both, copies, monkeypatch):
    for module in ranges, count:
        monkeypatch.setattr(module, "BEYOND_CACHE", 0)
    monkeypatch.setattr(ranges, "_WORTH_SORTING", 0)
    monkeypatch.setattr(prefixes, "_latest", {})
    index, contigs = target("flipped-contigs")
    patterns = ["T", *pieces(contigs, 50, [3, 6, 9, 40], 0.02), "NN", "G"]
    expected = [scans.hits(contigs, pattern, both) for pattern in patterns]
    counts = count_patterns(index, *batch(patterns * copies), both, 2)
    assert counts.tolist() == list(map(len, expected)) * copies
    found = rows(locate_patterns(index, *batch(patterns), both, 2))
    assert found == [(query, *hit) for query, own in enumerate(expected) for hit in own]


@pytest.mark.parametrize("wide_from", [1, 1 << 32])
def test_both_forms_of_the_table_of_prefixes(wide_from, monkeypatch):
    monkeypatch.setattr(prefixes, "_WIDE", wide_from)
    monkeypatch.setattr(prefixes, "_latest", {})
    index, contigs = target("flipped-contigs")
    table = prefixes.prefixes_of(index, 1000)
    assert (table.length, table.is_wide) == (5, wide_from == 1)
    patterns = list(pieces(contigs, 100, [4, 5, 6, 20]))
    counts = [len(scans.hits(contigs, pattern, True)) for pattern in patterns]
    assert count_patterns(index, *batch(patterns), True, 1).tolist() == counts


@pytest.mark.parametrize("turned", [False, True])
def test_spelling_words_of_letters(turned):
    rng = random.Random(0)
    queries = [bases(rng, length) for length in range(1, 40)]
    queries += [queries[18][:at] + x + queries[18][at:] for at in range(20) for x in "NRSX"]
    spelled = (reverse_complement(query) if turned else query for query in queries)
    expected = f"?{'?'.join(spelled)}?".encode().translate(TO_SYMBOL)
    assert Strand.of(*batch(queries), turned, only_bases=False).symbols.tobytes() == expected


@each_strand
def test_hits_stream_in_bounded_batches_and_can_be_cut(monkeypatch, both):
    monkeypatch.setattr(hits, "ROWS_PER_CALL", 50)
    index, contigs = target("flipped-contigs")
    patterns = ["ACG", "A", contigs[1][:30], "CC", "T" * 30]
    expected = [
        (query, *hit) for query, p in enumerate(patterns) for hit in scans.hits(contigs, p, both)
    ]
    batches = list(locate_patterns(index, *batch(patterns), both, 2))
    assert max(len(each.query) for each in batches) <= 50
    assert sorted(rows(batches)) == expected
    cut = []
    some = rows(locate_patterns(index, *batch(patterns), both, 2, max_hits=70, on_cut=cut.append))
    totals = collections.Counter(hit[0] for hit in expected)
    assert set(some) <= set(expected)
    assert collections.Counter(hit[0] for hit in some) == {q: min(n, 70) for q, n in totals.items()}
    assert cut == [query for query, total in totals.items() if total > 70]


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(backward, "_SHORTEST_CHUNK", 23)
    for module in (backward, mems):
        monkeypatch.setattr(module, "LETTERS_PER_CALL", 60)
    monkeypatch.setattr(ranges.groups, "__defaults__", (150,))


@every_pair
@each_strand
@pytest.mark.parametrize("algorithm", ["backward", "forward"])
def test_matching_statistics(name, both, algorithm, small_windows):
    index, contigs = target(name)
    query = "".join(pieces(contigs, 5, [10, 150], 0.01))
    found = matching_statistics(index, batch([query])[0], both, 2, algorithm)
    assert found.tolist() == scans.longest_matches(contigs, query, both)


@every_pair
@each_strand
def test_long_matches_are_extended_in_the_text_and_found_first(name, both, monkeypatch):
    monkeypatch.setattr(matching, "_FEWEST_FILTERED", 0)
    monkeypatch.setattr(matching, "_STEP", 700)
    monkeypatch.setattr(prefilter, "_PART", 5)
    monkeypatch.setattr(backward, "LETTERS_PER_CALL", 900)
    whole = [[contig.upper() for contig in contigs] for contigs in PAIRS[name]]
    query = "".join(pieces(whole[0] + whole[1], 40, [31, 32, 33, 90, 500], 0.005))
    for index, contigs in zip(indexes(name), whole, strict=True):
        found = matching_statistics(index, batch([query])[0], both, 2)
        assert found.tolist() == scans.longest_matches(contigs, query, both)


def test_more_reads_than_can_be_extended_at_once():
    index, contigs = target("mutated")
    reads = list(pieces(contigs, 30, [40, 150, 400], 0.01))
    check_mems(index, contigs, reads, 15, True)
    few = rows(find_mems(index, *batch(reads), 15, "smem", True, 1))
    many = rows(find_mems(index, *batch(reads * 60), 15, "smem", True, 1))
    assert many == [(row[0] + 30 * i, *row[1:]) for i in range(60) for row in few]


def check_mems(index, contigs, queries, shortest, both):
    every = [scans.mems(contigs, query, shortest, both) for query in queries]
    kinds = {
        "mem": every,
        "smem": map(scans.smems, every),
        "mum": [scans.mums(contigs, *each, both) for each in zip(queries, every, strict=True)],
    }
    for kind, expected in kinds.items():
        expected = [(query, *match) for query, own in enumerate(expected) for match in own]
        arguments = index, *batch(queries), shortest, kind, both, 2
        assert rows(find_mems(*arguments)) == expected, kind
        counts = collections.Counter(match[:3] for match in expected)
        assert rows(count_mems(*arguments)) == [(*span, n) for span, n in counts.items()], kind
        if kind != "mum":
            cut, common = [], [match for match in expected if counts[match[:3]] > 1]
            assert rows(find_mems(*arguments, mems.Limits(2))) == common, kind
            assert sum(row[3] for row in rows(count_mems(*arguments, mems.Limits(2)))) == len(
                common
            )
            few = rows(find_mems(*arguments, mems.Limits(1, 2, cut.append)))
            kept = collections.Counter(match[:3] for match in few)
            assert set(few) <= set(expected) and kept == {s: min(n, 2) for s, n in counts.items()}
            assert sorted(cut) == sorted({span[0] for span, n in counts.items() if n > 2}), kind


@every_pair
@each_strand
def test_mems(name, both, small_windows):
    index, contigs = target(name)
    long, short = (
        "".join(pieces(contigs, 4, [30, 120], 0.02)),
        list(pieces(contigs, 3, [5, 50], 0.02)),
    )
    check_mems(index, contigs, [*short, "", long + long[:40], "N", *short[:1]], 7, both)


@each_strand
@pytest.mark.parametrize("name", ["mutated", "flipped-contigs", "iupac"])
def test_prefiltered_reads(name, both):
    index, contigs = target(name)
    check_mems(index, contigs, list(pieces(contigs, 70, [13, 14, 60], 0.06)), 14, both)
    reads = list(pieces(contigs, 50, [14, 120], 0.08))
    few = rows(count_mems(index, *batch(reads), 14, "smem", both, 1))
    many = rows(count_mems(index, *batch(reads * 40), 14, "smem", both, 1))
    assert many == [(row[0] + 50 * i, *row[1:]) for i in range(40) for row in few]


@each_strand
@pytest.mark.parametrize("name", ["flipped-contigs", "duplication", "longer-n-run"])
def test_a_long_query_is_prefiltered_in_parts(name, both, monkeypatch):
    monkeypatch.setattr(prefilter, "_PART", 5)
    index, contigs = target(name)
    rng = random.Random(2)
    query = "".join(
        p + bases(rng, rng.choice([0, 20, 70])) for p in pieces(contigs, 40, [12, 13, 50])
    )
    check_mems(index, contigs, [query, query[:13]], 12, both)


@each_strand
@pytest.mark.parametrize("name", [name for name in NAMES if name != "all-one-letter"])
def test_repeats(name, both):
    index, contigs = target(name)
    expected = [
        (contig, start, start + length, number, len(copies), reverse)
        for number, (length, copies) in enumerate(scans.repeats(contigs, 8, both), 1)
        for contig, start, reverse in copies
    ]
    assert rows(find_repeats(index, 8, both, 2)) == expected


@every_pair
@each_strand
@pytest.mark.parametrize("k", [1, 6, 25])
def test_unique(name, both, k):
    index, contigs = target(name)
    once = [copies[0] for copies in scans.kmers(contigs, k, both).values() if len(copies) == 1]
    runs = rows([unique_starts(index, k, both, 2)])
    found = [(contig, position, 0) for contig, start, end in runs for position in range(start, end)]
    assert found == sorted(copy for copy in once if copy[2] == 0)
    assert not {run[:2] for run in runs} & {run[::2] for run in runs}
