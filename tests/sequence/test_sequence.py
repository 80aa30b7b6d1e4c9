import hashlib
import random

import numpy as np
import pytest

from relst_store.alphabet import LETTERS
from relst_store.native import Words, kernel
from relst_store.sequence.letters import Letters, common_prefix
from relst_store.sequence.packing import pack_cased
from relst_store.sequence.sequence import Sequence
from relst_store.storage.fields import flatten


def array(text):
    return np.frombuffer(text.encode(), np.uint8)


def letters_of(rng, length, alphabet="ACGT" * 6 + "NNR"):
    return "".join(rng.choice(alphabet) * rng.choice([1, 1, 1, 9]) for _ in range(length))[:length]


@kernel
def prefixes(one: Letters, other: Letters, out: Words) -> None:
    for i in range(one.length):
        out[i] = common_prefix(one, i, other, i)


@pytest.mark.parametrize("seed", range(10))
def test_common_prefix_matches_a_scan(seed):
    rng = random.Random(seed)
    one = letters_of(rng, 400)
    other = "".join(rng.choice("AN") if rng.random() < 0.02 else c for c in one)
    found = np.empty(400, np.int64)
    prefixes(Letters.pack([array(one)]), Letters.pack([array(other)]), found)
    differences = [i for i in range(400) if one[i] != other[i]] + [400]
    assert found.tolist() == [min(d for d in differences if d >= i) - i for i in range(400)]


@pytest.mark.parametrize("length", [1, 7, 8, 9, 1000, 600_000])
def test_both_packers_agree(length):
    for alphabet in ("ACGT", "acgt", "ACGTacgtNnRy", LETTERS.decode() + LETTERS.decode().lower()):
        text = (letters_of(random.Random(length), 2001, alphabet) * 300)[: length - 1] + "\0"
        packed, case_changes = pack_cased([array(text[:5]), array(text[5:])])
        expected = flatten({"": Letters.pack([array(text.upper())])})
        for name, value in flatten({"": packed}).items():
            assert np.array_equal(value, expected[name])
        is_lower = array(text) >= ord("a")
        assert np.array_equal(case_changes, np.flatnonzero(np.diff(is_lower, prepend=False)))


@pytest.mark.parametrize("longest", [9, 700_000])
def test_flipped_contigs_read_back_with_their_case(longest):
    rng = random.Random(longest)
    contigs = {
        f"c{i} é": (letters_of(rng, 999, "ACGTacgtNnRy") * 800)[: rng.randrange(longest)]
        for i in range(6)
    }
    sequence, digest = Sequence.of((header, array(text)) for header, text in contigs.items())
    fasta = "".join(f">{header}\n{text}\n" for header, text in contigs.items())
    assert digest == hashlib.sha256(fasta.encode()).hexdigest()
    turned = sequence.turned(np.array([1, 0, 1, 1, 0, 1], np.uint8))
    turned = Sequence.from_components(lambda name, _: turned.components()[name], None)
    assert turned.digest() == digest
    assert turned.contigs.names == [f"c{i}" for i in range(6)]
    for number, text in enumerate(contigs.values()):
        start = len(text) // 3
        assert turned.read(number, start, 2 * start).tobytes().decode() == text[start : 2 * start]
