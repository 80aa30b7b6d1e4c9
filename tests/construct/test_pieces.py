import resource
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from pairs import PAIRS, build_pair, random_pair, sequence_of
from pydivsufsort import divsufsort

from relst_store.construct import budget
from relst_store.construct.budget import Budget, format_size, parse_size
from relst_store.construct.genome import build_genome
from relst_store.construct.reference.builder import build_reference, sorted_reference, with_select
from relst_store.construct.reference.pieces import Plan, least_memory, merged_reference
from relst_store.construct.suffix_array import BYTES_PER_LETTER
from relst_store.construct.target.doubling import suffix_order
from relst_store.errors import InputError, ResourceError
from relst_store.sequence.simulation import mutate, random_bases
from relst_store.storage.fields import flatten


def letters_of(contigs):
    return sequence_of(contigs).text.literals


def check_same(reference, letters):
    expected = sorted_reference(letters)
    np.testing.assert_equal(flatten({"": reference}), flatten({"": expected}))


def repetitive(length):
    rng = np.random.default_rng(length)
    letters = random_bases(rng, length)
    tenth = length // 10
    letters[tenth : 2 * tenth] = letters[7 * tenth : 8 * tenth]
    letters[3 * tenth : 4 * tenth + 99] = letters[-tenth // 2 :] = ord("N")
    letters[5 * tenth : 6 * tenth] = np.resize(letters[:171], tenth)
    copy = mutate(rng, letters[:tenth], 0.002)
    return letters_of([letters.tobytes().decode(), copy.tobytes().decode()])


@pytest.mark.parametrize("name", PAIRS)
def test_pieces_give_the_same_arrays_as_sorting(name, tmp_path):
    for contigs in PAIRS[name]:
        letters = letters_of(contigs)
        budget = Budget(letters.length * BYTES_PER_LETTER - 1, tmp_path, 1)
        reference, builder = build_reference(letters, budget)
        assert builder == "pieces"
        check_same(reference, letters)


def test_pieces_may_end_anywhere(tmp_path):
    budget = Budget(1 << 20, tmp_path, 1)
    for seed in range(150):
        letters = letters_of([contig for side in random_pair(seed) for contig in side])
        plan = Plan.of(letters.length, budget)._replace(piece_length=letters.length // 7 + seed + 1)
        check_same(with_select(merged_reference(letters, plan, budget)), letters)


def test_the_least_memory_is_enough_and_leaves_no_files(tmp_path):
    letters = repetitive(20_000)
    with pytest.raises(ResourceError, match=r"needs \S+K of memory") as refusal:
        build_reference(letters, Budget(least_memory(letters.length) - 1, tmp_path, 1))
    asked = parse_size(str(refusal.value).split()[4])
    check_same(build_reference(letters, Budget(asked, tmp_path, 2))[0], letters)
    assert not list(tmp_path.iterdir())


def test_long_pieces_on_two_threads(tmp_path):
    letters = repetitive(4_000_000)
    budget = Budget(1 << 24, tmp_path, 2)
    plan = Plan.of(letters.length, budget)._replace(piece_length=1_300_000)
    check_same(with_select(merged_reference(letters, plan, budget)), letters)


@pytest.mark.parametrize("bytes_per_letter", [1.5, 5, BYTES_PER_LETTER])
def test_a_build_stays_within_its_budget(bytes_per_letter, tmp_path):
    small, letters = repetitive(2_000), repetitive(1_500_000)
    build_reference(small, Budget(int(small.length * bytes_per_letter), tmp_path, 1))  # compiles
    budget = Budget(int(letters.length * bytes_per_letter), tmp_path, 1)
    tracemalloc.start()
    try:
        build_reference(letters, budget)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak + letters.codes.nbytes <= budget.memory


def test_a_job_too_large_for_the_disk_is_refused(tmp_path):
    budget = Budget(1 << 20, tmp_path / "not" / "made", 1)
    too_much = 2 * shutil.disk_usage(tmp_path).total
    with pytest.raises(ResourceError, match=f"needs {format_size(too_much)} of disk space"):
        budget.allocate(too_much, np.uint8)


@pytest.mark.parametrize(
    ("text", "size"),
    [("16G", 16 << 30), ("1.5gb", 3 << 29), ("20 MiB", 20 << 20), ("300k", 300 << 10), ("99", 99)],
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "G", "-1G", "0", "lots", "4X", "1e9", "1,5G"])
def test_what_is_not_a_size(text):
    with pytest.raises(InputError, match="not a size"):
        parse_size(text)


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_the_default_memory_obeys_ulimit(kind):
    script = (
        "import resource; from relst_store.construct.budget import default_memory;"
        f"resource.setrlimit({kind}, (1 << 31, 1 << 31)); print(default_memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 0.6 * (1 << 31)


def test_ties_that_span_batches_are_ordered_like_any_others():
    rng = np.random.default_rng(0)
    symbols = np.concatenate([np.tile(rng.integers(1, 200, 150_000, np.uint8), 4), [0]])
    symbols = symbols.astype(np.uint8)
    symbols[1_000:9_000] = 7
    # The keys are too wide to sort whole beside their slots.
    keys = (symbols.astype(np.int64) >> 2 << 55) + (symbols & 3)
    np.testing.assert_array_equal(suffix_order(keys, 2), divsufsort(symbols))


def test_a_target_built_through_scratch_files_is_the_same(tmp_path):
    rng = np.random.default_rng(0)
    reference = random_bases(rng, 30_000)
    contigs = [
        [letters.tobytes().decode()] for letters in (reference, mutate(rng, reference, 0.01))
    ]
    base, expected = build_pair(*contigs)
    built = build_genome(sequence_of(contigs[1]), {"base": base}, Budget(200_000, tmp_path, 1))
    np.testing.assert_equal(flatten(built.genome.components()), flatten(expected.components()))


def test_the_default_memory_obeys_cgroups(monkeypatch):
    monkeypatch.setattr(budget, "memory_limits", lambda: [2_000_000, 1_000_000])
    assert budget.default_memory() == 600_000
