"""Small awkward cohorts, and their graph by its definition, with strings for nodes."""

import functools
import itertools
import random
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pairs import BUDGET, PAIRS, bases, mutated, reverse_complement, sequence_of

from relst_store.construct.alignment.builder import build_alignment_index
from relst_store.construct.genome import build_genome
from relst_store.construct.shares import Genomes
from relst_store.construct.target.covering import covering
from relst_store.index.alignment.index import AlignmentIndex
from relst_store.index.relative.index import GenomeIndex
from relst_store.search.alignment_index.matches import CohortSearch
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks


class Cohort(NamedTuple):
    base: GenomeIndex
    targets: list[Sequence]
    index: AlignmentIndex
    texts: list[str]
    """Each genome's indexed text, the reference's first."""
    least: int

    @property
    def as_added(self):
        """The texts with no contig flipped."""
        return [_text(each.whole()) for each in (self.base.sequence, *self.targets)]

    def search(self, *options, wanted=None):
        wanted = np.ones(len(self.texts), bool) if wanted is None else wanted
        return CohortSearch(self.index, self.base, wanted, (False, True), *options)


def _text(genome):
    return genome.text.read(0, genome.text.length).tobytes().decode()


def indexed(base, targets, least, budget=BUDGET):
    openers = [Genomes(0, lambda target=target: target, None) for target in targets]
    index = build_alignment_index(base, openers, budget, lambda message: None, least)
    return Cohort(base, targets, index, list(map(_text, [base, *targets])), least)


def _any_blocks(rng, text, reference):
    """Cover a text with true matches that need not be long, maximal, in order or apart."""
    blocks, at, diagonal = [], 0, 0
    while at < len(text):
        source = at + diagonal
        if not reference.startswith(text[at : at + 2], source) or source < 0:
            source = reference.find(text[at : at + rng.choice([3, 6])])
        length = 0
        while source >= 0 and text[at + length] == reference[source + length] in "ACGT":
            length += 1
        if length and rng.random() < 0.9:
            blocks.append((at, source, rng.choice([length] * 5 + [rng.randint(1, length)])))
            diagonal, at = source - at, at + blocks[-1][2]
        else:
            at += 1
    return Blocks(*np.array(blocks, np.int64).reshape(-1, 3).T.copy())


def random_cohort(seed, genomes=5):
    """Make genomes that share variants, copies, cuts and rotations, over few letters."""
    rng = random.Random(seed)
    alphabet = rng.choice(["AC", "ACGT", "ACGT"])
    ancestor = bases(rng, rng.randint(8, 90), alphabet)

    def change():
        source = rng.randrange(len(ancestor))
        pieces = [*alphabet, "", "N", "NNNN", "R", ",", bases(rng, 4), bases(rng, 25, alphabet)]
        piece = rng.choice([*pieces, ancestor[source : source + 14]])
        return rng.randrange(len(ancestor) + 1), rng.choice([0, 1, 1, 1, 2, 9]), piece

    changes = [change() for _ in range(8)]
    changes += [(at - 1, 1, rng.choice(alphabet)) for at, _, _ in changes[:3] if at]
    changes.sort(reverse=True)

    def genome(share):
        letters = ancestor
        for at, replaced, piece in changes:
            if rng.random() < share:
                letters = letters[:at] + piece + letters[at + replaced :]
        turn = rng.choice([0, 0, rng.randrange(len(letters) + 1)])
        return sequence_of((letters[turn:] + letters[:turn] or "A").split(","))

    base = build_genome(genome(0.15), {}, BUDGET).genome
    reference, targets = _text(base), []
    for whole in (genome(0.3) for _ in range(genomes - 1)):
        blocks = _any_blocks(rng, _text(whole), reference)
        text = covering(whole.text.literals, blocks, base.text.literals)
        targets.append(Sequence(whole.contigs, text))
    return indexed(base, targets, rng.randint(1, 7))


def _realistic():
    rng = random.Random(3)
    a, b, c = bases(rng, 400), bases(rng, 300), bases(rng, 200)
    novel, other = bases(rng, 350), mutated(rng, a, 0.03)
    return [a + c + b + c], [
        [other + c + b + c],
        [other + c + b + c[:100]],
        [a[:200] + novel + a[200:] + c + b + c],
        [a[:200] + mutated(rng, novel, 0.01) + a[200:] + c + b + c],
        [b + c + other + c],
        [reverse_complement(other), c + b, novel[:60], novel[:60]],
        [a + c + b[:150] + reverse_complement(b[150:]) + c],
        [a + other[100:300] + c + b + c],
        ["NNN" + a[3:90] + "N" * 40 + a[130:135] + "NN" + a[137:] + c + b + c],
        [a[:50] + "TTGA" + a[52:55] + a[58:] + c + b + c],
    ]


NAMED = {name: (reference, [target]) for name, (reference, target) in PAIRS.items()}
NAMED = {name: pair for name, pair in NAMED.items() if not name.startswith("length-")}
NAMED |= {"realistic": _realistic(), "alone": (["ACGTTGCA"], []), "no-bases": (["NN"], [["N"]])}


@functools.cache
def named_cohort(name):
    """Store the targets as `add` does."""
    reference, targets = NAMED[name]
    base = build_genome(sequence_of(reference), {}, BUDGET).genome
    built = (
        build_genome(sequence_of(each), {"base": base}, BUDGET, must_be_target=True)
        for each in targets
    )
    return indexed(base, [each.genome.sequence for each in built], 12)


class NaiveGraph:
    """A node is its label. The empty suffix at a cut is "!"."""

    def __init__(self, texts, least):
        reference, anchors = texts[0], []
        for at in range(len(reference)):
            size = least
            while reference.find(label := reference[at : at + size]) != reference.rfind(label):
                size += 1
            anchors.append(label)
        of_bases = {anchor for anchor in anchors if set(anchor) <= set("ACGT")}
        sizes, self.successors = {len(anchor) for anchor in of_bases}, defaultdict(set)
        for anchor, following in itertools.pairwise(anchors):
            self.successors[anchor].add(following)
        self.nodes = {"!", *anchors}
        for text in texts:
            following = "!"
            for at in reversed(range(len(text))):
                node = "!"
                if text[at] in "ACGT":
                    found = of_bases & {text[at : at + size] for size in sizes}
                    node = found.pop() if found else text[at] + following
                    self.successors[node].add(following)
                self.nodes.add(following := node)

    def search(self, pattern):
        """Return the nodes from which some path spells a pattern of bases."""
        found = self.nodes
        for base in reversed(pattern):
            found = {n for n in self.nodes if n[0] == base and self.successors[n] & found}
        return found


def patterns_of(cohort, seed, count):
    """Draw pieces of one genome, or of one and then of another, from the letters that are bases."""
    rng = random.Random(seed)
    for _ in range(count):
        one, other = rng.choices(cohort.texts, k=2)
        at, reach = rng.randrange(len(one)), rng.choice([2, 6, 15, 40])
        joint = other.find(one[at : at + cohort.least]) if rng.random() < 0.5 else -1
        rest = other[joint:] if joint >= 0 else one[at:]
        pattern = one[max(at - rng.randrange(reach), 0) : at] + rest[: rng.randint(1, reach)]
        pattern = "".join(letter for letter in pattern if letter in "ACGT") or "A"
        yield rng.choice([pattern, reverse_complement(pattern)])
