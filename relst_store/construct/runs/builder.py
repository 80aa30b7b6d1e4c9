"""From genomes to the parts of their run-length index."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relst_store.alphabet import SEPARATOR
from relst_store.construct.budget import Budget, format_size
from relst_store.construct.runs.encoder import encode_bwt, encode_phi
from relst_store.construct.runs.groups import Groups
from relst_store.construct.runs.occurrences import digits
from relst_store.construct.runs.parse import Mark, Parse, Parser, Piece
from relst_store.construct.runs.runs import find_runs
from relst_store.construct.runs.samples import sample_rows
from relst_store.construct.runs.tree import build_tree
from relst_store.construct.suffix_array import LONGEST
from relst_store.errors import ResourceError
from relst_store.index.runs.index import RunIndex, TreeParts
from relst_store.parallel import progress
from relst_store.parallel.pool import Pool
from relst_store.parallel.threads import ordered_map, slices
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.sequence import Sequence as GenomeSequence

_PIECE = 1 << 20
_SHORTEST_PHRASES = 8
_SPACING_DIVISOR = 160
_BYTES_PER_LETTER = 5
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


class _Read(NamedTuple):
    piece: Piece
    contigs: Contigs | None
    """Those of the piece's genome, if this is its last piece."""


def build_parts(
    genomes: Sequence[Source], budget: Budget, tree: bool = False, pool: Pool | None = None
) -> Iterator[RunIndex]:
    """Index the genomes in order, as many in each part as the budget allows.

    The workers of a remote `pool` each have that budget. The first part shows how many genomes fit
    in one, and they share out the rest in such lots.
    """
    if genomes and pool is not None and pool.is_remote:
        budget = budget._replace(threads=1)
        first = pool.submit(build_part, genomes, budget, tree).result()
        yield first
        lots = [genomes[part] for part in slices(len(genomes), first.genomes)][1:]
        for parts in pool.map(functools.partial(_all_parts, budget), lots):
            yield from parts
        return
    while genomes:
        part = build_part(genomes, budget, tree)
        genomes = genomes[part.genomes :]
        yield part


def _all_parts(budget: Budget, genomes: Sequence[Source]) -> list[RunIndex]:
    return list(build_parts(genomes, budget))


def build_part(
    genomes: Sequence[Source], budget: Budget, tree: bool = False, spacing: int | None = None
) -> RunIndex:
    """Index as many of the first genomes as the budget allows, or with `tree`, all of them."""
    parse, each = _parse(genomes, budget, tree, spacing)
    owners = np.arange(len(each)).repeat([len(own) for own in each])
    contigs = Contigs.joined(each)
    length = int(contigs.starts[-1])
    with progress.bar("sorting", 2 * len(parse.dictionary), "suffixes") as advance:
        groups = Groups.of(parse, budget)
        runs, first_rows = find_runs(groups, budget, advance)
        interval = _sample_interval(length, len(runs.symbols), tree)
        sa = sample_rows(groups, first_rows, length, interval, budget, advance)
    del groups
    bwt, column = encode_bwt(runs, length, budget)
    phi, breaks = encode_phi(runs, length, budget)
    del runs
    parts = build_tree(parse, phi, breaks, sa, budget) if tree else TreeParts.empty()
    return RunIndex(length, column, contigs, owners, bwt, phi, sa, parts)


def _sample_interval(length: int, runs: int, tree: bool) -> int:
    """The longer the runs, the longer the walks, so the more bits a run spends on samples.

    The tree walks at every step, and has a sample for each run.
    """
    mean = length / runs
    bits_per_run = 2 * math.log2(1 + mean)
    return math.ceil(mean * (1 if tree else max(length.bit_length() / bits_per_run, 1)))


def _parse(
    genomes: Sequence[Source], budget: Budget, whole: bool, spacing: int | None
) -> tuple[Parse, list[Contigs]]:
    """Parse genomes until one more would need too much memory. Return the contigs of each."""
    total = sum(genome.length for genome in genomes)
    # Longer phrases shorten the parse, but each difference adds about two to the dictionary.
    spacing = spacing or max(math.isqrt(total) // _SPACING_DIVISOR, _SHORTEST_PHRASES)

    def read(task: tuple[GenomeSequence, slice, bool]) -> _Read:
        """A genome brings the separator before it, and not its own end symbol."""
        sequence, part, follows_another = task
        is_last = part.stop == sequence.text.length
        letters = sequence.text.read(part.start, part.stop - is_last)
        if follows_another and part.start == 0:
            letters = np.append(np.uint8(SEPARATOR), letters)
        return _Read(Piece.of(letters, spacing), sequence.contigs if is_last else None)

    tasks = (
        (sequence, part, number > 0)
        for number, sequence in enumerate(genome.open() for genome in genomes)
        for part in slices(sequence.text.length, _PIECE)
    )
    parser = Parser(spacing, budget.allocate)
    contigs: list[Contigs] = []
    kept = parser.mark()
    with progress.bar("parsing", total, "bases") as advance:
        for piece, finished in ordered_map(read, tasks, budget.threads):
            parser.add(piece)
            advance(len(piece.letters))
            mark = parser.mark()
            if obstacle := _obstacle(mark, budget):
                if not contigs:
                    raise ResourceError(f"The run-length index of one genome {obstacle}.")
                if whole:
                    raise ResourceError(
                        f"The tree needs an index of one part, which after {len(contigs):,} of "
                        f"{len(genomes):,} genomes {obstacle}, or leave out --tree."
                    )
                break
            if finished is not None:
                kept = mark
                contigs.append(finished)
    return parser.finish(kept), contigs


def _obstacle(mark: Mark, budget: Budget) -> str | None:
    """Say what keeps a parse from being sorted, and what to do about it."""
    letters = mark.letters + sum(map(len, mark.unfinished))
    parse_bytes = (mark.phrases + _PIECE) * digits(mark.distinct)
    if max(letters + _PIECE, parse_bytes) > LONGEST:
        return f"has over {LONGEST:,} letters of distinct sequence. Choose less with -g"
    needed = letters * _BYTES_PER_LETTER + mark.distinct * _BYTES_PER_DISTINCT
    needed += mark.phrases * digits(mark.distinct) * _BYTES_PER_DIGIT
    if needed * _SORTING_SHARE > budget.memory:
        return f"needs more than {format_size(budget.memory)} of memory. Raise --memory"
    return None
