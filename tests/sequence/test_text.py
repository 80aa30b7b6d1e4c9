import random

import numpy as np
import pytest

from relst_store.alphabet import TO_BYTE
from relst_store.construct.target.covering import covering
from relst_store.native import Words, kernel
from relst_store.sequence.letters import Letters
from relst_store.sequence.patches import unpatched_before
from relst_store.sequence.segments import align, place_in_segment, place_in_text
from relst_store.sequence.text import Blocks, Text, symbol_of_text
from relst_store.storage.fields import flatten


def packed(text):
    return Letters.pack([np.frombuffer(text.encode(), np.uint8)])


def string(letters):
    return letters.tobytes().decode()


def letters_of(rng, length, alphabet="ACGT" * 6 + "NNX\1"):
    return "".join(rng.choice(alphabet) * rng.choice([1, 1, 1, 9]) for _ in range(length))[:length]


def edited(seed, may_copy):
    """Return a reference, a target made by every kind of edit, and the target's blocks."""
    rng = random.Random(seed)
    reference = letters_of(rng, 3000, rng.choice(["ACGT", "ACGT" * 20 + "N"]))
    target, blocks, used, source = "", [], set(), 0
    for _ in range(rng.choice([0, 1, 5, 60])):
        new = rng.choice(["", "N" * 70, *(letters_of(rng, n) for n in (1, 1, 1, 6, 30, 300))])
        target += new
        source = rng.choice([source + len(new)] * 4 + [source, rng.randrange(3000)])
        taken = range(source, min(source + rng.randrange(1, 40), 3000))
        if taken and (may_copy or used.isdisjoint(taken)):
            blocks.append((len(target), source, len(taken)))
            target += reference[source : taken.stop]
            used.update(taken)
            source = taken.stop
    target += rng.choice(["", "AC", "N" * 4000]) + "\0"
    return reference, target, Blocks(*np.array(blocks, np.int64).reshape(-1, 3).T.copy())


def pairs_of(blocks):
    """Return (position, reference position, offset in its block) of each letter."""
    rows = np.column_stack(blocks).tolist()
    return [(start + i, source + i, i) for start, source, length in rows for i in range(length)]


def stored(text):
    fields = flatten({"alignment": text.alignment, "literals": text.literals})
    return {name: np.asarray(value).tobytes() for name, value in fields.items()}


@kernel
def look_up(text: Text, symbols: Words, sources: Words, places: Words, rooms: Words) -> None:
    for i in range(len(symbols)):
        symbols[i] = symbol_of_text(text, i)
    for i in range(len(sources)):
        places[i], offset = place_in_segment(text.alignment, sources[i])
        rooms[i] = min(offset, unpatched_before(text.alignment.patches, places[i]))
        sources[i] = place_in_text(text.alignment, sources[i])


@pytest.mark.parametrize("may_copy", [False, True])
@pytest.mark.parametrize("batch", range(3))
def test_a_text_gives_back_its_letters_and_its_blocks(batch, may_copy):
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        reference, target, given = edited(seed, may_copy)
        text = covering(packed(target), given, packed(reference))
        offsets = np.append(0, given.starts + given.lengths)
        by_numpy = align(given, len(target), packed(target), offsets, text.reference)
        assert stored(text) == stored(Text(*by_numpy, text.reference))
        for start, end in [(0, len(target)), *np.sort(rng.integers(0, len(target) + 1, (20, 2)))]:
            assert string(text.read(start, end)) == target[start:end]
        assert string(text.letters().read(0, text.length)) == target
        order = rng.permutation(len(target))
        assert string(text.take(order)) == "".join(target[i] for i in order)

        blocks, uncovered = text.unpack()
        matched = {(at, source) for at, source, _ in pairs_of(blocks)}
        assert all(target[at] == reference[source] for at, source in matched)
        assert matched >= {(at, source) for at, source, _ in pairs_of(given)}
        covered = {at for at, _ in matched}
        left = "".join(letter for at, letter in enumerate(target) if at not in covered)
        assert string(uncovered.read(0, uncovered.length)) == left
        again = Text.of(blocks, uncovered, text.reference)
        assert string(again.read(0, again.length)) == target

        for_tree = pairs_of(text.tree_blocks())
        assert matched >= {(at, source) for at, source, _ in for_tree}
        assert len({source for _, source, _ in for_tree}) == len(for_tree)
        if not may_copy:  # a tree that was built on the given blocks must stay valid
            assert {pair[:2] for pair in for_tree} >= {pair[:2] for pair in pairs_of(given)}
            assert stored(again) == stored(text)

        at, sources, offsets = np.array(for_tree, np.int64).reshape(-1, 3).T.copy()
        symbols, (places, rooms) = np.empty(len(target), np.int64), np.empty((2, len(at)), np.int64)
        look_up(text, symbols, sources, places, rooms)
        assert symbols.astype(np.uint8).tobytes().translate(TO_BYTE).decode() == target
        assert sources.tolist() == places.tolist() == at.tolist()
        assert rooms.tolist() == offsets.tolist()


@pytest.mark.parametrize(("new", "most_bits"), [("T", 20), ("N" * 500, 44)])
def test_a_substitution_or_a_run_of_n_takes_a_few_bytes(new, most_bits):
    reference, count = "ACG" * 400_000, 1200
    target = "".join(new + reference[at + len(new) : at + 1000] for at in range(0, 1_200_000, 1000))
    starts = np.arange(count) * 1000 + len(new)
    blocks = Blocks(starts, starts, np.full(count, 1000 - len(new)))
    text = covering(packed(target + "\0"), blocks, packed(reference + "\0"))
    assert string(text.read(0, len(target))) == target
    assert 8 * sum(map(len, stored(text).values())) < count * most_bits + 4000
