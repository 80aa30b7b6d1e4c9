"""From genomes to one part of their run-length index."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relst_store.alphabet import SEPARATOR
from relst_store.construct.budget import Budget, default_memory, format_size
from relst_store.construct.runs.encoder import encode_bwt, encode_phi
from relst_store.construct.runs.groups import Groups
from relst_store.construct.runs.parse import CutText, Mark, Parse, Parser
from relst_store.construct.runs.runs import find_runs
from relst_store.construct.runs.samples import sample_rows
from relst_store.construct.runs.tree import build_tree
from relst_store.construct.shares import Genomes, Share, TooLarge
from relst_store.construct.suffix_array import LONGEST
from relst_store.errors import ResourceError
from relst_store.index.runs.index import RunIndex, TreeParts
from relst_store.index.runs.repeats import LONGEST_SEARCHED, RepeatedKmers, RepeatFinder
from relst_store.native import Words
from relst_store.parallel import progress
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.joining import genome_starts
from relst_store.sequence.text import Text, spell

_PIECE = 1 << 20
_SHORTEST_PHRASES = 8
_SPACING_DIVISOR = 160
_FEWEST_PHRASES = 320
"""In a genome. Many short genomes vary nearly everywhere, so a long phrase has too many forms."""
BYTES_PER_LETTER = 5
"""Private memory for a letter of the dictionary: its suffix array, and a copy to sort phrases."""
_TOUCHED_PER_LETTER = 40
"""The same with scratch files, which are read at random, and so are slow unless they are cached."""
_BYTES_PER_PHRASE = 8
_BYTES_PER_DISTINCT = 200
_SORTING_SHARE = 2
"""Sorting may take one part in so many of the memory. Other arrays go to scratch files if large."""


class Lot(NamedTuple):
    """What is to go into a part."""

    genomes: Sequence[Genomes]
    share: Share | None = None
    first: int = 0
    """With a share, the number of its first genome among all those of the index."""
    finds_repeats: bool = False

    def after(self, part: RunIndex) -> "Lot":
        """Return what a part has left of it."""
        firsts = np.cumsum([0, *(each.size for each in self.genomes)])
        done = int(firsts.searchsorted(part.genomes - (self.first if self.share else 0)))
        return self._replace(genomes=self.genomes[done:], first=self.first + int(firsts[done]))


class _Taken(NamedTuple):
    """What a part has of one of the lot's `genomes`."""

    owners: Words
    contigs: Contigs
    origins: Words


_Task: TypeAlias = tuple[Text, Words, slice, bool, _Taken | None]
"""A text, its genomes' starts, a piece to parse, whether a separator goes before that, and what is
taken if it is the text's last."""


def build_part(
    lot: Lot, budget: Budget, tree: bool = False, all_or_none: bool = False, spacing: int = 0
) -> RunIndex | None:
    """Index as many of the first genomes as the budget allows. Return None if they have no contig.

    With `tree` all must fit, and with `all_or_none`, TooLarge is raised unless they do.
    """
    parse, taken, repeated = _parse(lot, budget, tree, all_or_none, spacing)
    if not taken:
        return None
    owners, each, origins = zip(*taken, strict=True)
    contigs = Contigs.joined(each)
    length = int(contigs.starts[-1])
    with progress.bar("sorting", 2 * len(parse.dictionary), "suffixes") as advance:
        groups = Groups.of(parse, budget)
        runs, first_rows = find_runs(groups, budget, advance)
        interval = _sample_interval(length, len(runs.symbols), tree)
        sa = sample_rows(groups, first_rows, length, interval, budget, advance)
    del groups
    bwt, column = encode_bwt(runs, length, budget)
    phi, heads, breaks = encode_phi(runs, length, budget, may_drop=not tree)
    dropped = len(runs.symbols) - len(breaks)
    del runs
    parts = build_tree(parse, phi, breaks, sa, budget) if tree else TreeParts.empty()
    later = dropped, np.concatenate(origins), repeated, heads
    return RunIndex(length, column, contigs, np.concatenate(owners), bwt, phi, sa, parts, *later)


def _sample_interval(length: int, runs: int, tree: bool) -> int:
    """The longer the runs, the longer the walks, so the more bits a run spends on samples.

    The tree walks at every step, and has a sample for each run.
    """
    mean = length / runs
    bits_per_run = 2 * math.log2(1 + mean)
    return math.ceil(mean * (1 if tree else max(length.bit_length() / bits_per_run, 1)))


def _parse(
    lot: Lot, budget: Budget, whole: bool, all_or_none: bool, spacing: int
) -> tuple[Parse, list[_Taken], RepeatedKmers]:
    """Parse genomes until one more would need too much memory."""
    lengths = [genome.length for genome in lot.genomes]
    total = int(sum(lengths) * (lot.share.high - lot.share.low if lot.share else 1))
    # Longer phrases shorten the parse, but each difference adds about two to the dictionary.
    longest = max(each.length // each.size for each in lot.genomes) // _FEWEST_PHRASES
    fitting = min(math.isqrt(total) // _SPACING_DIVISOR, max(longest, 8 * _SHORTEST_PHRASES))
    spacing = spacing or max(fitting, _SHORTEST_PHRASES)
    repeats = RepeatFinder(lot.finds_repeats and not lot.share and max(lengths) <= LONGEST_SEARCHED)

    def read(task: _Task) -> tuple[CutText, _Taken | None]:
        text, starts, part, needs_separator, taken = task
        letters = np.empty(1 + part.stop - part.start, np.uint8)
        spell(text, part.start, letters[1:])
        ends = starts[slice(*starts.searchsorted([part.start, part.stop], "right"))]
        letters[0] = letters[ends - part.start] = SEPARATOR
        if taken:
            repeats.add(text, starts)
        return CutText.of(letters[not needs_separator :], spacing), taken

    parser, genomes, parsed = Parser(spacing, budget.allocate), list[_Taken](), 0
    kept, most_cached = parser.mark(), max(budget.memory, default_memory()) // _TOUCHED_PER_LETTER
    with progress.bar("parsing", total, "bases") as advance:
        for piece, finished in ordered_map(read, _tasks(lot), budget.threads):
            parser.add(piece)
            advance(len(piece.letters))
            mark, parsed = parser.mark(), parsed + len(piece.letters)
            obstacle, crowding = _obstacle(mark, budget), max(mark.letters / most_cached, 1)
            # The whole stays in one part even if that is slow, since only then has it a tree.
            if all_or_none and (obstacle or (lot.share and crowding > 1)):
                # Later genomes add far less than the first.
                raise TooLarge(max(lengths[0] / lot.genomes[0].size / parsed, 1) * 1.5 * crowding)
            if obstacle:
                if not genomes:
                    raise ResourceError(f"The run-length index of one genome {obstacle}.")
                if whole:
                    done, count = genomes[-1].owners[-1] + 1, sum(g.size for g in lot.genomes)
                    raise ResourceError(
                        f"The tree needs an index of one part, which after {done:,} of "
                        f"{count:,} genomes {obstacle}, or leave out --tree."
                    )
                break
            if finished is not None:
                kept = mark
                genomes.append(finished)
    return parser.finish(kept), genomes, repeats.found()


def _tasks(lot: Lot) -> Iterator[_Task]:
    """Yield the text in pieces. A stretch of contigs brings the separator before it, not after."""
    is_first, number = True, lot.first if lot.share else 0
    for genomes in lot.genomes:
        sequence = genomes.open()
        (contigs, text), bounds = sequence, genome_starts(sequence)
        starts = contigs.starts
        owners = bounds.searchsorted(starts[:-1], "right") - 1
        taken, stretches = _Taken(number + owners, contigs, starts[:0]), [(0, text.length - 1)]
        if lot.share:
            own = lot.share.contigs(sequence, genomes.reference())
            names = [contigs.names[each] for each in own.tolist()]
            some = Contigs.of(names, contigs.lengths[own], contigs.flipped[own], own[:0])
            taken = _Taken(number + owners[own], some, starts[own] - bounds[owners[own]])
            stretches = list(zip(starts[own].tolist(), (starts[own + 1] - 1).tolist(), strict=True))
        for start, end in stretches:
            for first in range(start, max(end, start + 1), _PIECE):
                part = slice(first, min(first + _PIECE, end))
                last = taken if part.stop == stretches[-1][1] else None
                yield text, bounds, part, first == start and not is_first, last
            is_first = False
        number += genomes.size


def _obstacle(mark: Mark, budget: Budget) -> str | None:
    """Say what keeps a parse from being sorted, and what to do about it."""
    letters = mark.letters + sum(map(len, mark.unfinished))
    if max(letters, mark.phrases) + _PIECE > LONGEST:
        return f"has over {LONGEST:,} letters of distinct sequence. Choose less with -g"
    needed = letters * BYTES_PER_LETTER + mark.distinct * _BYTES_PER_DISTINCT
    needed += mark.phrases * _BYTES_PER_PHRASE
    if needed * _SORTING_SHARE > budget.memory:
        return f"needs more than {format_size(budget.memory)} of memory. Raise --memory"
    return None
