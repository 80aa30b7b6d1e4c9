"""The awkward reference and target pairs that every structure is tested on, and naive twins."""

import functools
import itertools
import random
from pathlib import Path

import numpy as np

from relst_store.construct.budget import Budget
from relst_store.construct.genome import build_genome
from relst_store.construct.target.basic import build_basic
from relst_store.sequence.sequence import Sequence

BUDGET = Budget(1 << 32, Path("no-scratch"), 1)
_COMPLEMENT = str.maketrans("ACGTRYKMBDHVacgtrykmbdhv", "TGCAYRMKVHDBtgcayrmkvhdb")


def reverse_complement(letters):
    return letters.translate(_COMPLEMENT)[::-1]


def bases(rng, length, alphabet="ACGT"):
    return "".join(rng.choices(alphabet, k=length))


def mutated(rng, letters, rate):
    def change(letter):
        return rng.choice(
            [bases(rng, 1), bases(rng, 1), "", letter + bases(rng, rng.randint(1, 5))]
        )

    return "".join(change(letter) if rng.random() < rate else letter for letter in letters)


def _pairs():
    rng = random.Random(1)
    a, b, c = bases(rng, 700), bases(rng, 500), bases(rng, 300)
    unit = bases(rng, 7)
    rare = bases(rng, 600, "ACGT" * 4 + "NRYSWKMBDHVX")
    yield "identical", [a], [a]
    yield "mutated", [a + b], [mutated(rng, a + b, 0.01)]
    yield "distant", [a + b], [mutated(rng, a + b, 0.08)]
    yield "unrelated", [a], [b]
    yield "one-letter", ["A"], ["C"]
    yield "one-letter-target", [a], ["G"]
    yield "one-letter-reference", ["T"], [c]
    yield "all-one-letter", ["A" * 600], ["A" * 700]
    yield "tandem", [c + unit * 90 + b], [c + unit * 40 + "G" + unit * 70 + b]
    yield "duplication", [a + b], [a + a[200:600] + b + b]
    yield "duplicated-mutation", [a], [a[:300] + "T" + a[301:] + a[250:300] + "T" + a[301:350]]
    yield "lost-copy", [c + a + c + b], [c + a + b]
    yield "swapped-halves", [a + b], [b + a]
    yield "empty-contigs", ["", a, "", "", b, ""], ["", "", b, a, ""]
    yield (
        "flipped-contigs",
        [a, b, c],
        [reverse_complement(mutated(rng, b, 0.01)), c, reverse_complement(a)],
    )
    yield (
        "inverted-repeat",
        [c + b + reverse_complement(c)],
        [c + b[:200], c + reverse_complement(b)],
    )
    yield "longer-n-run", [c + "N" * 300 + b], [c + "N" * 900 + b + "NN"]
    yield "lost-n-run", [c + "N" * 1500 + b], [c + b]
    yield "iupac", [rare + c], [mutated(rng, rare, 0.01) + "RRYX" + c]
    yield (
        "soft-masked",
        [a.lower() + b],
        [a[:90] + a[90:400].lower() + a[400:], reverse_complement(b).lower()],
    )
    yield "many-contigs", [a + b], [(a + b)[i : i + 60] for i in range(0, 1200, 50)]
    for length in (63, 64, 65, 127, 128, 129, 255, 256, 257, 511, 512, 513, 1023, 1024, 1025):
        # With its end symbol, each text has just that length.
        yield (
            f"length-{length}",
            [(a + b)[: length - 1]],
            [(a[:40] + "T" + a[41:] + b)[: length - 1]],
        )


PAIRS = {name: (reference, target) for name, reference, target in _pairs()}
"""Each name's reference and target, as lists of contigs."""
_BASIC = "mutated", "tandem", "duplication", "flipped-contigs", "longer-n-run", "iupac"
PAIRS |= {f"basic-{name}": PAIRS[name] for name in _BASIC}
"""The targets of these have basic trees."""


def random_pair(seed):
    """Make a small pair out of copies, repeats and point changes, over few letters."""
    rng = random.Random(seed)
    alphabet = rng.choice(["AC", "ACG", "ACGT", "ACGTN"])

    def rearranged(letters):
        for _ in range(rng.randrange(4)):
            start, at = rng.randrange(len(letters)), rng.randrange(len(letters))
            piece = letters[start : start + rng.choice([2, 15, 60])]
            letters = (
                letters[:at]
                + piece * rng.choice([0, 1, 1, 5])
                + letters[at + rng.choice([0, 0, 20]) :]
                + "A"
            )
        return letters

    reference = rearranged(bases(rng, rng.randint(1, 400), alphabet))
    target = rearranged(mutated(rng, reference, rng.choice([0, 0.01, 0.05])) + "C")
    return [reference], [target]


def named(contigs):
    return {f"c{number}": letters for number, letters in enumerate(contigs)}


def sequence_of(contigs):
    records = (
        (name, np.frombuffer(text.encode(), np.uint8)) for name, text in named(contigs).items()
    )
    return Sequence.of(records)[0]


def build_pair(reference, target):
    """Return both indexes."""
    base = build_genome(sequence_of(reference), {}, BUDGET).genome
    built = build_genome(sequence_of(target), {"base": base}, BUDGET, must_be_target=True)
    return base, built.genome


@functools.cache
def indexes(name):
    base, target = build_pair(*PAIRS[name])
    if name.startswith("basic-"):
        target = build_basic(target.sequence, target.text.letters(), base.reference, 1)
    return base, target


def text_of(index):
    return index.text.read(0, index.length).tobytes()


@functools.cache
def naive_arrays(text):
    """Return the suffix array and the LCP array of a short text, by definition."""
    sa = sorted(range(len(text)), key=lambda start: text[start:])
    letters = np.frombuffer(text, np.uint8)
    lcp = [0]
    for one, other in itertools.pairwise(sa):
        length = len(text) - max(one, other)
        lcp.append(int(np.argmax(letters[one : one + length] != letters[other : other + length])))
    return np.array(sa), np.array(lcp)


def naive_matching_statistics(text, query):
    lengths, end = [], 0
    for start in range(len(query)):
        end = max(end, start)
        while end < len(query) and query[end] in "ACGT" and query[start : end + 1] in text:
            end += 1
        lengths.append(end - start)
    return lengths


def many_contigs(store):
    """Genomes whose contigs are shuffled, flipped, joined, missing, repeated and new."""
    rng = random.Random(4)
    ancestor = {f"c{n}": bases(rng, 6000) for n in range(12)} | {"gap": "N" * 50}
    ancestor["c3"] += ancestor["c9"][:300]
    store.add(ancestor, "ancestor")
    for n in range(8):
        own = [mutated(rng, letters, 0.01) for letters in ancestor.values()]
        rng.shuffle(own)
        own[0] = own[0][::-1].translate(str.maketrans("ACGT", "TGCA"))
        own[1:3] = [own[1] + own[2], bases(rng, 200), own[4][:500]]
        store.add({f"s{i}": each for i, each in enumerate(own[:-1])}, f"g{n}", reference="ancestor")
    texts = [each.text().decode() for each in store.values()]
    reads = [text[start : start + 280] for text in texts for start in range(5900, 60_000, 9000)]
    return [read for read in reads if read.isalpha()] + [ancestor["c9"][:280]]
