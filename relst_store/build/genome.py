"""Decides how a genome is stored, and builds its index."""

from collections.abc import Mapping
from typing import NamedTuple

from relst_store.build import suffix_array
from relst_store.build.budget import Budget
from relst_store.build.nearest import fit
from relst_store.build.reference.builder import build_reference
from relst_store.build.target.blocks import parse_blocks
from relst_store.build.target.builder import by_sorting, from_differences
from relst_store.build.target.common import Common, common_stretches
from relst_store.errors import InputError
from relst_store.index.relative.complements import MOST_EDITS
from relst_store.index.relative.index import GenomeIndex
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text

_NEAR = 0.15
"""With a smaller share of its k-mers in the reference, a target is never the smaller form."""
_SORT_BEYOND = 0.4
"""The share of moved suffixes at which both builders take about as long."""

# What the parts of an index take, in bits.
_REFERENCE_LETTER = 18.3
_INSERTED_ROW = 26
_DELETED_ROW = 16
_BLOCK = 110
_LITERAL = 2

# What building takes at its peak, in bytes.
_PER_MOVED = 20
_PER_DELETED = 3
_PER_LETTER = 0.7
_SORTING_PER_DELETED = 8
# And on disk, where these arrays are large against the memory.
_SCRATCH_PER_MOVED = 32
_SCRATCH_PER_DELETED = 8


class Built(NamedTuple):
    genome: GenomeIndex
    reference: str | None
    builder: str


def build_genome(
    sequence: Sequence,
    references: Mapping[str, GenomeIndex],
    budget: Budget,
    *,
    must_be_target: bool = False,
    keep_orientation: bool = False,
) -> Built:
    """Store a genome, given whole, against the nearest of `references`, or as a reference."""
    fits = {name: fit(sequence, base) for name, base in references.items()}
    name = max(fits, key=lambda name: fits[name].shared, default=None)
    if name is not None and (must_be_target or fits[name].shared >= _NEAR):
        base = references[name]
        contigs, whole = sequence if keep_orientation else sequence.turned(fits[name].flipped)
        blocks = parse_blocks(whole.literals, base)
        common = common_stretches(base.reference, blocks, budget.threads)
        if must_be_target or _is_smaller_as_target(whole.length, base.length, blocks, common):
            text = Text.covering(whole.literals, blocks, base.text.literals)
            return _build_target(
                Sequence(contigs, text), whole.literals, name, base, common, budget
            )
    return build_as_reference(sequence, budget)


def build_as_reference(sequence: Sequence, budget: Budget) -> Built:
    reference, builder = build_reference(sequence.text.literals, budget)
    return Built(GenomeIndex.of(sequence, reference), None, builder)


def build_from_blocks(sequence: Sequence, name: str, base: GenomeIndex, budget: Budget) -> Built:
    """Build a target whose text is already blocks of the reference `name`, and literals."""
    common = common_stretches(base.reference, sequence.text.alignment.blocks(), budget.threads)
    return _build_target(sequence, sequence.text.letters(), name, base, common, budget)


def index_in_memory(sequence: Sequence, base: GenomeIndex | None, budget: Budget) -> GenomeIndex:
    """Build the tree of a genome that is stored without one. A target needs its reference's."""
    if base is None:
        return build_as_reference(sequence, budget).genome
    return build_from_blocks(sequence, "its reference", base, budget).genome


def _is_smaller_as_target(
    length: int, reference_length: int, blocks: Blocks, common: Common
) -> bool:
    kept = common.lengths.sum()
    rows = (length - kept) * _INSERTED_ROW + (reference_length - kept) * _DELETED_ROW
    text = len(blocks.starts) * _BLOCK + (length - blocks.lengths.sum()) * _LITERAL
    return rows + text < length * _REFERENCE_LETTER


def _build_target(
    sequence: Sequence,
    letters: Letters,
    name: str,
    base: GenomeIndex,
    common: Common,
    budget: Budget,
) -> Built:
    length, kept = letters.length, int(common.lengths.sum())
    moved, deleted = length - kept, base.length - kept
    if moved + deleted > MOST_EDITS * 0.9:  # a few more may yet have to move
        raise InputError(
            f"the genome is too far from {name!r} to be its target. Use --as-reference."
        )
    job = f"building a target of {name!r}"
    needs = length * _PER_LETTER + deleted * _PER_DELETED + moved * _PER_MOVED
    sorting_needs = needs + length * suffix_array.BYTES_PER_LETTER + deleted * _SORTING_PER_DELETED
    if (
        moved > _SORT_BEYOND * length
        and length <= suffix_array.LONGEST
        and sorting_needs <= budget.memory
    ):
        return Built(by_sorting(sequence, letters, base, common, budget.threads), name, "sorting")
    budget.require(int(needs), job)
    budget.require_disk(moved * _SCRATCH_PER_MOVED + deleted * _SCRATCH_PER_DELETED, job)
    index = from_differences(sequence, letters, base, common, budget.threads, budget.allocate)
    return Built(index, name, "differences")
