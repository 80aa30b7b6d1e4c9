"""From genomes to one part of their run-length index."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relst_store.alphabet import SEPARATOR
from relst_store.construct.budget import Budget, format_size
from relst_store.construct.runs.encoder import encode_bwt, encode_phi
from relst_store.construct.runs.groups import Groups
from relst_store.construct.runs.occurrences import digits
from relst_store.construct.runs.parse import CutText, Mark, Parse, Parser
from relst_store.construct.runs.runs import find_runs
from relst_store.construct.runs.samples import sample_rows
from relst_store.construct.runs.tree import build_tree
from relst_store.construct.shares import Share, TooLarge
from relst_store.construct.suffix_array import LONGEST
from relst_store.errors import ResourceError
from relst_store.index.runs.index import RunIndex, TreeParts
from relst_store.index.runs.repeats import RepeatedKmers, repeated_in
from relst_store.native import Counts, Words
from relst_store.parallel import progress
from relst_store.parallel.threads import ordered_map
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.sequence import Sequence as GenomeSequence
from relst_store.sequence.text import Text

_PIECE = 1 << 20
_NO_KMERS = np.empty(0, np.uint32)
_LONGEST_FOR_REPEATS = 1 << 25
"""A longer genome repeats too many 16-mers by chance."""
_SHORTEST_PHRASES = 8
_SPACING_DIVISOR = 160
BYTES_PER_LETTER = 5
"""Private memory for a letter of the dictionary: its suffix array, and a copy to sort phrases."""
_BYTES_PER_DIGIT = 4
_BYTES_PER_DISTINCT = 200
_SORTING_SHARE = 2
"""Sorting may take one part in so many of the memory. Other arrays go to scratch files if large."""


class Source(NamedTuple):
    """A genome to index."""

    length: int
    """Of its text. This only steers the parse and the progress bar, so it need not be exact."""
    open: Callable[[], GenomeSequence]
    reference: Callable[[], Contigs]
    """Gives its reference's contigs, or its own if it is one."""


class Lot(NamedTuple):
    """What is to go into a part."""

    genomes: Sequence[Source]
    share: Share | None = None
    first: int = 0
    """With a share, the number of its first genome among all those of the index."""
    finds_repeats: bool = False


class _Taken(NamedTuple):
    """What a part has of one genome."""

    number: int
    contigs: Contigs
    origins: Words


_Task: TypeAlias = tuple[Text, slice, bool, _Taken | None]
"""A piece to parse, whether a separator goes before it, and its genome if it is the last of one."""


def build_part(
    lot: Lot, budget: Budget, tree: bool = False, all_or_none: bool = False, spacing: int = 0
) -> RunIndex | None:
    """Index as many of the first genomes as the budget allows. Return None if they have no contig.

    With `tree` all must fit, and with `all_or_none`, TooLarge is raised unless they do.
    """
    parse, taken, repeated = _parse(lot, budget, tree, all_or_none, spacing)
    if not taken:
        return None
    numbers, each, origins = zip(*taken, strict=True)
    owners = np.repeat(numbers, [len(own) for own in each])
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
    return RunIndex(length, column, contigs, owners, bwt, phi, sa, parts, *later)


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
    spacing = spacing or max(math.isqrt(total) // _SPACING_DIVISOR, _SHORTEST_PHRASES)
    finds_repeats = lot.finds_repeats and not lot.share and max(lengths) <= _LONGEST_FOR_REPEATS

    def read(task: _Task) -> tuple[CutText, _Taken | None, Counts]:
        text, part, needs_separator, taken = task
        letters, repeated = text.read(part.start, part.stop), _NO_KMERS
        if finds_repeats and taken:
            repeated = repeated_in(text.read(0, text.length) if part.start else letters)
        if needs_separator:
            letters = np.append(np.uint8(SEPARATOR), letters)
        return CutText.of(letters, spacing), taken, repeated

    parser, genomes, parsed = Parser(spacing, budget.allocate), list[_Taken](), 0
    kept, kmers, unsorted = parser.mark(), [_NO_KMERS], 0
    with progress.bar("parsing", total, "bases") as advance:
        for piece, finished, repeated in ordered_map(read, _tasks(lot), budget.threads):
            parser.add(piece)
            advance(len(piece.letters))
            mark, parsed = parser.mark(), parsed + len(piece.letters)
            if obstacle := _obstacle(mark, budget):
                if all_or_none:
                    # Later genomes add far less than the first.
                    raise TooLarge(max(lengths[0] / parsed, 1) * 1.5)
                if not genomes:
                    raise ResourceError(f"The run-length index of one genome {obstacle}.")
                if whole:
                    raise ResourceError(
                        f"The tree needs an index of one part, which after {len(genomes):,} of "
                        f"{len(lengths):,} genomes {obstacle}, or leave out --tree."
                    )
                break
            if finished is not None:
                kept, unsorted = mark, unsorted + len(repeated)
                genomes.append(finished)
                kmers.append(repeated)
                if unsorted > len(kmers[0]) + _PIECE:
                    kmers, unsorted = [np.unique(np.concatenate(kmers))], 0
    repeats = RepeatedKmers(finds_repeats, np.unique(np.concatenate(kmers)))
    return parser.finish(kept), genomes, repeats


def _tasks(lot: Lot) -> Iterator[_Task]:
    """Yield the text in pieces. A stretch of contigs brings the separator before it, not after."""
    is_first = True
    for number, genome in enumerate(lot.genomes):
        sequence = genome.open()
        contigs, starts = sequence.contigs, sequence.contigs.starts
        taken, stretches = _Taken(number, contigs, starts[:0]), [(0, sequence.text.length - 1)]
        if lot.share:
            own = lot.share.contigs(sequence, genome.reference())
            names = [contigs.names[each] for each in own.tolist()]
            some = Contigs.of(names, contigs.lengths[own], contigs.flipped[own], own[:0])
            taken = _Taken(lot.first + number, some, starts[own])
            stretches = list(zip(starts[own].tolist(), (starts[own + 1] - 1).tolist(), strict=True))
        for start, end in stretches:
            for first in range(start, max(end, start + 1), _PIECE):
                part = slice(first, min(first + _PIECE, end))
                is_last = part.stop == stretches[-1][1]
                yield (
                    sequence.text,
                    part,
                    first == start and not is_first,
                    taken if is_last else None,
                )
            is_first = False


def _obstacle(mark: Mark, budget: Budget) -> str | None:
    """Say what keeps a parse from being sorted, and what to do about it."""
    letters = mark.letters + sum(map(len, mark.unfinished))
    parse_bytes = (mark.phrases + _PIECE) * digits(mark.distinct)
    if max(letters + _PIECE, parse_bytes) > LONGEST:
        return f"has over {LONGEST:,} letters of distinct sequence. Choose less with -g"
    needed = letters * BYTES_PER_LETTER + mark.distinct * _BYTES_PER_DISTINCT
    needed += mark.phrases * digits(mark.distinct) * _BYTES_PER_DIGIT
    if needed * _SORTING_SHARE > budget.memory:
        return f"needs more than {format_size(budget.memory)} of memory. Raise --memory"
    return None
