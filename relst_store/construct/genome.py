"""Decides how a genome is stored, and builds its index."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relst_store.construct import suffix_array
from relst_store.construct.budget import LARGE_SHARE, Budget
from relst_store.construct.nearest import fit
from relst_store.construct.reference.builder import build_reference
from relst_store.construct.target import basic
from relst_store.construct.target.blocks import parse_blocks, shortest_block
from relst_store.construct.target.builder import by_sorting, from_differences
from relst_store.construct.target.common import Common, common_stretches
from relst_store.construct.target.covering import covering
from relst_store.errors import InputError
from relst_store.index.relative.complements import MOST_EDITS
from relst_store.index.relative.index import GenomeIndex
from relst_store.kinds import BASIC, NO_TREE, TREE
from relst_store.native import Bytes, Struct
from relst_store.sequence.letters import BITS_PER_BASE, Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Text

NO_BUILDER, BASIC_BUILDER = "none", "lcs"
_NEAR = 0.15
"""With a smaller share of its k-mers in the reference, a target is never the smaller form."""
_SORT_BEYOND = 0.4
"""The share of moved suffixes at which both builders take about as long."""

# The bits that the parts of an index are charged. Dense edits take less than this, but a distant
# target is slow to search, and its own relatives cannot be stored against it.
_REFERENCE_LETTER = 18.3
_INSERTED_ROW = 26
_DELETED_ROW = 16

# A basic tree is slower than the others, and needs format 3, so it has to be far smaller.
_BASIC_SHARE_OF_TARGET = 2 / 3
"""Of the estimate above. That leaves out large LCP values, so the true share is under half."""
_BASIC_SHARE_OF_REFERENCE = 1 / 4
"""Less, since a reference would also make its own relatives small."""
_MOVED_BY_REPEATS = 0.1
_FEWEST_MOVED_BY_REPEATS = 1 << 12
"""It is tried only if long repeats move this share of the suffixes, and so many."""

# What building takes at its peak, in bytes.
_PER_MOVED = 20
_PER_DELETED = 3
_PER_LETTER = 0.7
_SORTING_PER_DELETED = 8
# And on disk, where these arrays are large against the memory.
_SCRATCH_PER_MOVED = 32
_SCRATCH_PER_DELETED = 8


class Built(NamedTuple):
    genome: GenomeIndex | Sequence
    """A target that has no tree is just its sequence."""
    reference: str | None
    builder: str
    kind: int = TREE
    tried: tuple[str, ...] = ()
    """The references that it was aligned to, in turn."""


def build_genome(
    sequence: Sequence,
    references: Mapping[str, GenomeIndex],
    budget: Budget,
    *,
    must_be_target: bool = False,
    keep_orientation: bool = False,
    tree: bool = True,
) -> Built:
    """Store a whole genome against the first of its `candidates` that pays, or by itself.

    Once a basic tree pays, all the rest are tried too, since its size is hard to foresee.
    """
    tried: tuple[str, ...] = ()
    smallest: Built | None = None
    for name, flipped in candidates(sequence, references, tree, must_be_target).items():
        base, tried = references[name], (*tried, name)
        contigs, whole = sequence if keep_orientation else sequence.turned(flipped)
        letters = whole.literals
        text = covering(letters, parse_blocks(letters, base), base.text.literals)
        target = Sequence(contigs, text)
        if not tree:
            if must_be_target or text.bits() < text.length * BITS_PER_BASE:
                return Built(target, name, NO_BUILDER, NO_TREE, tried)
            continue
        common = _common(text, base, budget)
        bits, as_reference = _target_bits(text, common), text.length * _REFERENCE_LETTER
        is_target = must_be_target or bits < as_reference
        most = (
            bits * _BASIC_SHARE_OF_TARGET if is_target else as_reference * _BASIC_SHARE_OF_REFERENCE
        )
        if smallest:
            most = min(most, _bits(smallest.genome))
        if index := _basic_within(most, target, letters, base, common, budget):
            smallest = Built(index, name, BASIC_BUILDER, BASIC)
        elif is_target and not (smallest and _bits(smallest.genome) < bits):
            index, builder = _build_target(target, letters, base, common, budget)
            return Built(index, name, builder, TREE, tried)
    return (smallest or build_as_reference(sequence, budget))._replace(tried=tried)


def candidates(
    sequence: Sequence, references: Mapping[str, GenomeIndex], tree: bool, however_far: bool = False
) -> dict[str, Bytes]:
    """Return the references that are worth trying, best first, and the contigs to flip for each."""
    fits = {name: fit(sequence, base, len(references) > 1) for name, base in references.items()}

    def cost(name: str) -> float:
        length, shared = sequence.text.length, fits[name].shared
        # A tree also pays for all that the reference has and the genome lacks.
        return _row_bits(length, references[name].length, length * shared) if tree else -shared

    near = [name for name in fits if however_far or fits[name].shared >= _NEAR]
    return {name: fits[name].flipped for name in sorted(near, key=cost)}


def build_as_reference(sequence: Sequence, budget: Budget) -> Built:
    reference, builder = build_reference(sequence.text.literals, budget)
    return Built(GenomeIndex.of(sequence, reference), None, builder)


def build_from_blocks(
    sequence: Sequence, name: str, base: GenomeIndex, budget: Budget, tree: bool = True
) -> Built:
    """Build a target whose text is already aligned to the reference `name`."""
    if not tree:
        return Built(sequence, name, NO_BUILDER, NO_TREE)
    common = _common(sequence.text, base, budget)
    letters, most = (
        sequence.text.letters(),
        _target_bits(sequence.text, common) * _BASIC_SHARE_OF_TARGET,
    )
    if index := _basic_within(most, sequence, letters, base, common, budget):
        return Built(index, name, BASIC_BUILDER, BASIC)
    index, builder = _build_target(sequence, letters, base, common, budget)
    return Built(index, name, builder)


def basic_tree(sequence: Sequence, base: GenomeIndex, budget: Budget) -> GenomeIndex:
    """Build a target's basic tree, however large it is."""
    longest = max(sequence.text.length, base.length)
    if longest > basic.LONGEST:
        raise InputError(
            "a read set can have a tree only if it and its reference each have at most "
            f"{basic.LONGEST:,} letters. Leave it out with -g, or use `relst index`."
        )
    budget.require(longest * basic.BYTES_PER_ROW, "building a read set's tree")
    return basic.build_basic(sequence, sequence.text.letters(), base.reference, budget.threads)


def index_in_memory(sequence: Sequence, base: GenomeIndex | None, budget: Budget) -> GenomeIndex:
    """Index a genome that is stored with no tree. A target needs its reference's as `base`.

    Only a target's sequence had to compress, so its index may be smaller without its reference.
    """
    letters = sequence.text.letters()
    if base is not None:
        common = _common(sequence.text, base, budget)
        if _target_bits(sequence.text, common) < sequence.text.length * _REFERENCE_LETTER:
            return _build_target(sequence, letters, base, common, budget)[0]
    whole = Sequence(sequence.contigs, Text.whole(letters))
    return GenomeIndex.of(whole, build_reference(letters, budget)[0])


def _common(text: Text, base: GenomeIndex, budget: Budget) -> Common:
    blocks = text.tree_blocks()
    # A block that is no longer than a chance match has no stable suffix to speak of.
    useful = blocks.where(blocks.lengths >= shortest_block(base.length))
    return common_stretches(base.reference, useful, budget.threads)


def _row_bits(length: int, reference_length: int, kept: float) -> float:
    kept = min(kept, reference_length)
    return (length - kept) * _INSERTED_ROW + (reference_length - kept) * _DELETED_ROW


def _target_bits(text: Text, common: Common) -> float:
    return _row_bits(text.length, text.reference.length, int(common.lengths.sum())) + text.bits()


def _bits(genome: GenomeIndex | Sequence) -> int:
    return 8 * sum(map(_bytes, genome.components().values()))


def _bytes(part: Any) -> int:
    if isinstance(part, Struct):
        return sum(_bytes(getattr(part, name)) for name in part.layout)
    return part.nbytes if isinstance(part, np.ndarray) else 0


def _basic_within(
    most_bits: float,
    sequence: Sequence,
    letters: Letters,
    base: GenomeIndex,
    common: Common,
    budget: Budget,
) -> GenomeIndex | None:
    """Return a basic tree, if long repeats make an ordinary one large and it is small enough."""
    fewest = common.lengths.sum() + max(
        _MOVED_BY_REPEATS * letters.length, _FEWEST_MOVED_BY_REPEATS
    )
    if letters.length < fewest:
        return None
    # A block's last few suffixes move anyway. Any others move because they are in a repeat.
    lengths, longest = sequence.text.blocks().lengths, max(letters.length, base.length)
    if (lengths - 2 * shortest_block(base.length)).clip(0).sum() < fewest:
        return None
    if longest * basic.BYTES_PER_ROW > budget.memory or longest > basic.LONGEST:
        return None
    index = basic.build_basic(sequence, letters, base.reference, budget.threads)
    return index if _bits(index) < most_bits else None


def _build_target(
    sequence: Sequence, letters: Letters, base: GenomeIndex, common: Common, budget: Budget
) -> tuple[GenomeIndex, str]:
    length, kept = letters.length, int(common.lengths.sum())
    moved, deleted = length - kept, base.length - kept
    if moved + deleted > MOST_EDITS * 0.9:  # a few more may yet have to move
        raise InputError(
            "the genome is too far from its reference to be a target. Use --as-reference."
        )
    job = "building a target's tree"
    needs = length * _PER_LETTER + deleted * _PER_DELETED + moved * _PER_MOVED
    sorting_needs = needs + length * suffix_array.BYTES_PER_LETTER + deleted * _SORTING_PER_DELETED
    if (
        moved > _SORT_BEYOND * length
        and length <= suffix_array.LONGEST
        and sorting_needs <= budget.memory
    ):
        return by_sorting(sequence, letters, base, common, budget.threads), "sorting"
    budget.require(int(needs), job)
    scratch = moved * _SCRATCH_PER_MOVED + deleted * _SCRATCH_PER_DELETED
    if scratch * LARGE_SHARE > budget.memory:
        budget.require_disk(scratch, job)
    index = from_differences(sequence, letters, base, common, budget.threads, budget.allocate)
    return index, "differences"
