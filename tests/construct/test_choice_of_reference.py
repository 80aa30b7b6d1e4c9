"""Which reference a genome gets, and what its text then costs."""

import random

import numpy as np
import pytest
from pairs import BUDGET, bases, mutated, sequence_of, text_of
from pydivsufsort import divsufsort

from relst_store.construct.genome import build_as_reference, build_genome, index_in_memory
from relst_store.index import batches
from relst_store.sequence.sequence import Sequence

RNG = random.Random(12)
STRAIN = bases(RNG, 6000)


def reference(*contigs):
    return build_as_reference(sequence_of(contigs), BUDGET).genome


def build(letters, references, **options):
    built = build_genome(sequence_of([letters]), references, BUDGET, **options)
    assert built.genome.text.read(0, len(letters)).tobytes().decode() == letters
    return built


@pytest.mark.parametrize("copies", [1, 4])
def test_a_reference_that_holds_much_else_loses_to_a_farther_one(copies):
    genome = mutated(RNG, STRAIN, 0.002)
    references = {"many": reference(genome, bases(RNG, 6000 * copies)), "one": reference(STRAIN)}
    assert build(genome, references).reference == "one"
    assert build(genome, references, tree=False).reference == "many"


def test_the_next_reference_is_tried_if_the_nearest_does_not_pay():
    # One holds every k-mer, but twice over, so that no suffix keeps its order.
    half = STRAIN[:3000]
    references = {"once": reference(half), "twice": reference(half + half)}
    built = build(half + half[:2900] + STRAIN[-50:], references)
    assert (built.tried, built.reference) == (("twice", "once"), "once")


def test_further_copies_of_a_stretch_cost_no_letters():
    genome = STRAIN[:4000] + mutated(RNG, STRAIN[1000:4000], 0.003) * 3 + STRAIN[4000:]
    text = build(genome, {"strain": reference(STRAIN)}, tree=False).genome.text
    assert text.literals.length < 200
    assert text.blocks().lengths.sum() > 14_000
    assert 5900 < text.tree_blocks().lengths.sum() <= 6000


def test_runs_of_n_neither_end_a_segment_nor_hide_the_reference():
    genome = "".join(STRAIN[at : at + 60] + "N" * 540 for at in range(0, 6000, 600))
    built = build(genome, {"strain": reference(STRAIN)}, tree=False)
    assert built.reference == "strain"
    assert (len(built.genome.text.alignment.sources), built.genome.text.literals.length) == (1, 0)


def test_without_a_tree_only_what_does_not_compress_is_a_reference():
    references, far = {"strain": reference(STRAIN)}, mutated(RNG, STRAIN, 0.045)
    assert build(far * 3, references).reference is None
    assert isinstance(build(far * 3, references, tree=False).genome, Sequence)
    assert build(bases(RNG, 6000), references, tree=False).reference is None


@pytest.mark.parametrize("genome", [mutated(RNG, STRAIN, 0.002), STRAIN[:300], STRAIN * 3])
def test_an_index_in_memory_sorts_the_suffixes(genome):
    base = reference(STRAIN)
    sequence = build(genome, {"strain": base}, tree=False).genome
    index = index_in_memory(sequence, base, BUDGET)
    assert text_of(index) == genome.encode() + b"\0"
    rows = np.arange(index.length)
    batches.sa_rows(index, rows)
    assert np.array_equal(rows, divsufsort(text_of(index)))
